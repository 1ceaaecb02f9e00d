"""What each way to the most probable states returns, and how assignments are tested and weighed."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pgmpy_glc.errors import Contradiction, OutOfTime
from pgmpy_glc.methods.base import Kind, Question
from pgmpy_glc.methods.bounds import from_tables, mini_buckets
from pgmpy_glc.methods.diagnostics import Diagnostics
from pgmpy_glc.methods.exact.method import NAME as EXACT
from pgmpy_glc.native.arrays import Ints
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.base import Answer, Case, Strategy
from pgmpy_glc.strategy.budget import Budget
from pgmpy_glc.strategy.questions.partition import Partition, in_tables, network_bound


class MostProbable(NamedTuple):
    states: Ints  # of the variables asked about
    diagnostics: Diagnostics
    answer: Answer  # that ranks assignments itself; or else the marginals, if there are `others`
    others: Callable[[], Iterator[Ints]] | None = None  # further candidates, the promising ones first
    bound: float | None = None  # on any assignment's log weight, if one was worked out

    @property
    def nbytes(self) -> int:
        return self.states.nbytes + self.answer.nbytes


def fixed(case: Case, variables: Ints, states: Ints) -> Case:
    return case.given(dict(zip(variables.tolist(), states.tolist(), strict=True)))


def directly(strategy: Strategy, case: Case, variables: Ints, job: Job) -> MostProbable | None:
    answer = strategy.answer(case, Question(Kind.MARGINAL_MAP, variables), job)
    if answer is None:
        return None
    return MostProbable(answer.result.ranking(1, job).states[0, variables], answer.diagnostics, answer)


def is_possible(marginals: Answer, variables: Ints, states: Ints, job: Job) -> bool | None:
    """Whether the other variables can complete these states; None if the search for that gave up."""
    if not marginals.case.model.has_zeros:
        return True
    try:
        return replace(marginals, case=fixed(marginals.case, variables, states)).witness(job) is not None or None
    except Contradiction:
        return False
    except OutOfTime:
        return None


def weighed(strategy: Strategy, case: Case, variables: Ints, states: Ints, job: Job) -> Partition:
    """The sum over all other variables."""
    try:
        answer = strategy.for_sums().answer(fixed(case, variables, states), Question(Kind.LOG_Z), job.quiet())
    except Contradiction:
        return Partition(-math.inf, Diagnostics(EXACT, exact=True))
    assert answer is not None
    return Partition(answer.result.value, answer.diagnostics)


def bound_on_maximum(budget: Budget, case: Case, variables: Ints, job: Job) -> float:
    reduced = in_tables(case, job)
    model, chosen = reduced.model, np.isin(reduced.variables, variables)
    bound = from_tables.upper_bound(model, model.first_mentions() & ~chosen[model.scopes.items])
    with suppress(OutOfTime):
        bound = min(bound, mini_buckets.upper_bound(model, budget.approximate, job, np.flatnonzero(chosen).tolist()))
    return min(reduced.log_constant + bound, network_bound(case))


def variations(marginals: Answer, variables: Ints, states: Ints) -> Iterator[Ints]:
    """All other assignments, in the order of what their changes to `states` lose by the marginals."""
    changes = sorted(
        (max(logs[present] - logs[state], 0.0), column, state)
        for column, present in enumerate(states.tolist())
        for logs in [marginals.log_marginal(variables[column]).clip(-1e3).tolist()]
        for state in range(len(logs))
        if state != present
    )
    queue = [(changes[0][0], [0])] if changes else []
    while queue:  # each set of changes leads to two others: with the next change as well, and in place of its last
        loss, chosen = heapq.heappop(queue)
        columns = [changes[each][1] for each in chosen]
        is_valid = len(set(columns)) == len(columns)
        if (following := chosen[-1] + 1) < len(changes):
            heapq.heappush(queue, (loss + changes[following][0] - changes[chosen[-1]][0], [*chosen[:-1], following]))
            if is_valid:
                heapq.heappush(queue, (loss + changes[following][0], [*chosen, following]))
        if is_valid:
            changed = states.copy()
            changed[columns] = [changes[each][2] for each in chosen]
            yield changed
