"""The heaviest assignments found, and what is known of all others."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pgmpy_glc.native.arrays import Flags, Floats, Ints, ints


@dataclass(frozen=True)
class Ranking:
    states: Ints  # one assignment a row
    log_weights: Floats
    ceiling: float  # no other assignment weighs more

    @staticmethod
    def best_of(states: Ints, log_weights: Floats, count: int, ceiling: float) -> Ranking:
        """The `count` heaviest distinct rows, earlier ones first in a tie. Only the first may be impossible."""
        distinct = {states[row].tobytes(): row for row in range(len(states) - 1, -1, -1)}.values()
        rows = sorted(distinct, key=lambda row: (-log_weights[row], row))
        rows = rows[:1] + [row for row in rows[1:] if log_weights[row] > -np.inf]
        ceiling = float(log_weights[rows[count:]].max(initial=ceiling))
        return Ranking(states[rows[:count]], log_weights[rows[:count]], ceiling)

    @property
    def upper_bound(self) -> float:
        return float(self.log_weights.max(initial=self.ceiling))

    @property
    def proved(self) -> Flags:
        """Per row: whether it and all before it are known to be in their right places."""
        later = np.maximum.accumulate(np.append(self.log_weights, self.ceiling)[::-1])[::-1][1:]
        return np.logical_and.accumulate(reaches(self.log_weights, later))

    def lifted(self, lift: Callable[[Ints], Ints], log_constant: float = 0.0) -> Ranking:
        states = ints([lift(row) for row in self.states])
        return Ranking(states, self.log_weights + log_constant, self.ceiling + log_constant)

    def times(self, other: Ranking, count: int) -> Ranking:
        """Of two independent parts of a model, each with state 0 for the other's variables."""
        sums = self.log_weights[:, None] + other.log_weights
        ours, theirs = np.unravel_index(np.argsort(-sums, axis=None, kind="stable")[: count + 1], sums.shape)
        ceiling = max(self.ceiling + other.upper_bound, other.ceiling + self.upper_bound)
        return Ranking.best_of(self.states[ours] + other.states[theirs], sums[ours, theirs], count, ceiling)


def reaches(log_weight: Any, bound: Any) -> Any:
    """Whether a weight is that of a possible assignment, and meets a bound up to rounding."""
    return (log_weight > -np.inf) & (log_weight + 1e-12 * (100 + np.abs(np.nan_to_num(log_weight))) >= bound)
