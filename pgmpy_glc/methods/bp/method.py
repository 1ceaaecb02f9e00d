"""Loopy belief propagation."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache

import numpy as np

from pgmpy_glc.methods.base import Kind, Method, Offer, Problem
from pgmpy_glc.methods.bp.beliefs import Beliefs, MessagePassing, uniform_messages
from pgmpy_glc.methods.diagnostics import Diagnostics
from pgmpy_glc.methods.results import FixedPoint, Result
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.model.local_beliefs import covering_marginal
from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.native.logs import LOG_FLOOR
from pgmpy_glc.runtime.driver import SWEEP_OVERHEAD, Run, iterate
from pgmpy_glc.runtime.job import CALL_COST, Job, batches

NAME = "loopy BP"
TYPICAL_SWEEPS = 20
# Extrapolation also finds unstable fixed points, so plain sweeps first choose the basin.
_WARM_UP = 15
_LEAST_SWEEPS = 100  # whatever the allowance, since every other method may have to fall back on this run


def visit_costs(model: FactorModel) -> Floats:
    """What one visit to each variable costs."""
    per_factor, edges = model.sizes * (1.0 + 0.5 * model.scopes.lengths), model.graph.edges
    return edges.sums(per_factor[model.graph.factor[edges.items]]) + edges.lengths * (30 + 17 * model.cards)


def sweep_cost(model: FactorModel) -> float:
    return 2 * float(visit_costs(model).sum())


def is_forest(model: FactorModel) -> bool:
    n_components = model.components()[0].max(initial=-1) + 1
    return bool(len(model.scopes.items) == model.n_variables + model.n_factors - n_components)


def _diagnostics(run: Run, beliefs: Beliefs, job: Job) -> Diagnostics:
    diagnostics = Diagnostics.of_run(run, is_forest(beliefs.model))
    # Messages that have run off to the floor stand still there, whether or not they fit each other.
    if beliefs.depth < -0.5 * LOG_FLOOR or beliefs.inconsistency <= max(math.sqrt(job.tol), diagnostics.residual, 1e-3):
        return diagnostics
    diagnostics = replace(diagnostics, exact=False, residual=beliefs.inconsistency)
    return replace(diagnostics, reasons=(f"the messages of {NAME} ran off to infinity ({diagnostics.sweeps})",))


def run_bp(
    model: FactorModel,
    job: Job,
    factors: Ints | None = None,
    *,
    patience: int | None = None,
    start: Floats | None = None,
) -> FixedPoint:
    """Run from uniform messages, or from the given ones. If time runs out, it answers with what it has."""
    passing = MessagePassing(model)
    legs = [passing.tour[start:stop] for start, stop in batches(visit_costs(model)[passing.tour], CALL_COST)]

    def sweep(messages: Floats) -> float:
        passing.adopt(messages)
        residual = 0.0
        for leg in legs:
            job.deadline.check()
            residual = max(residual, passing.visit(leg, messages, receive=True))
        return residual

    start = uniform_messages(model) if start is None else start
    run = iterate(NAME, sweep, start, np.exp, job, warm_up=_WARM_UP, patience=patience)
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
        nbytes=6 * model.log_values.nbytes,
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
        return Offer(NAME, cost, self._run, largest, self.single_variables, is_forest(model), steps)

    def _run(self, job: Job) -> Result:
        question = self.problem.question
        point = self.problem.bp() if self.problem.bp else run_bp(self.model, job, question.factors)
        return point.as_log_partition() if question.kind is Kind.LOG_Z else point

    def last_resort(self, job: Job) -> Result:
        result = self._run(job)
        limits = "the time limit" if job.deadline.limited else "the limits on work and size"
        reason = f"the method named had no answer within {limits}, so this is {NAME}'s ({result.diagnostics.sweeps})"
        return result.with_diagnostics(reasons=(reason,))
