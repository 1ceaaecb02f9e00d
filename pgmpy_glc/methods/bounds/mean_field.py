"""A lower bound by mean field: log Z ≥ E_q[log ψ] + H(q) for any q that is a product of marginals."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pgmpy_glc.model import tables
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.runtime.job import Job

_ROUNDS = 30
_ENTRY_COST = 100.0  # per entry and axis, in one round


def _expectations(model: FactorModel, axes: list[tuple[Ints, Ints]], log_q: Floats) -> tuple[float, Floats]:
    """E_q[log ψ], and per state the same over its variable's factors, given that state. No table has a zero."""
    log_weights = np.zeros(len(model.log_values))
    for entries, states in axes:
        log_weights[entries] += log_q[states]
    fields: Any = sum(
        np.bincount(states, np.exp(log_weights[entries] - log_q[states]) * model.log_values[entries], len(log_q))
        for entries, states in axes
    )
    return float(np.exp(log_weights) @ model.log_values), fields


def mean_field_bound(model: FactorModel, log_marginals: Floats, allowance: float, job: Job) -> float:
    """The best bound on the way from the given marginals to a fixed point. With a zero in the model it is -inf."""
    if model.has_zeros:
        return -math.inf
    ptr = model.state_ptr
    axes = [(entries, ptr[model.scopes.items[edges]] + states) for entries, edges, states, _ in model.axes()]
    rounds = int(np.clip(allowance / (_ENTRY_COST * sum(len(entries) for entries, _ in axes)), 1, _ROUNDS))
    log_q, best = tables.normalised(log_marginals.clip(-50.0), ptr), -math.inf
    for _ in range(rounds):
        energy, fields = _expectations(model, axes, log_q)
        best = max(best, energy + float(tables.entropies(log_q).sum()))
        if job.deadline.remaining <= 0:
            break
        log_q = tables.normalised(0.5 * (log_q + fields), ptr)  # damped, since all variables move at once
    return best
