"""A good assignment from BP: fix the variables that it is surest of, run it again on the rest, and so on.

Under tight constraints this reaches assignments that annealing cannot, since it never has to cross a zero.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pgmpy_glc.errors import Contradiction
from pgmpy_glc.methods.bp import method as bp
from pgmpy_glc.model import tables
from pgmpy_glc.model.conditioning import restrict, supported_states
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Flags, Ints
from pgmpy_glc.runtime.job import Job

_SHARE_FIXED = 0.2  # of the open variables, in one round


def _fixed(model: FactorModel, allowed: Flags, variables: Ints, states: Ints) -> Flags:
    """As many of the first variables as can have these states, by halving; if not even one, that state is ruled out."""
    while len(variables):
        trial = allowed.copy()
        trial[model.states_of(variables)] = False
        trial[model.state_ptr[variables] + states[variables]] = True
        with suppress(Contradiction):
            return supported_states(model, trial)
        first, variables = variables[0], variables[: len(variables) // 2]
    trial = allowed.copy()
    trial[model.state_ptr[first] + states[first]] = False
    return supported_states(model, trial)


def decimated(model: FactorModel, sharpness: float, allowance: float, job: Job) -> Ints:
    """BP runs on the tables to the power `sharpness`. At a dead end or a limit, the rest get their likeliest states."""
    model = FactorModel(model.cards, model.scopes, sharpness * model.log_values)
    allowed, states = np.ones(model.state_ptr[-1], np.bool_), np.zeros(model.n_variables, np.int64)
    with suppress(Contradiction):
        while (left := restrict(model, allowed)).model.n_variables and allowance > 0 and job.deadline.remaining > 0:
            run = bp.run_bp(left.model, replace(job, max_iter=min(job.max_iter, bp.TYPICAL_SWEEPS), tol=1e-3).quiet())
            allowance -= len(run.diagnostics.residuals) * bp.sweep_cost(left.model)
            states = model.best_states(left.lift_marginals(run.log_marginals))
            surest = np.argsort(-tables.log_peaks(run.log_marginals, left.model.state_ptr), kind="stable")
            allowed = _fixed(model, allowed, left.variables[surest[: math.ceil(_SHARE_FIXED * len(surest))]], states)
    return model.best_states(allowed + 0.5 * np.isin(np.arange(len(allowed)), model.state_ptr[:-1] + states))
