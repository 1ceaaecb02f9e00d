"""Marginals for many rows of evidence."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pgmpy_glc.contraction.compiling.compiler import compile_program
from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.contraction.ordering import search
from pgmpy_glc.contraction.running.program import Program
from pgmpy_glc.errors import Contradiction
from pgmpy_glc.methods.exact import method as exact
from pgmpy_glc.model import tables
from pgmpy_glc.model.factor_model import FactorModel, safe_log, shapes_only
from pgmpy_glc.native.arrays import Floats, Ints, Ragged, ints
from pgmpy_glc.planning.method import Method
from pgmpy_glc.queries.marginals import infer
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.job import CALL_COST, Job, batches, task_cost

UNOBSERVED = -1
_ROW_OVERHEAD = 3e4
_RUN_COST = 1e7  # a guess for one run of a method, which only sizes the tasks


class RowContradiction(Exception):
    """The evidence of row `args[0]` is impossible, as was seen at the variables `args[1]`."""


class _Compiled(NamedTuple):
    """One exact program for all rows. Each column's value is a variable of `model` that the program clamps."""

    model: FactorModel
    program: Program
    inputs: Ints
    rows: Ints


def _compile(model: FactorModel, columns: Ints, rows: Ints, wanted: Ints, job: Job) -> _Compiled | None:
    # A column with gaps gets a sensor: a new variable whose extra state, "not observed", allows every state.
    gaps = (rows == UNOBSERVED).any(axis=0)
    sensed, inputs = columns[gaps], columns.copy()
    inputs[gaps] = model.n_variables + np.arange(len(sensed))
    sensors = [
        np.zeros(0),
        *(safe_log(np.vstack([np.eye(card), np.ones(card)])).ravel() for card in model.cards[sensed]),
    ]
    wired = FactorModel(np.append(model.cards, model.cards[sensed] + 1), model.scopes, model.log_values)
    wired = wired.extended(Ragged.of(np.column_stack([inputs[gaps], sensed]).tolist()), np.concatenate(sensors))
    cards = wired.cards.copy()
    cards[inputs] = 1
    shapes, contraction = (
        shapes_only(cards, wired.scopes),
        Contractions(Ragged.single(np.arange(wired.n_factors)), Ragged.empty(1)),
    )
    trees = search.good_trees(shapes, contraction, job.max_table_size, job.deadline, exact.PASSES * len(rows))
    if not exact.are_easy(wired, contraction, trees, CALL_COST, job)[0]:
        return None
    program = compile_program(
        shapes, contraction, trees, exact.total_and_marginals(Ragged.single(wanted[cards[wanted] > 1])), job
    )
    return _Compiled(wired, program, inputs, np.where(rows == UNOBSERVED, model.cards[columns], rows))


def _evaluate_rows(compiled: _Compiled, span: tuple[int, int], job: Job) -> tuple[Floats, list[str]]:
    model, program = compiled.model, compiled.program
    memory, states = program.allocate(), np.full(model.n_variables, -1)
    results = np.empty((span[1] - span[0], program.result_ptr[-1]))
    for row in range(*span):
        job.deadline.check()
        states[compiled.inputs] = compiled.rows[row]
        results[row - span[0]] = program.evaluate(model.factors, job.deadline, states, memory)
        if results[row - span[0], 0] == -np.inf:
            raise RowContradiction(row, [])
    return results[:, 1:], []


class _Runs(NamedTuple):
    method: Method
    model: FactorModel
    columns: Ints
    rows: Ints
    wanted: Ints
    seconds: float | None  # for each row


def _run_rows(runs: _Runs, span: tuple[int, int], job: Job) -> tuple[Floats, list[str]]:
    positions, results, shortfalls = runs.model.states_of(runs.wanted), [], []
    for row in range(*span):
        job.deadline.check()
        evidence = {
            v: s for v, s in zip(runs.columns.tolist(), runs.rows[row].tolist(), strict=True) if s != UNOBSERVED
        }
        try:
            answer = infer(
                runs.method, runs.model, evidence, replace(job, deadline=Deadline(runs.seconds, job.deadline))
            )
        except Contradiction as error:
            raise RowContradiction(row, error.variables) from None
        results.append(answer.log_marginals[positions])
        shortfalls += answer.shortfalls
    return np.array(results), shortfalls


def batch_marginals(
    method: Method, model: FactorModel, columns: Ints, rows: Ints, wanted: Ints, seconds: float | None, job: Job
) -> tuple[Floats, list[str]]:
    """One row of probabilities, over the states of `wanted`, for each row of states of the variables `columns`."""
    cards = model.cards[wanted]
    if len(rows) == 0:
        return np.zeros((0, cards.sum())), []
    distinct, first_seen, row_of = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    always_observed = np.isin(wanted, columns[(rows != UNOBSERVED).all(axis=0)]).any()
    compiled = _compile(model, columns, distinct, wanted, job) if method.simplifies and not always_observed else None
    cost = compiled.program.cost + _ROW_OVERHEAD if compiled else _RUN_COST
    tasks = batches(np.full(len(distinct), cost), task_cost(cost * len(distinct)))
    try:
        if compiled:
            parts = list(job.map("Rows", _evaluate_rows, compiled, tasks, cost * len(distinct)))
        else:
            runs = _Runs(method, model, columns, distinct, wanted, seconds)
            parts = list(job.map("Rows", _run_rows, runs, tasks, cost * len(distinct)))
    except RowContradiction as error:
        raise RowContradiction(int(first_seen[error.args[0]]), error.args[1]) from None
    logs = np.zeros((len(distinct), cards.sum()))
    logs[:, (cards > 1).repeat(cards) | (compiled is None)] = np.vstack([part[0] for part in parts])
    ptr = ints(np.append(0, np.tile(cards, len(distinct)).cumsum()))
    probabilities = np.exp(tables.normalised(logs.ravel(), ptr)).reshape(logs.shape)
    return probabilities[row_of.ravel()], [shortfall for part in parts for shortfall in part[1]]
