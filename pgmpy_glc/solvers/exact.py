"""Exact inference on the components where it is affordable: a junction tree, compiled to a program.

This is GLC with one region per component, which has no perimeter and so needs no cavity.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pgmpy_glc.contraction import trees as search
from pgmpy_glc.contraction.program import Program, compile_program, marginal_queries
from pgmpy_glc.contraction.slicing import Sliced, fit, sum_slices
from pgmpy_glc.errors import Contradiction
from pgmpy_glc.kernels.layout import Flags, Floats, Ints, Networks, Ragged, ints, offsets
from pgmpy_glc.model import tables
from pgmpy_glc.model.factor_model import FactorModel, shapes_only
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


def component_networks(model: FactorModel) -> tuple[Networks, Ragged]:
    """One network per connected component, and the variables of each."""
    labels = model.components()[0]
    count = int(labels.max(initial=-1)) + 1
    members = Ragged.grouped(labels[model.scopes.items[model.scopes.ptr[:-1]]], count)
    return Networks(members, Ragged.empty(count)), Ragged.grouped(labels, count)


def _compile(model: FactorModel, networks: Networks, variables: Ragged, sliced: Sliced, job: Job) -> _Part:
    free = variables.where(sliced.cards[variables.items] > 1)
    ptr = free.ptr + np.arange(free.n_rows + 1)
    lengths = np.ones(ptr[-1], np.int64)
    lengths[ptr[:-1]] = 0
    queries = marginal_queries(ptr, Ragged(offsets(lengths), free.items))
    program = compile_program(shapes_only(sliced.cards, model.scopes), networks, sliced.trees, queries, job)
    return _Part(program, free, sliced.variables, program.cost * float(np.prod(model.cards[sliced.variables])))


def plan_exact(model: FactorModel, budget: float, job: Job) -> ExactPlan:
    """Plan as many components as `budget` pays for, cheapest first."""

    def build() -> ExactPlan:
        networks, variables = component_networks(model)
        trees = search.good_trees(model.factors, networks, job.max_table_size, job.deadline, PASSES)
        # A component is easy if it costs little, or little more than reading its tables.
        allowance = np.maximum(min(CALL_COST, budget / PASSES), 16 * networks.members.sums(model.sizes[networks.members.items]))
        easy = (trees.cost <= allowance) & (trees.width <= job.max_table_size)
        parts, solved, rows = [], np.zeros(model.n_variables, np.bool_), np.flatnonzero(easy)
        if len(rows):
            some, their_trees = search.take(networks, trees, rows)
            parts.append(_compile(model, some, variables.take(rows), Sliced(their_trees, ints([]), model.cards, 0.0), job))
            solved[parts[0].free.items] = True
        left = budget
        for row in sorted(np.flatnonzero(~easy), key=trees.cost.__getitem__):
            network, tree = search.take(networks, trees, ints([row]))
            sliced = fit(model.factors, network, tree, left / PASSES, job)
            if sliced is None:
                left /= 2  # the failed search was not free
                continue
            parts.append(_compile(model, network, variables.take(ints([row])), sliced, job))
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
