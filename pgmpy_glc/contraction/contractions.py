"""Sums of products of a model's tables, many at a time."""

from __future__ import annotations

from typing import NamedTuple

from pgmpy_glc.native.arrays import Ints, Ragged


class Contractions(NamedTuple):
    """Sums of products: contraction `k` multiplies the factors `members[k]` and sums out all but `keep[k]`."""

    members: Ragged
    keep: Ragged  # ascending

    def take(self, rows: Ints) -> Contractions:
        return Contractions(self.members.take(rows), self.keep.take(rows))
