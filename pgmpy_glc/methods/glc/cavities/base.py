"""What every kind of cavity offers, and the uniform one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats, Ragged
from pgmpy_glc.runtime.job import Job


class CavityTables(NamedTuple):
    log_values: Floats  # the tables, end to end
    unconverged: int = 0  # BP runs that did not settle
    overrun: float = 0.0  # operations beyond those planned, spent on runs that were slow to settle


@dataclass(frozen=True)
class Cavities:
    """A plan for the cavity distributions of some regions, each a product of tables. As it stands: uniform ones.

    The new tables have the `scopes`, and are numbered after the model's own factors. `members` lists each
    region's tables, which may include factors of the model that lie wholly in its perimeter.
    """

    scopes: Ragged
    members: Ragged
    cost: float
    exact: bool  # the estimate will be the true cavity distribution
    largest_table: float

    @staticmethod
    def uniform(n_regions: int) -> Cavities:
        return Cavities(Ragged.empty(0), Ragged.empty(n_regions), 0.0, False, 1.0)

    @property
    def nbytes(self) -> int:
        return 16 * (len(self.scopes.items) + len(self.members.items))

    def estimate(self, model: FactorModel, messages: Floats | None, job: Job) -> CavityTables:
        """Fill the tables for a model of the planned structure.

        Local cavities need the `messages` of a BP run on the whole model.
        """
        return CavityTables(np.zeros(0))
