"""Expectation maximisation, sped up by SQUAREM (Varadhan and Roland, 2008).

The objective is the log likelihood plus the sum of each pseudo-count times the logarithm of its parameter.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pgmpy_glc.learning.counting import ImpossibleRow
from pgmpy_glc.learning.data import Data
from pgmpy_glc.learning.expectation import Expectation, expectation, lay_out
from pgmpy_glc.learning.network import Network
from pgmpy_glc.learning.whole import Engine
from pgmpy_glc.methods.diagnostics import Diagnostics
from pgmpy_glc.model.conditioning import numbered_as
from pgmpy_glc.model.factor_model import safe_log
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.runtime.job import Job

_GROWTH = 4.0  # of the longest extrapolation allowed, after each one of that length that was kept; SQUAREM's own
_CYCLE = 3  # iterations: two plain ones and an extrapolation
_RESTART_COST, _STARTS = 2e8, (5, 50)  # operations of one iteration of all starts together, and their least and most
_NEGLIGIBLE = 1e-5  # gain per parameter, if counts are approximate. Chance in the data is worth a half


class Settings(NamedTuple):
    n_init: int | None
    max_iter: int
    tol: float  # of the objective, per unit of the rows' weight
    is_random: bool = False  # also the CPDs without a hidden variable start at random


class Fit(NamedTuple):
    parameters: Floats
    log_likelihoods: list[float]  # after each iteration
    objective: float
    gain: float  # of the last iterations, per unit of weight
    converged: bool
    inexact: list[Diagnostics]  # of the last iteration


class _Point(NamedTuple):
    parameters: Floats
    log_likelihood: float
    objective: float
    counts: Floats  # with the pseudo-counts
    following: Floats  # the parameters after one plain step
    inexact: list[Diagnostics]


class _Climb(NamedTuple):
    network: Network
    expected: Expectation

    def at(self, parameters: Floats) -> _Point:
        network, has_prior = self.network, self.network.pseudo_counts > 0
        log_likelihood, of_entries, inexact = self.expected(network.log_values(parameters))
        log_prior = float((network.pseudo_counts[has_prior] * safe_log(parameters[has_prior])).sum())
        counts = network.counts(parameters, of_entries) + network.pseudo_counts
        return _Point(
            parameters, log_likelihood, log_likelihood + log_prior, counts, network.normalised(counts), inexact
        )

    def _extrapolated(self, first: _Point, second: _Point, longest: float) -> tuple[Floats, float]:
        """In square roots, where any point stands for probabilities and distance is that of Fisher's information."""
        start, middle, end = map(np.sqrt, (first.parameters, second.parameters, second.following))
        step, bend, weights = middle - start, end - 2 * middle + start, self.network.totals(second.counts)
        of_step, of_bend = float((weights * step**2).sum()), float((weights * bend**2).sum())
        length = max(math.sqrt(of_step / of_bend), 1.0) if of_step < longest**2 * of_bend else longest
        return self.network.normalised((start + 2 * length * step + length**2 * bend) ** 2), length

    def points(self, point: _Point) -> Iterator[_Point]:
        """Each is at least as good as the last. Approximate objectives cannot be compared, so they get plain steps."""
        longest = _GROWTH
        while True:
            yield (first := self.at(point.following))
            yield (point := self.at(first.following))
            if not point.inexact:
                (parameters, length), trial = self._extrapolated(first, point, longest), None
                with suppress(ImpossibleRow):
                    trial = self.at(parameters)
                if trial and trial.objective >= point.objective:
                    longest *= _GROWTH if length == longest else 1.0
                    yield (point := trial)
                else:
                    longest = max(length / _GROWTH, _GROWTH)


def _sure_gain(point: _Point) -> float:
    """What the next plain step gains at least."""
    used = (point.counts > 0) & (point.following > 0)
    return float((point.counts[used] * (np.log(point.following[used]) - safe_log(point.parameters[used]))).sum())


def _is_lost_in_noise(before: _Point, point: _Point) -> bool:
    """Exact steps never turn back, so one that does is made of noise (Pflug, 1983)."""
    steps = (point.parameters - before.parameters) * (point.following - point.parameters)
    turn = (point.counts * steps / np.maximum(point.following, 1e-12) ** 2).sum()
    return bool(turn < 0) or _sure_gain(point) <= _NEGLIGIBLE * len(point.parameters)


def _run(climb: _Climb, start: Floats, settings: Settings, weight: float, job: Job) -> Fit:
    before = climb.at(start)
    log_likelihoods, objectives = list[float](), [before.objective]
    for point in climb.points(before):
        log_likelihoods.append(point.log_likelihood)
        objectives.append(point.objective)
        job.progress.advance(f"log likelihood {point.log_likelihood:,.2f}")
        recent = objectives[-1 - _CYCLE :]
        gain = (_sure_gain(point) if point.inexact else recent[-1] - recent[0]) / weight
        converged = (
            np.array_equal(point.following, point.parameters)
            or (gain <= settings.tol and len(recent) > _CYCLE)
            or (bool(point.inexact) and _is_lost_in_noise(before, point))
        )
        if converged or len(log_likelihoods) == settings.max_iter:
            break
        before = point
    return Fit(point.parameters, log_likelihoods, point.objective, gain, converged, point.inexact)


def fit_network(network: Network, data: Data, settings: Settings, engine: Engine, job: Job) -> Fit:
    """The best of some starts. Raises `ImpossibleRow` if the given CPDs rule out a row."""
    layout = lay_out(network.model, network.with_helpers(data), network.n_stated, engine, job)
    is_open, at_hidden = network.open_parameters(), network.open_parameters(data.is_hidden)
    usual = int(np.clip(_RESTART_COST / (layout.cost + 1), *_STARTS)) if at_hidden.any() and not layout.n_large else 1
    n_init, best = (settings.n_init or usual) if is_open.any() else 1, None
    with numbered_as(network.origin), expectation(layout, len(network.model.log_values), engine, job) as expected:
        seen = expected.seen()
        for number in range(n_init):
            job.progress.begin("EM" if n_init == 1 else f"EM, start {number + 1} of {n_init}")
            is_random = is_open if settings.is_random or (number and not at_hidden.any()) else at_hidden
            start = network.start(seen, is_random, np.random.default_rng([job.seed, number]))
            fit = _run(_Climb(network, expected), start, settings, float(data.weights.sum()), job)
            best = fit if best is None or fit.objective > best.objective else best
    assert best is not None
    return best
