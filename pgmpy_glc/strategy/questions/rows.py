"""Marginals or log Z for many rows of evidence: by one exact program if a row is easy, else as one question a row."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pgmpy_glc.errors import Contradiction
from pgmpy_glc.methods.diagnostics import Diagnostics
from pgmpy_glc.methods.exact.rows import UNOBSERVED, RowsProgram, compile_rows
from pgmpy_glc.model import tables
from pgmpy_glc.model.chains import chained
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats, Ints, distinct_rows, ints, offsets
from pgmpy_glc.runtime.job import Job, batches, task_cost
from pgmpy_glc.strategy.base import Case, Strategy
from pgmpy_glc.strategy.questions.partition import partition
from pgmpy_glc.strategy.simplify.pruning import without_barren

_RUN_COST = 1e7  # a guess for one question, which only sizes the tasks


class RowContradiction(Exception):
    """The evidence of row `args[0]` is impossible, as was seen at the variables `args[1]`."""


class Rows(NamedTuple):
    columns: Ints  # variables
    states: Ints  # one row per case; UNOBSERVED where a cell is missing

    def evidence(self, row: int) -> dict[int, int]:
        cells = zip(self.columns.tolist(), self.states[row].tolist(), strict=True)
        return {variable: state for variable, state in cells if state != UNOBSERVED}


class RowAnswers(NamedTuple):
    values: Floats  # per row
    diagnostics: list[Diagnostics]  # of the runs that may not be exact


def _evaluate(program: RowsProgram, span: tuple[int, int], job: Job) -> RowAnswers:
    return RowAnswers(program.evaluate(span, job), [])


class _OneByOne(NamedTuple):
    strategy: Strategy
    model: FactorModel
    rows: Rows
    wanted: Ints  # none for log Z
    n_cpds: int
    seconds: float | None  # for each row
    stops: bool = False  # at an impossible row

    def marginals(self, row: int, job: Job) -> tuple[Floats, Diagnostics]:
        try:
            answer = self.strategy.marginals(Case(self.model, self.rows.evidence(row)), job, self.wanted)
        except Contradiction as error:
            if self.stops:
                raise RowContradiction(row, error.variables) from None
            return np.full(1 + self.model.cards[self.wanted].sum(), -np.inf), Diagnostics("", exact=True)
        return np.append(0.0, answer.result.log_marginals[self.model.states_of(self.wanted)]), answer.diagnostics_for(
            self.wanted
        )

    def log_z(self, row: int, job: Job) -> tuple[Floats, Diagnostics]:
        try:
            log_z, diagnostics = partition(self.strategy, Case(self.model, self.rows.evidence(row), self.n_cpds), job)
        except Contradiction:
            log_z, diagnostics = -np.inf, Diagnostics("", exact=True)
        return np.array([log_z]), diagnostics


def _ask(batch: _OneByOne, span: tuple[int, int], job: Job) -> RowAnswers:
    answer, logs, inexact = batch.marginals if len(batch.wanted) else batch.log_z, [], []
    for row in range(*span):
        job.deadline.check()
        values, diagnostics = answer(row, job.within(batch.seconds))
        logs.append(values)
        inexact += [] if diagnostics.exact else [diagnostics]
    return RowAnswers(np.array(logs), inexact)


def _one_program(batch: _OneByOne, job: Job) -> tuple[RowsProgram | None, float, float]:
    """Also returns the logarithm of what was pruned, and its slack."""
    model, columns, wanted, log_constant, slack = batch.model, batch.rows.columns, batch.wanted, 0.0, 0.0
    if len(needed := np.union1d(wanted, columns)) and (pruned := without_barren(model, needed, job)):
        model, columns, wanted = pruned.model, *map(pruned.variables.searchsorted, (columns, wanted))
        log_constant, slack = pruned.log_constant, pruned.slack
    return compile_rows(chained(model).model, columns, batch.rows.states, wanted, job), log_constant, slack


def _answer_rows(batch: _OneByOne, job: Job) -> RowAnswers:
    """As `RowsProgram.evaluate`; but asked one by one for marginals, log Z is 0. Equal rows are answered once."""
    if len(batch.rows.states) == 0:
        return RowAnswers(np.zeros((0, 1 + batch.model.cards[batch.wanted].sum())), [])
    first_seen, row_of = distinct_rows(batch.rows.states.astype(np.int32))
    batch = batch._replace(rows=Rows(batch.rows.columns, batch.rows.states[first_seen]))
    program, log_constant, slack = _one_program(batch, job) if batch.strategy.may_be_exact else (None, 0.0, 0.0)
    costs = np.full(len(first_seen), program.cost if program else _RUN_COST)
    tasks = batches(costs, task_cost(costs.sum()))
    try:
        if program:
            parts = list(job.map("Rows", _evaluate, program, tasks, costs.sum(), nbytes=program.program.memory_bytes))
            parts[0].diagnostics.append(Diagnostics("", exact=True).with_slack(slack))
        else:
            parts, log_constant = list(job.map("Rows", _ask, batch, tasks, costs.sum())), 0.0
    except RowContradiction as error:
        raise RowContradiction(int(first_seen[error.args[0]]), error.args[1]) from None
    logs = np.vstack([part.values for part in parts]) + log_constant
    return RowAnswers(logs[row_of], [each for part in parts for each in part.diagnostics])


def row_marginals(
    strategy: Strategy, model: FactorModel, rows: Rows, wanted: Ints, seconds: float | None, job: Job, *, stop: bool
) -> RowAnswers:
    """The probabilities of the states of `wanted` in each row. An impossible row gets NaN, unless we `stop` at it."""
    logs, diagnostics = _answer_rows(_OneByOne(strategy, model, rows, wanted, 0, seconds, stop), job)
    if (impossible := logs[:, 0] == -np.inf).any() and stop:
        raise RowContradiction(int(impossible.argmax()), [])
    logs, ptr = logs[:, 1:], offsets(np.tile(model.cards[wanted], len(logs)))
    values = np.exp(tables.normalised(logs.ravel(), ptr)).reshape(logs.shape)
    values[impossible] = np.nan
    return RowAnswers(values, diagnostics)


def row_partitions(
    strategy: Strategy, model: FactorModel, rows: Rows, n_cpds: int, seconds: float | None, job: Job
) -> RowAnswers:
    """log Z under each row's evidence; -inf if that is impossible."""
    logs, diagnostics = _answer_rows(_OneByOne(strategy, model, rows, ints([]), n_cpds, seconds), job)
    return RowAnswers(logs[:, 0], diagnostics)
