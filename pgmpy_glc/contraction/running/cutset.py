"""Cutset conditioning: one run of a program for each joint state of the clamped variables."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from pgmpy_glc.contraction.running.drawing import Drawer
from pgmpy_glc.contraction.running.execute_matrix import LOG_SUMS, MAXIMA, SUMS
from pgmpy_glc.contraction.running.program import Program, Underflow
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.model.flat import Factors
from pgmpy_glc.native.arrays import Floats, Ints, Ragged, spans
from pgmpy_glc.runtime.job import CALL_COST, Job
from pgmpy_glc.runtime.memory import claim

_MAX_TASKS = 32  # more would hardly balance workers better
_MAX_REPEATED = 0.1  # of the cost: each task does again what is the same in all runs


def n_tasks(n_states: float, constant: float, per_state: float) -> int:
    """Into how many tasks runs are grouped, given the cost of what they share and of the rest of one."""
    most = min(_MAX_TASKS, n_states, n_states * per_state / CALL_COST)
    return max(1, int(min(most, max(2, _MAX_REPEATED * n_states * per_state / max(constant, 1.0)))))


def cost_over_cutset(n_states: float, constant: float, per_state: float) -> float:
    return n_tasks(n_states, constant, per_state) * constant + n_states * per_state


def cost_of_program(program: Program, n_states: float) -> float:
    return cost_over_cutset(n_states, program.passes[0].cost, program.cost - program.passes[0].cost)


class Spread(NamedTuple):
    """Where each run adds its results, if those have axes for clamped variables too."""

    ptr: Ints  # of the whole results
    strides: Ints  # by result and clamped variable; those axes are the slowest


class _Runs(NamedTuple):
    program: Program
    factors: Factors
    clamped: Ints
    arithmetic: int
    spare: list[Floats]  # memory that tasks have finished with; fresh pages cost more than a pass over them
    spread: Spread | None = None

    @contextmanager
    def memory(self) -> Iterator[Floats]:
        try:
            memory = self.spare.pop()
        except IndexError:
            memory = self.program.allocate()
        yield memory
        self.spare.append(memory)

    def states(self, index: int) -> Ints:
        """Per variable: its state in this run, or -1 if it is not clamped."""
        states = np.full(len(self.factors.cards), -1)
        if len(self.clamped):
            states[self.clamped] = np.unravel_index(index, self.factors.cards[self.clamped])
        return states

    def map(self, function: Callable[[_Runs, tuple[int, int], Job], Any], job: Job) -> list[Any]:
        n_states, constant = math.prod(self.factors.cards[self.clamped].tolist()), self.program.passes[0].cost
        # The grouping fixes the order of the additions, so it must not depend on the number of workers.
        count = n_tasks(n_states, constant, self.program.cost - constant)
        tasks = list(pairwise(n_states * task // count for task in range(count + 1)))
        cost = cost_of_program(self.program, n_states)
        results = job.map("Exact inference", function, self, tasks, cost, even=True, nbytes=self.program.memory_bytes)
        with closing(results):  # the claim on the memory ends only once that is given back
            try:
                return list(islice(results, count))
            finally:
                self.spare.clear()

    def results(self, indices: Sequence[int], memory: Floats, job: Job) -> Iterator[tuple[Floats, int]]:
        """Of each run in turn, with their arithmetic. After an underflow, the rest are done in logarithms."""
        arithmetic = self.arithmetic
        for index in indices:
            job.deadline.check()
            run, states = self.program.run if index == indices[0] else self.program.rerun, self.states(index)
            try:
                results = run(self.factors, arithmetic, job.deadline, states, memory)
            except Underflow:
                arithmetic = LOG_SUMS
                results = self.program.run(self.factors, arithmetic, job.deadline, states, memory)
            yield results, arithmetic


def _sum_some(runs: _Runs, span: tuple[int, int], job: Job) -> tuple[Floats, Floats]:
    add = np.maximum if runs.arithmetic == MAXIMA else np.logaddexp
    ptr, spread = runs.program.result_ptr, runs.spread
    total, firsts, at = np.full((spread.ptr if spread else ptr)[-1], -np.inf), [], np.arange(ptr[-1])
    with runs.memory() as memory:
        for index, (results, _) in enumerate(runs.results(range(*span), memory, job), span[0]):
            if spread:
                at = spans(spread.ptr[:-1] + spread.strides @ runs.states(index)[runs.clamped], np.diff(ptr))
            total[at] = add(total[at], results)
            firsts.append(results[0])
    return total, np.array(firsts)


def sum_over_cutset(
    program: Program,
    factors: Factors,
    clamped: Ints,
    job: Job,
    *,
    as_maxima: bool = False,
    spread: Spread | None = None,
) -> tuple[Floats, Floats]:
    """Add a program's results over all runs. Also returns each run's first result.

    With `as_maxima`, a maximum takes the place of every sum.
    """
    totals, firsts = zip(
        *_Runs(program, factors, clamped, MAXIMA if as_maxima else SUMS, [], spread).map(_sum_some, job), strict=True
    )
    total = (np.maximum if as_maxima else np.logaddexp).reduce(totals, axis=0)
    return total, np.concatenate(firsts).reshape(factors.cards[clamped])


def _run_some(runs: _Runs, indices: list[int], job: Job) -> Floats:
    with runs.memory() as memory:
        return np.array([results for results, _ in runs.results(indices, memory, job)])


def run_cutset_states(program: Program, factors: Factors, clamped: Ints, indices: Ints, job: Job) -> Floats:
    """A row of results for each of some joint states of the cutset."""
    constant, cost = program.passes[0].cost, cost_of_program(program, len(indices))
    tasks = [
        each.tolist() for each in np.array_split(indices, n_tasks(len(indices), constant, program.cost - constant))
    ]
    runs = _Runs(program, factors, clamped, SUMS, [])
    return np.vstack(list(job.map("Cutset sampling", _run_some, runs, tasks, cost, nbytes=program.memory_bytes)))


class Maximum(NamedTuple):
    log_weights: Floats  # one per contraction
    states: Ints  # per variable; -1 if no contraction has it


def _with_entries(factors: Factors, states: Ints, entries: Ints) -> Ints:
    """Complete a run's states from each factor's entry, which counts only the axes that are not clamped."""
    cards, scopes, completed = np.where(states < 0, factors.cards, 1), factors.scopes, states.copy()
    for back in range(1, scopes.lengths.max(initial=0) + 1):
        rows = np.flatnonzero((scopes.lengths >= back) & (entries >= 0))
        variables = scopes.items[scopes.ptr[rows + 1] - back]
        entries[rows], completed[variables] = np.divmod(entries[rows], cards[variables])
    return np.where(states < 0, completed, states)


def _total(maximum: Maximum) -> float:
    return float(maximum.log_weights.sum())


def _maximise_some(runs: _Runs, span: tuple[int, int], job: Job) -> Maximum:
    best = None
    with runs.memory() as memory:
        for index, (log_weights, _) in enumerate(runs.results(range(*span), memory, job), span[0]):
            if best is None or log_weights.sum() > _total(best):
                entries = runs.program.winning_entries(memory)
                best = Maximum(log_weights, _with_entries(runs.factors, runs.states(index), entries))
    assert best is not None
    return best


def maximise_over_cutset(program: Program, factors: Factors, clamped: Ints, job: Job) -> Maximum:
    """The best assignment of any run, for a program that gives each contraction's total and recycles no memory."""
    return max(_Runs(program, factors, clamped, MAXIMA, []).map(_maximise_some, job), key=_total)


