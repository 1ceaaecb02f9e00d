"""Joint distributions: from a belief that covers the variables, else by the chain rule."""

from __future__ import annotations

import math
from functools import reduce

import numpy as np

from pgmpy_glc.errors import Contradiction, OutOfTime, TooLarge
from pgmpy_glc.model import tables
from pgmpy_glc.model.conditioning import numbered_as
from pgmpy_glc.native.arrays import Floats, Ints, ints
from pgmpy_glc.planning.method import Method
from pgmpy_glc.queries.marginals import Answer, infer
from pgmpy_glc.runtime.job import Job

MAX_RUNS = 2**14


class JointTooLarge(TooLarge):
    """The remedy is left to the caller, who knows how the joint was asked for."""


def chain_runs(cards: Ints) -> float:
    """How many runs the chain rule needs at most for variables of these cardinalities."""
    with np.errstate(over="ignore"):
        return float(np.cumprod(np.sort(cards)[:-1], dtype=np.float64).sum())


class _Joiner:
    def __init__(self, method: Method, job: Job) -> None:
        self._method, self._job = method, job
        self.shortfalls: list[str] = []

    def joint(self, answer: Answer, variables: list[int]) -> Floats:
        """The table on ascending variables. Those of different components are independent."""
        problem = answer.problem
        index, labels = problem.index(), problem.model.components()[0]
        groups: dict[int, list[int]] = {}
        for variable in variables:
            groups.setdefault(labels[index[variable]] if index[variable] >= 0 else -1 - variable, []).append(variable)
        cards = problem.source.cards
        parts = [
            self._connected(answer, group).reshape([cards[v] if v in group else 1 for v in variables])
            for group in groups.values()
        ]
        return reduce(np.add, parts, np.zeros(()))

    def _connected(self, answer: Answer, variables: list[int]) -> Floats:
        problem, solution = answer.problem, answer.solution
        if len(variables) == 1:
            return answer.log_marginal(variables[0])
        try:
            with numbered_as(problem.variables):
                covered = solution.joint(problem.index()[variables], self._job) if solution.joint else None
            if covered is None:
                return self._chain(answer, variables)
        except OutOfTime:
            self.shortfalls.append("the time limit passed, so some variables of the joint were taken as independent")
            return reduce(np.add.outer, map(answer.log_marginal, variables))
        states = [problem.states(variable) for variable in variables]
        table = np.full(problem.source.cards[variables], -np.inf)
        table[np.ix_(*states)] = _normalised(covered).reshape([len(each) for each in states])
        return table

    def _chain(self, answer: Answer, variables: list[int]) -> Floats:
        source = answer.problem.source
        cards = source.cards[variables]
        if chain_runs(cards) > MAX_RUNS:
            remedy = f"the chain rule would take {chain_runs(cards):.3g} runs"
            raise JointTooLarge("the joint of", variables, math.prod(cards.tolist()), remedy)
        axis = int(cards.argmin())
        first, rest = variables[axis], variables[:axis] + variables[axis + 1 :]
        table = np.full([cards[axis], *np.delete(cards, axis)], -np.inf)
        for state, log_p in enumerate(answer.log_marginal(first)):
            if log_p > -np.inf:
                self._job.deadline.check()
                try:
                    given = infer(self._method, source, {**answer.evidence, first: state}, self._job.quiet())
                    self.shortfalls += given.shortfalls
                    table[state] = log_p + self.joint(given, rest)
                except Contradiction:
                    continue
                self._job.progress.advance()
        if table.max() == -np.inf:
            raise Contradiction(variables)
        return np.moveaxis(_normalised(table), 0, axis)


def _normalised(table: Floats) -> Floats:
    return tables.normalised(table.ravel(), ints([0, table.size])).reshape(table.shape)


def log_joint(method: Method, answer: Answer, variables: Ints, job: Job) -> tuple[Floats, list[str]]:
    """The joint with axes in the order of `variables`, and what fell short in the further runs that it took."""
    if len(variables) == 1:
        return answer.log_marginal(variables[0]), []
    runs = min(chain_runs(answer.problem.source.cards[variables]), MAX_RUNS)
    job.progress.begin("Joint")
    joiner = _Joiner(method.shared_by(max(runs / 2, 1.0)), job)
    table = joiner.joint(answer, sorted(variables.tolist()))
    return _normalised(table).transpose(variables.argsort().argsort()), joiner.shortfalls
