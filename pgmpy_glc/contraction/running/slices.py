"""Running a program once for each joint state of the clamped variables."""

from __future__ import annotations

import math

import numpy as np

from pgmpy_glc.contraction.running.program import Program
from pgmpy_glc.model.flat import Factors
from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.runtime.job import CALL_COST, Job, batches


def _run_slices(shared: tuple[Program, Factors, Ints], span: tuple[int, int], job: Job) -> tuple[Floats, Floats]:
    program, factors, clamped = shared
    memory, states = program.allocate(), np.full(len(factors.cards), -1)
    total, firsts = np.full(program.result_ptr[-1], -np.inf), []
    for index in range(*span):
        job.deadline.check()
        if len(clamped):
            states[clamped] = np.unravel_index(index, factors.cards[clamped])
        results = program.evaluate(factors, job.deadline, states, memory)
        total = np.logaddexp(total, results)
        firsts.append(results[0])
    return total, np.array(firsts)


def sum_slices(program: Program, factors: Factors, clamped: Ints, job: Job) -> tuple[Floats, Floats]:
    """Add a program's results over all states of the clamped variables. Also returns each slice's first result."""
    n_slices = math.prod(factors.cards[clamped].tolist())
    cost = n_slices * program.cost
    # The grouping fixes the order of the additions, so it must not depend on the number of workers.
    tasks = batches(np.full(n_slices, program.cost), max(CALL_COST, cost / 32))
    parts = list(job.map("Exact inference", _run_slices, (program, factors, clamped), tasks, cost))
    firsts = np.concatenate([part[1] for part in parts]).reshape(factors.cards[clamped])
    return np.logaddexp.reduce([part[0] for part in parts], axis=0), firsts
