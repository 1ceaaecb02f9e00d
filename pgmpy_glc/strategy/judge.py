"""Which answer to believe, when each method has only its own idea of its error. This module runs nothing.

Loop correction works around one fixed point of BP. If the model has other modes, all its regions agree and are wrong
together. So an answer is measured against the sharpest *check*, a method that does not rest on BP, and takes the blame
for any distance which that one's error cannot explain. A sampler can be in the wrong mode too. So it shares the blame
for a gross distance, unless some of its chains have started from the other answer and have come over.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pgmpy_glc.methods.diagnostics import APART, MAX_ERROR, MAX_VARIABLE_ERROR
from pgmpy_glc.methods.results import LogPartition, Result
from pgmpy_glc.model import tables
from pgmpy_glc.native.arrays import Floats, Ints

_DEVIATIONS = 2.0  # of a check's own error: a distance within so many is not significant
_UNRESOLVED = 0.02  # a mean distance beyond this counts against BP's side, even if the check is too noisy to say whose
# The same two for a single variable, among thousands of which some are always several deviations off.
_DEVIATIONS_OF_ONE, _UNRESOLVED_OF_ONE = 6.0, APART - MAX_VARIABLE_ERROR
_RAREST_NOISE = 20.0  # of a check's mean error: so far off it is in the worst of a million variables
_ROUGH = 5e-4  # a truncation with a larger mean error may be far off in a few variables
_NO_IDEA = 0.75  # of what a check cannot rule out: the error of a converged answer that estimates none itself
# Of an estimate of log Z that rests on BP: its error per unit of error in its marginals, and the error that it is
# given at most merely because the check is noisy.
_PER_MARGINAL_ERROR, _UNRESOLVED_LOG_Z = 15.0, 0.1


class Claim(NamedTuple):
    result: Result
    is_check: bool
    guides: Sequence[Result] | None = None  # of a sampler: the answers that it knew when it last ran
    truncates: bool = False

    @property
    def error(self) -> float:
        return math.inf if self.result.errors is None else float(self.result.errors.mean())


def _unexplained(distance: float, noise: float) -> float:
    """Independent errors add in squares."""
    return math.sqrt(max(distance**2 - (_DEVIATIONS * noise) ** 2, 0.0))


def _distances(one: Result, other: Result, state_ptr: Ints) -> Floats:
    """NaN where either has no marginal."""
    if len(one.log_marginals) and len(other.log_marginals):
        return tables.distances(one.log_marginals, other.log_marginals, state_ptr)
    return np.full(len(state_ptr) - 1, np.nan)


def _shown_by(check: Result, noises: Floats, claim: Claim, state_ptr: Ints) -> Floats:
    """The errors that one check shows in an answer as a whole."""
    result, distances, noise = claim.result, _distances(claim.result, check, state_ptr), float(noises.mean())
    distance = float(np.nansum(distances)) / max(np.isfinite(distances).sum(), 1)
    distances, least = np.nan_to_num(distances, nan=distance), distance - _UNRESOLVED
    if isinstance(result, LogPartition) and isinstance(check, LogPartition):
        distances = np.array([distance := abs(result.value - check.value)])
        least = max(
            min(_PER_MARGINAL_ERROR * least, distance + noise), min(0.5 * max(distance, noise), _UNRESOLVED_LOG_Z)
        )
    least *= not claim.is_check
    if result.errors is None:  # it has no idea of its own, so it is no better than the check can show
        least = max(least, _NO_IDEA * max(distance, noise) if result.diagnostics.converged else distance + noise)
    error = max(_unexplained(distance, noise), least)
    return distances * (error / distance) if distance > 0 else np.full(len(distances), error)


def _shown_singly(check: Result, noises: Floats, claim: Claim, state_ptr: Ints) -> Floats:
    """Those that it shows in single variables, which a mean would hide."""
    distances = np.nan_to_num(_distances(claim.result, check, state_ptr))
    beyond = distances - _RAREST_NOISE * noises.mean()
    is_shown = beyond > MAX_ERROR + _DEVIATIONS_OF_ONE * noises
    return np.where(is_shown, distances, (beyond - _UNRESOLVED_OF_ONE).clip(0) * (not claim.is_check))


def _errors(claim: Claim, sharpest: tuple[Result, Floats] | None, state_ptr: Ints) -> Floats:
    own, is_log_z = claim.result.errors, isinstance(claim.result, LogPartition)
    if claim.result.diagnostics.exact:
        return np.zeros(1 if is_log_z else len(state_ptr) - 1)
    if sharpest is None:
        return own if claim.is_check and own is not None else np.full(1 if is_log_z else len(state_ptr) - 1, np.inf)
    errors = _shown_by(*sharpest, claim, state_ptr)
    if own is not None:
        errors = own if own.mean() >= errors.mean() else np.maximum(own, errors)
    elif not is_log_z:  # it may be close to the check in one variable by luck
        errors = np.maximum(errors, _NO_IDEA**2 * sharpest[1])
    return errors if is_log_z else np.maximum(errors, _shown_singly(*sharpest, claim, state_ptr))


def _with_doubts(sampler: Claim, errors: Floats, others: Sequence[Claim], state_ptr: Ints) -> Floats:
    """Its errors, raised to its distance from any settled answer that is far away and that it has not visited."""
    if sampler.guides is None or isinstance(sampler.result, LogPartition):
        return errors
    for other in (each.result for each in others if each is not sampler and each.result.diagnostics.converged):
        distances = np.nan_to_num(_distances(sampler.result, other, state_ptr))
        noises = errors if other.errors is None else errors + other.errors
        is_visited = any(np.nan_to_num(_distances(each, other, state_ptr)).max() <= APART for each in sampler.guides)
        if not is_visited:
            errors = np.where(distances > APART + _DEVIATIONS * noises, distances, errors)
    return errors


def _with_lost_modes(claim: Claim, errors: Floats, others: Sequence[Claim], state_ptr: Ints) -> Floats:
    """A rough truncation shares the blame for its distance from the sharpest sampler, even if that is the blunter one.

    It takes what the sampler's noise cannot explain, and in single variables any gross distance.
    """
    samplers = [each for each in others if each.guides is not None]
    if not (claim.truncates and samplers and claim.error > _ROUGH) or isinstance(claim.result, LogPartition):
        return errors
    sampler = min(samplers, key=lambda each: each.error).result
    if sampler.errors is not None:
        errors = np.fmax(errors, _shown_by(sampler, sampler.errors, claim, state_ptr))
    return np.fmax(errors, _distances(claim.result, sampler, state_ptr) - _UNRESOLVED_OF_ONE)


def verdicts_on(claims: Mapping[int, Claim], state_ptr: Ints) -> dict[int, Floats]:
    """The errors of each: one per variable, or one for log Z; inf if nothing could check them.

    The checks come first, and each of them is judged by those that claim less error. Later ones win ties.
    """
    verdicts, sharpest = dict[int, Floats](), None
    for number, claim in sorted(claims.items(), key=lambda item: (not item[1].is_check, item[1].error, -item[0])):
        errors = _errors(claim, sharpest, state_ptr)
        others = list(claims.values())
        verdicts[number] = _with_lost_modes(claim, _with_doubts(claim, errors, others, state_ptr), others, state_ptr)
        if claim.is_check and errors.mean() < (sharpest[1].mean() if sharpest else math.inf):
            sharpest = claim.result, errors
    return verdicts
