"""The factors between two neighbouring layers, as steps along them.

Walking along a slab, each variable is opened in turn. A factor is multiplied in once all its variables are open,
and a variable is closed after its last factor. A factor within one layer gives its square root to both its slabs.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pgmpy_glc.methods.compressed.layers import Layers
from pgmpy_glc.model import tables
from pgmpy_glc.native.arrays import Floats, Ints, Ragged, offsets
from pgmpy_glc.runtime.clock import Deadline


class Step(NamedTuple):
    """Arrays in a walk have one axis for each open variable, in the order in which they were opened."""

    variable: int
    is_upper: bool  # it lies in the later of the two layers
    live: tuple[int, ...]  # the open variables, this one last
    table: Floats  # the product of the factors that this variable completes; each has a largest entry of one
    factors: tuple[int, ...]
    closed: tuple[int, ...]  # axes whose variables are finished
    due: tuple[int, ...]  # axes whose variables must take their place in a chain now, finished or not


Slab = list[Step]


class Slabs(NamedTuple):
    slabs: list[Slab]  # slab k joins the layers k - 1 and k; the first and the last have one layer
    chains: list[list[int]]  # the layers, each in its order
    log_scale: float  # taken out of the tables


class _Walks(NamedTuple):
    """Each variable is visited twice: in the slab below its layer, and in the one above."""

    visits: Ragged  # the variables of each slab, in order
    completed: Ragged  # per visit: the factors
    closing: Ints  # per visit: the visit after which its variable is closed
    due: Ints  # per visit: the first visit that closes its variable, or a later one of the same layer
    share: Floats  # per factor: the power of it that each of its slabs gets


def _interleaving(layers: Layers) -> Floats:
    """Where each visit comes in its slab: a variable of the upper layer goes among its neighbours in the lower."""
    order = np.lexsort((layers.rank, layers.layer))
    apart = layers.layer[order] * (len(order) + 1.0)  # keeps the running extremes within a layer
    among_lower = layers.among_lower()[order] + apart
    from_left = np.maximum.accumulate(np.fmax(among_lower, apart))
    from_right = np.minimum.accumulate(np.where(np.isnan(among_lower), from_left, among_lower)[::-1])[::-1]
    places = np.empty(len(order))
    places[order] = 0.5 * (from_left + from_right) - apart + 0.01
    return np.append(places, layers.rank)


def _walks(layers: Layers) -> _Walks:
    model = layers.model
    n, scopes, layer = model.n_variables, model.scopes, layers.layer
    slab_of_visit = np.concatenate([layer, layer + 1])
    order = np.lexsort((np.tile(layers.rank, 2), _interleaving(layers), slab_of_visit))
    turn = np.empty(2 * n, np.int64)
    turn[order] = np.arange(2 * n)
    low, high = (extreme.reduceat(layer[scopes.items], scopes.ptr[:-1]) for extreme in (np.minimum, np.maximum))
    factors = np.concatenate([np.arange(model.n_factors), np.flatnonzero(low == high)])
    slab_of_use, uses = np.concatenate([high, high[low == high] + 1]), scopes.take(factors)
    turns = turn[uses.items + n * (layer[uses.items] < slab_of_use[uses.owners])]
    completion = np.maximum.reduceat(turns, uses.ptr[:-1])
    closing = np.arange(2 * n)
    np.maximum.at(closing, turns, completion[uses.owners])
    due = closing.copy()
    for side in (order < n, order >= n):
        due[side] = np.minimum.accumulate(closing[side][::-1])[::-1]
    visits = Ragged(offsets(np.bincount(slab_of_visit)), order % n)
    return _Walks(
        visits, Ragged.grouped(completion, 2 * n).relabelled(factors), closing, due, np.where(low == high, 0.5, 1)
    )


def open_states(layers: Layers) -> Floats:
    """Per step: the joint states of the variables that are open."""
    walks = _walks(layers)
    log_cards = np.log(layers.model.cards[walks.visits.items])
    closed_before = np.bincount(walks.closing + 1, log_cards, len(log_cards) + 1)[:-1]
    return np.exp((log_cards - closed_before).cumsum().clip(max=200))


def cut_slabs(layers: Layers, deadline: Deadline) -> Slabs:
    model, walks, cards, layer = layers.model, _walks(layers), layers.model.cards.tolist(), layers.layer.tolist()
    log_peaks = tables.log_peaks(model.log_values, model.table_ptr)
    powers = (model.log_values - tables.each(log_peaks, model.table_ptr)) * tables.each(walks.share, model.table_ptr)
    values, ptr = np.exp(powers), model.table_ptr.tolist()
    completed, closing, variables = walks.completed.lists(), walks.closing.tolist(), walks.visits.items.tolist()
    due = walks.due.tolist()
    slabs: list[Slab] = []
    for number, (first, stop) in enumerate(pairwise(walks.visits.ptr.tolist())):
        deadline.check()
        slab, visits = [], list[int]()
        for visit in range(first, stop):
            visits.append(visit)
            live = tuple([variables[each] for each in visits])
            table = np.ones([1] * len(live))
            for factor in completed[visit]:
                scope = model.scope_lists[factor]
                own = values[ptr[factor] : ptr[factor + 1]].reshape([cards[variable] for variable in scope])
                own = own.transpose(sorted(range(len(scope)), key=lambda axis: live.index(scope[axis])))
                table = table * own.reshape([cards[variable] if variable in scope else 1 for variable in live])
            closed = tuple([axis for axis, each in enumerate(visits) if closing[each] == visit])
            now_due = tuple([axis for axis, each in enumerate(visits) if due[each] == visit])
            slab.append(
                Step(live[-1], layer[live[-1]] == number, live, table, tuple(completed[visit]), closed, now_due)
            )
            visits = [each for each in visits if closing[each] > visit]
        slabs.append(slab)
    chains = [[step.variable for step in slab if step.is_upper] for slab in slabs[:-1]]
    return Slabs(slabs, chains, float(log_peaks.sum()))
