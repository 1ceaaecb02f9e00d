"""An upper bound on the heaviest assignment, by MPLP (Globerson and Jaakkola, 2007).

Moving terms between a factor and its variables changes no assignment's weight, and the sum of all tables' largest
entries is a bound. Each update makes the moves that lower it most for one factor.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pgmpy_glc.methods.ranking import reaches
from pgmpy_glc.model import tables
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.model.flat import Factors, Incidence
from pgmpy_glc.native.arrays import Floats, Ragged
from pgmpy_glc.native.jit import kernel
from pgmpy_glc.runtime.job import Job

_ENTRY_COST, _MESSAGE_COST = 2.0, 12.0
_SWEEPS_AT_ONCE = 25
_STALLED = 1e-4  # of the gap: a batch of sweeps that gains less is the last


@kernel
def _sweep(factors: Factors, graph: Incidence, messages: Floats, beliefs: Floats, peaks: Floats) -> None:
    scopes, cards, ptr = factors.scopes, factors.cards, graph.message_ptr
    for factor in range(len(factors.table_ptr) - 1):
        first, last = scopes.ptr[factor], scopes.ptr[factor + 1] - 1
        for edge in range(first, last + 1):  # for now, each message holds what all other factors say
            shift = graph.state_ptr[scopes.items[edge]] - ptr[edge]
            for at in range(ptr[edge], ptr[edge + 1]):
                messages[at], peaks[at] = beliefs[at + shift] - messages[at], -np.inf
        start, width = factors.table_ptr[factor], cards[scopes.items[last]]
        for row in range((factors.table_ptr[factor + 1] - start) // width):
            rest, outer, best = row, 0.0, -np.inf
            for edge in range(last - 1, first - 1, -1):
                outer += messages[ptr[edge] + rest % cards[scopes.items[edge]]]
                rest //= cards[scopes.items[edge]]
            for state in range(width):
                value = factors.log_values[start + row * width + state] + outer + messages[ptr[last] + state]
                peaks[ptr[last] + state], best = max(peaks[ptr[last] + state], value), max(best, value)
            rest = row
            for edge in range(last - 1, first - 1, -1):
                at = ptr[edge] + rest % cards[scopes.items[edge]]
                peaks[at] = max(peaks[at], best)
                rest //= cards[scopes.items[edge]]
        for edge in range(first, last + 1):
            shift = graph.state_ptr[scopes.items[edge]] - ptr[edge]
            for at in range(ptr[edge], ptr[edge + 1]):
                beliefs[at + shift] = peaks[at] / (last + 1 - first)
                messages[at] = beliefs[at + shift] - messages[at]


class Dual(NamedTuple):
    model: FactorModel  # it gives every assignment the same weight as the original
    bound: float
    state_bounds: Floats  # per state: on the assignments that have it
    cost: float


def _dual_of(model: FactorModel, messages: Floats, cost: float) -> Dual:
    """It holds for any messages, so neither rounding nor the stand-ins for zeros can spoil it."""
    ptr, states, rests = model.graph.message_ptr, model.states_of(model.scopes.items), model.log_values.copy()
    for entries, edges, on, _ in model.axes():
        rests[entries] -= messages[ptr[edges] + on]
    beliefs, peaks = np.bincount(states, messages, model.state_ptr[-1]), np.full(len(messages), -np.inf)
    for entries, edges, on, _ in model.axes():
        np.maximum.at(peaks, ptr[edges] + on, rests[entries])
    tops, best_beliefs = tables.log_peaks(rests, model.table_ptr), tables.log_peaks(beliefs, model.state_ptr)
    slack = best_beliefs.repeat(model.cards) - beliefs
    slack += np.bincount(states, tables.each(tops[model.graph.factor], ptr) - peaks, len(beliefs))
    moved = FactorModel(model.cards, model.scopes, rests).extended(
        Ragged.singletons(np.arange(model.n_variables)), beliefs
    )
    bound = float(tops.sum() + best_beliefs.sum())
    return Dual(moved, bound, bound - slack, cost)


def dual_bound(model: FactorModel, softened: FactorModel, reached: float, allowance: float, job: Job) -> Dual:
    """`softened` is the model with finite stand-ins for its zeros, and `reached` some assignment's log weight in it."""
    messages, beliefs = np.zeros(model.graph.message_ptr[-1]), np.zeros(model.state_ptr[-1])
    cost, peaks = _ENTRY_COST * len(model.log_values) + _MESSAGE_COST * len(messages), np.empty_like(messages)
    sweeps, bound = 0, math.inf
    while sweeps * cost < allowance and job.deadline.remaining > 0:
        _sweep(softened.factors, model.graph, messages, beliefs, peaks)
        sweeps += 1
        if sweeps % _SWEEPS_AT_ONCE == 0:
            before, bound = bound, float(tables.log_peaks(beliefs, model.state_ptr).sum())
            if reaches(reached, bound) or before - bound <= _STALLED * (bound - reached):
                break
    return _dual_of(model, messages, sweeps * cost)