def draw_over_cutset(
    program: Program,
    factors: Factors,
    clamped: Ints,
    log_weights: Floats,
    variables: Ints,
    n_samples: int,
    rng: np.random.Generator,
    job: Job,
) -> Ints:
    """Samples of `variables` and then of the clamped ones, for a program as `maximise_over_cutset` takes."""
    runs, cards = _Runs(program, factors, clamped, SUMS, []), factors.cards.copy()
    cards[clamped] = 1
    drawer = Drawer(program, FactorModel(cards, factors.scopes, np.zeros(0)), variables)
    weights = np.exp(log_weights.ravel() - log_weights.max())
    samples_of = Ragged.grouped(rng.choice(len(weights), n_samples, p=weights / weights.sum()), len(weights))
    drawn, states = (
        np.flatnonzero(samples_of.lengths).tolist(),
        np.empty((n_samples, len(variables) + len(clamped)), np.int64),
    )
    with claim(program.memory_bytes, 1, job.deadline), runs.memory() as memory:
        for index, (_, arithmetic) in zip(drawn, runs.results(drawn, memory, job), strict=True):
            rows = samples_of.row(index)
            states[rows, : len(variables)] = drawer.draw(memory, arithmetic == LOG_SUMS, len(rows), rng)
            states[rows, len(variables) :] = runs.states(index)[clamped]
    return states
