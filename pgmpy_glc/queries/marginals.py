"""One run of a method under some evidence."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pgmpy_glc.errors import Contradiction
from pgmpy_glc.methods.estimate import Solution
from pgmpy_glc.methods.exact import method as exact
from pgmpy_glc.model.conditioning import Conditioned, condition, numbered_as
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.planning.method import Method
from pgmpy_glc.runtime.job import Job

Evidence = Mapping[int, int]


@dataclass(frozen=True)
class Answer:
    evidence: Evidence
    problem: Conditioned
    solution: Solution  # of `problem.model`
    log_marginals: Floats  # over all states of `problem.source`

    def log_marginal(self, variable: int) -> Floats:
        ptr = self.problem.source.state_ptr
        return self.log_marginals[ptr[variable] : ptr[variable + 1]]

    @property
    def shortfalls(self) -> list[str]:
        return [self.solution.shortfall] if self.solution.shortfall else []

    @property
    def nbytes(self) -> int:
        return self.solution.nbytes + 3 * self.log_marginals.nbytes + 8 * self.problem.model.log_values.nbytes


def infer(method: Method, model: FactorModel, evidence: Evidence, job: Job) -> Answer:
    """Raises `Contradiction` if the evidence is found to be impossible."""
    problem = condition(model, evidence, propagate=method.simplifies)
    if problem.log_constant == -np.inf:
        raise Contradiction(evidence)
    if problem.model.n_variables == 0:
        solution = Solution(np.zeros(0), exact.NAME, exact=True, indicator=np.zeros(0), log_z=lambda: 0.0)
    else:
        with numbered_as(problem.variables):
            solution = method.solve_in_time(problem, job)
    return Answer(evidence, problem, solution, problem.lift(solution.log_marginals))
