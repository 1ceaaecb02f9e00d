"""The fixed-point driver: damping, safeguarded Anderson acceleration and the residual history.

An algorithm supplies only a sweep, which moves a vector of logarithms in place and returns the largest change in
probability that this made.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pgmpy_glc.errors import OutOfTime
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.native.simd import LANES
from pgmpy_glc.runtime.anderson import History, extrapolate
from pgmpy_glc.runtime.job import Job

Sweep = Callable[[Floats], float]

SWEEP_OVERHEAD = 5e4  # operations that take as long as the Python around one sweep
_DAMPINGS = (0.0, 0.5, 0.8)  # tried in turn, round and round, when the user names none
_STALL = 60  # sweeps without a new low of the residual
_SETBACK = 10.0  # an extrapolation that raises the residual this much is undone
_MAX_JUMP = 2.0
_PROBE = 12  # sweeps of a stall before twice as many plain ones look for a drift
_DRIFT = 0.2  # probabilities that move so much less than the updates show one
_FAST = 0.7  # of the residual is left after a plain sweep: extrapolation would save fewer sweeps than it costs
_STEADY = 0.05  # the spread of that share over some sweeps
_PROGRESS = 0.7  # a residual that is so much lower is a new low
_ROUNDING = 1e-14
_MOST_EXTRAPOLATED = 2**23  # entries, each of which needs eighteen numbers of history
_extrapolate = extrapolate.for_one_signature()


class GiveUp(Exception):
    """Raised by a sweep whose allowance is spent."""


@dataclass(frozen=True)
class Run:
    label: str
    state: Floats
    residuals: list[float]
    residual: float  # of the sweep that gave the state
    converged: bool
    damping: float
    timed_out: bool


class _Accelerator:
    """Chooses where each sweep starts: by Anderson extrapolation, with plain sweeps after a setback."""

    def __init__(self, size: int, warm_up: int) -> None:
        if size > _MOST_EXTRAPOLATED:
            size = 0
        self._history = History(
            np.empty(size), np.empty(size), *np.empty((2, LANES * size)), np.empty(LANES * (LANES + 1))
        )  # type: ignore[call-arg]
        self._depth, self._plain, self._pause = 0, warm_up, 4
        self._low, self._low_state = math.inf, np.empty(0)  # since extrapolation last began

    def rest(self, sweeps: int) -> None:
        """Take at least so many plain sweeps."""
        self._plain = max(self._plain, sweeps)

    def step(self, state: Floats, image: Floats, residual: float, weights: Floats, damping: float) -> bool:
        """Move `state`, which a sweep took to `image`. Returns whether that was a plain step."""
        if len(self._history.last_step) < len(state):
            state[:] = (1 - damping) * image + damping * np.where(state > -np.inf, state, image) if damping else image
            return True
        if self._plain > 0:
            self._plain, self._depth, self._low = self._plain - 1, 0, math.inf
            if self._plain > 0 and not damping:  # a run that ends before it extrapolates never touches the history
                state[:], self._depth = image, 1
                return True
        elif residual > _SETBACK * self._low and self._depth > 1:
            state[:] = self._low_state
            self._plain, self._pause, self._depth, self._low = self._pause, min(2 * self._pause, 64), 0, math.inf
            return False
        if residual < self._low:
            self._low, self._low_state = residual, image
        _extrapolate(math.inf, self._history, self._depth, 1.0 - damping, _MAX_JUMP, weights, state, image)
        self._depth += 1
        return self._depth == 1


def _needs_help(residuals: list[float], can_extrapolate: bool) -> bool:
    """Extrapolation pays once the residual falls slowly and steadily. Damping is for one that has stopped falling."""
    if residuals[-1] < _ROUNDING:
        return False
    rates = [later / earlier for earlier, later in pairwise(residuals[-6:])]
    is_slow = can_extrapolate and residuals[-1] > _FAST ** len(rates) * residuals[-1 - len(rates)]
    if len(residuals) > _STALL:
        return is_slow or min(residuals[-_STALL:]) > _PROGRESS * residuals[-_STALL - 1]
    return is_slow and max(rates) - min(rates) < _STEADY


def iterate_in_place(label: str, sweep: Callable[[], float], job: Job, warm_up: int, size: int) -> Run:
    """Plain sweeps on a state of the caller's own, with `size` entries, for as long as `iterate` would do no better."""
    residuals, timed_out = list[float](), False
    job.progress.begin(label)
    try:
        while len(residuals) < job.max_iter and not job.damping:
            job.deadline.check()
            residuals.append(residual := sweep())
            job.progress.advance(f"residual {residual:.1e}")
            may_change = warm_up <= len(residuals) <= job.max_iter - LANES  # a history needs so many sweeps to fill
            if residual <= job.tol or (may_change and _needs_help(residuals, size <= _MOST_EXTRAPOLATED)):
                break
    except OutOfTime:
        timed_out = True
    last = residuals[-1] if residuals else 1.0
    return Run(label, np.zeros(0), residuals, last, bool(residuals) and last <= job.tol, 0.0, timed_out)


