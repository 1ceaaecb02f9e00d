"""Marginal MAP beyond exact inference: a local search in which each assignment is weighed by a sum."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from pgmpy_glc.errors import OutOfTime
from pgmpy_glc.methods.base import Kind, Question
from pgmpy_glc.methods.estimate import Account
from pgmpy_glc.methods.ranking import reaches
from pgmpy_glc.model.components import measure_distances
from pgmpy_glc.native.arrays import Flags, Ints, ints
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.base import Answer, Case, Strategy
from pgmpy_glc.strategy.budget import share_of_time
from pgmpy_glc.strategy.questions.maximum.candidates import (
    MostProbable,
    bound_on_maximum,
    directly,
    fixed,
    is_possible,
    variations,
    weighed,
)
from pgmpy_glc.strategy.questions.maximum.decimation import decimate
from pgmpy_glc.strategy.questions.partition import Partition
from pgmpy_glc.strategy.search.anytime import UNVERIFIED

NAME = "local search over sums"
_MOVES, _PATIENCE = 40, 12  # that share the budget; and so many in a row without a gain end the search
_FIRST_SIZE = 16  # of a block of chosen variables that is maximised exactly
_START_SHARE = 0.25  # of the budget and of the time left: for the marginals, each start, and the bound
_SUM_TIME = 0.1  # of the time left, for one sum


class _Climb:
    def __init__(self, strategy: Strategy, marginals: Answer, variables: Ints, job: Job) -> None:
        self._strategy, self._marginals, self._variables = strategy.shared_by(_MOVES), marginals, variables
        self._rng, self._size = np.random.default_rng(job.seed), min(_FIRST_SIZE, len(variables) - 1)
        self.seen: dict[tuple[int, ...], Partition] = {}

    def ranked(self) -> list[Ints]:
        return [ints(states) for states in sorted(self.seen, key=lambda states: -self.seen[states].log_z)]

    def best(self) -> Partition:
        return max(self.seen.values(), key=lambda each: each.log_z)

    def weigh(self, states: Ints, job: Job) -> None:
        if (key := tuple(states.tolist())) not in self.seen:
            case, job = self._marginals.case, share_of_time(job, _SUM_TIME)
            self.seen[key] = weighed(self._strategy.budget, case, self._variables, states, job)

    def _block(self, states: Ints) -> Flags:
        """The chosen variables nearest to one whose state the marginals doubt."""
        model, variables = self._marginals.case.model, self._variables
        doubts = 1.02 - np.exp(self._marginals.estimate.log_marginals[model.state_ptr[variables] + states])
        centre, distances = self._rng.choice(variables, p=doubts / doubts.sum()), np.full(model.n_variables, -1)
        measure_distances(model.factors, model.graph, int(centre), distances, np.empty_like(distances))
        nearness = distances[variables] % model.n_variables + self._rng.random(len(variables))
        return nearness.argsort().argsort() < max(self._size, 1)

    def move(self, job: Job) -> None:
        """Maximise exactly over a block. Where even one variable is too dear, follow its conditional marginal."""
        states, variables, in_time = self.ranked()[0], self._variables, share_of_time(job, _SUM_TIME).quiet()
        block = self._block(states)
        case = fixed(self._marginals.case, variables[~block], states[~block])
        if self._size == 0:
            states[block] = self._strategy.marginals(case, in_time, variables[block]).likeliest_states()[
                variables[block]
            ]
            if is_possible(self._marginals, variables, states, job):
                self.weigh(states, job)
        elif best := directly(self._strategy, case, variables[block], in_time):
            states[block], self._size = best.states, min(self._size + 1 + self._size // 4, len(variables) - 1)
            self.weigh(states, job)
        else:
            self._size //= 3


def search_by_sums(strategy: Strategy, case: Case, variables: Ints, job: Job) -> MostProbable:
    """It starts from decimation and from the joint maximum of all variables."""
    starter, case = strategy.shared_by(1 / _START_SHARE), case.given({})
    marginals = starter.marginals(case, share_of_time(job, _START_SHARE), variables)
    bound = bound_on_maximum(starter.budget, case, variables, share_of_time(job, _START_SHARE))
    starts = [decimate(starter, marginals, variables, share_of_time(job, _START_SHARE)).states]
    if joint := starter.answer(case, Question(Kind.MAXIMUM), share_of_time(job, _START_SHARE)):
        starts.append(joint.estimate.ranking(1, job).states[0, variables])
    possible = [states for states in starts[:1] if is_possible(marginals, variables, states, job)]
    possible += starts[1:] if joint and joint.account.converged else []
    climb, stalled = _Climb(strategy, marginals, variables, job), 0
    for states in possible or starts:
        climb.weigh(states, job)
    job.progress.begin("Local search")
    with suppress(OutOfTime):
        for _ in range(_MOVES * (4 if job.deadline.limited else 1) if possible else 0):
            before = climb.best()
            if stalled >= _PATIENCE or (before.account.exact and reaches(before.log_z, bound)):
                break
            job.deadline.check()
            climb.move(job)
            stalled = stalled + 1 if climb.best() is before else 0
            job.progress.advance()
    best, (states, *others) = climb.best(), climb.ranked()
    gap = max(bound - best.log_z, 0.0) + (best.account.error or 0.0)
    is_proved = best.account.exact and bool(reaches(best.log_z, bound))
    account = Account(NAME, is_proved, gap=gap) if possible else Account(NAME, shortfalls=(UNVERIFIED,))
    return MostProbable(
        states, account, marginals, lambda: _interleaved(others, variations(marginals, variables, states)), bound
    )


def _interleaved(some: Iterable[Ints], more: Iterable[Ints]) -> Iterator[Ints]:
    return (each for pair in itertools.zip_longest(some, more) for each in pair if each is not None)
