"""BP's messages on one model, and sweeps over them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from pgmpy_glc.errors import Contradiction
from pgmpy_glc.lazy import cached_property
from pgmpy_glc.methods.bp.messages import visit_variables
from pgmpy_glc.methods.bp.schedule import INWARD, OUTWARD, STILL, tour_of
from pgmpy_glc.methods.bp.state import LOG_LEAST, Scratch, State, entries_of, logs_of
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.model.flat import StoredFactors
from pgmpy_glc.native.arrays import Flags, Floats, Ints, spans
from pgmpy_glc.native.jit import inlined, kernel
from pgmpy_glc.native.simd import LANES, aligned_empty
from pgmpy_glc.runtime.clock import Deadline

Map = Callable[..., Iterator[Any]]

_visit = visit_variables.for_one_signature()


@inlined
def _exponentiate(logs: Floats, start: int, stop: int, plain: Floats, at: int) -> float:
    """With a largest entry of one. Returns the logarithm that this had."""
    peak = -np.inf
    for entry in range(start, stop):
        peak = max(peak, logs[entry])
    for entry in range(start, stop):
        plain[at + entry - start] = math.exp(logs[entry] - peak) if logs[entry] - peak > LOG_LEAST else 0.0
    return peak


@kernel
def _begin(factors: StoredFactors, message_ptr: Ints, state: State, is_done: Flags) -> None:
    """A unary factor's message is its table, and the others are uniform. `is_done` flags the starts of tables."""
    logs, tables, messages = factors.log_values, state.tables, state.messages
    for factor in range(len(factors.starts)):
        start, size = factors.starts[factor], factors.sizes[factor]
        first, last = factors.scopes.ptr[factor], factors.scopes.ptr[factor + 1]
        own, card = message_ptr[first], message_ptr[first + 1] - message_ptr[first]
        if last - first == 1:
            peak = _exponentiate(logs, start, start + size, messages, own)
            for x in range(size):
                if messages[own + x] == 0:
                    messages[own + x] = logs[start + x] - peak if peak > -np.inf else peak
            continue
        if not is_done[start]:
            is_done[start] = True
            _exponentiate(logs, start, start + size, tables, start)
        if last - first == 2 and not is_done[len(logs) + start]:
            is_done[len(logs) + start] = True
            for x in range(card):
                for y in range(size // card):
                    tables[len(logs) + start + y * card + x] = tables[start + x * (size // card) + y]
        for edge in range(first, last):
            uniform = 1 / (message_ptr[edge + 1] - message_ptr[edge])
            for at in range(message_ptr[edge], message_ptr[edge + 1]):
                messages[at] = uniform


class MessagePassing:
    """It starts from uniform messages."""

    def __init__(self, model: FactorModel) -> None:
        self._model, (self._tour, self._legs), self._spare = model, tour_of(model), list[Scratch]()
        self.most_threads = max(map(len, self._legs), default=1)
        size, tables = model.graph.message_ptr[-1], aligned_empty(2 * len(model.store))
        self._state = State(tables, aligned_empty(size), np.zeros(size), np.zeros(model.state_ptr[-1]))
        _begin(model.stored, model.graph.message_ptr, self._state, np.zeros(len(tables), np.bool_))
        self._is_new = True  # the beliefs and the messages to the factors do not yet follow from the others

    def _scratch(self) -> Scratch:
        model = self._model
        products = ((model.graph.edges.lengths + 1) * (model.cards + LANES)).max()
        arity, card = model.scopes.lengths.max(), model.cards.max()
        partial_sums = model.sizes[model.scopes.lengths > 2].max(initial=0) * (1 if model.cards.min() > 1 else arity)
        sizes = products, products, card, *[partial_sums + (arity + 1) * card + 2 * LANES] * 2
        return Scratch(*map(aligned_empty, sizes), *np.zeros((2, arity), np.int64))  # type: ignore[call-arg]

    def _visit(self, direction: int, deadline: Deadline, leg: tuple[int, int]) -> float:
        deadline.check()
        try:
            scratch = self._spare.pop()
        except IndexError:
            scratch = self._scratch()
        shared = self._model.stored, self._model.graph, self._tour, self._state
        residual, culprit = _visit(math.inf, *shared, scratch, *leg, direction)
        self._spare.append(scratch)
        if culprit >= 0:
            raise Contradiction([culprit])
        return residual

    def _pass(self, direction: int, deadline: Deadline, spread: Map) -> float:
        visit, groups = partial(self._visit, direction, deadline), self._legs[:: -1 if direction == INWARD else 1]
        return max([max(spread(visit, group)) for group in groups], default=0.0)

    def sweep(self, deadline: Deadline, spread: Map = map) -> float:
        """Returns the largest change of a probability, in a message or a belief."""
        if self._is_new:
            self._pass(STILL, deadline, spread)
        self._is_new = False
        return max(self._pass(INWARD, deadline, spread), self._pass(OUTWARD, deadline, spread))

    @cached_property
    def _fields(self) -> tuple[Ints, Floats]:
        """The messages of unary factors, which no sweep renews: where they lie, and what they are."""
        model = self._model
        unary = np.flatnonzero(model.scopes.lengths == 1)
        positions = spans(model.graph.message_ptr[model.scopes.ptr[unary]], model.sizes[unary])
        return positions, self._state.messages[positions]

    def adopt(self, logs: Floats) -> None:
        """Go on from other messages."""
        positions, fields = self._fields
        entries_of(logs, self._state.messages)
        self._state.messages[positions] = fields
        self._is_new = True

    def logs(self, out: Floats | None = None) -> Floats:
        return logs_of(self._state.messages, np.empty_like(self._state.messages) if out is None else out)

    def finish(self) -> Floats:
        """`logs` in the messages' own memory. No sweep may follow."""
        return self.logs(self._state.messages)
