"""Marginals for many rows of evidence: by one exact program if a row is easy, else as one question a row."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pgmpy_glc.errors import Contradiction
from pgmpy_glc.methods.estimate import Account
from pgmpy_glc.methods.exact.rows import UNOBSERVED, RowsProgram, compile_rows
from pgmpy_glc.model import tables
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats, Ints, offsets
from pgmpy_glc.runtime.job import Job, batches, task_cost
from pgmpy_glc.strategy.base import Case, Strategy
from pgmpy_glc.strategy.simplify.pruning import prune

_RUN_COST = 1e7  # a guess for one question, which only sizes the tasks


class RowContradiction(Exception):
    """The evidence of row `args[0]` is impossible, as was seen at the variables `args[1]`."""


class Rows(NamedTuple):
    columns: Ints  # variables
    states: Ints  # one row per case; UNOBSERVED where a cell is missing

    def evidence(self, row: int) -> dict[int, int]:
        cells = zip(self.columns.tolist(), self.states[row].tolist(), strict=True)
        return {variable: state for variable, state in cells if state != UNOBSERVED}


class RowMarginals(NamedTuple):
    values: Floats  # per row, over the states of the wanted variables
    accounts: list[Account]  # of the runs that were not exact


def _evaluate(program: RowsProgram, span: tuple[int, int], job: Job) -> RowMarginals:
    logs = program.evaluate(span, job)
    if (impossible := logs.max(axis=1) == -np.inf).any():
        raise RowContradiction(span[0] + int(impossible.argmax()), [])
    return RowMarginals(logs, [])


class _OneByOne(NamedTuple):
    strategy: Strategy
    model: FactorModel
    rows: Rows
    wanted: Ints
    seconds: float | None  # for each row


def _ask(batch: _OneByOne, span: tuple[int, int], job: Job) -> RowMarginals:
    positions, logs, accounts = batch.model.states_of(batch.wanted), [], []
    for row in range(*span):
        job.deadline.check()
        case = Case(batch.model, batch.rows.evidence(row))
        try:
            answer = batch.strategy.marginals(case, job.within(batch.seconds), batch.wanted)
        except Contradiction as error:
            raise RowContradiction(row, error.variables) from None
        logs.append(answer.estimate.log_marginals[positions])
        accounts += [] if answer.account.exact else [answer.account_for(batch.wanted)]
    return RowMarginals(np.array(logs), accounts)


def _one_program(model: FactorModel, rows: Rows, wanted: Ints, job: Job) -> RowsProgram | None:
    columns = rows.columns
    if pruned := prune(model, np.union1d(wanted, columns), job, keep_components=True):
        model, columns, wanted = pruned.model, *map(pruned.variables.searchsorted, (columns, wanted))
    return compile_rows(model, columns, rows.states, wanted, job)


def row_marginals(
    strategy: Strategy, model: FactorModel, rows: Rows, wanted: Ints, seconds: float | None, job: Job
) -> RowMarginals:
    """The probabilities of the states of `wanted` in each row. Equal rows are answered once."""
    cards = model.cards[wanted]
    if len(rows.states) == 0:
        return RowMarginals(np.zeros((0, cards.sum())), [])
    states, first_seen, row_of = np.unique(rows.states, axis=0, return_index=True, return_inverse=True)
    distinct = Rows(rows.columns, states)
    program = _one_program(model, distinct, wanted, job) if strategy.simplifies else None
    costs = np.full(len(states), program.cost if program else _RUN_COST)
    tasks = batches(costs, task_cost(costs.sum()))
    try:
        if program:
            parts = list(job.map("Rows", _evaluate, program, tasks, costs.sum()))
        else:
            parts = list(
                job.map("Rows", _ask, _OneByOne(strategy, model, distinct, wanted, seconds), tasks, costs.sum())
            )
    except RowContradiction as error:
        raise RowContradiction(int(first_seen[error.args[0]]), error.args[1]) from None
    logs = np.vstack([part.values for part in parts])
    probabilities = np.exp(tables.normalised(logs.ravel(), offsets(np.tile(cards, len(states))))).reshape(logs.shape)
    return RowMarginals(probabilities[row_of.ravel()], [account for part in parts for account in part.accounts])
