"""The fixed-point driver: damping, safeguarded Anderson acceleration and the residual history.

An algorithm supplies only a sweep, which moves a vector of logarithms in place and returns the largest change in
probability that this made.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pgmpy_glc.errors import OutOfTime
from pgmpy_glc.kernels.anderson import History, extrapolate
from pgmpy_glc.kernels.layout import Floats
from pgmpy_glc.kernels.simd import LANES
from pgmpy_glc.runtime.job import Job

Sweep = Callable[[Floats], float]

_DAMPINGS = (0.0, 0.5, 0.8)  # tried in turn when the user names none
_STALL = 60  # sweeps without a new low of the residual
_SETBACK = 10.0  # an extrapolation that raises the residual this much is undone
_MAX_JUMP = 2.0


class GiveUp(Exception):
    """Raised by a sweep whose budget is spent."""


@dataclass(frozen=True)
class Run:
    state: Floats  # after the sweep of least residual
    residuals: list[float]
    converged: bool
    damping: float
    timed_out: bool

    def report(self) -> dict[str, Any]:
        """The fields of a `Solution` that describe this run."""
        residual = min(self.residuals, default=1.0)
        cause = "the time limit passed" if self.timed_out else "sweeps did not settle"
        return {
            "converged": self.converged,
            "residuals": tuple(self.residuals),
            "residual": residual,
            "notes": (f"Sweeps were damped by {self.damping}.",) if self.damping else (),
            "shortfall": "" if self.converged else f"{cause} (residual {residual:.3g} after {len(self.residuals)} sweeps)",
        }


def iterate(
    label: str,
    sweep: Sweep,
    state: Floats,
    weights: Callable[[Floats], Floats],
    job: Job,
    *,
    warm_up: int = 2,
    patience: int | None = None,
) -> Run:
    """Sweep until the residual is within `job.tol`.

    `weights(state)` says how much each entry matters, so that entries on their way to zero do not steer the
    extrapolation. The first `warm_up` sweeps are plain. With `patience`, a run that has stalled for so many
    sweeps under each damping is given up before `job.max_iter`.
    """
    n = len(state)
    history = History(np.empty(n), np.empty(n), np.empty(LANES * n), np.empty(LANES * n), np.empty(LANES * (LANES + 1)))
    dampings = list(_DAMPINGS) if job.damping is None else [job.damping]
    state, residuals, timed_out = state.copy(), list[float](), False
    best, best_state = math.inf, state.copy()
    low, low_state = math.inf, best_state  # since extrapolation last began
    depth, plain, pause = 0, warm_up, 4
    mark, marked_at = math.inf, 0
    job.progress.begin(label)
    while len(residuals) < job.max_iter:
        image = state.copy()
        try:
            job.deadline.check()
            residual = sweep(image)
        except (OutOfTime, GiveUp) as reason:
            timed_out = isinstance(reason, OutOfTime)
            break
        residuals.append(residual)
        job.progress.advance(f"residual {residual:.1e}")
        if residual < best:
            best, best_state = residual, image
        if residual <= job.tol:
            break
        if residual < 0.7 * mark:
            mark, marked_at = residual, len(residuals)
        elif len(residuals) - marked_at >= (patience or _STALL) + pause:
            if len(dampings) == 1 and patience:
                break
            dampings = dampings[1:] or dampings
            mark, marked_at, plain, pause = math.inf, len(residuals), pause, 2 * pause
        if plain > 0:
            plain, depth, low = plain - 1, 0, math.inf
        elif residual > _SETBACK * low and depth > 1:
            state, plain, pause, depth, low = low_state.copy(), pause, min(2 * pause, 64), 0, math.inf
            continue
        if residual < low:
            low, low_state = residual, image
        extrapolate(history, depth, 1.0 - dampings[0], _MAX_JUMP, weights(image), state, image)
        depth += 1
    return Run(best_state, residuals, best <= job.tol, dampings[0], timed_out)
