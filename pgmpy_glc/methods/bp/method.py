"""Loopy belief propagation."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

from pgmpy_glc.methods.base import Kind, Method, Offer, Problem
from pgmpy_glc.methods.bp.beliefs import Beliefs
from pgmpy_glc.methods.bp.passing import MessagePassing
from pgmpy_glc.methods.bp.schedule import visit_costs
from pgmpy_glc.methods.diagnostics import Diagnostics
from pgmpy_glc.methods.results import FixedPoint, Result
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.model.local_beliefs import covering_marginal
from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.native.logs import LOG_FLOOR
from pgmpy_glc.runtime.driver import SWEEP_OVERHEAD, Run, iterate, iterate_in_place
from pgmpy_glc.runtime.job import Job

NAME = "loopy BP"
TYPICAL_SWEEPS = 20
# Extrapolation also finds unstable fixed points, so plain sweeps first choose the basin.
_WARM_UP = 15
_EXTRAPOLATING = 20  # operations for each entry of a message
_LEAST_SWEEPS = 100  # whatever the allowance, since every other method may have to fall back on this run


def sweep_cost(model: FactorModel) -> float:
    """With extrapolation, which is what a long run has."""
    return float(visit_costs(model).sum() + _EXTRAPOLATING * model.graph.message_ptr[-1])


def _diagnostics(run: Run, beliefs: Beliefs, job: Job) -> Diagnostics:
    diagnostics = Diagnostics.of_run(run, beliefs.model.is_forest)
    # Messages that have run off to the floor stand still there, whether or not they fit each other.
    if beliefs.depth < -0.5 * LOG_FLOOR or beliefs.inconsistency <= max(math.sqrt(job.tol), diagnostics.residual, 1e-3):
        return diagnostics
    diagnostics = replace(diagnostics, exact=False, residual=beliefs.inconsistency)
    return replace(diagnostics, reasons=(f"the messages of {NAME} ran off to infinity ({diagnostics.sweeps})",))


def _settled(model: FactorModel, job: Job, patience: int | None, start: Floats | None) -> Run:
    passing, size = MessagePassing(model), model.graph.message_ptr[-1]
    if start is not None:
        passing.adopt(start)
    with job.threads(passing.most_threads) as spread:
        plain = iterate_in_place(NAME, partial(passing.sweep, job.deadline, spread), job, _WARM_UP, size)
        sweeps_left = job.max_iter - len(plain.residuals)
        if plain.converged or plain.timed_out or not sweeps_left:
            return replace(plain, state=passing.finish())

        def sweep(messages: Floats) -> float:
            passing.adopt(messages)
            residual = passing.sweep(job.deadline, spread)
            passing.logs(out=messages)
            return residual

        rest, warm_up = replace(job, max_iter=sweeps_left), max(_WARM_UP - len(plain.residuals), 1)
        run = iterate(NAME, sweep, passing.logs(), np.exp, rest, warm_up=warm_up, patience=patience)
    return replace(run, residuals=plain.residuals + run.residuals, residual=(run if run.residuals else plain).residual)


def run_bp(
    model: FactorModel,
    job: Job,
    factors: Ints | None = None,
    *,
    patience: int | None = None,
    start: Floats | None = None,
) -> FixedPoint:
    """Run from uniform messages, or from the given ones. If time runs out, it answers with what it has."""
    run = _settled(model, job, patience, start)
    beliefs = Beliefs(model, run.state)

    def on_factors() -> FactorModel:
        return FactorModel(model.cards, model.scopes, beliefs.of_factors)

    return FixedPoint(
        _diagnostics(run, beliefs, job),
        log_marginals=beliefs.of_variables,
        log_joints=on_factors().selected(factors).log_values if factors is not None and len(factors) else np.zeros(0),
        log_z=cache(beliefs.log_partition),
        joint=lambda variables, _: covering_marginal(on_factors(), variables),
        messages=run.state,
        nbytes=model.nbytes + 2 * run.state.nbytes,
    )


def sharing_bp(problem: Problem, allowance: float, job: Job) -> Problem:
    """Give a problem the BP run that its methods share. It is made when first needed."""

    def run() -> FixedPoint:
        sweeps = max(_LEAST_SWEEPS, int(allowance / (sweep_cost(problem.model) + SWEEP_OVERHEAD)))
        bounded = replace(job, max_iter=min(job.max_iter, sweeps))
        return run_bp(problem.model, bounded, problem.question.factors, patience=min(150, sweeps // 5))

    return replace(problem, bp=cache(run))


class LoopyBP(Method):
    """It answers with the problem's shared run, if there is one."""

    answers = frozenset({Kind.MARGINALS, Kind.LOG_Z})

    def offer(self, allowance: float, job: Job) -> Offer:
        model, steps = self.model, (f"Loopy BP on {self.model.n_variables:,} variables.",)
        cost, largest = TYPICAL_SWEEPS * sweep_cost(model), int(model.cards.max())
        return Offer(NAME, cost, self._run, largest, self.single_variables, model.is_forest, steps)

    def _run(self, job: Job) -> Result:
        question = self.problem.question
        point = self.problem.bp() if self.problem.bp else run_bp(self.model, job, question.factors)
        return point.as_log_partition() if question.kind is Kind.LOG_Z else point

    def last_resort(self, job: Job) -> Result:
        result = self._run(job)
        limits = "the time limit" if job.deadline.limited else "the limits on work and size"
        reason = f"the method named had no answer within {limits}, so this is {NAME}'s ({result.diagnostics.sweeps})"
        return result.with_diagnostics(reasons=(reason,))
