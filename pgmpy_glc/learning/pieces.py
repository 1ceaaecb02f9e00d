"""Cutting rows into pieces: the sets of gaps that are independent of each other, given the rest of their row.

A wide model with few gaps has only small pieces. A *case* is a piece with the observed states around it, and many rows
share one. Equal pieces and cases are found by Zobrist hashing: each part has 64 random bits, and these are summed.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.learning.data import Data, first_entries
from pgmpy_glc.methods.exact.components import component_contractions
from pgmpy_glc.methods.exact.rows import UNOBSERVED
from pgmpy_glc.model.factor_model import FactorModel, shapes_only
from pgmpy_glc.model.flat import Factors
from pgmpy_glc.model.joints import positions_by
from pgmpy_glc.native.arrays import Flags, Floats, Ints, Ragged, distinct_rows, offsets, spans

Keys = NDArray[np.uint64]


class Pieces(NamedTuple):
    slices: FactorModel  # without entries: each is a table on those of its variables that some row does not see
    offsets: Ints  # per entry of the slices: how far it lies, in the whole table, from the slice's first
    is_whole: Flags  # per slice: it is all of its table
    leaves: Ragged  # per piece: its slices
    case_ptr: Ints  # per piece
    bases: NDArray[np.int32]  # for each leaf of each case: its first entry, among those of all tables
    weights: Floats  # per case
    origin: Ints  # per case: the first row that has it

    @property
    def n_cases(self) -> Ints:
        return np.diff(self.case_ptr)

    @property
    def base_ptr(self) -> Ints:
        """Per piece."""
        return offsets(self.n_cases * self.leaves.lengths)

    def as_contractions(self) -> tuple[Factors, Contractions]:
        """Each leaf is a factor of its own."""
        members = Ragged(self.leaves.ptr, np.arange(len(self.leaves.items)))
        shapes = shapes_only(self.slices.cards, self.slices.scopes.take(self.leaves.items))
        return shapes, Contractions(members, Ragged.empty(members.n_rows))

    def models_of(self, cases: Ints, log_values: Floats) -> Iterator[tuple[FactorModel, Ints, Ints]]:
        """Each case as a model of its own; its variables; and the entries of all tables that it is made of."""
        base_ptr, slices = self.base_ptr, self.slices
        for case, piece in zip(cases, self.case_ptr.searchsorted(cases, side="right") - 1, strict=True):
            leaves = self.leaves.row(piece)
            bases = self.bases[base_ptr[piece] + (case - self.case_ptr[piece]) * len(leaves) :][: len(leaves)]
            sizes = slices.sizes[leaves]
            entries = bases.repeat(sizes) + self.offsets[spans(slices.table_ptr[leaves], sizes)]
            yield *FactorModel(slices.cards, slices.scopes.take(leaves), log_values[entries]).compacted(), entries


class Seen(NamedTuple):
    """The entries in which rows fall that have no gap in a table."""

    entries: Ints
    weights: Floats
    origin: Ints  # per entry: the first such row


def _keys(count: int, stream: int) -> Keys:
    return np.random.default_rng(stream).integers(2**64, size=count, dtype=np.uint64)


def _equal_sums(keys: Keys, ptr: Ints) -> tuple[Ints, Ints]:
    """Group the rows of `keys`. Returns the first row of each group, and the group of each row."""
    sums = np.add.reduceat(keys, ptr[:-1]) if len(keys) else keys
    return np.unique(sums, return_index=True, return_inverse=True)[1:]  # type: ignore[return-value]


class _Cut(NamedTuple):
    """The tables under some patterns of gaps. A leaf is a table under one pattern that leaves it a variable."""

    pattern: Ints  # per leaf
    factor: Ints
    edges: Ragged  # per leaf: the model's edges at the gaps
    members: Ragged  # per connected set of leaves


def _cut(model: FactorModel, patterns: Flags) -> _Cut:
    pattern, edge = np.nonzero(patterns[:, model.scopes.items])
    factor = model.scopes.owners[edge]
    starts = np.flatnonzero(np.diff(pattern * model.n_factors + factor, prepend=-1))
    edges = Ragged(np.append(starts, len(edge)), edge)
    copies = (patterns.cumsum() - 1)[pattern * model.n_variables + model.scopes.items[edge]]
    side_by_side = FactorModel(model.cards[patterns.nonzero()[1]], Ragged(edges.ptr, copies), np.zeros(0))
    return _Cut(pattern[starts], factor[starts], edges, component_contractions(side_by_side)[0].members)


def _seen(model: FactorModel, data: Data, entries: NDArray[np.int32], is_complete: Flags) -> Seen:
    rows, found = is_complete.nonzero()[0], entries[is_complete]
    weights, first = np.bincount(found, data.weights[rows]), np.zeros(model.table_ptr[-1], np.int64)
    first[found[::-1]] = rows[::-1]
    used = np.flatnonzero(weights)
    return Seen(used, weights[used], data.origin[first[used]])


def split(model: FactorModel, data: Data) -> tuple[Pieces, Seen]:
    """Only the model's shapes count."""
    is_gap, entries = data.states == UNOBSERVED, first_entries(model, data.states)
    first, pattern_of = distinct_rows(np.packbits(is_gap, axis=1))
    cut, is_complete = _cut(model, is_gap[first]), np.ones((len(first), model.n_factors), np.bool_)
    is_complete[cut.pattern, cut.factor] = False

    first_leaves, slice_of = _equal_sums(_keys(len(model.scopes.items), 0)[cut.edges.items], cut.edges.ptr)
    edges, members = cut.edges.take(first_leaves), cut.members
    slices = FactorModel(model.cards, edges.relabelled(model.scopes.items), np.zeros(0))
    slice_keys = _keys(slices.n_factors, 1)
    first_sets, piece_of = _equal_sums(slice_keys[slice_of[members.items]], members.ptr)

    sets = Ragged.grouped(cut.pattern[members.items[members.ptr[:-1]]], len(first)).take(pattern_of)  # of each row
    leaves, rows = members.take(sets.items), sets.owners
    bases = entries[rows.repeat(leaves.lengths), cut.factor[leaves.items]]
    keys = _keys(model.table_ptr[-1], 2)[bases] + slice_keys[slice_of[leaves.items]]
    cases, case_of = _equal_sums(keys, leaves.ptr)
    by_piece = Ragged.grouped(piece_of[sets.items[cases]], len(first_sets))
    pieces = Pieces(
        slices,
        positions_by(slices, model.strides[edges.items]),
        slices.sizes == model.sizes[cut.factor[first_leaves]],
        members.take(first_sets).relabelled(slice_of),
        by_piece.ptr,
        bases[leaves.positions(cases[by_piece.items])],
        np.bincount(case_of, data.weights[rows])[by_piece.items].astype(np.float64),
        data.origin[rows[cases[by_piece.items]]],
    )
    return pieces, _seen(model, data, entries, is_complete[pattern_of])
