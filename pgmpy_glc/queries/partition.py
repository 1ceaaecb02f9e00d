"""The partition function: a method's own estimate if it has one, else one with loop corrections."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pgmpy_glc.errors import OutOfTime
from pgmpy_glc.methods.bp import method as bp
from pgmpy_glc.methods.exact import method as exact
from pgmpy_glc.methods.loop_series.method import corrected_log_partition
from pgmpy_glc.model import table_bounds
from pgmpy_glc.model.conditioning import Conditioned, condition, numbered_as
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.planning.default import part_of
from pgmpy_glc.planning.ladder import bounded_bp
from pgmpy_glc.planning.method import Method
from pgmpy_glc.planning.shrinking import shrink
from pgmpy_glc.queries.marginals import Answer, infer
from pgmpy_glc.queries.witness import find_witness, likeliest_states
from pgmpy_glc.runtime.job import Job

MAX_CHAIN = 150  # variables; the chain rule takes a run for about every second one
_CHAIN_RUNS = 20  # that share the budget


def _by_chain_rule(method: Method, answer: Answer, job: Job) -> tuple[float, list[str]]:
    """Z = Z(x_i = s) / P(x_i = s): clamp the busiest variable to a likely state, until no loop is left."""
    source, log_z, shortfalls = answer.problem.source, 0.0, answer.shortfalls
    job.progress.begin("Chain rule")
    while True:
        job.deadline.check()
        model = answer.problem.model
        degree = model.graph.edges.sums(model.scopes.lengths[model.graph.factor[model.graph.edges.items]] - 1)
        variable = int(answer.problem.variables[degree.argmax()])
        states = find_witness(answer, [variable], job)
        state = int((likeliest_states(answer) if states is None else states)[variable])
        log_z -= answer.log_marginal(variable)[state]
        evidence = {**answer.evidence, variable: state}
        problem = condition(source, evidence, propagate=method.simplifies)
        if bp.is_forest(problem.model):
            with numbered_as(problem.variables):
                rest = exact.run_exact(problem.model, exact.plan_exact(problem.model, 0.0, job.unbounded()), job)[1]
            return float(log_z + problem.log_constant + rest), shortfalls
        answer = infer(method, source, evidence, job.quiet())
        shortfalls = shortfalls or answer.shortfalls
        if answer.solution.exact and answer.solution.log_z:
            return float(log_z + problem.log_constant + answer.solution.log_z()), shortfalls
        job.progress.advance()


def _by_loop_series(method: Method, model: FactorModel, job: Job) -> tuple[float, list[str]]:
    plan = exact.plan_exact(model, method.budget.exact if method.simplifies else 0.0, job)
    log_z = exact.run_exact(model, plan, job)[1]
    if plan.solved.all():
        return log_z, []
    rest, variables = part_of(model, ~plan.solved)
    if shrunk := shrink(rest, job):
        rest, variables = shrunk.core, variables[shrunk.variables]
    with numbered_as(variables):
        run, beliefs = bounded_bp(rest, method.budget.approximate, job)
        log_z += corrected_log_partition(beliefs, method.budget.approximate, job)
    return log_z, [run.shortfall] if run.shortfall else []


def _estimate(
    method: Method, problem: Conditioned, posterior: Callable[[], Answer], job: Job
) -> tuple[float, list[str]]:
    model, reserve = problem.model, None
    if job.deadline.limited and method.corrects_loops and model.n_variables:
        with numbered_as(problem.variables):
            reserve = bounded_bp(model, method.budget.approximate, job.within(0.2 * job.deadline.remaining))[
                1
            ].log_partition()
    try:
        if method.corrects_loops and model.n_variables > MAX_CHAIN:
            with numbered_as(problem.variables):
                log_z, shortfalls = _by_loop_series(method, model, job)
            return problem.log_constant + log_z, shortfalls
        answer = posterior()
        if answer.solution.log_z and (answer.solution.exact or not method.corrects_loops):
            with numbered_as(problem.variables):
                return problem.log_constant + answer.solution.log_z(), answer.shortfalls
        return _by_chain_rule(method.shared_by(_CHAIN_RUNS), answer, job)
    except OutOfTime:
        assert reserve is not None
        return problem.log_constant + reserve, ["the time limit passed, so this is the Bethe estimate of log Z"]


def _bounds(problem: Conditioned, n_cpds: int) -> tuple[float, float]:
    model, source = problem.model, problem.source
    upper = problem.log_constant + table_bounds.upper_bound(model, table_bounds.first_mentions(model))
    if n_cpds:
        children = np.zeros(len(source.scopes.items), np.bool_)
        children[source.scopes.ptr[:n_cpds]] = True
        upper = min(upper, table_bounds.upper_bound(source, children))
    return problem.log_constant + table_bounds.lower_bound(model), upper


def log_partition(
    method: Method, problem: Conditioned, n_cpds: int, posterior: Callable[[], Answer], job: Job
) -> tuple[float, list[str]]:
    """log Z under the evidence, and what fell short. `posterior` gives the method's run on `problem`.

    The source's first `n_cpds` factors are a Bayesian network, each with its child first.
    """
    log_z, shortfalls = _estimate(method, problem, posterior, job)
    lower, upper = _bounds(problem, n_cpds)
    rounding = 1e-6 * (1 + abs(lower) + abs(upper))
    if lower - rounding <= log_z <= upper + rounding:
        return log_z, shortfalls
    ruled_out = f"the tables rule out the estimate {log_z:.6g} of log Z, which must lie from {lower:.6g} to {upper:.6g}"
    if not method.corrects_loops and not shortfalls:  # the user named this estimate
        return log_z, [ruled_out]
    return upper if log_z > upper else lower, [f"{ruled_out}, so this is the nearer of those", *shortfalls]
