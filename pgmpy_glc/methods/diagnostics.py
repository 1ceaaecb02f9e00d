"""How an answer came about, and how far to trust it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.runtime.driver import Run

MAX_ERROR, MAX_LOG_Z_ERROR = 0.01, 0.5  # an answer with a larger estimated error is a poor one
MAX_VARIABLE_ERROR = 0.05  # and so is one in which a single variable has a larger one
APART = 0.2  # two answers that differ by more in some variable may be in different modes
ROUNDING = 1e-5  # of a log weight: so much adds up over the rounded tables of a published network


def expected_distances(standard_errors: Floats, state_ptr: Ints) -> Floats:
    """For each variable, in total variation. The mean of a normal law's absolute value is √(2/π) deviations."""
    return 0.5 * math.sqrt(2 / math.pi) * np.add.reduceat(standard_errors, state_ptr[:-1])


def severity(errors: Floats) -> float:
    """Their mean, and `MAX_ERROR` more by the time that the worst one is too large. Beyond that it grows slowly."""
    excess = max(float(errors.max()) - MAX_VARIABLE_ERROR + MAX_ERROR, 0.0)
    return float(errors.mean()) + MAX_ERROR * math.log2(1 + excess / MAX_ERROR)


@dataclass(frozen=True)
class Diagnostics:
    """The result's fields, the warning and the command's output all come from this, so they cannot disagree."""

    method: str
    exact: bool = False
    residuals: tuple[float, ...] = ()  # one per sweep
    residual: float = 0.0  # of the sweep that gave the answer
    unconverged_cavities: int = 0
    notes: tuple[str, ...] = ()
    reasons: tuple[str, ...] = ()  # clauses for the warning: why this is not the answer that was asked for
    error: float | None = None  # as the strategy estimates it; inf if it could not, None if it does not try
    worst: tuple[float, int] | None = None  # the largest estimated error of a variable asked about, and that variable
    slack: float = 0.0  # by which any log weight may be off, since nearly barren factors were dropped
    gap: float | None = None  # in log weight, from the best assignment that a search found to its upper bound

    @property
    def converged(self) -> bool:
        return not self.reasons

    def is_poor(self, max_error: float = MAX_ERROR) -> bool:
        return bool(self.reasons or (self.error or 0.0) > max_error or (self.worst or (0.0,))[0] > MAX_VARIABLE_ERROR)

    @property
    def sweeps(self) -> str:
        return f"residual {self.residual:.3g} after {len(self.residuals)} sweeps"

    def resting_on(self, other: Diagnostics, share: float = 1.0) -> Diagnostics:
        """Of an answer that also uses another run, for so much of its weight. Their errors add up."""
        errors = [weight * each.error for each, weight in ((self, 1.0), (other, share)) if each.error and weight]
        return replace(
            self,
            exact=self.exact and other.exact,
            reasons=(*self.reasons, *other.reasons),
            error=sum(errors) if errors else self.error,
            slack=self.slack + share * other.slack,
        )

    def with_slack(self, slack: float) -> Diagnostics:
        if slack <= ROUNDING:
            return replace(self, slack=slack)
        return replace(self, slack=slack, exact=False, error=(self.error or 0.0) + slack)

    @staticmethod
    def of_run(run: Run, exact_if_converged: bool) -> Diagnostics:
        notes = (f"Sweeps were damped by {run.damping}.",) if run.damping else ()
        exact = exact_if_converged and run.converged
        diagnostics = Diagnostics(run.label, exact, tuple(run.residuals), run.residual, notes=notes)
        cause = "ran into the time limit" if run.timed_out else "did not settle"
        return (
            diagnostics
            if run.converged
            else replace(diagnostics, reasons=(f"{run.label} {cause} ({diagnostics.sweeps})",))
        )
