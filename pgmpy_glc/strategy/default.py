"""The default: exact where that is affordable, and the best of the approximate methods on the rest."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from pgmpy_glc.errors import OutOfTime
from pgmpy_glc.methods.base import Method, Problem
from pgmpy_glc.methods.bp.method import LoopyBP
from pgmpy_glc.methods.estimate import Estimate
from pgmpy_glc.methods.exact.method import Exact
from pgmpy_glc.methods.glc.method import GLCSettings
from pgmpy_glc.methods.loop_series.method import LoopSeries
from pgmpy_glc.model.conditioning import numbered_as
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy import budget as shares
from pgmpy_glc.strategy.base import Strategy, plan_of
from pgmpy_glc.strategy.budget import share_of_time
from pgmpy_glc.strategy.contest import forecast, improve
from pgmpy_glc.strategy.ladder import Ladder
from pgmpy_glc.strategy.plan import Plan
from pgmpy_glc.strategy.simplify.shrinking import shrink
from pgmpy_glc.strategy.simplify.splitting import Remainder

MethodTable = tuple[Callable[[Problem], Method], ...]


def approximate_methods(glc: GLCSettings) -> MethodTable:
    """The table of what the default may run where exact inference is too dear."""
    return partial(Ladder, settings=glc), LoopSeries


@dataclass(frozen=True)
class Default(Strategy):
    methods: MethodTable = approximate_methods(GLCSettings("auto", "auto"))  # noqa: RUF009

    simplifies = True

    def _methods_for(self, problem: Problem) -> list[Method]:
        methods = [start(problem) for start in self.methods]
        return [method for method in methods if problem.question.kind in method.answers]

    def _solve(self, problem: Problem, job: Job) -> Estimate | None:
        can_approximate, kind = bool(self._methods_for(problem)), problem.question.kind
        offer, exact, notes = None, None, tuple[str, ...]()
        try:
            offer = Exact(problem).offer(self.budget.exact, share_of_time(job, shares.ORDERING_TIME))
            if offer and (can_approximate or offer.covers is None):
                exact = offer.run(share_of_time(job, shares.EXACT_TIME))
        except OutOfTime:
            notes = ("The time limit was too short for exact inference.",) if offer else ()
        if offer is None or exact is None:
            return self._approximate(problem, job).noting(*notes) if can_approximate else None
        if offer.covers is None:
            return exact
        rest = Remainder.of(problem.model, offer.covers)
        with numbered_as(rest.variables):
            estimate = self._approximate(problem.on(rest.model, rest.variables), job)
        return rest.lift(estimate, exact, kind)

    def _approximate(self, problem: Problem, job: Job) -> Estimate:
        shrunk = None
        with suppress(OutOfTime):
            shrunk = shrink(problem.model, share_of_time(job, shares.SHRINKING_TIME))
        if shrunk is None:
            return self._improve_on_bp(problem, job)
        before_lifting = job.within(job.deadline.remaining - shares.LIFTING_SECONDS * problem.model.n_factors)
        with numbered_as(shrunk.variables):
            estimate = self._improve_on_bp(problem.on(shrunk.model, shrunk.variables), before_lifting)
        return shrunk.lift(estimate, problem.question.kind, replace(job, deadline=Deadline()))

    def _improve_on_bp(self, problem: Problem, job: Job) -> Estimate:
        problem = self._with_bp(problem, job)
        return improve(problem.bp_run(), self._methods_for(problem), self.budget.approximate, job)

    def _forecast(self, problem: Problem, job: Job) -> Plan:
        offer = Exact(problem).offer(self.budget.exact, job)
        exactly = plan_of([offer], problem.origin) if offer else Plan("", False, (), 1, 0.0)
        if offer:
            if offer.covers is None:
                return exactly
            problem = problem.on(*problem.model.part(~offer.covers))
        steps = list(exactly.steps)
        if shrunk := shrink(problem.model, job):
            steps.append(f"Sum out {len(shrunk.hidden.items):,} of {problem.model.n_variables:,} variables exactly.")
            problem = problem.on(shrunk.model, shrunk.variables)
        steps.append(
            f"Loopy BP on {problem.model.n_variables:,} variables; "
            "its couplings will shape the cavities, and may change the rest."
        )
        offers = [LoopyBP(problem).offer(0.0, job), *forecast(self._methods_for(problem), self.budget.approximate, job)]
        rest = plan_of(offers, problem.origin)
        return Plan(
            rest.method,
            False,
            (*exactly.regions, *rest.regions),
            max(exactly.largest_table, rest.largest_table),
            exactly.cost + rest.cost,
            (*steps, *rest.steps),
        )
