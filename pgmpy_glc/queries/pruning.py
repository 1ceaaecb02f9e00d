"""Dropping what cannot affect a query: barren factors, and components that hold none of its variables."""

from __future__ import annotations

import numpy as np

from pgmpy_glc.contraction.ordering.search import greedy
from pgmpy_glc.methods.exact.method import component_contractions
from pgmpy_glc.model.conditioning import allowed_states, condition, supported_states
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Flags, Ints, Ragged, ints
from pgmpy_glc.queries.marginals import Evidence
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.job import CALL_COST, Job

# Published networks round their tables, so columns sum to one only to about this.
_BARREN_TOLERANCE = 1e-6
_SMALL_MODEL = 3000  # factors
_MIN_GAIN = 0.1  # the share of the variables that must go


def _is_cheap(model: FactorModel, evidence: Evidence, job: Job) -> bool:
    def measure() -> bool:
        rest = condition(model, evidence, propagate=False).model
        trees = greedy(rest.factors, component_contractions(rest)[0], Deadline())
        return bool(trees.cost.sum() <= CALL_COST and trees.width.max(initial=0) <= job.max_table_size)

    key = "is cheap", model.structure, frozenset(evidence), job.max_table_size
    return model.n_factors <= _SMALL_MODEL and job.plans.get(key, measure, lambda _: 64 * len(evidence))


def _fertile_factors(model: FactorModel, needed: Flags) -> Flags:
    """Peel off each factor that sums to a constant over a variable that nothing else needs."""
    kept, degree = np.ones(model.n_factors, np.bool_), model.graph.edges.lengths.tolist()
    leaves = [variable for variable in np.flatnonzero(~needed).tolist() if degree[variable] == 1]
    while leaves:
        leaf = leaves.pop()
        for factor in model.factor_lists[leaf]:
            scope = model.scope_lists[factor]
            if not kept[factor]:
                continue
            sums = np.logaddexp.reduce(model.log_table(factor), axis=scope.index(leaf))
            if sums.min() > -np.inf and np.ptp(sums) <= _BARREN_TOLERANCE:
                kept[factor] = False
                for variable in scope:
                    degree[variable] -= 1
                    if degree[variable] == 1 and not needed[variable]:
                        leaves.append(variable)
    return kept


def prune(model: FactorModel, evidence: Evidence, wanted: Ints, job: Job) -> tuple[FactorModel, Evidence] | None:
    """A model and evidence with the same posterior on `wanted`; None if the whole is cheap, or little would go.

    Variables keep their numbers. Those that were dropped are in no factor and count as observed.
    """
    if len(wanted) + len(evidence) > (1 - _MIN_GAIN) * model.n_variables or _is_cheap(model, evidence, job):
        return None
    allowed = supported_states(model, allowed_states(model, evidence))
    needed = np.zeros(model.n_variables, np.bool_)
    needed[wanted] = needed[ints(list(evidence))] = True
    fertile = model.selected(np.flatnonzero(_fertile_factors(model, needed)))
    free = np.add.reduceat(allowed, model.state_ptr[:-1], dtype=np.int64) > 1
    labels = fertile.components(free)[0]
    relevant = free & np.isin(labels, labels[wanted])
    if relevant.sum() > (1 - _MIN_GAIN) * free.sum():
        return None
    pruned = fertile.selected(np.flatnonzero(fertile.factors_on(relevant)))
    bare = np.flatnonzero(relevant & (pruned.graph.edges.lengths == 0))
    fixed = np.flatnonzero(~relevant)
    possible = np.flatnonzero(allowed)
    states = possible[possible.searchsorted(model.state_ptr[fixed])] - model.state_ptr[fixed]
    pruned = pruned.extended(Ragged.singletons(bare), np.zeros(model.cards[bare].sum()))
    return pruned, dict(zip(fixed.tolist(), states.tolist(), strict=True))
