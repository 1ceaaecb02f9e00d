"""Regions with their factors and perimeters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Ints, Ragged, gathered, is_among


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

    @property
    def is_partition(self) -> bool:
        return len(self.regions.items) == self.regions.items.max(initial=-1) + 1

    def shared_factors(self, p: Ints, q: Ints, n_factors: int) -> Ragged:
        """N(r_p) ∩ N(r_q), found from the shorter list, so that a hub's is not read once per neighbour."""
        factors = self.factors
        swap = factors.lengths[p] > factors.lengths[q]
        candidates, other = factors.take(np.where(swap, q, p)), np.where(swap, p, q)
        codes = other[candidates.owners] * n_factors + candidates.items
        return candidates.where(is_among(codes, factors.owners * n_factors + factors.items))

    def best_holders(self, sets: Ragged, n_variables: int) -> Ints:
        """For each set of variables, the region that holds most of it."""
        holders = self.regions_at(n_variables).take(sets.items)
        pair_codes = sets.owners.repeat(holders.lengths) * len(self) + holders.items
        pairs, n_held = np.unique(pair_codes, return_counts=True)
        row, region = np.divmod(pairs, len(self))
        best_last = np.lexsort((n_held, row))
        ends_a_row = np.diff(row[best_last], append=-1) != 0
        return region[best_last[ends_a_row]]
