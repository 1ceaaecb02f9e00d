"""What every solver returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.runtime.job import Job


@dataclass(frozen=True)
class Solution:
    log_marginals: Floats  # normalised, over all states of the model that was solved
    method: str
    exact: bool = False
    residuals: tuple[float, ...] = ()  # one per sweep
    residual: float = 0.0  # of the sweep that gave this answer
    unconverged_cavities: int = 0
    indicator: Floats | None = None  # per variable: a hint of its error
    notes: tuple[str, ...] = ()
    shortfall: str = ""  # a clause for the warning: why this is not the answer that was asked for
    log_z: Callable[[], float] | None = None  # the method's own estimate, if it has one
    joint: Callable[[Ints, Job], Floats | None] | None = None  # on ascending variables, if one belief covers them
    nbytes: int = 0  # kept alive by those two functions

    @property
    def converged(self) -> bool:
        """Derived, so that it cannot disagree with the warning."""
        return not self.shortfall