def iterate(
    label: str,
    sweep: Sweep,
    state: Floats,
    probabilities: Callable[[Floats], Floats],
    job: Job,
    *,
    warm_up: int = 2,
    patience: int | None = None,
    may_drift: bool = False,
) -> Run:
    """Sweep until the residual is within `job.tol`. The state is that after the sweep of least residual.

    `probabilities(state)` weighs the entries, so that those on their way to zero do not steer the extrapolation.
    The first `warm_up` sweeps are plain. With `patience`, a run that has stalled for so many sweeps under each
    damping is given up before `job.max_iter`.

    Messages on overlapping domains `may_drift`: their updates can cancel for ever while every belief stands
    still. There, the change of the probabilities between two plain sweeps also counts as a residual.
    """
    dampings = list(_DAMPINGS) if job.damping is None else [job.damping]
    accelerator, state = _Accelerator(len(state), warm_up), state.copy()
    residuals, timed_out, best, best_state = list[float](), False, math.inf, state.copy()
    mark, marked_at, stalls, probed = math.inf, 0, 0, not may_drift
    earlier, least_movement = None, math.inf  # of the probabilities, while sweeps are plain
    job.progress.begin(label)
    while len(residuals) < job.max_iter:
        image = state.copy()
        try:
            job.deadline.check()
            residual = update = sweep(image)
        except (OutOfTime, GiveUp) as reason:
            timed_out = isinstance(reason, OutOfTime)
            break
        weights = probabilities(image)
        if earlier is not None:
            movement = float(np.abs(weights - earlier).max(initial=0.0)) / (1 - dampings[0])
            if movement < _DRIFT * update:
                residual = movement
                accelerator.rest(2 * _PROBE if movement < least_movement else 0)
                least_movement = min(least_movement, movement)
        else:
            least_movement = math.inf
        residuals.append(residual)
        job.progress.advance(f"residual {residual:.1e}")
        if residual < best:
            best, best_state = residual, image
        if residual <= job.tol:
            break
        waited = len(residuals) - marked_at
        if residual < _PROGRESS * mark:
            mark, marked_at = residual, len(residuals)
        elif not probed and waited >= _PROBE:
            accelerator.rest(2 * _PROBE)
            probed = True
        elif waited >= (patience or _STALL) + 2 ** (stalls + 2):
            if patience and stalls + 1 == len(dampings):
                break
            accelerator.rest(max(2 ** (stalls + 2), 2 * _PROBE * may_drift))
            dampings, mark, marked_at, stalls = dampings[1:] + dampings[:1], math.inf, len(residuals), stalls + 1
        plain = accelerator.step(state, image, update, weights, dampings[0])
        earlier = weights.copy() if plain and may_drift and probed else None
    return Run(label, best_state, residuals, best if residuals else 1.0, best <= job.tol, dampings[0], timed_out)
