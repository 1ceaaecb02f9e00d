"""Running a program once for each slice: each joint state of the clamped variables."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pgmpy_glc.contraction.running.program import Program
from pgmpy_glc.model.flat import Factors
from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.runtime.job import CALL_COST, Job, batches

_N_TASKS = 32  # more would balance workers better, but each task allocates the program's memory


class _Slices(NamedTuple):
    program: Program
    factors: Factors
    clamped: Ints
    as_maxima: bool = False

    def states(self, index: int) -> Ints:
        """Per variable: its state in this slice, or -1 if it is not clamped."""
        states = np.full(len(self.factors.cards), -1)
        if len(self.clamped):
            states[self.clamped] = np.unravel_index(index, self.factors.cards[self.clamped])
        return states

    def map(self, function: Callable[[_Slices, tuple[int, int], Job], Any], job: Job) -> list[Any]:
        n_slices = math.prod(self.factors.cards[self.clamped].tolist())
        cost = n_slices * self.program.cost
        # The grouping fixes the order of the additions, so it must not depend on the number of workers.
        tasks = batches(np.full(n_slices, self.program.cost), max(CALL_COST, cost / _N_TASKS))
        return list(job.map("Exact inference", function, self, tasks, cost, even=True))


def _sum_some(slices: _Slices, span: tuple[int, int], job: Job) -> tuple[Floats, Floats]:
    program = slices.program
    run, add = (program.maximise, np.maximum) if slices.as_maxima else (program.evaluate, np.logaddexp)
    memory, total, firsts = program.allocate(), np.full(program.result_ptr[-1], -np.inf), []
    for index in range(*span):
        job.deadline.check()
        results = run(slices.factors, job.deadline, slices.states(index), memory)
        total = add(total, results)
        firsts.append(results[0])
    return total, np.array(firsts)


def sum_slices(
    program: Program, factors: Factors, clamped: Ints, job: Job, *, as_maxima: bool = False
) -> tuple[Floats, Floats]:
    """Add a program's results over all slices. Also returns each slice's first result.

    With `as_maxima`, a maximum takes the place of every sum.
    """
    totals, firsts = zip(*_Slices(program, factors, clamped, as_maxima).map(_sum_some, job), strict=True)
    total = (np.maximum if as_maxima else np.logaddexp).reduce(totals, axis=0)
    return total, np.concatenate(firsts).reshape(factors.cards[clamped])


class Maximum(NamedTuple):
    log_weights: Floats  # one per contraction
    states: Ints  # per variable; -1 if no contraction has it


def _with_entries(factors: Factors, states: Ints, entries: Ints) -> Ints:
    """Complete a slice's states from each factor's entry, which counts only the axes that are not clamped."""
    cards, scopes, completed = np.where(states < 0, factors.cards, 1), factors.scopes, states.copy()
    for back in range(1, scopes.lengths.max(initial=0) + 1):
        rows = np.flatnonzero((scopes.lengths >= back) & (entries >= 0))
        variables = scopes.items[scopes.ptr[rows + 1] - back]
        entries[rows], completed[variables] = np.divmod(entries[rows], cards[variables])
    return np.where(states < 0, completed, states)


def _total(maximum: Maximum) -> float:
    return float(maximum.log_weights.sum())


def _maximise_some(slices: _Slices, span: tuple[int, int], job: Job) -> Maximum:
    program, memory, best = slices.program, slices.program.allocate(), None
    for index in range(*span):
        states = slices.states(index)
        log_weights = program.maximise(slices.factors, job.deadline, states, memory)
        if best is None or log_weights.sum() > _total(best):
            best = Maximum(log_weights, _with_entries(slices.factors, states, program.winning_entries(memory)))
    assert best is not None
    return best


def maximise_slices(program: Program, factors: Factors, clamped: Ints, job: Job) -> Maximum:
    """The best assignment of any slice, for a program that gives each contraction's total and recycles no memory."""
    return max(_Slices(program, factors, clamped).map(_maximise_some, job), key=_total)
