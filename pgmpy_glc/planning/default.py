"""The default: exact where that is affordable, and the ladder of loop corrections on the rest."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pgmpy_glc.errors import OutOfTime
from pgmpy_glc.methods.bp import method as bp
from pgmpy_glc.methods.bp.beliefs import Beliefs
from pgmpy_glc.methods.estimate import Solution
from pgmpy_glc.methods.exact import method as exact
from pgmpy_glc.methods.exact.method import ExactPlan
from pgmpy_glc.methods.glc.schemes import glc_scheme, rich_scheme
from pgmpy_glc.model.conditioning import Conditioned, numbered_as
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Flags, Floats, Ints
from pgmpy_glc.planning.ladder import OUT_OF_TIME, Ladder, bounded_bp
from pgmpy_glc.planning.method import Method
from pgmpy_glc.planning.plan import Plan
from pgmpy_glc.planning.shrinking import shrink
from pgmpy_glc.runtime.job import SLOW_SECONDS, Job

_EXPAND_SECONDS = 1e-5  # per factor, to carry an answer back through the shrinking


def part_of(model: FactorModel, variables: Flags) -> tuple[FactorModel, Ints]:
    """The model on some whole components, and the old number of each of its variables."""
    return model.selected(np.flatnonzero(model.factors_on(variables))).compacted()


def _exact_step(plan: ExactPlan) -> str:
    clamping = f", summing over the states of {plan.n_clamped} of them to keep tables small" if plan.n_clamped else ""
    return f"Exact inference on {plan.solved.sum():,} variables{clamping}."


@dataclass(frozen=True)
class Default(Method):
    overlap: bool = True
    loop_length: int = 4

    simplifies = corrects_loops = True

    def _ladder(self, model: FactorModel, job: Job) -> Ladder:
        plain = glc_scheme(model, "variable", False, self.loop_length, job)
        return Ladder(
            model,
            plain,
            lambda budget: rich_scheme(model, self.overlap, self.loop_length, budget, job),
            self.budget.approximate,
            False,
            job,
        )

    def plan(self, problem: Conditioned, job: Job) -> Plan:
        model = problem.model
        exactly = exact.plan_exact(model, self.budget.exact, job)
        regions = [tuple(each) for each in exact.component_contractions(model)[1].lists() if exactly.solved[each[0]]]
        steps = [_exact_step(exactly)] if regions else []
        if exactly.solved.all():
            return Plan(exact.NAME, True, tuple(regions), int(exactly.largest_table), exactly.cost, tuple(steps))
        rest, variables = part_of(model, ~exactly.solved)
        if shrunk := shrink(rest, job):
            steps.append(f"Sum out {len(shrunk.hidden.items):,} of {rest.n_variables:,} variables exactly.")
            rest, variables = shrunk.core, variables[shrunk.variables]
        rungs = self._ladder(rest, job).forecast()
        steps.append(
            f"Loopy BP on {rest.n_variables:,} variables; "
            "its couplings will shape the cavities, and may change the rest."
        )
        steps += [f"{rung.name}: about {rung.cost:.1e} operations." for rung in rungs]
        last = rungs[-1].scheme.cover.regions.relabelled(variables).lists() if rungs else variables[:, None].tolist()
        return Plan(
            rungs[-1].name if rungs else bp.NAME,
            False,
            (*regions, *map(tuple, last)),
            int(max([exactly.largest_table, rest.cards.max(), *(rung.largest_table for rung in rungs)])),
            exactly.cost + bp.TYPICAL_SWEEPS * bp.sweep_cost(rest) + sum(rung.cost for rung in rungs),
            tuple(steps),
        )

    def solve(self, problem: Conditioned, job: Job) -> Solution:
        model = problem.model
        if not job.deadline.limited:
            return self._solve_planned(model, exact.plan_exact(model, self.budget.exact, job), None, job)
        start = bounded_bp(model, self.budget.approximate, job.within(0.4 * job.deadline.remaining))
        best = replace(start[0], notes=(OUT_OF_TIME,))
        with suppress(OutOfTime):
            try:
                exactly = exact.plan_exact(model, self.budget.exact, job.within(0.3 * job.deadline.remaining))
            except OutOfTime:
                exactly = ExactPlan([], np.zeros(model.n_variables, np.bool_))
            if SLOW_SECONDS * exactly.cost > 0.5 * job.deadline.remaining:  # it may not finish
                best = self._approximate(model, start, job.within(0.2 * job.deadline.remaining))
            best = self._solve_planned(model, exactly, start, job)
        return best

    def _solve_planned(
        self, model: FactorModel, plan: ExactPlan, start: tuple[Solution, Beliefs] | None, job: Job
    ) -> Solution:
        if not plan.solved.any():
            return self._approximate(model, start, job)
        log_marginals, log_z = exact.run_exact(model, plan, job)
        indicator = np.zeros(model.n_variables)

        def exact_joint(variables: Ints, job: Job) -> Floats | None:
            return exact.exact_joint(model, variables, self.budget.exact, job)

        if plan.solved.all():
            notes = (_exact_step(plan),)
            return Solution(
                log_marginals,
                exact.NAME,
                True,
                indicator=indicator,
                notes=notes,
                log_z=lambda: log_z,
                joint=exact_joint,
            )
        rest, variables = part_of(model, ~plan.solved)
        with numbered_as(variables):
            rough = self._approximate(rest, None, job)
        log_marginals[model.states_of(variables)] = rough.log_marginals
        if rough.indicator is not None:
            indicator[variables] = rough.indicator

        def joint(wanted: Ints, job: Job) -> Floats | None:
            if plan.solved[wanted[0]]:
                return exact_joint(wanted, job)
            return rough.joint(variables.searchsorted(wanted), job) if rough.joint else None

        return replace(
            rough,
            log_marginals=log_marginals,
            indicator=None if rough.indicator is None else indicator,
            notes=(_exact_step(plan), *rough.notes),
            log_z=None,
            joint=joint,
        )

    def _approximate(self, model: FactorModel, start: tuple[Solution, Beliefs] | None, job: Job) -> Solution:
        """`start` is a BP run on `model`, if there has been one."""
        if start is not None and not start[0].converged:  # it had only a share of the time
            resumed = bounded_bp(model, self.budget.approximate, job, start[1].messages)
            start = resumed if resumed[0].residual < start[0].residual else start
        try:
            shrunk = shrink(model, job)
            if shrunk is None:
                start = start or bounded_bp(model, self.budget.approximate, job)
                return replace(self._ladder(model, job).climb(start).solution, log_z=None)
            core, inner = shrunk.core, job.within(job.deadline.remaining - _EXPAND_SECONDS * model.n_factors)
            with numbered_as(shrunk.variables):
                reached = self._ladder(core, inner).climb(bounded_bp(core, self.budget.approximate, inner))
            solution = reached.solution
            log_marginals = shrunk.expand(solution.log_marginals, reached.on_factors(shrunk.hosts, job), job)
        except OutOfTime:
            if start is None:
                raise
            return replace(start[0], notes=(OUT_OF_TIME,))
        if start is not None and not solution.converged and (start[0].converged or not solution.residuals):
            return start[0]

        def joint(wanted: Ints, job: Job) -> Floats | None:
            in_core = solution.joint is not None and np.isin(wanted, shrunk.variables).all()
            return solution.joint(shrunk.variables.searchsorted(wanted), job) if in_core and solution.joint else None

        return replace(
            solution,
            log_marginals=log_marginals,
            indicator=None if solution.indicator is None else shrunk.spread(solution.indicator),
            notes=(f"{len(shrunk.hidden.items):,} variables were summed out exactly first.", *solution.notes),
            log_z=None,
            joint=joint,
        )
