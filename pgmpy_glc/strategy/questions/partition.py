"""The partition function: from a method that estimates it, else from marginals by the chain rule."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pgmpy_glc.errors import OutOfTime
from pgmpy_glc.methods.base import Kind, Question
from pgmpy_glc.methods.bp.method import LoopyBP, is_forest
from pgmpy_glc.methods.estimate import Account
from pgmpy_glc.model import table_bounds
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy import budget as shares
from pgmpy_glc.strategy.base import Case, Strategy
from pgmpy_glc.strategy.budget import share_of_time
from pgmpy_glc.strategy.default import Default
from pgmpy_glc.strategy.named import OneRun
from pgmpy_glc.strategy.questions.witness import find_witness, likeliest_states
from pgmpy_glc.strategy.simplify.reduced import Reduced

_CHAIN_RUNS = 20  # that share the budget


class Partition(NamedTuple):
    log_z: float
    account: Account


def _by_chain_rule(strategy: Strategy, case: Case, job: Job) -> Partition:
    """Z = Z(x_i = s) / P(x_i = s): clamp the busiest variable to a likely state, until no loop is left."""
    answer = strategy.marginals(case, job)
    account, strategy, log_ratio = answer.account, strategy.shared_by(_CHAIN_RUNS), 0.0
    job.progress.begin("Chain rule")
    while not (answer.account.exact and answer.estimate.log_z):
        job.deadline.check()
        model = answer.reduced.model
        degree = model.graph.edges.sums(model.scopes.lengths[model.graph.factor[model.graph.edges.items]] - 1)
        variable = int(answer.reduced.variables[degree.argmax()])
        states = find_witness(answer, [variable], job)
        state = int((likeliest_states(answer) if states is None else states)[variable])
        log_ratio -= answer.log_marginal(variable)[state]
        case = case.given({variable: state})
        if is_forest(strategy.conditioned(case).model):
            answer = Default(budget=strategy.budget).marginals(case, job.unbounded())
        else:
            answer = strategy.marginals(case, job.quiet())
        account = replace(account, shortfalls=account.shortfalls or answer.account.shortfalls)
        job.progress.advance()
    return Partition(float(log_ratio + answer.estimate.log_partition()), account)


def _estimate(strategy: Strategy, case: Case, job: Job) -> Partition:
    if answer := strategy.answer(case, Question(Kind.LOG_Z), job):
        return Partition(answer.estimate.log_partition(), answer.account)
    if not job.deadline.limited:
        return _by_chain_rule(strategy, case, job)
    bethe = OneRun(LoopyBP).marginals(case.given({}), share_of_time(job, shares.RESERVE_TIME))
    with suppress(OutOfTime):
        return _by_chain_rule(strategy, case, job)
    shortfalls = ("the time limit passed, so this is the Bethe estimate of log Z",)
    return Partition(bethe.estimate.log_partition(), replace(bethe.account, shortfalls=shortfalls))


def _bounds(reduced: Reduced, n_cpds: int) -> tuple[float, float]:
    model, source = reduced.model, reduced.source
    upper = reduced.log_constant + table_bounds.upper_bound(model, table_bounds.first_mentions(model))
    if n_cpds:
        children = np.zeros(len(source.scopes.items), np.bool_)
        children[source.scopes.ptr[:n_cpds]] = True
        upper = min(upper, table_bounds.upper_bound(source, children))
    return reduced.log_constant + table_bounds.lower_bound(model), upper


def partition(strategy: Strategy, case: Case, n_cpds: int, job: Job) -> Partition:
    """The model's first `n_cpds` factors are a Bayesian network, each with its child first."""

    def checked() -> Partition:
        log_z, account = found = _estimate(strategy, case, job)
        if account.exact:
            return found
        lower, upper = _bounds(strategy.conditioned(case), n_cpds)
        rounding = 1e-6 * (1 + abs(lower) + abs(upper))
        if lower - rounding <= log_z <= upper + rounding:
            return found
        clause = (
            f"the tables rule out the estimate {log_z:.6g} of log Z, which must lie from {lower:.6g} to {upper:.6g}"
        )
        if not (isinstance(strategy, OneRun) and account.converged):  # that is the very number that its user asked for
            log_z, clause = upper if log_z > upper else lower, f"{clause}, so this is the nearer of those"
        return Partition(log_z, replace(account, shortfalls=(clause, *account.shortfalls)))

    return case.remembered("log Z", checked)
