"""Maximum likelihood for a Markov network, with a normal prior on each logarithm in its tables.

The gradient is the data's counts less the model's. L-BFGS follows it where the model's are exact. Else it follows
BP's, which are smooth, as corrected by the engine. If that fails, persistent chains give them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from pgmpy_glc.learning.centring import Centring
from pgmpy_glc.learning.counting import Counts
from pgmpy_glc.learning.data import Data
from pgmpy_glc.learning.expectation import Expectation, expectation, lay_out
from pgmpy_glc.learning.stochastic import ascend
from pgmpy_glc.learning.whole import Engine
from pgmpy_glc.methods.bp.method import LoopyBP
from pgmpy_glc.methods.diagnostics import MAX_ERROR, Diagnostics, expected_distances
from pgmpy_glc.methods.exact.components import order_components
from pgmpy_glc.methods.exact.rows import UNOBSERVED
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.named import OneRun

_EXACT_RUNS = 100  # evaluations that share the budget of one exact query
_BP_SWEEPS = 200  # BP that needs more is near the end of its stable range, and far from the truth
_CHECKS = 8  # BP's result gets so small a share of the budget, since it must be easy to confirm
_ROUNDS = 4
_WITHIN = 0.02  # of its goal, a round of BP is left
_NOISE = 5.0  # the largest of many errors, over their mean
_HISTORY = 30  # of L-BFGS
_STIR = 0.5  # the deviation of the first interactions of a hidden variable, whose states nothing else tells apart


class Settings(NamedTuple):
    l2: float
    max_iter: int
    tol: float


class Fit(NamedTuple):
    log_values: Floats
    log_likelihoods: list[float]
    has_settled: bool  # before the iterations ran out
    marginals: Floats  # per entry
    distances: Floats  # per table: between the model's marginal and what the data and the prior ask for
    of_marginals: Diagnostics
    of_log_z: Diagnostics | None  # if it is not exact
    of_rows: Counts


class _Found(NamedTuple):
    coordinates: Floats
    log_likelihoods: list[float]
    has_settled: bool


class _Unsettled(Exception):
    pass


def _marginals(data: Data, model: FactorModel) -> Floats:
    """Of each variable where it is seen, with one more row spread over its states."""
    parts = []
    for column, card in zip(data.states.T, model.cards.tolist(), strict=True):
        counts = np.bincount(column + 1, data.weights, card + 1)[1:] + data.weights.min() / card
        parts.append(counts / counts.sum())
    return np.concatenate(parts)


class _Problem:
    def __init__(self, model: FactorModel, data: Data, rows: Expectation, settings: Settings, job: Job) -> None:
        self.model, self.data, self.settings, self.job, self.weight = model, data, settings, job, data.weights.sum()
        self._rows, self.prior = rows, settings.l2 / self.weight
        self.complete = None if (data.states == UNOBSERVED).any() else rows.seen()  # the counts, if they are constant
        self.centring = centring = Centring(model, _marginals(data, model))
        self.start = centring.independent
        is_hidden = model.factors_on(data.is_hidden).repeat(model.sizes)
        self.start[: len(is_hidden)] = _STIR * is_hidden * np.random.default_rng(job.seed).normal(size=len(is_hidden))

    def counts(self, logs: Floats) -> Counts:
        return self._rows(logs) if self.complete is None else Counts((self.complete * logs).sum(), self.complete, [])

    def quasi_newton(self, own: Callable[[Floats], tuple[float, Floats]], start: Floats, tol: float) -> _Found:
        """`own` gives the model's log Z and marginals."""
        centring, history, latest = self.centring, list[float](), math.nan
        # A coordinate's curvature is about its probability. The floor keeps rare entries from taking huge steps.
        scales = 1 / np.sqrt(np.append(centring.products, centring.marginals) + self.prior + 1e-3)

        def loss(scaled: Floats) -> tuple[float, Floats]:
            nonlocal latest
            of_rows, (log_z, marginals) = self.counts(logs := centring.logs(scales * scaled)), own(logs)
            latest = of_rows.log_z - self.weight * log_z
            slopes = centring.slopes(marginals - of_rows.counts / self.weight + self.prior * logs)
            return 0.5 * self.prior * (logs**2).sum() - latest / self.weight, scales * slopes

        def note(_: Any) -> None:
            history.append(float(latest))
            self.job.progress.advance(f"log likelihood {latest:,.2f}")

        self.job.progress.begin("L-BFGS")
        limits = {"maxiter": self.settings.max_iter, "maxfun": 2**30, "gtol": tol, "ftol": 0.0}
        options = {**limits, "maxcor": _HISTORY}
        found = minimize(loss, start / scales, jac=True, method="L-BFGS-B", callback=note, options=options)
        return _Found(scales * found.x, history or [float(latest)], found.status != 1)

    def checked(self, found: _Found, engine: Engine) -> Fit:
        logs = self.centring.logs(found.coordinates)
        of_rows, (_, marginals, diagnostics) = self.counts(logs), engine.joints(self.model.with_logs(logs), self.job)
        gaps = np.abs(of_rows.counts / self.weight - self.prior * logs - marginals)
        distances = 0.5 * np.add.reduceat(gaps, self.model.table_ptr[:-1])
        return Fit(logs, found.log_likelihoods, found.has_settled, marginals, distances, diagnostics, None, of_rows)

    @property
    def chance(self) -> float:
        """About how far the data's marginal on a table is from the truth, on average over the tables."""
        deviations = np.sqrt(self.centring.products / self.weight)
        return float(expected_distances(deviations, self.model.table_ptr).mean())

    def with_likelihood(self, fit: Fit, engine: Engine) -> Fit:
        log_z, diagnostics = engine.log_z(self.model.with_logs(fit.log_values), self.job)
        log_likelihood = float(fit.of_rows.log_z - self.weight * log_z)
        return fit._replace(log_likelihoods=[log_likelihood], of_log_z=None if diagnostics.exact else diagnostics)


