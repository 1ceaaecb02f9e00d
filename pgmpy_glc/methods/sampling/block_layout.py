"""Laying blocks out for the kernel that draws them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pgmpy_glc.methods.sampling.buckets import Blocks
from pgmpy_glc.methods.sampling.lanes import QUICK_SPAN, ZERO, Tables
from pgmpy_glc.methods.sampling.replicas import WIDTH
from pgmpy_glc.methods.sampling.split import Split
from pgmpy_glc.methods.sampling.uses import FINDING_COST, in_single_precision, look_up_cost, whole_tables
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Flags, Floats, Ints, Ragged, ints, is_among, offsets, spans

_BUCKET_COST, _ENTRY_COST = 60.0, 20.0
_MAX_COPIED = 2**16  # entries of a table that is stored again with its axes in another order


class Laid(NamedTuple):
    blocks: Blocks
    n_scratch: int  # vectors
    cost: float  # of drawing each block once


class _Overlap(NamedTuple):
    """Of some scopes, each with one bucket. An *item* is a variable in a scope."""

    inside: Flags  # per item: whether the bucket has it
    ptr: Ints  # where each scope's part starts in an array that has a number for each entry of its bucket
    # For each item inside and each entry of the bucket:
    items: Ints
    positions: Ints  # in such an array
    states: Ints

    @staticmethod
    def of(cliques: FactorModel, buckets: Ints, scopes: Ragged) -> _Overlap:
        codes = cliques.scopes.owners * cliques.n_variables + cliques.scopes.items
        by_code, wanted = codes.argsort(), buckets[scopes.owners] * cliques.n_variables + scopes.items
        inside, ptr = is_among(wanted, codes[by_code]), offsets(cliques.sizes[buckets])
        strides, rows = cliques.strides[by_code[codes[by_code].searchsorted(wanted[inside])]], scopes.owners[inside]
        counts = cliques.sizes[buckets[rows]]
        items, entries = np.flatnonzero(inside).repeat(counts), spans(0 * counts, counts)
        states = entries // strides.repeat(counts) % cliques.cards[scopes.items[items]]
        return _Overlap(inside, ptr, items, entries + ptr[rows].repeat(counts), states)

    def summed(self, values: Floats) -> Floats:
        return np.bincount(self.positions, values, self.ptr[-1])

    def indices(self, strides: Ints) -> Ints:
        return ints(self.summed(strides[self.items] * self.states))


class BlockLayout:
    def __init__(self, split: Split) -> None:
        """Large tables that are equal are stored once, so that they stay in the processor's cache."""
        self._split, model = split, split.model
        _, firsts, which = np.unique(np.where(model.sizes, model.starts, -1), return_index=True, return_inverse=True)
        large, seen = model.sizes[firsts] > QUICK_SPAN, dict[bytes, int]()
        firsts[large] = [seen.setdefault(model.log_table(each).tobytes(), each) for each in firsts[large].tolist()]
        firsts = firsts[which]
        distinct = np.flatnonzero((firsts == np.arange(model.n_factors)) & (model.sizes > 0))
        self.starts = offsets(model.sizes[distinct])[distinct.searchsorted(firsts)]
        self.values = in_single_precision(model.selected(distinct).log_values.clip(ZERO))

    def _links(self, cliques: FactorModel, buckets: Ints, factors: Ints) -> tuple[Tables, Ints]:
        """With their offsets. A table is stored with the outside's axes last if that makes the look-ups quick."""
        model = self._split.model
        edges = Ragged(model.scopes.ptr, np.arange(len(model.scopes.items))).take(factors)
        scopes, strides, starts = edges.relabelled(model.scopes.items), model.strides[edges.items], self.starts[factors]
        overlap, cards = _Overlap.of(cliques, buckets, scopes), model.cards[scopes.items]
        outside, copies, known = ~overlap.inside, [self.values], dict[tuple, int]()
        is_turned = scopes.sums(np.log2(cards) * outside) < np.log2(QUICK_SPAN + 0.5)
        is_turned &= (scopes.sums(strides * (cards - 1) * outside) >= QUICK_SPAN) & (
            model.sizes[factors] <= _MAX_COPIED
        )
        end = len(self.values)
        for link in np.flatnonzero(is_turned).tolist():
            own = slice(scopes.ptr[link], scopes.ptr[link + 1])
            order = outside[own].argsort(kind="stable")
            if (key := (starts[link], *cards[own].tolist(), *order.tolist())) not in known:
                copies.append(model.log_table(factors[link]).transpose(order).ravel().clip(ZERO))
                known[key], end = end, end + len(copies[-1])
            starts[link], strides[own][order] = known[key], cards[own].prod() // cards[own][order].cumprod()
        reach = ints(scopes.sums(strides * (cards - 1) * outside)) + 1
        values = in_single_precision(np.concatenate(copies)) if known else self.values
        places = Ragged(scopes.ptr, WIDTH * scopes.items).where(outside)
        rows = ints(np.column_stack([starts, reach, overlap.ptr[:-1]]))
        return Tables(rows, places, in_single_precision(strides[outside]), values), overlap.indices(strides)

    def _misses(self, cliques: FactorModel, buckets: Ints, findings: Ints) -> tuple[Ints, Floats]:
        split = self._split
        overlap = _Overlap.of(cliques, buckets, split.model.scopes.take(findings))
        starts = split.miss_ptr[split.model.scopes.positions(findings)]
        return overlap.ptr, in_single_precision(overlap.summed(split.misses[starts[overlap.items] + overlap.states]))

    def of(self, ptr: Ints, buckets: Ragged, *, to_last: bool = False) -> Laid:
        """`ptr` says where each block's buckets start. A factor goes to the first of its variables, or to the last."""
        model, n_tables, count = self._split.model, self._split.n_tables, buckets.n_rows
        cliques, own = FactorModel(model.cards, buckets, np.zeros(0)), buckets.items[buckets.ptr[1:] - 1]
        block = np.arange(len(ptr) - 1).repeat(np.diff(ptr))
        at = model.graph.edges.take(own).relabelled(model.graph.factor)
        is_own = np.zeros(len(at.items), np.bool_)
        turns = np.arange(len(at.items))[:: -1 if to_last else 1]
        is_own[turns[np.unique((block[at.owners] * model.n_factors + at.items)[turns], return_index=True)[1]]] = True
        tables, findings = at.where(is_own & (at.items < n_tables)), at.where(is_own & (at.items >= n_tables))
        links, link_offsets = self._links(cliques, tables.owners, tables.items)

        separators = FactorModel(model.cards, buckets.where(buckets.items != own[buckets.owners]), np.zeros(0))
        codes, (owners, items) = block * model.n_variables + own, (separators.scopes.owners, separators.scopes.items)
        by_code, parents = codes.argsort(), np.full(count, count)
        np.minimum.at(parents, owners, by_code[codes[by_code].searchsorted(block[owners] * model.n_variables + items)])
        children = np.flatnonzero(parents < count)
        upward, upward_at = _Overlap.of(cliques, parents[children], separators.scopes.take(children)), 0 * parents
        upward_at[children] = len(link_offsets) + upward.ptr[:-1]

        starts, room = cliques.table_ptr[:-1] - cliques.table_ptr[ptr[block]], np.diff(cliques.table_ptr[ptr])
        rows = (
            WIDTH * own,
            model.state_ptr[own],
            model.cards[own],
            separators.sizes,
            WIDTH * starts,
            WIDTH * room[block],
        )
        blocks = Blocks(
            ptr,
            ints(np.column_stack([*rows, np.where(parents < count, parents, -1), upward_at])),
            whole_tables(separators, np.arange(count), starts, self.values[:0]),
            tables.ptr,
            links,
            np.append(link_offsets, upward.indices(separators.strides)),
            Ragged(findings.ptr, findings.items - n_tables),
            *self._misses(cliques, findings.owners, findings.items),
            period=1,
        )
        cost = _BUCKET_COST * count + _ENTRY_COST * cliques.table_ptr[-1] + 2 * upward.ptr[-1]
        cost += look_up_cost(links, cliques.sizes[tables.owners])
        cost += FINDING_COST * (cliques.sizes[findings.owners].sum() + np.count_nonzero(at.items >= n_tables))
        return Laid(blocks, int(room.max(initial=0) + separators.sizes.max(initial=0)), float(cost))
