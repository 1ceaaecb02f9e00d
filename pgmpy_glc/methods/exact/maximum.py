"""The exact argmax of a joint marginal: sum out the other variables, then maximise by elimination."""

from __future__ import annotations

import numpy as np

from pgmpy_glc.contraction.compiling.compiler import compile_program, keep_requests
from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.contraction.ordering import search
from pgmpy_glc.contraction.ordering.slicing import fit
from pgmpy_glc.contraction.running.execute_logs import trace_maximum
from pgmpy_glc.contraction.running.program import LOG_SLOWDOWN
from pgmpy_glc.errors import Contradiction
from pgmpy_glc.methods.exact.method import are_easy, exact_tables
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Flags, Ints, Ragged, gathered
from pgmpy_glc.runtime.job import Job


def _summed_out(model: FactorModel, chosen: Flags, budget: float, job: Job) -> FactorModel | None:
    """The marginal of the chosen variables: one table for each connected piece of the others."""
    labels = model.components(~chosen)[0]
    piece_of = np.maximum.reduceat(labels[model.scopes.items], model.scopes.ptr[:-1])
    hidden = np.flatnonzero(piece_of >= 0)
    members = Ragged.grouped(piece_of[hidden], int(labels.max(initial=-1)) + 1).relabelled(hidden)
    reached = gathered(members, model.scopes, model.n_variables)
    keep = reached.where(chosen[reached.items])
    log_values = exact_tables(model, Contractions(members, keep), budget, job)
    if log_values is None:
        return None
    return model.selected(np.flatnonzero(piece_of < 0)).extended(keep, log_values)


def exact_maximum(model: FactorModel, chosen: Flags, budget: float, job: Job) -> Ints | None:
    """A state for each variable, best for the chosen ones; None if that costs more than `budget`."""
    states = np.zeros(model.n_variables, np.int64)
    if model.n_variables == 0:
        return states
    marginal = _summed_out(model, chosen, budget, job)
    if marginal is None:
        return None
    factors, contraction = marginal.factors, Contractions(Ragged.single(np.arange(marginal.n_factors)), Ragged.empty(1))
    trees = search.good_trees(factors, contraction, job.max_table_size, job.deadline, LOG_SLOWDOWN)
    if not are_easy(marginal, contraction, trees, budget / LOG_SLOWDOWN, job)[0]:
        fitted = fit(factors, contraction, trees, budget / LOG_SLOWDOWN, job, clamp=False)
        if fitted is None:
            return None
        trees = fitted.trees
    program = compile_program(factors, contraction, trees, keep_requests(contraction), job, recycle=False)
    memory = program.allocate()
    program.load(factors, memory, True)
    program.passes[0].run(memory, True, job.deadline, maximise=True)
    if program.read(memory, True)[0] == -np.inf:
        raise Contradiction(np.flatnonzero(chosen))
    memory[program.result_address - 1] = 0
    trace_maximum(program.passes[0].operations, memory)
    entries = memory[program.factor_address - 1].astype(np.int64).tolist()
    for scope, entry in zip(marginal.scope_lists, entries, strict=True):
        for variable in reversed(scope):
            entry, states[variable] = divmod(entry, marginal.cards[variable])
    return states
