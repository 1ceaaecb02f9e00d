"""One exact program for many rows of evidence."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pgmpy_glc.contraction.compiling.compiler import compile_program, total_and_marginals
from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.contraction.ordering import search
from pgmpy_glc.contraction.running.execute import Operations, contract, load_tables
from pgmpy_glc.contraction.running.execute_matrix import LOG_SUMS, SUMS
from pgmpy_glc.contraction.running.program import Program, Underflow
from pgmpy_glc.methods.exact.components import PASSES, are_easy
from pgmpy_glc.model.factor_model import FactorModel, safe_log, shapes_only
from pgmpy_glc.model.flat import Factors
from pgmpy_glc.native.arrays import Flags, Floats, Ints, Ragged
from pgmpy_glc.native.jit import as_bool, as_int, kernel
from pgmpy_glc.runtime.job import CALL_COST, Job

UNOBSERVED = -1
_LOADING_COST = 100  # per table and row


@kernel
def _rerun_rows(
    factors: Factors,
    operations: Operations,
    address: Ints,
    inputs: Ints,
    rows: Ints,
    states: Ints,
    memory: Floats,
    places: Ints,
    values: Floats,
) -> int:
    """Copy the `places` in memory to `values` after each row. Returns how many were done before any underflow."""
    for row in range(len(rows)):
        for column in range(len(inputs)):
            states[inputs[column]] = rows[row, column]
        if not (
            load_tables(factors, address, states, as_bool(False), memory)
            and contract(operations, as_int(0), len(operations.steps), memory)
        ):
            return row
        for k in range(len(places)):
            values[row, k] = memory[places[k]]
    return len(rows)


class RowsProgram(NamedTuple):
    """Each column's value is a variable of `model` that the program clamps."""

    model: FactorModel
    program: Program
    inputs: Ints
    rows: Ints
    computed: Flags  # per state of the wanted variables; the others belong to variables with one state

    @property
    def cost(self) -> float:
        """Of one row."""
        return float(self.program.passes[1].plain_costs.sum()) + _LOADING_COST * self.model.n_factors

    def evaluate(self, span: tuple[int, int], job: Job) -> Floats:
        """For some rows: log Z, and then the log marginals, not normalised. An impossible row has only -inf."""
        program, factors, memory = self.program, self.model.factors, self.program.allocate()
        states, (entries, scales) = np.full(self.model.n_variables, -1), program.result_positions
        rows, step = self.rows[span[0] : span[1]], max(1, int(CALL_COST / self.cost))
        results, values, done = np.empty((len(rows), len(entries))), np.empty((len(rows), 2 * len(entries))), 0
        while done < len(rows):  # a whole run, and then only what differs from row to row
            job.deadline.check()
            states[self.inputs] = rows[done]
            try:
                results[done] = program.run(factors, SUMS, job.deadline, states, memory)
            except Underflow:
                results[done], done = program.run(factors, LOG_SUMS, job.deadline, states, memory), done + 1
                continue
            some = slice(done + 1, done + step)
            changing = program.passes[1].operations, program.changing_address
            count = _rerun_rows.costing(self.cost * len(self.rows))(
                factors, *changing, self.inputs, rows[some], states, memory, np.append(entries, scales), values[some]
            )
            found, done = slice(done + 1, done + 1 + count), done + 1 + count
            results[found] = safe_log(values[found, : len(entries)]) + values[found, len(entries) :]
        logs = results[:, :1].repeat(1 + len(self.computed), axis=1)
        logs[:, 1 + np.flatnonzero(self.computed)] = results[:, 1:]
        return logs


def with_sensors(model: FactorModel, sensed: Ints) -> FactorModel:
    """Give each variable a sensor: a new variable whose extra state, "not observed", allows every state."""
    readings = [safe_log(np.vstack([np.eye(card), np.ones(card)])).ravel() for card in model.cards[sensed]]
    scopes = np.column_stack([model.n_variables + np.arange(len(sensed)), sensed])
    wider = FactorModel(np.append(model.cards, model.cards[sensed] + 1), model.scopes, model.log_values)
    return wider.extended(Ragged.of(scopes.tolist()), np.concatenate([np.zeros(0), *readings]))


def compile_rows(model: FactorModel, columns: Ints, rows: Ints, wanted: Ints, job: Job) -> RowsProgram | None:
    """None unless a row is easy."""
    needs_sensor = (rows == UNOBSERVED).any(axis=0) | np.isin(columns, wanted)
    wired, inputs = with_sensors(model, columns[needs_sensor]), columns.copy()
    inputs[needs_sensor] = np.arange(model.n_variables, wired.n_variables)
    cards = wired.cards.copy()
    cards[inputs] = 1
    shapes = shapes_only(cards, wired.scopes)
    everything = Contractions(Ragged.single(np.arange(wired.n_factors)), Ragged.empty(1))
    trees = search.good_trees(shapes, everything, job.max_table_size, job.deadline, PASSES * len(rows))
    if not are_easy(wired, everything, trees, CALL_COST, job)[0]:
        return None
    varies = cards[wanted] > 1
    requests, changing = (
        total_and_marginals(Ragged.single(wanted[varies])),
        wired.factors_on(np.isin(np.arange(len(cards)), inputs)),
    )
    program = compile_program(shapes, everything, trees, requests, job, changing=changing, n_phases=1)
    readings = np.where(rows == UNOBSERVED, model.cards[columns], rows)
    return RowsProgram(wired, program, inputs, readings, varies.repeat(cards[wanted]))
