"""The partition function: from a method that estimates it, else from marginals by the chain rule."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pgmpy_glc.errors import Contradiction, OutOfTime
from pgmpy_glc.methods.base import Kind, Question
from pgmpy_glc.methods.bounds import from_tables, mini_buckets
from pgmpy_glc.methods.bounds.mean_field import mean_field_bound
from pgmpy_glc.methods.bp.method import LoopyBP
from pgmpy_glc.methods.diagnostics import MAX_LOG_Z_ERROR, Diagnostics
from pgmpy_glc.model.conditioning import numbered_as
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.base import Answer, Case, Strategy
from pgmpy_glc.strategy.budget import RESERVE_TIME, share_of_time
from pgmpy_glc.strategy.default import Default
from pgmpy_glc.strategy.named import OneRun
from pgmpy_glc.strategy.simplify.base import Simplified
from pgmpy_glc.strategy.simplify.conditioning import conditioned
from pgmpy_glc.strategy.simplify.gates import as_chains

_GUIDING_SWEEPS = 10  # of BP, whose marginals the search for a lower bound starts from
_DEAD_ENDS = 200  # of that search; one that meets more seldom ends well, and the bound is a weak one
_CHAIN_RUNS = 20  # that share the budget
_ESTIMATE_TIME = 0.85  # of the time; the rest is for the bounds


class Partition(NamedTuple):
    log_z: float
    diagnostics: Diagnostics


def _by_chain_rule(strategy: Strategy, case: Case, job: Job) -> Partition:
    """Z = Z(x_i = s) / P(x_i = s): clamp the busiest variable to a likely state, until no loop is left."""
    answer = strategy.marginals(case, job)
    diagnostics, strategy, log_ratio = answer.diagnostics, strategy.shared_by(_CHAIN_RUNS), 0.0
    job.progress.begin("Chain rule")
    while not (answer.diagnostics.exact and answer.result.log_z):
        job.deadline.check()
        model = answer.reduced.model
        degree = model.graph.edges.sums(model.scopes.lengths[model.graph.factor[model.graph.edges.items]] - 1)
        variable = int(answer.reduced.variables[degree.argmax()])
        states = answer.witness(job, [variable])
        state = int((answer.likeliest_states() if states is None else states)[variable])
        log_ratio -= answer.log_marginal(variable)[state]
        case = case.given({variable: state})
        if strategy.conditioned(case).model.is_forest:
            answer = Default(budget=strategy.budget).marginals(case, job.unbounded())
        else:
            answer = strategy.marginals(case, job.quiet())
        diagnostics = diagnostics.resting_on(answer.diagnostics)
        job.progress.advance()
    return Partition(float(log_ratio + answer.result.as_log_partition().value), diagnostics)


def _estimate(strategy: Strategy, case: Case, job: Job) -> Partition:
    if answer := strategy.answer(case, Question(Kind.LOG_Z), job):
        return Partition(answer.result.value, answer.diagnostics)
    if not job.deadline.limited:
        return _by_chain_rule(strategy, case, job)
    bethe = OneRun(LoopyBP).marginals(case.given({}), share_of_time(job, RESERVE_TIME))
    with suppress(OutOfTime):
        return _by_chain_rule(strategy, case, job)
    reasons = ("the time limit passed, so this is the Bethe estimate of log Z",)
    return Partition(bethe.result.as_log_partition().value, replace(bethe.diagnostics, reasons=reasons))


class Bounds(NamedTuple):
    lower: float
    upper: float

    def allow(self, log_z: float) -> bool:
        rounding = 1e-6 * (1 + abs(log_z))
        return self.lower - rounding <= log_z <= self.upper + rounding


def in_tables(case: Case, job: Job) -> Simplified:
    """The case as bounds need it: conditioned, and without gates."""
    return conditioned(case.model, case.evidence, propagate=True).then(as_chains, Question(Kind.LOG_Z), job)


def network_bound(case: Case) -> float:
    """On the sum of all weights: 0 for a Bayesian network, but for its rounding and for virtual evidence."""
    if not case.n_cpds:
        return math.inf
    is_table = case.model.sizes > 0  # gates sum to one exactly
    tables = case.model.selected(np.flatnonzero(is_table))
    children = np.zeros(len(tables.scopes.items), np.bool_)
    children[tables.scopes.ptr[: is_table[: case.n_cpds].sum()]] = True
    return from_tables.upper_bound(tables, children)


def _table_bounds(case: Case, reduced: Simplified) -> Bounds:
    """The lower one holds only if the evidence is possible."""
    model, constant = reduced.model, reduced.log_constant
    upper = min(constant + from_tables.upper_bound(model, model.first_mentions()), network_bound(case))
    return Bounds(constant + from_tables.lower_bound(model), upper)


def _weight_of_a_witness(model: FactorModel, rough: Answer, job: Job) -> float:
    states = rough.witness(job, max_dead_ends=_DEAD_ENDS)
    return -math.inf if states is None else model.log_weight(states)


def guaranteed_bounds(strategy: Strategy, case: Case, job: Job) -> Bounds:
    """What does not finish in time leaves a looser bound."""

    def find() -> Bounds:
        reduced = in_tables(case, job)
        model, constant, allowance = reduced.model, reduced.log_constant, strategy.budget.approximate
        lower, upper = _table_bounds(case, reduced)
        lower = -math.inf if model.has_zeros else lower
        if model.n_variables:
            with suppress(OutOfTime), numbered_as(reduced.variables):
                upper = min(upper, constant + mini_buckets.upper_bound(model, allowance, job))
                rough = OneRun(LoopyBP).marginals(Case(model, {}), replace(job, max_iter=_GUIDING_SWEEPS).quiet())
                below = mean_field_bound(model, rough.result.log_marginals, allowance, job)
                lower = max(lower, constant + (_weight_of_a_witness(model, rough, job) if model.has_zeros else below))
        if upper == -math.inf:
            raise Contradiction(case.evidence)
        rounding = 1e-12 * (1 + abs(upper))
        return Bounds(lower - rounding, upper + rounding)

    return case.remembered("bounds", find, job)


def partition(strategy: Strategy, case: Case, job: Job) -> Partition:
    def checked() -> Partition:
        log_z, diagnostics = found = _estimate(strategy, case, share_of_time(job, _ESTIMATE_TIME))
        if diagnostics.exact:
            return found
        bounds = _table_bounds(case, strategy.conditioned(case).then(as_chains, Question(Kind.LOG_Z), job))
        if not bounds.allow(log_z):
            allowed = f"{bounds.lower:.6g} to {bounds.upper:.6g}"
            clause = f"the tables rule out the estimate {log_z:.6g} of log Z, which must lie from {allowed}"
            if not (isinstance(strategy, OneRun) and diagnostics.converged):  # else it is the very number asked for
                log_z, clause = float(np.clip(log_z, *bounds)), f"{clause}, so this is the nearer of those"
            diagnostics = replace(diagnostics, reasons=(clause, *diagnostics.reasons))
        if diagnostics.error is None:
            return Partition(log_z, diagnostics)
        lower, upper = guaranteed_bounds(strategy, case, job)
        within = float(np.clip(log_z, lower, upper))
        error = min(max(diagnostics.error, abs(within - log_z)), max(upper - within, within - lower))
        return Partition(within, replace(diagnostics, error=error))

    return case.remembered("log Z", checked, job, MAX_LOG_Z_ERROR)
