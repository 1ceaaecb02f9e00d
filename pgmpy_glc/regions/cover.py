"""Regions with their factors and perimeters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Flags, Ints, Ragged, offsets


def gathered(rows: Ragged, table: Ragged, n_items: int) -> Ragged:
    """For each row, the ascending union of the rows of `table` that it names."""
    parts = table.take(rows.items)
    codes = np.sort(rows.owners.repeat(parts.lengths) * n_items + parts.items)
    owners, items = np.divmod(codes[np.diff(codes, prepend=-1) > 0], max(n_items, 1))
    return Ragged(offsets(np.bincount(owners, minlength=rows.n_rows)), items)


def is_among(codes: Ints, ascending: Ints) -> Flags:
    return np.append(ascending, -1)[ascending.searchsorted(codes)] == codes


@dataclass(frozen=True)
class Cover:
    """Regions that together hold every variable. All rows are ascending."""

    regions: Ragged  # r
    factors: Ragged  # N(r)
    perimeters: Ragged  # ⊖r

    @staticmethod
    def of(model: FactorModel, regions: Ragged) -> Cover:
        factors = gathered(regions, model.graph.edges.relabelled(model.graph.factor), model.n_factors)
        reached = gathered(factors, model.scopes, model.n_variables)
        n = model.n_variables
        inside = is_among(reached.owners * n + reached.items, regions.owners * n + regions.items)
        return Cover(regions, factors, reached.where(~inside))

    def __len__(self) -> int:
        return self.regions.n_rows

    def take(self, rows: Ints) -> Cover:
        return Cover(self.regions.take(rows), self.factors.take(rows), self.perimeters.take(rows))

    def regions_at(self, n_variables: int) -> Ragged:
        """The regions that hold each variable."""
        return Ragged.grouped(self.regions.items, n_variables).relabelled(self.regions.owners)
