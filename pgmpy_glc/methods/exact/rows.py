"""One exact program for many rows of evidence."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pgmpy_glc.contraction.compiling.compiler import compile_program, total_and_marginals
from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.contraction.ordering import search
from pgmpy_glc.contraction.running.program import Program
from pgmpy_glc.methods.exact.components import PASSES, are_easy
from pgmpy_glc.model.factor_model import FactorModel, safe_log, shapes_only
from pgmpy_glc.native.arrays import Flags, Floats, Ints, Ragged
from pgmpy_glc.runtime.job import CALL_COST, Job

UNOBSERVED = -1
_ROW_OVERHEAD = 3e4  # operations that take as long as the Python around one row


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
        return self.program.cost + _ROW_OVERHEAD

    def evaluate(self, span: tuple[int, int], job: Job) -> Floats:
        """Some rows' log marginals, not normalised; all -inf for an impossible row."""
        memory, states = self.program.allocate(), np.full(self.model.n_variables, -1)
        results = np.empty((span[1] - span[0], self.program.result_ptr[-1]))
        for result, row in zip(results, self.rows[span[0] : span[1]], strict=True):
            job.deadline.check()
            states[self.inputs] = row
            result[:] = self.program.evaluate(self.model.factors, job.deadline, states, memory)
        logs = results[:, :1].repeat(len(self.computed), axis=1)
        logs[:, self.computed] = results[:, 1:]
        return logs


def _with_sensors(model: FactorModel, sensed: Ints) -> FactorModel:
    """Give each variable a sensor: a new variable whose extra state, "not observed", allows every state."""
    readings = [safe_log(np.vstack([np.eye(card), np.ones(card)])).ravel() for card in model.cards[sensed]]
    scopes = np.column_stack([model.n_variables + np.arange(len(sensed)), sensed])
    wider = FactorModel(np.append(model.cards, model.cards[sensed] + 1), model.scopes, model.log_values)
    return wider.extended(Ragged.of(scopes.tolist()), np.concatenate([np.zeros(0), *readings]))


def compile_rows(model: FactorModel, columns: Ints, rows: Ints, wanted: Ints, job: Job) -> RowsProgram | None:
    """None unless a row is easy."""
    needs_sensor = (rows == UNOBSERVED).any(axis=0) | np.isin(columns, wanted)
    wired, inputs = _with_sensors(model, columns[needs_sensor]), columns.copy()
    inputs[needs_sensor] = np.arange(model.n_variables, wired.n_variables)
    cards = wired.cards.copy()
    cards[inputs] = 1
    shapes = shapes_only(cards, wired.scopes)
    everything = Contractions(Ragged.single(np.arange(wired.n_factors)), Ragged.empty(1))
    trees = search.good_trees(shapes, everything, job.max_table_size, job.deadline, PASSES * len(rows))
    if not are_easy(wired, everything, trees, CALL_COST, job)[0]:
        return None
    varies = cards[wanted] > 1
    program = compile_program(shapes, everything, trees, total_and_marginals(Ragged.single(wanted[varies])), job)
    readings = np.where(rows == UNOBSERVED, model.cards[columns], rows)
    return RowsProgram(wired, program, inputs, readings, varies.repeat(cards[wanted]))
