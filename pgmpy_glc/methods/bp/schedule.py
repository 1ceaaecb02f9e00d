"""The order in which BP visits the variables, and what each visit reads and sends.

A sweep goes inward and then outward along a breadth-first search, so that it solves a tree. A variable gets news from
each factor at which another has been visited in the same pass. A factor of two sends that at once. A wider one is asked
just before the visit, unless it is so wide that it had better send all its outward messages in one pass over its table.
"""

from __future__ import annotations

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.model.flat import Incidence, StoredFactors
from pgmpy_glc.native.arrays import Flags, Floats, Ints, offsets
from pgmpy_glc.native.jit import kernel
from pgmpy_glc.runtime.job import CALL_COST, batches

STILL, INWARD, OUTWARD = range(3)  # as bits
# Columns of `Tour.edges`: the edge; where its message starts; the directions in which that is renewed before the visit,
# and in which the factor sends after it. For a factor of two: where its table starts, with this variable first; where
# the other variable's message does; and its number of states.
EDGE, MESSAGE, RECEIVES, SENDS, TABLE, TARGET, TARGET_CARD, FIELDS = range(8)
WIDE, UNARY = -1, -2  # in place of a `TARGET`
_IN_ONE_PASS = 8  # variables; such messages need about three times the sweeps
_LEG_COST = CALL_COST / 4  # since a visit in logarithms takes much longer


class Tour(NamedTuple):
    variables: Ints
    rank: Ints  # each variable's place in the tour
    state_ptr: Ints  # by place
    edge_ptr: Ints  # by place
    edges: Ints
    is_among_its_like: Flags  # by place: its factors have at most one other variable, and that has as many states


Legs = list[list[tuple[int, int]]]  # stretches of the tour, in groups whose members share no factor


def visit_costs(model: FactorModel) -> Floats:
    """What the two visits of a sweep cost at each variable."""
    arity = np.maximum(model.scopes.lengths, 1)
    passes = np.where(arity < _IN_ONE_PASS, 2.0, 3.0 / arity)
    per_edge = np.where(arity > 2, passes * (0.5 * model.sizes + 25 * arity), 0.2 * model.sizes)[model.graph.factor]
    return np.bincount(model.scopes.items, per_edge + 20 + 1.5 * model.cards[model.scopes.items], model.n_variables)


@kernel
def _fill_edges(factors: StoredFactors, graph: Incidence, tour: Tour) -> None:
    scopes = factors.scopes
    for place in range(len(tour.variables)):
        first = graph.edges.ptr[tour.variables[place]]
        for k in range(tour.edge_ptr[place + 1] - tour.edge_ptr[place]):
            row, edge = tour.edges[tour.edge_ptr[place] + k], graph.edges.items[first + k]
            start, stop = scopes.ptr[graph.factor[edge]], scopes.ptr[graph.factor[edge] + 1]
            earlier = 0
            for other in range(start, stop):
                earlier += tour.rank[scopes.items[other]] < place
            arity, as_first, as_last = stop - start, INWARD * (earlier == 0), OUTWARD * (earlier == stop - start - 1)
            row[EDGE], row[MESSAGE], row[TABLE] = edge, graph.message_ptr[edge], factors.starts[graph.factor[edge]]
            row[RECEIVES], row[SENDS], row[TARGET], row[TARGET_CARD] = STILL, STILL, UNARY if arity == 1 else WIDE, 0
            if arity >= _IN_ONE_PASS:
                row[RECEIVES], row[SENDS] = as_first, OUTWARD if as_first else STILL
            elif arity > 2:
                row[RECEIVES] = as_first or as_last or INWARD | OUTWARD
            elif arity == 2:
                row[SENDS] = OUTWARD if as_first else INWARD
                other = start + stop - 1 - edge
                row[TABLE] += len(factors.log_values) if other == start else 0
                row[TARGET], row[TARGET_CARD] = graph.message_ptr[other], factors.cards[scopes.items[other]]
            if arity > 1 and row[TARGET_CARD] != factors.cards[tour.variables[place]]:
                tour.is_among_its_like[place] = False


def _independent(model: FactorModel, order: Ints, legs: list[tuple[int, int]]) -> list[list[int]]:
    """The legs in groups that share no factor: two on a lattice, and one for each leg on a random graph."""
    leg_of = np.empty_like(order)
    leg_of[order] = np.arange(len(legs)).repeat(np.diff(legs).ravel())
    meets, edges = np.zeros((len(legs), len(legs)), np.bool_), np.arange(len(model.scopes.items))
    ends, of_edges = model.scopes.ptr[1:][model.graph.factor], leg_of[model.scopes.items]
    for distance in range(1, model.scopes.lengths.max()):
        edges = edges[edges + distance < ends[edges]]
        meets[of_edges[edges], of_edges[edges + distance]] = True
    groups, meets = list[list[int]](), meets | meets.T
    for leg in range(len(legs)):
        if (group := next((group for group in groups if not meets[leg, group].any()), None)) is None:
            groups.append(group := [])
        group.append(leg)
    return groups


def tour_of(model: FactorModel) -> tuple[Tour, Legs]:
    """The number of threads plays no part, so that results cannot depend on it."""
    order = model.components()[1]
    legs = batches(visit_costs(model)[order], _LEG_COST)
    groups = [[leg] for leg in range(len(legs))]
    if len(legs) > 3 and not model.is_forest:
        groups = _independent(model, order, legs)
        order = np.concatenate([order[slice(*legs[leg])] for group in groups for leg in group])
    cuts = iter(pairwise([0, *accumulate(legs[leg][1] - legs[leg][0] for group in groups for leg in group)]))
    rank, edges = np.empty_like(order), np.empty((len(model.scopes.items), FIELDS), np.int64)
    rank[order] = np.arange(len(order))
    state_ptr, edge_ptr = offsets(model.cards[order]), offsets(model.graph.edges.lengths[order])
    tour = Tour(order, rank, state_ptr, edge_ptr, edges, np.ones(len(order), np.bool_))
    _fill_edges(model.stored, model.graph, tour)
    return tour, [[next(cuts) for _ in group] for group in groups]
