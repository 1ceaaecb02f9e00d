"""Cutting a graph into layers, and ordering each layer so that it is a chain.

A factor must lie within one layer or two neighbouring ones. The distances from a far variable give such layers, and
suit lattices. Where a few long edges would bend those, the levels of a smooth coordinate do better; a variable is
then copied into each layer that its long edges cross. No test of planarity is made: where the graph is not nearly
planar, many factors cross each cut of a chain, and the cost shows it.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pgmpy_glc.lazy import cached_property
from pgmpy_glc.model.components import from_one_end, measure_distances
from pgmpy_glc.model.factor_model import FactorModel, safe_log
from pgmpy_glc.native.arrays import Floats, Ints, Ragged, ints, offsets
from pgmpy_glc.native.jit import kernel

_N_PIVOTS = 8  # whose distances span the candidates for a smooth coordinate; more catch more bends
_SMOOTHINGS = 10  # in one round
_ROUNDS = 4  # of untangling each layer against its neighbours
_BAND = 2  # layers on each side of the longest, through which its variables find their order
_N_DIRECTIONS = 6  # in which the drawing is swept
_MAX_COPIES = 1.0  # per variable; with more, the graph has no two-dimensional shape


class Layers(NamedTuple):
    """`model` is the one that was given, with any copies after its variables and their ties after its factors."""

    model: FactorModel
    layer: Ints  # per variable
    rank: Ints  # per variable: its place in its layer

    @staticmethod
    def ordered(model: FactorModel, layer: Ints, position: Floats) -> Layers:
        order, rank = np.lexsort((position, layer)), np.empty_like(layer)
        rank[order] = np.arange(len(layer)) - offsets(np.bincount(layer))[layer[order]]
        return Layers(model, layer, rank)

    def among_lower(self) -> Floats:
        """Per variable: the mean rank of its neighbours in the layer before its own; NaN if it has none."""
        scopes, n = self.model.scopes, self.model.n_variables
        layer = self.layer[scopes.items]
        is_lower = layer == np.minimum.reduceat(layer, scopes.ptr[:-1])[scopes.owners]
        totals, counts = (
            scopes.sums(each)[scopes.owners] * ~is_lower for each in (is_lower * self.rank[scopes.items], is_lower)
        )
        counts = np.bincount(scopes.items, counts, n)
        return np.bincount(scopes.items, totals, n) / np.where(counts > 0, counts, np.nan)


@kernel
def _smooth(scopes: Ragged, shares: Floats, times: int, values: Floats, totals: Floats) -> None:
    """Again and again, give each variable the mean over its factors of their variables' mean."""
    for _ in range(times):
        for factor in range(len(scopes.ptr) - 1):
            first, last, total = scopes.ptr[factor], scopes.ptr[factor + 1], 0.0
            for edge in range(first, last):
                total += values[scopes.items[edge]]
            mean = 0.5 * total if last - first == 2 else total / (last - first)
            for edge in range(first, last):
                totals[scopes.items[edge]] += mean
        for variable in range(len(values)):
            values[variable], totals[variable] = shares[variable] * totals[variable], 0.0


class _Graph:
    def __init__(self, model: FactorModel) -> None:
        self._joining = model.selected(np.flatnonzero(model.scopes.lengths > 1))
        self._scopes, self.n = self._joining.scopes, model.n_variables
        self._owners, self._arity = self._scopes.owners, self._scopes.lengths
        self._shares = 1 / self._joining.graph.edges.lengths.clip(1)

    def _distances(self, source: int) -> Ints:
        distances = np.full(self.n, -1)
        measure_distances(self._joining.shapes, self._joining.graph, source, distances, np.empty(self.n, np.int64))
        return distances

    @cached_property
    def pivots(self) -> list[Ints]:
        """The distances from some variables that lie far from each other."""
        pivots = [self._distances(int(self._distances(0).argmax()))]
        while len(pivots) < _N_PIVOTS:
            pivots.append(self._distances(int(np.min(pivots, axis=0).argmax())))
        return pivots

    def _on_factors(self, values: Floats) -> Floats:
        """Per edge: the mean over its factor's variables."""
        return (np.bincount(self._owners, values[self._scopes.items]) / self._arity)[self._owners]

    def smoothed(self, values: Floats, rounds: int = 1) -> Floats:
        values = values.astype(np.float64)
        _smooth(self._scopes, self._shares, rounds * _SMOOTHINGS, values, np.zeros(self.n))
        return values

    def coordinates(self, layer: Ints, rounds: int) -> Floats:
        """Mixes of the smoothed distances that vary most within the layers for the least roughness, best first."""
        basis = np.array([self.smoothed(values, rounds) for values in self.pivots])
        basis -= np.array([np.bincount(layer, values) / np.bincount(layer) for values in basis])[:, layer]
        rough = np.array([values[self._scopes.items] - self._on_factors(values) for values in basis])
        scales, axes = np.linalg.eigh(rough @ rough.T)
        basis = (axes / np.sqrt(scales.clip(1e-9 * scales.max() + 1e-300))).T @ basis
        return np.linalg.eigh(basis @ basis.T)[1].T[::-1] @ basis


def _along_longest(model: FactorModel, by_layer: Ragged, layer: Ints) -> tuple[int, Ints]:
    """The longest layer, and its variables by their distance from one end of a band around it."""
    longest = int(by_layer.lengths.argmax())
    band = np.flatnonzero(np.abs(layer - longest) <= _BAND)
    listed = from_one_end(model.shapes, model.graph, band, np.zeros(model.n_variables, np.bool_))
    return longest, listed[layer[listed] == longest]


