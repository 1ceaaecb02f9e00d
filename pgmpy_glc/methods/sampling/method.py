"""Marginals, samples and log Z from independent chains, whose disagreement gives the errors and suggests new moves."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import ClassVar

import numpy as np

from pgmpy_glc.lazy import cached_property
from pgmpy_glc.methods.base import Kind, Method, Offer, Problem
from pgmpy_glc.methods.diagnostics import APART, Diagnostics
from pgmpy_glc.methods.results import LogPartition, Marginals, Result, Samples
from pgmpy_glc.methods.sampling.chain import ColdChains, Record, Replicas, TemperedChain, log_z_of
from pgmpy_glc.methods.sampling.diagnostics import between_chains, log_z_error
from pgmpy_glc.methods.sampling.drawing import draw_from_chains
from pgmpy_glc.methods.sampling.estimates import LEAST_CHAINS, Estimate, Stretch, best_estimate
from pgmpy_glc.methods.sampling.learning import Learner
from pgmpy_glc.methods.sampling.moves import Moves
from pgmpy_glc.methods.sampling.split import Split, split
from pgmpy_glc.methods.sampling.starts import cold_starts, drawn_from, tempered_starts
from pgmpy_glc.methods.sampling.wiring import MAX_TABLE, SPIN_COST, Layout, Wired
from pgmpy_glc.model import tables
from pgmpy_glc.model.factor_model import safe_log
from pgmpy_glc.model.joints import joints_of_counts
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.job import Job

_LEAST_SWEEPS = 48  # of a task
_FIRST_SWEEPS, _FIRST_COST = (150, 800), 4e8  # the first level has about that cost, within that range of sweeps
_LEARNING_SHARE = 0.3  # of a level's cost, for finding moves
_UNMIXED, _STUCK = 0.1, 0.5  # of a variable's variance, between the chains; the first is an R̂ of 1.05
_OF_SETTLING = 0.4  # the share of its error that a sampler may keep by settling, apart from what more samples gain
_SLOW = 60  # sweeps for one effective sample


def _advance(shared: tuple[Wired, int, bool], replicas: Replicas, job: Job) -> tuple[Replicas, tuple[Record, Record]]:
    """On a copy: a level that runs out of time, or a task that is run again, must leave no trace."""
    replicas = copy.deepcopy(replicas)
    return replicas, replicas.advance(*shared, job)


class _Sampler(Method):
    is_guided = True
    name: ClassVar[str]
    kind: ClassVar[type[Replicas]]
    starts: ClassVar[Callable[..., tuple]]
    n_tasks: ClassVar[int]  # more give surer errors and use more workers, but each needs its own burn-in
    growth: ClassVar[int]  # of the work from level to level

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._tasks: list[Replicas] = []
        self._last: Stretch | None = None  # all of the last level
        self._kept: Stretch | None = None  # all that the last answer rests on
        self._visited: list[Floats] = []  # the other answers that chains have started from
        self._wired: Wired | None = None
        self._n_moves: list[int] = []  # of each kind
        self._level_cost, self._error = 0.0, math.inf
        self._log_z: float | None = None

    @cached_property
    def _layout(self) -> Layout:
        if Split not in self.problem.shared:
            self.problem.shared[Split] = split(self.model)
        return Layout(
            self.model, self.problem.shared[Split], self.problem.question.factors, is_tempered=self.kind.is_tempered
        )

    @cached_property
    def _learner(self) -> Learner:
        if Learner not in self.problem.shared:
            self.problem.shared[Learner] = Learner(self._layout.split)
        return self.problem.shared[Learner]

    def _wire(self, deadline: Deadline) -> Wired:
        self.spent += self._learner.learn(deadline)
        moves = self._learner.moves if self._needs_blocks else Moves(jumps=self._learner.moves.jumps)
        if self._wired is None or self._n_moves != list(map(len, moves)):
            self._wired, self._n_moves = self._layout.wired(moves), list(map(len, moves))
        return self._wired

    @property
    def _needs_blocks(self) -> bool:
        """Tempering gets past whatever blocks would, unless zeros are in the way."""
        return not self.kind.is_tempered or self.model.has_zeros

    def _note_disagreements(self, last: Stretch) -> None:
        if (live := last.sweeps > 0).sum() >= LEAST_CHAINS:
            limit = min(_STUCK, _SLOW / last.sweeps.max()) if self._needs_blocks else _STUCK
            self._learner.note(last.of_chains(live), limit, _LEARNING_SHARE * self.growth * self._level_cost)

    def outlook(self, allowance: float) -> float:
        """Noise falls as the root of the work. What chains remember of their starts falls faster, or not at all."""
        factor = math.sqrt(self.spent / (self.spent + allowance))
        return factor * max(factor, _OF_SETTLING) if self.is_settling else factor

    def offer(self, allowance: float, job: Job) -> Offer | None:
        least_cost = max(self.n_tasks * _LEAST_SWEEPS * SPIN_COST * self.model.n_variables, self._level_cost / 2)
        if self.model.sizes.max() > MAX_TABLE or least_cost > allowance:
            return None
        sweep_cost = self.n_tasks * (wired := self._wire(job.deadline)).cost
        usual = self.growth * self._level_cost or sweep_cost * float(np.clip(_FIRST_COST / sweep_cost, *_FIRST_SWEEPS))
        work = int((usual if allowance > 1.5 * usual else allowance) / sweep_cost)
        if work < _LEAST_SWEEPS:
            return None
        steps = (
            f"{self.name[0].upper()}{self.name[1:]}: {self.n_tasks * self.kind.n_chains} chains of {work:,} sweeps.",
        )
        run = partial(self._run, wired, work)
        return Offer(self.name, work * sweep_cost, run, self.model.cards.max(), self.single_variables, steps=steps)

    def last_resort(self, job: Job) -> Result | None:
        """Its shortest run, if samples are wanted: BP can stand in for all else."""
        if self._last or self.problem.question.kind is not Kind.SAMPLES or self.model.sizes.max() > MAX_TABLE:
            return None
        return self._run(self._wire(Deadline()), _LEAST_SWEEPS, replace(job, deadline=Deadline()))

    def _started(self, job: Job) -> list[Replicas]:
        guides, seeds = self.problem.guides(), np.random.SeedSequence(job.seed).spawn(self.n_tasks)
        starts = (type(self).starts(self.model, guides, k, np.random.default_rng(seed)) for k, seed in enumerate(seeds))
        self._visited = guides
        return [self.kind.start(states, is_afar, seed) for (states, is_afar), seed in zip(starts, seeds, strict=True)]

    def _continued(self, last: Stretch, job: Job) -> list[Replicas]:
        """A few chains start again from each answer that is far from all those that any has been at."""
        tasks, rng, fresh = list(self._tasks), np.random.default_rng(job.seed), list[Floats]()
        visited = [*self._visited, safe_log(last.marginals.mean(axis=0))]
        for guide in self.problem.guides():
            if all(tables.distances(guide, each, self.model.state_ptr).max() > APART for each in visited + fresh):
                fresh.append(guide)
        for k, guide in zip(range(1, self.n_tasks, 2), cycle(fresh), strict=False):
            tasks[k] = copy.deepcopy(tasks[k])
            tasks[k].restart(drawn_from(self.model, guide, 2, rng))
        self._visited = self._visited + fresh
        return tasks

    def _run(self, wired: Wired, work: int, job: Job) -> Result | None:
        kind, cost = self.problem.question.kind, self.n_tasks * work * wired.cost
        tasks = self._continued(self._last, job) if self._last else self._started(job)
        done = job.map("Sampling", _advance, (wired, work, kind is Kind.LOG_Z), tasks, cost)
        self._tasks, halves = map(list, zip(*done, strict=True))
        first, second = map(Stretch.of, zip(*halves, strict=True))
        gaps = [[half.gaps for half in own] for own in halves]
        del halves  # their marginals can take much memory
        self._last, self._level_cost, self.spent = first.then(second), cost, self.spent + cost
        self._note_disagreements(self._last)
        estimate = best_estimate(self._kept, first, second, self._last, self.model.state_ptr)
        self._kept = estimate and estimate.whole
        if estimate is None:
            return None
        is_unmixed = between_chains(estimate.marginals, self.model.state_ptr)[1].max() > _UNMIXED
        before, self._error = self._error, float(estimate.errors.mean())
        beats_noise = self._error < before / math.sqrt(self.growth)  # it gained more than further samples alone would
        self.is_settling = is_unmixed and beats_noise
        return self._result(wired, estimate, gaps)

    def _result(self, wired: Wired, estimate: Estimate, gaps: list[list[Floats]]) -> Result:
        model, question, (whole, live, errors) = self.model, self.problem.question, estimate
        logs = tables.normalised(safe_log(estimate.marginals.mean(axis=0, dtype=np.float64)), model.state_ptr)
        heat = f" at {len(self._tasks[0].betas)} temperatures" * self.kind.is_tempered
        moves = ", with {:,} blocks, {:,} regrowths and {:,} jumps".format(*self._n_moves) * any(self._n_moves)
        note = f"{live.sum()} of {len(live)} chains recorded {whole.sweeps[live].sum():,} sweeps{heat}{moves}."
        diagnostics = Diagnostics(self.name, notes=(note,))
        if question.kind is Kind.LOG_Z:
            estimates = np.array([log_z_of(own) for own, is_live in zip(gaps, live, strict=True) if is_live])
            errors, self._log_z = np.array([log_z_error(estimates, self._log_z)]), float(estimates.mean())
            return LogPartition(
                diagnostics, self._layout.split.constant + self._log_z, log_marginals=logs, errors=errors
            )
        if question.kind is Kind.SAMPLES:
            tasks = [task for task, own in zip(self._tasks, live.reshape(self.n_tasks, -1), strict=True) if own.any()]
            draw = partial(draw_from_chains, model, wired, tasks, self.spent)
            nbytes = sum(task.states.nbytes for task in tasks) + 4 * model.nbytes
            return Samples(diagnostics, draw, log_marginals=logs, errors=errors, nbytes=nbytes)
        joints = joints_of_counts(model.selected(question.factors), whole.counts)
        return Marginals(diagnostics, log_marginals=logs, errors=errors, log_joints=joints)


class Gibbs(_Sampler):
    """Sixteen times the samples of tempering, wherever the chains mix without it."""

    answers = frozenset({Kind.MARGINALS, Kind.SAMPLES})
    name, kind, starts = "Gibbs sampling", ColdChains, cold_starts
    n_tasks, growth = 4, 2


class Tempering(_Sampler):
    answers = frozenset({Kind.MARGINALS, Kind.LOG_Z, Kind.SAMPLES})
    name, kind, starts = "parallel tempering", TemperedChain, tempered_starts
    n_tasks, growth = 8, 4
