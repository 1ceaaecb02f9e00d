"""Exact inference on the components where it is affordable: a junction tree, compiled to a program.

This is GLC with one region per component, which has no perimeter and so needs no cavity.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pgmpy_glc.contraction.compiling.compiler import (
    compile_program,
    keep_requests,
    total_and_marginals,
)
from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.contraction.ordering import search
from pgmpy_glc.contraction.ordering.slicing import Sliced, fit
from pgmpy_glc.contraction.ordering.trees import Trees
from pgmpy_glc.contraction.running.program import Program
from pgmpy_glc.contraction.running.slices import sum_slices
from pgmpy_glc.errors import Contradiction
from pgmpy_glc.model import tables
from pgmpy_glc.model.factor_model import FactorModel, shapes_only, table_sizes
from pgmpy_glc.native.arrays import Flags, Floats, Ints, Ragged, ints, offsets, spans
from pgmpy_glc.runtime.job import CALL_COST, Job

NAME = "exact"
PASSES = 3  # all marginals cost one pass to the root and two back


@dataclass(frozen=True)
class _Part:
    """Components whose program gives, for each, its partition function and then its free variables' marginals."""

    program: Program
    free: Ragged
    clamped: Ints
    cost: float


@dataclass(frozen=True)
class ExactPlan:
    """It depends on the model's structure alone."""

    parts: list[_Part]
    solved: Flags  # per variable

    @property
    def cost(self) -> float:
        return sum(part.cost for part in self.parts)

    @property
    def largest_table(self) -> float:
        return max((part.program.largest_table for part in self.parts), default=1.0)

    @property
    def n_clamped(self) -> int:
        return sum(len(part.clamped) for part in self.parts)

    @property
    def nbytes(self) -> int:
        return sum(part.program.nbytes for part in self.parts) + len(self.solved)


def component_contractions(model: FactorModel) -> tuple[Contractions, Ragged]:
    """One contraction per connected component, and the variables of each."""
    labels = model.components()[0]
    count = int(labels.max(initial=-1)) + 1
    members = Ragged.grouped(labels[model.scopes.items[model.scopes.ptr[:-1]]], count)
    return Contractions(members, Ragged.empty(count)), Ragged.grouped(labels, count)


def are_easy(model: FactorModel, contractions: Contractions, trees: Trees, budget: float, job: Job) -> Flags:
    """The contractions that cost little, or little more than reading their tables. They need no further search."""
    reading = contractions.members.sums(model.sizes[contractions.members.items])
    return (trees.cost <= np.maximum(min(CALL_COST, budget), 16 * reading)) & (trees.width <= job.max_table_size)


def _compile(model: FactorModel, contractions: Contractions, variables: Ragged, sliced: Sliced, job: Job) -> _Part:
    free = variables.where(sliced.cards[variables.items] > 1)
    program = compile_program(
        shapes_only(sliced.cards, model.scopes), contractions, sliced.trees, total_and_marginals(free), job
    )
    return _Part(program, free, sliced.variables, program.cost * float(np.prod(model.cards[sliced.variables])))


def plan_exact(model: FactorModel, budget: float, job: Job) -> ExactPlan:
    """Plan as many components as `budget` pays for, cheapest first."""

    def build() -> ExactPlan:
        contractions, variables = component_contractions(model)
        trees = search.good_trees(model.factors, contractions, job.max_table_size, job.deadline, PASSES)
        easy = are_easy(model, contractions, trees, budget / PASSES, job)
        parts, solved, rows = [], np.zeros(model.n_variables, np.bool_), np.flatnonzero(easy)
        if len(rows):
            some, their_trees = search.take(contractions, trees, rows)
            parts.append(
                _compile(model, some, variables.take(rows), Sliced(their_trees, ints([]), model.cards, 0.0), job)
            )
            solved[parts[0].free.items] = True
        left = budget
        for row in sorted(np.flatnonzero(~easy).tolist(), key=trees.cost.__getitem__):
            contraction, tree = search.take(contractions, trees, ints([row]))
            sliced = fit(model.factors, contraction, tree, left / PASSES, job)
            if sliced is None:
                left /= 2  # the failed search was not free
                continue
            parts.append(_compile(model, contraction, variables.take(ints([row])), sliced, job))
            solved[variables.row(row)] = True
            left -= parts[-1].cost
        return ExactPlan(parts, solved)

    return job.plans.get((NAME, model.structure, budget, job.max_table_size), build, lambda plan: plan.nbytes)


def run_exact(model: FactorModel, plan: ExactPlan, job: Job) -> tuple[Floats, float]:
    """The marginals of the solved variables (the rest are left at zero), and log Z of their components."""
    log_marginals, log_z = np.zeros(model.state_ptr[-1]), 0.0
    for part in plan.parts:
        results, per_slice = sum_slices(part.program, model.factors, part.clamped, job)
        totals = part.program.result_ptr[part.free.ptr[:-1] + np.arange(part.free.n_rows)]
        if np.isneginf(results[totals]).any():
            raise Contradiction([*part.free.row(int(results[totals].argmin())), *part.clamped])
        log_z += float(results[totals].sum())
        log_marginals[model.states_of(part.free.items)] = np.delete(results, totals)
        for variable in part.clamped:
            only = ints([variable])
            log_marginals[model.states_of(only)] = tables.marginalised(per_slice, part.clamped, only)
    return tables.normalised(log_marginals, model.state_ptr), log_z


def exact_tables(model: FactorModel, contractions: Contractions, budget: float, job: Job) -> Floats | None:
    """Each contraction's table on the variables that it keeps, end to end; None if they cost more than `budget`."""
    sizes = table_sizes(model.cards, contractions.keep)
    if sizes.max(initial=0) > job.max_table_size:
        return None
    trees = search.good_trees(model.factors, contractions, job.max_table_size, job.deadline)
    easy = are_easy(model, contractions, trees, budget, job)
    rows = np.flatnonzero(easy)
    parts = [(rows, Sliced(search.take(contractions, trees, rows)[1], ints([]), model.cards, 0.0))] if len(rows) else []
    for row in np.flatnonzero(~easy)[:, None]:
        sliced = fit(model.factors, *search.take(contractions, trees, row), budget, job)
        if sliced is None:
            return None
        parts.append((row, sliced))
        budget -= sliced.cost
    ptr = offsets(sizes)
    log_values = np.empty(ptr[-1])
    for rows, sliced in parts:
        some = contractions.take(rows)
        program = compile_program(shapes_only(sliced.cards, model.scopes), some, sliced.trees, keep_requests(some), job)
        log_values[spans(ptr[rows], ints(sizes[rows]))] = sum_slices(program, model.factors, sliced.variables, job)[0]
    return log_values


def exact_joint(model: FactorModel, variables: Ints, budget: float, job: Job) -> Floats | None:
    """The joint of ascending variables of one component, not normalised; None if it costs more than `budget`."""
    labels = model.components()[0]
    members = np.flatnonzero(model.factors_on(labels == labels[variables[0]]))
    return exact_tables(model, Contractions(Ragged.single(members), Ragged.single(variables)), budget, job)