def _by_neighbours(model: FactorModel, layer: Ints) -> Floats:
    """Positions that follow those of the longest layer: each variable goes among its neighbours in the one before.

    Layers must be distances. Dead ends are not reached on the way down to the first, so all are placed on the way up.
    """
    by_layer, position = Ragged.grouped(layer, int(layer.max()) + 1), np.full(model.n_variables, np.nan)
    factors = model.graph.edges.relabelled(model.graph.factor).take(by_layer.items)
    reached = model.scopes.take(factors.items)
    neighbours = Ragged(reached.ptr[factors.ptr], reached.items)  # row by row as `by_layer.items`
    owners, rise = neighbours.owners, layer[neighbours.items] - layer[by_layer.items][neighbours.owners]

    def place(number: int, side: int) -> None:
        first, stop = by_layer.ptr[number : number + 2]
        pairs, variables = slice(neighbours.ptr[first], neighbours.ptr[stop]), by_layer.row(number)
        known = position[neighbours.items[pairs]]
        usable = (rise[pairs] == side) & ~np.isnan(known)
        rows = owners[pairs][usable] - first
        counts = np.bincount(rows, minlength=stop - first)
        means = np.bincount(rows, known[usable], stop - first) / counts.clip(1)
        order = np.lexsort((position[variables], means))
        position[variables[order]] = np.where(counts[order] > 0, np.arange(len(order)), np.nan)

    longest, along = _along_longest(model, by_layer, layer)
    position[along] = np.arange(len(along))
    for number in range(longest - 1, 0, -1):
        place(number, 1)
    position[by_layer.row(0)] = 0.0
    for number in range(1, by_layer.n_rows):
        place(number, -1)
    return position


def _untangled(model: FactorModel, graph: _Graph, layer: Ints, position: Floats) -> Layers:
    layers, lengths = Layers.ordered(model, layer, position), np.bincount(layer)[layer]
    for _ in range(_ROUNDS):
        layers = Layers.ordered(model, layer, graph.smoothed((layers.rank + 0.5) / lengths))
    return layers


def _last_neighbour(model: FactorModel, values: Ints) -> Ints:
    """Per variable: the largest value in any of its factors."""
    per_factor = np.maximum.reduceat(values[model.scopes.items], model.scopes.ptr[:-1])
    return np.maximum.reduceat(per_factor[model.graph.factor[model.graph.edges.items]], model.graph.edges.ptr[:-1])


def _levels(model: FactorModel, coordinate: Floats) -> Ints:
    """Cut along a coordinate, so that each layer is about as large as the front that it sweeps."""
    n, turn = model.n_variables, coordinate.argsort(kind="stable").argsort()
    front = np.arange(1, n + 1) - np.bincount(_last_neighbour(model, turn), minlength=n).cumsum()
    starts = [0]
    while starts[-1] < n:
        starts.append(starts[-1] + max(int(front[starts[-1]]), 2))
    return ints(starts).searchsorted(turn, side="right") - 1


def _with_copies(model: FactorModel, layer: Ints) -> tuple[FactorModel, Ints, Ints] | None:
    """The model with copies, and for each of its variables the layer and the original."""
    n, scopes = model.n_variables, model.scopes
    n_copies = (_last_neighbour(model, layer) - 1 - layer).clip(0)
    if n_copies.sum() > _MAX_COPIES * n:
        return None
    original, first_copy = np.arange(n).repeat(n_copies), n + offsets(n_copies)[:-1]
    copies = n + np.arange(len(original))
    ahead = copies - first_copy[original] + 1
    reach = np.maximum.reduceat(layer[scopes.items], scopes.ptr[:-1])[scopes.owners] - 1 - layer[scopes.items]
    items = np.where(reach > 0, first_copy[scopes.items] + reach - 1, scopes.items)
    ties = Ragged(
        2 * np.arange(len(copies) + 1), np.column_stack([np.where(ahead > 1, copies - 1, original), copies]).ravel()
    )
    equal = [safe_log(np.eye(card)).ravel() for card in model.cards[original]]
    copied = model.on(np.append(model.cards, model.cards[original]), Ragged(scopes.ptr, items))
    tied = copied.extended(ties, np.concatenate([np.zeros(0), *equal]))
    return tied, np.append(layer, layer[original] + ahead), np.append(np.arange(n), original)


def candidate_layers(model: FactorModel) -> Iterator[Layers]:
    """Ways to cut a connected model."""
    graph = _Graph(model)
    for distances in graph.pivots[0], *graph.pivots[2:5]:
        yield Layers.ordered(model, distances, _by_neighbours(model, distances))
        yield _untangled(model, graph, distances, graph.coordinates(distances, 1)[0])
    one_layer = np.zeros(model.n_variables, np.int64)
    drawing = graph.coordinates(one_layer, int(np.clip(model.n_variables / 100, 1, 30)))[:2]
    points = [1, 1j] @ (drawing / drawing.std(axis=1, keepdims=True).clip(1e-300))
    for turn in np.exp(1j * np.pi * np.arange(_N_DIRECTIONS) / _N_DIRECTIONS):
        if copied := _with_copies(model, _levels(model, (turn * points).real)):
            tied, layer, original = copied
            yield _untangled(tied, _Graph(tied), layer, (turn * points).imag[original])
