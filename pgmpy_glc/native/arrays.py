"""The flat arrays that kernels share. Every index is an int64 and every value a float64."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Ints = NDArray[np.int64]
Floats = NDArray[Any]  # float64; NumPy's stubs lose that type in bincount and in mixed arithmetic
Flags = NDArray[np.bool_]


def ints(values: ArrayLike) -> Ints:
    """Return `values` as the one integer array type that kernels are compiled for."""
    return np.ascontiguousarray(values, dtype=np.int64)


def offsets(lengths: ArrayLike) -> Ints:
    """Return where rows of the given lengths start when laid end to end, and where the last one ends."""
    lengths = ints(lengths)
    starts = np.zeros(len(lengths) + 1, np.int64)
    lengths.cumsum(out=starts[1:])
    return starts


def spans(starts: Ints, lengths: Ints) -> Ints:
    """Return the ranges `start .. start + length`, concatenated."""
    ends = lengths.cumsum()
    return np.arange(ends[-1] if len(ends) else 0) + (starts - ends + lengths).repeat(lengths)


def is_among(codes: Ints, ascending: Ints) -> Flags:
    return np.append(ascending, -1)[ascending.searchsorted(codes)] == codes


def distinct_rows(table: NDArray) -> tuple[Ints, Ints]:
    """Group equal rows. Returns the first row of each group, and the group of each row."""
    as_bytes = np.zeros((len(table), table.shape[1] + 1), table.dtype)  # sorting bytes is many times quicker
    as_bytes[:, 1:] = table
    keys = as_bytes.view(f"V{as_bytes.shape[1] * table.itemsize}").ravel()
    return np.unique(keys, return_index=True, return_inverse=True)[1:]  # type: ignore[return-value]


class Ragged(NamedTuple):
    """A list of integer lists: row `k` is `items[ptr[k]:ptr[k + 1]]`."""

    ptr: Ints
    items: Ints

    @staticmethod
    def of(rows: Sequence[Collection[int]]) -> Ragged:
        ptr = offsets(np.fromiter(map(len, rows), np.int64, len(rows)))
        return Ragged(ptr, np.fromiter(chain.from_iterable(rows), np.int64, ptr[-1]))

    @staticmethod
    def empty(n_rows: int) -> Ragged:
        return Ragged(np.zeros(n_rows + 1, np.int64), np.zeros(0, np.int64))

    @staticmethod
    def single(items: Ints) -> Ragged:
        """One row."""
        return Ragged(ints([0, len(items)]), ints(items))

    @staticmethod
    def singletons(items: ArrayLike) -> Ragged:
        items = ints(items)
        return Ragged(np.arange(len(items) + 1), items)

    @staticmethod
    def grouped(labels: Ints, n_rows: int) -> Ragged:
        """Row `k` lists, in ascending order, the positions at which `labels` equals `k`."""
        return Ragged(offsets(np.bincount(labels, minlength=n_rows)), labels.argsort(kind="stable"))

    @staticmethod
    def stacked(parts: Sequence[Ragged]) -> Ragged:
        lengths = np.concatenate([part.lengths for part in parts])
        return Ragged(offsets(lengths), np.concatenate([part.items for part in parts]))

    @property
    def n_rows(self) -> int:
        return len(self.ptr) - 1

    @property
    def lengths(self) -> Ints:
        return self.ptr[1:] - self.ptr[:-1]

    @property
    def owners(self) -> Ints:
        """The row of each item."""
        return np.arange(self.n_rows).repeat(self.lengths)

    def row(self, k: int) -> Ints:
        return self.items[self.ptr[k] : self.ptr[k + 1]]

    def lists(self) -> list[list[int]]:
        items = self.items.tolist()
        return [items[start:stop] for start, stop in pairwise(self.ptr.tolist())]

    def positions(self, rows: Ints) -> Ints:
        """Where in `items` the given rows lie."""
        starts = self.ptr[rows]
        return spans(starts, self.ptr[rows + 1] - starts)

    def take(self, rows: Ints) -> Ragged:
        return Ragged(offsets(self.ptr[rows + 1] - self.ptr[rows]), self.items[self.positions(rows)])

    def where(self, keep: Flags) -> Ragged:
        """The same rows with only the flagged items."""
        return Ragged(offsets(keep)[self.ptr], self.items[keep])

    def relabelled(self, labels: Ints) -> Ragged:
        return Ragged(self.ptr, labels[self.items])

    def sums(self, values: NDArray) -> Floats:
        """Sum one value per item over each row."""
        return np.bincount(self.owners, values, self.n_rows).astype(np.float64, copy=False)

    def joined(self, other: Ragged) -> Ragged:
        """Each row followed by the same row of `other`."""
        order = np.concatenate([self.owners, other.owners]).argsort(kind="stable")
        return Ragged(self.ptr + other.ptr, np.concatenate([self.items, other.items])[order])


def gathered(rows: Ragged, table: Ragged, n_items: int) -> Ragged:
    """For each row, the ascending union of the rows of `table` that it names."""
    parts = table.take(rows.items)
    codes = np.sort(rows.owners.repeat(parts.lengths) * n_items + parts.items)
    owners, items = np.divmod(codes[np.diff(codes, prepend=-1) > 0], max(n_items, 1))
    return Ragged(offsets(np.bincount(owners, minlength=rows.n_rows)), items)
