"""BP's state before its first sweep: each message follows from uniform messages to its factor."""

from __future__ import annotations

import math

import numpy as np

from pgmpy_glc.methods.bp.state import LOG_LEAST, SAFE, State
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.model.flat import Incidence, StoredFactors
from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.native.jit import inlined, kernel
from pgmpy_glc.native.simd import aligned_empty


@inlined
def _exponentiate(logs: Floats, start: int, stop: int, plain: Floats, at: int) -> float:
    """With a largest entry of one. Returns the logarithm that this had."""
    peak = -np.inf
    for entry in range(start, stop):
        peak = max(peak, logs[entry])
    for entry in range(start, stop):
        plain[at + entry - start] = math.exp(logs[entry] - peak) if logs[entry] - peak > LOG_LEAST else 0.0
    return peak


@inlined
def _begin_pair(state: State, start: int, transposed: int, own: int, card: int, width: int) -> None:
    """Transpose its table, and sum that both ways for the messages from `own` on. A start need not be accurate."""
    tables, messages, total = state.tables, state.messages, SAFE
    for at in range(own, own + card + width):
        messages[at] = 0.0
    for x in range(card):
        for y in range(width):
            tables[transposed + y * card + x] = entry = tables[start + x * width + y]
            messages[own + x] += entry
            messages[own + card + y] += entry
        total += messages[own + x]
    for at in range(own, own + card + width):
        messages[at] = max(messages[at] / total, SAFE)


@kernel
def _begin(factors: StoredFactors, graph: Incidence, state: State, seen: Ints) -> None:
    """`seen` is all zero. At a table's start in the store, it gets the end of its first pair's messages, or -1."""
    logs, messages, ptr = factors.log_values, state.messages, graph.message_ptr
    for factor in range(len(factors.starts)):
        start, size = factors.starts[factor], factors.sizes[factor]
        first, last = factors.scopes.ptr[factor], factors.scopes.ptr[factor + 1]
        own, end, card = ptr[first], ptr[last], ptr[first + 1] - ptr[first]
        if last - first == 1:
            peak = _exponentiate(logs, start, start + size, messages, own)
            for x in range(size):
                if messages[own + x] == 0:
                    messages[own + x] = logs[start + x] - peak if peak > -np.inf else peak
        elif last - first > 2:
            if seen[start] == 0:
                _exponentiate(logs, start, start + size, state.tables, start)
                seen[start] = -1
            for edge in range(first, last):
                for at in range(ptr[edge], ptr[edge + 1]):
                    messages[at] = state.to_factor[at] = 1 / (ptr[edge + 1] - ptr[edge])
        elif seen[start] > 0:
            for at in range(own, end):
                messages[at] = messages[seen[start] - end + at]
        else:
            _exponentiate(logs, start, start + size, state.tables, start)
            _begin_pair(state, start, len(logs) + start, own, card, size // card)
            seen[start] = end


def first_state(model: FactorModel) -> State:
    size, n_entries = model.graph.message_ptr[-1], len(model.store)
    state = State(aligned_empty(2 * n_entries), aligned_empty(size), np.zeros(size), np.zeros(model.state_ptr[-1]))
    _begin(model.stored, model.graph, state, np.zeros(n_entries, np.int64))
    return state
