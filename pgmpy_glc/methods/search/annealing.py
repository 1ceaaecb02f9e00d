"""Simulated annealing by heat bath. Each state's field is kept up to date, so that staying put costs little."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.model.flat import Factors, Incidence
from pgmpy_glc.native.arrays import Floats, Ints, spans
from pgmpy_glc.native.jit import inlined, kernel
from pgmpy_glc.native.simd import aligned_empty
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.job import CALL_COST

_NEVER = 16.0  # temperatures below the best state: so unlikely a state is not drawn
_TABLE_UPDATES = 4  # that take as long as fetching a table
_VISIT_COST, _STATE_COST, _UPDATE_COST = 6.0, 4.0, 3.0


class Walk(NamedTuple):
    states: Ints
    entries: Ints  # per factor: its position in the tables under `states`
    fields: Floats  # per state: the sum of its variable's factors, if that alone changed to it
    random: Ints  # the generator's one number
    sums: Floats  # scratch, for one variable's states


@inlined
def _uniform(random: Ints) -> float:
    """Knuth's linear congruential generator, whose high bits are good enough to shake a search."""
    bits = np.uint64(random[0]) * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    random[0] = np.int64(bits)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inlined
def _move(factors: Factors, graph: Incidence, strides: Ints, walk: Walk, variable: int, state: int) -> int:
    updates = 0
    for k in range(graph.edges.ptr[variable], graph.edges.ptr[variable + 1]):
        edge = graph.edges.items[k]
        factor, shift = graph.factor[edge], (state - walk.states[variable]) * strides[edge]
        for other in range(factors.scopes.ptr[factor], factors.scopes.ptr[factor + 1]):
            if other != edge:
                neighbour = factors.scopes.items[other]
                entry = walk.entries[factor] - walk.states[neighbour] * strides[other]
                for at in range(graph.state_ptr[neighbour], graph.state_ptr[neighbour + 1]):
                    walk.fields[at] += factors.log_values[entry + shift] - factors.log_values[entry]
                    entry += strides[other]
                updates += _TABLE_UPDATES + factors.cards[neighbour]
        walk.entries[factor] += shift
    walk.states[variable] = state
    return updates


@kernel
def _sweeps(
    factors: Factors, graph: Incidence, strides: Ints, walk: Walk, betas: Floats, limit: float
) -> tuple[int, float]:
    """One sweep at each inverse temperature, until `limit` operations are spent. Returns the sweeps and their cost."""
    done, cost = 0, 0.0
    while done < len(betas) and cost < limit:
        for variable in range(len(factors.cards)):
            start, card, top, total = graph.state_ptr[variable], factors.cards[variable], -np.inf, 0.0
            for state in range(card):
                top = max(top, walk.fields[start + state])
            for state in range(card):
                loss = (top - walk.fields[start + state]) * betas[done]
                total += 1.0 if loss == 0 else math.exp(-loss) if loss < _NEVER else 0.0
                walk.sums[state] = total
            drawn, state = total * _uniform(walk.random), 0
            while state < card - 1 and walk.sums[state] <= drawn:
                state += 1
            if state != walk.states[variable]:
                cost += _UPDATE_COST * _move(factors, graph, strides, walk, variable, state)
        done, cost = done + 1, cost + _VISIT_COST * len(factors.cards) + _STATE_COST * len(walk.fields)
    return done, cost


def local_fields(model: FactorModel, states: Ints) -> Floats:
    """Per state: the sum of its variable's factors, if that variable alone changed to it."""
    on, cards = model.scopes.items, model.cards[model.scopes.items]
    first = model.entries(states)[model.graph.factor] - states[on] * model.strides
    entries = first.repeat(cards) + spans(0 * cards, cards) * model.strides.repeat(cards)
    return np.bincount(model.states_of(on), model.log_values[entries], model.state_ptr[-1])


def losses(model: FactorModel, states: Ints) -> Floats:
    """Per state: the log weight lost if its variable alone changed to it; infinite for the present ones."""
    fields, present = local_fields(model, states), model.state_ptr[:-1] + states
    lost = fields[present].repeat(model.cards) - fields
    lost[present] = np.inf
    return lost


def anneal(model: FactorModel, start: Ints, temperatures: Floats, seed: int, deadline: Deadline) -> tuple[Ints, float]:
    """The states after one sweep at each temperature, and the operations spent. The model must have no zeros."""
    # Each visit writes to the two small arrays, so no other thread's data may share their cache lines.
    random, sums = aligned_empty(8, np.int64), aligned_empty(model.cards.max() + 8)
    random[0] = seed
    walk = Walk(start.copy(), model.entries(start), local_fields(model, start), random, sums)
    betas, spent = 1 / temperatures, 0.0
    while True:
        done, cost = _sweeps(model.factors, model.graph, model.strides, walk, betas, CALL_COST)
        betas, spent = betas[done:], spent + cost
        if len(betas) == 0:
            return walk.states, spent
        deadline.check()
