"""What an engine needs of its method, and the budgets behind "auto"."""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass, field, replace

from pgmpy_glc.errors import OutOfTime
from pgmpy_glc.methods.bp import method as bp
from pgmpy_glc.methods.estimate import Solution
from pgmpy_glc.model.conditioning import Conditioned
from pgmpy_glc.planning.plan import Plan
from pgmpy_glc.runtime.job import SLOW_SECONDS, Job


@dataclass(frozen=True)
class Budget:
    """In operations, not seconds, so that a model gets the same answer on any machine."""

    approximate: float = 8e9
    exact: float = 2e10  # more, since an exact answer is worth waiting for and its tasks run side by side

    @staticmethod
    def for_seconds(seconds: float | None) -> Budget:
        """Rather more than a fast machine can do in that time; the deadline does the rest."""
        return Budget() if seconds is None else Budget(3e9 * seconds, 3e9 * seconds)

    def over(self, runs: float) -> Budget:
        return Budget(self.approximate / runs, self.exact / runs)


@dataclass(frozen=True)
class Method(ABC):
    budget: Budget = field(default=Budget(), kw_only=True)

    simplifies = False  # may the model be pruned, and its zeros propagated?
    corrects_loops = False  # is its partition function made from corrected marginals, not by the solver?

    @abstractmethod
    def plan(self, problem: Conditioned, job: Job) -> Plan:
        """Describe the work, or raise `TooLarge`. Regions are given in the conditioned model's numbers."""

    @abstractmethod
    def solve(self, problem: Conditioned, job: Job) -> Solution:
        """Solve the conditioned model, which has at least one variable."""

    def shared_by(self, runs: float) -> Method:
        """The same method for one of several runs that answer a query together."""
        return replace(self, budget=self.budget.over(runs))

    def solve_in_time(self, problem: Conditioned, job: Job) -> Solution:
        """`solve`; under a time limit, with a little kept back for BP in case the method gets nowhere."""
        if not job.deadline.limited or self.simplifies:
            return self.solve(problem, job)
        reserve = min(SLOW_SECONDS * bp.TYPICAL_SWEEPS * bp.sweep_cost(problem.model), 0.25 * job.deadline.remaining)
        with suppress(OutOfTime):
            solution = self.solve(problem, job.within(job.deadline.remaining - reserve))
            if solution.converged or solution.residuals:
                return solution
        rough = bp.run_bp(problem.model, job, patience=20)[0]
        shortfall = (
            f"the time limit passed before the method named had an answer, so this is {bp.NAME}'s "
            f"(residual {rough.residual:.3g} after {len(rough.residuals)} sweeps)"
        )
        return replace(rough, shortfall=shortfall)
