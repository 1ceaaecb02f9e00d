"""Dropping what cannot affect a question: barren factors, and components that hold none of its variables."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pgmpy_glc.methods.base import Kind, Question
from pgmpy_glc.methods.diagnostics import ROUNDING
from pgmpy_glc.methods.exact.components import greedy_order
from pgmpy_glc.methods.results import AnyResult
from pgmpy_glc.model.barren import draw_barren, peel_barren
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Flags, Ints, Ragged, ints
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.job import CALL_COST, Job
from pgmpy_glc.strategy.simplify.base import Simplified, inverse
from pgmpy_glc.strategy.simplify.splitting import part_of

_NEARLY, _EXACTLY = 1e-6, 1e-13  # how far a barren factor's sums may differ; published tables are rounded
_SMALL_MODEL = 3000  # factors; in a larger model, finding out whether it is cheap costs more than pruning it
_MIN_GAIN = 0.1  # the share of the variables that must go; else one run on the whole serves later questions too


@dataclass(frozen=True, eq=False, kw_only=True)
class Pruned(Simplified):
    slack: float  # by which `log_constant`, the sum of the barren factors, can be off
    peeled: Ints  # in order: the source's edge from each of those to the variable that it was summed over

    @property
    def is_pruned(self) -> bool:
        return True

    def completed(self, states: Ints, rng: np.random.Generator) -> Ints:
        """With the barren variables drawn given the others."""
        full = np.zeros((self.source.n_variables, len(states)), np.int64)
        full[self.variables] = states.T
        draw_barren(self.source, self.peeled, rng.random((len(self.peeled), len(states))), full)
        return full.T

    def lift(self, result: AnyResult, question: Question, job: Job) -> AnyResult:
        result = replace(result, diagnostics=result.diagnostics.with_slack(self.slack))
        if result.errors is not None and not result.diagnostics.exact:
            result = replace(result, errors=result.errors + self.slack)
        return super().lift(result, question, job)


def _is_cheap(model: FactorModel, job: Job) -> bool:
    def measure() -> bool:
        trees = greedy_order(model, Deadline())
        return bool(trees.cost.sum() <= CALL_COST and trees.width.max(initial=0) <= job.max_table_size)

    key = "is cheap", model.structure, job.max_table_size
    return not model.gates and job.plans.get(key, measure, lambda _: 0)


def _without_barren(model: FactorModel, needed: Flags, tolerance: float) -> Pruned:
    kept, degree, n = np.ones(model.n_factors, np.bool_), model.graph.edges.lengths, model.n_variables
    peeled, summed, is_conditional = np.empty(n, np.int64), np.zeros(n, np.bool_), ~kept
    is_conditional[list(model.gates)] = [gate.is_conditional for gate in model.gates.values()]
    count, log_constant, slack = peel_barren.costing(model.scanning_cost)(
        model.stored,
        model.graph,
        model.strides,
        needed,
        is_conditional,
        tolerance,
        degree,
        kept,
        np.empty(n, np.int64),
        peeled,
    )
    summed[model.scopes.items[peeled[:count]]] = True
    bare, factors = np.flatnonzero((degree == 0) & ~summed), np.flatnonzero(kept)
    fertile = model.selected(factors).extended(Ragged.singletons(bare), np.zeros(model.cards[bare].sum()))
    hosts = inverse(factors, model.n_factors)
    return Pruned(model, *fertile.compacted(), hosts, log_constant, slack=slack, peeled=peeled[:count])


def barren_edges(model: FactorModel, *, exactly: bool) -> Ints:
    """From each factor that is barren if nothing is asked, to the variable that it is summed over."""
    return _without_barren(model, np.zeros(model.n_variables, np.bool_), _EXACTLY if exactly else _NEARLY).peeled


def ancestors_of(model: FactorModel, wanted: Ints) -> Pruned:
    """Without all that is barren for `wanted`, however little that is."""
    return _without_barren(model, np.isin(np.arange(model.n_variables), wanted), _NEARLY)


def without_barren(model: FactorModel, wanted: Ints, job: Job, *, keep_components: bool = True) -> Pruned | None:
    """A model with the same posterior on `wanted`; None if the whole is cheap, or little would go."""
    most_left = (1 - _MIN_GAIN) * model.n_variables
    if len(wanted) >= most_left or (model.n_factors <= _SMALL_MODEL and _is_cheap(model, job)):
        return None
    needed = np.zeros(model.n_variables, np.bool_)
    needed[wanted] = True
    pruned = _without_barren(model, needed, _NEARLY)
    if pruned.slack > ROUNDING and _is_cheap((strictly := _without_barren(model, needed, _EXACTLY)).model, job):
        pruned = strictly
    if not keep_components:
        labels = pruned.model.components()[0]
        both = pruned.followed_by(part_of(pruned.model, np.isin(labels, labels[needed[pruned.variables]])))
        pruned = replace(pruned, model=both.model, variables=both.variables, hosts=both.hosts)
    return pruned if len(pruned.variables) <= most_left else None


def prune(model: FactorModel, question: Question, job: Job) -> Pruned | None:
    """After it, the weights of assignments lack the components that were dropped."""
    if question.kind in (Kind.LOG_Z, Kind.SAMPLES):
        return without_barren(model, ints([]), job)
    if question.variables is None:
        return None
    in_factors = model.scopes.take(question.factors).items if len(question.factors) else None
    wanted = question.variables if in_factors is None else np.union1d(question.variables, in_factors)
    return without_barren(model, wanted, job, keep_components=False)