def _exactly(problem: _Problem, engine: Engine) -> Fit:
    model, nothing, job = problem.model, Data.unobserved(problem.model.cards), problem.job
    layout = lay_out(model, nothing, model.n_variables, engine, job)
    with expectation(layout, len(model.log_values), engine, job) as own:
        found = problem.quasi_newton(lambda logs: own(logs)[:2], problem.start, problem.settings.tol)
    return problem.checked(found, engine)


def _by_bp(problem: _Problem, engine: Engine) -> Fit | None:
    """By defect correction: BP's marginals are shifted by what the engine found them to lack after the last round.

    None unless the result is clearly nearer to the data than those are to the truth.
    """
    bp, job = Engine(OneRun(LoopyBP)), replace(problem.job.quiet(), max_iter=_BP_SWEEPS)
    goal, shift, start, best = min(0.5 * problem.chance, MAX_ERROR), np.zeros(1), problem.start, None

    def own(logs: Floats) -> tuple[float, Floats]:
        log_z, marginals, diagnostics = bp.joints(problem.model.with_logs(logs), job)
        if not diagnostics.converged:
            raise _Unsettled
        return log_z + (shift * logs).sum(), marginals + shift

    with suppress(_Unsettled):
        for _ in range(_ROUNDS):
            found = problem.quasi_newton(own, start, max(problem.settings.tol, _WITHIN * goal))
            fit = problem.checked(found, engine.shared_by(_CHECKS))
            if (error := fit.of_marginals.error or 0.0) > goal or (best and fit.distances.max() > best.distances.max()):
                break
            start, best = found.coordinates, fit
            if fit.distances.max() <= max(goal, _NOISE * error):
                return fit
            shift = shift + fit.marginals - own(fit.log_values)[1]
    return best if best and best.distances.max() <= _NOISE * goal else None


def _by_chains(problem: _Problem, engine: Engine) -> Fit:
    frequencies = None if problem.complete is None else problem.complete / problem.weight
    centring, n_steps = problem.centring, problem.settings.max_iter
    found = ascend(
        problem.model, problem.data, frequencies, centring, problem.start, problem.prior, n_steps, problem.job
    )
    strategy = replace(engine.strategy, target_error=engine.strategy.target_error or 0.5 * MAX_ERROR)
    return problem.checked(_Found(found, [], True), engine._replace(strategy=strategy))


def _is_affordable(model: FactorModel, engine: Engine, job: Job) -> bool:
    allowance = engine.strategy.budget.exact / _EXACT_RUNS
    return engine.strategy.may_be_exact and bool(order_components(model, allowance, job).solved.all())


def fit_markov(model: FactorModel, data: Data, settings: Settings, engine: Engine, job: Job) -> Fit:
    """Only the model's shapes count."""
    layout = lay_out(model, data, model.n_variables, engine, job)
    with expectation(layout, len(model.log_values), engine, job) as rows:
        problem = _Problem(model, data, rows, settings, job)
        if not layout.n_large and _is_affordable(model, engine, job):
            return _exactly(problem, engine)
        fit = None if layout.n_large or data.is_hidden.any() else _by_bp(problem, engine)
        return problem.with_likelihood(fit or _by_chains(problem, engine), engine)
