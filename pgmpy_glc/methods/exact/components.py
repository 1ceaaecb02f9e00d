"""Ordering the connected components whose exact inference an allowance pays for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pgmpy_glc.contraction.compiling.compiler import compile_over_cutset
from pgmpy_glc.contraction.compiling.records import Requests
from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.contraction.ordering import search
from pgmpy_glc.contraction.ordering.cutset_search import WITHIN_REACH, Cutset, fit
from pgmpy_glc.contraction.ordering.trees import Trees
from pgmpy_glc.contraction.running.program import Program
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Flags, Ints, Ragged, ints, spans
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.job import CALL_COST, Job

PASSES = 3  # all marginals cost one pass to the root and two back
_NEIGHBOURHOOD = 6000  # variables; in a lattice, so many are far beyond reach


def component_contractions(model: FactorModel) -> tuple[Contractions, Ragged]:
    """One contraction per connected component, and the variables of each."""
    labels = model.components()[0]
    count = int(labels.max(initial=-1)) + 1
    members = Ragged.grouped(labels[model.scopes.items[model.scopes.ptr[:-1]]], count)
    return Contractions(members, Ragged.empty(count)), Ragged.grouped(labels, count)


def greedy_order(model: FactorModel, deadline: Deadline) -> Trees:
    """A tree for each component. It tells at little cost whether exact inference is worth a try."""
    return search.greedy(model.shapes, component_contractions(model)[0], deadline)


def are_easy(model: FactorModel, contractions: Contractions, trees: Trees, allowance: float, job: Job) -> Flags:
    """The contractions that cost little, or little more than reading their tables. They need no further search."""
    reading = contractions.members.sums(model.sizes[contractions.members.items])
    return (trees.cost <= np.maximum(min(CALL_COST, allowance), 16 * reading)) & (trees.width <= job.max_table_size)


class Part(NamedTuple):
    """Some components that run as one program: all the easy ones, or a single hard one."""

    contractions: Contractions
    variables: Ragged  # of each component
    cutset: Cutset

    @staticmethod
    def without_cutset(
        model: FactorModel, contractions: Contractions, variables: Ragged, trees: Trees, rows: Ints
    ) -> Part:
        """Some of the components, with their trees as they are."""
        some, their_trees = search.take(contractions, trees, rows)
        return Part(some, variables.take(rows), Cutset.whole(their_trees, model.cards))

    def compile(self, model: FactorModel, requests: Requests, job: Job, *, recycle: bool = True) -> Program:
        return compile_over_cutset(model.scopes, self.contractions, self.cutset, requests, job, recycle=recycle)

    @property
    def free_variables(self) -> Ragged:
        return self.variables.where(self.cutset.cards[self.variables.items] > 1)

    def n_states(self, model: FactorModel) -> float:
        return float(np.prod(model.cards[self.cutset.variables], dtype=np.float64))


def total_positions(program: Program, asked: Ragged) -> Ints:
    """Where each component's total lies among the results of `total_and_marginals(asked)`."""
    return program.result_ptr[asked.ptr[:-1] + np.arange(asked.n_rows)]


class Ordering(NamedTuple):
    parts: list[Part]
    solved: Flags  # per variable

    @property
    def nbytes(self) -> int:
        return sum(24 * len(part.contractions.members.items) + 8 * len(self.solved) for part in self.parts)


def _are_hopeless(model: FactorModel, variables: Ragged, allowance: float, job: Job) -> Flags:
    """The large components of which even a small neighbourhood is far too dear. Ordering a whole one takes long."""
    hopeless, large = np.zeros(variables.n_rows, np.bool_), np.flatnonzero(variables.lengths > 3 * _NEIGHBOURHOOD)
    if len(large):
        labels, breadth_first = model.components()
        outside = np.ones(model.n_variables, np.bool_)
        outside[breadth_first[spans(variables.ptr[large], np.full(len(large), _NEIGHBOURHOOD))]] = False
        inside = np.flatnonzero(~model.factors_on(outside))
        members = Ragged.grouped(labels[model.scopes.items[model.scopes.ptr[inside]]], variables.n_rows)
        large = large[members.lengths[large] > 0]
        neighbourhoods = Contractions(members.relabelled(inside).take(large), Ragged.empty(len(large)))
        hopeless[large] = search.greedy(model.shapes, neighbourhoods, job.deadline).cost > allowance * WITHIN_REACH
    return hopeless


def _order(model: FactorModel, allowance: float, passes: int, job: Job) -> Ordering:
    contractions, variables = component_contractions(model)
    hopeful = np.flatnonzero(~_are_hopeless(model, variables, allowance, job))
    if len(hopeful) < variables.n_rows:
        contractions, variables = contractions.take(hopeful), variables.take(hopeful)
    trees = search.good_trees(model.shapes, contractions, job.max_table_size, job.deadline, passes)
    left, parts = allowance / passes, []
    easy = are_easy(model, contractions, trees, left, job)
    if len(rows := np.flatnonzero(easy)):
        parts.append(Part.without_cutset(model, contractions, variables, trees, rows))
    for row in sorted(np.flatnonzero(~easy).tolist(), key=trees.cost.__getitem__):
        contraction, tree = search.take(contractions, trees, ints([row]))
        cutset = fit(model.shapes, contraction, tree, left, job, passes)
        left -= left / 2 if cutset is None else cutset.cost  # a failed search is not free
        if cutset is not None:
            parts.append(Part(contraction, variables.take(ints([row])), cutset))
    solved = np.zeros(model.n_variables, np.bool_)
    for part in parts:
        solved[part.variables.items] = True
    return Ordering(parts, solved)


def order_components(model: FactorModel, allowance: float, job: Job, passes: int = PASSES) -> Ordering:
    """As many components as `allowance` pays so many passes over, cheapest first. It needs no tables."""
    key = "ordering", model.structure, allowance, passes, job.max_table_size
    return job.plans.get(key, lambda: _order(model, allowance, passes, job), lambda ordering: ordering.nbytes)
