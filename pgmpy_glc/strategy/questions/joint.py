"""Joint distributions: from a belief that covers the variables, else by the chain rule."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from pgmpy_glc.errors import Contradiction, OutOfTime, TooLarge
from pgmpy_glc.methods.diagnostics import Diagnostics
from pgmpy_glc.model import tables
from pgmpy_glc.native.arrays import Floats, Ints, ints
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.base import Answer, Case, Strategy

MAX_RUNS = 2**14  # of the chain rule; more would take hours
_MAX_AXES = 64  # NumPy's limit


class JointTooLarge(TooLarge):
    """The remedy is left to the caller, who knows how the joint was asked for."""


def chain_runs(cards: Ints) -> float:
    """How many runs the chain rule needs at most for variables of these cardinalities."""
    with np.errstate(over="ignore"):
        return float(np.cumprod(np.sort(cards)[:-1], dtype=np.float64).sum())


class _Joiner:
    """In total variation, a joint's error is at most the sum of those of its factors by the chain rule."""

    def __init__(self, strategy: Strategy, diagnostics: Diagnostics, job: Job) -> None:
        self._strategy, self._job = strategy, job
        self.diagnostics = replace(diagnostics, error=None if diagnostics.error is None else 0.0, worst=None)

    def joint(self, answer: Answer, variables: list[int], share: float = 1.0) -> Floats:
        """The table on ascending variables, under a condition of probability `share`. Components are independent."""
        index, labels = answer.reduced.index(), answer.reduced.model.components()[0]
        groups: dict[int, list[int]] = {}
        for variable in variables:
            groups.setdefault(labels[index[variable]] if index[variable] >= 0 else -1 - variable, []).append(variable)
        cards = answer.case.model.cards
        parts = [
            self._connected(answer, group, share).reshape([cards[v] if v in group else 1 for v in variables])
            for group in groups.values()
        ]
        return reduce(np.add, parts, np.zeros(()))

    def _count_errors(self, answer: Answer, variables: list[int], share: float) -> None:
        own = replace(answer.diagnostics_for(ints(variables)), reasons=())
        self.diagnostics = self.diagnostics.resting_on(own, share * len(variables))

    def _connected(self, answer: Answer, variables: list[int], share: float) -> Floats:
        try:
            if len(variables) == 1:
                table = answer.log_marginal(variables[0])
            elif answer.result.joint and (at_hand := answer.result.joint(ints(variables), self._job)) is not None:
                table = _normalised(at_hand)
            else:
                return self._chain(answer, variables, share)
        except OutOfTime:
            reason = "the time limit passed, so some variables of the joint were taken as independent"
            self.diagnostics = self.diagnostics.resting_on(Diagnostics("", reasons=(reason,)))
            table = reduce(np.add.outer, map(answer.log_marginal, variables))
        self._count_errors(answer, variables, share)
        return table

    def _chain(self, answer: Answer, variables: list[int], share: float) -> Floats:
        cards = answer.case.model.cards[variables]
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
                    given = self._strategy.marginals(answer.case.given({first: state}), self._job.quiet(), ints(rest))
                    self.diagnostics = self.diagnostics.resting_on(given.diagnostics, 0.0)
                    table[state] = log_p + self.joint(given, rest, share * math.exp(log_p))
                except Contradiction:
                    continue
                self._job.progress.advance()
        if table.max() == -np.inf:
            raise Contradiction(variables)
        self._count_errors(answer, [first], share)
        return np.moveaxis(_normalised(table), 0, axis)


def _normalised(table: Floats) -> Floats:
    return tables.normalised(table.ravel(), ints([0, table.size])).reshape(table.shape)


class Joint(NamedTuple):
    log_table: Floats  # normalised, with axes in the order asked for
    diagnostics: Diagnostics
    marginals: Answer


def joint_of(strategy: Strategy, case: Case, variables: Ints, job: Job) -> Joint:
    size = math.prod(map(float, case.model.cards[variables]))
    if len(variables) > 1 and (size > job.max_table_size or len(variables) > _MAX_AXES):
        raise JointTooLarge("the joint of", variables, size, "")
    if strategy.target_error:  # the errors of the variables add up
        strategy = replace(strategy, target_error=strategy.target_error / len(variables))
    answer = strategy.marginals(case, job, variables)
    diagnostics = answer.diagnostics_for(variables)
    if len(variables) == 1:
        return Joint(answer.log_marginal(variables[0]), diagnostics, answer)
    runs = min(chain_runs(case.model.cards[variables]), MAX_RUNS)
    job.progress.begin("Joint")
    joiner = _Joiner(strategy.shared_by(max(runs / 2, 1.0)), diagnostics, job)
    table = _normalised(joiner.joint(answer, sorted(variables.tolist()))).transpose(variables.argsort().argsort())
    return Joint(table, joiner.diagnostics, answer)
