"""Large contractions: a longer search for the tree, and clamping variables until the tables fit.

Clamping (slicing) variables splits one contraction into a sum of smaller ones, which can also run side by side.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.contraction.ordering import search
from pgmpy_glc.contraction.ordering.trees import Trees
from pgmpy_glc.contraction.running.program import STEP_COST
from pgmpy_glc.model.factor_model import shapes_only
from pgmpy_glc.model.flat import Factors
from pgmpy_glc.native.arrays import Floats, Ints, ints
from pgmpy_glc.runtime.job import CALL_COST, Job

_MAX_STEP = 10 * CALL_COST  # no single step may keep Ctrl-C waiting
_TABLES_IN_MEMORY = 4  # the tables that one worker holds, in units of the largest allowed
_MIN_MEMORY = 2**24
_SEARCH_SHARE = 0.25  # of the allowance for one pass
_WITHIN_REACH = 2.0**22  # how much of a tree's cost annealing can hope to remove
_PARALLEL_SLICES = 16
_PARALLEL_OVERHEAD = 1.12  # accepted for each extra halving that only serves threads and caches
_SLICE_OVERHEAD = 1e5


@dataclass(frozen=True)
class Sliced:
    trees: Trees  # for one slice
    variables: Ints
    cards: Ints  # of the model, with 1 for the clamped variables
    cost: float  # of one pass over all slices

    @staticmethod
    def whole(trees: Trees, cards: Ints) -> Sliced:
        return Sliced(trees, ints([]), cards, float(trees.cost.sum()))


class _Strain(NamedTuple):
    """Where a tree is dear."""

    trees: Trees  # measured afresh
    involved: Floats  # per variable: the cost of the steps that have it
    pressure: Floats  # per variable: how much it is part of the largest tables and steps
    memory: float  # entries in all tables
    longest_step: float


def _strain(factors: Factors, contraction: Contractions, trees: Trees) -> _Strain:
    scratch, n_leaves, n = search.scratch_for(factors, contraction), len(contraction.members.items), len(factors.cards)
    trees = search.annealed(factors, contraction, trees, ints([0]), math.inf, scratch=scratch)
    scopes, sizes = scratch.scopes[: 2 * n_leaves - 1], scratch.sizes[: 2 * n_leaves - 1]
    scope_lengths = scopes[:, :1]
    node, column = np.nonzero(np.arange(scopes.shape[1] - 1) < scope_lengths)
    in_table = scopes[node, column + 1]
    step, in_step = np.divmod(np.unique(scratch.parent[node] * n + in_table), n)  # a step has its operands' variables
    step_costs = np.exp(np.bincount(step, np.log(factors.cards[in_step]), 2 * n_leaves))
    of_tables = np.bincount(in_table, sizes[node] ** 2, n)
    of_steps = np.bincount(in_step, step_costs[step] ** 2 / 64, n)
    involved = np.bincount(in_step, step_costs[step], n)
    return _Strain(trees, involved, of_tables + of_steps, sizes[n_leaves:].sum(), step_costs.max())


def _improve(
    factors: Factors, contraction: Contractions, trees: Trees, effort: float, hot: float, max_size: float, job: Job
) -> Trees:
    """One annealing of about `effort` operations, in bounded calls."""
    sweeps = int(effort / (search.ROTATION_COST * len(contraction.members.items)))
    rival, calls = trees, math.ceil(effort / (2 * CALL_COST))
    if sweeps >= 5 * calls:
        scratch, temperatures = search.scratch_for(factors, contraction), np.geomspace(hot, 0.04, calls + 1).tolist()
        for start, end in pairwise(temperatures):
            job.deadline.check()
            rival = search.annealed(
                factors, contraction, rival, ints([sweeps // calls]), max_size, (start, end), scratch
            )
        search.adopt_better(contraction, trees, ints([0]), rival, max_size)
    return trees


def fit(
    factors: Factors, contraction: Contractions, trees: Trees, allowance: float, job: Job, *, clamp: bool = True
) -> Sliced | None:
    """Make one contraction's contraction fit the table limit, at a cost of at most `allowance` a pass; or give up."""
    n_leaves, trees = len(contraction.members.items), Trees(*(array.copy() for array in trees))  # type: ignore[arg-type]
    effort, spent = 100.0 * search.ROTATION_COST * n_leaves, 0.0
    while spent + effort < min(trees.cost[0], _SEARCH_SHARE * allowance):
        if trees.cost[0] > allowance * _WITHIN_REACH / (1 + spent / (100 * search.ROTATION_COST * n_leaves)) ** 2:
            return None
        trees = _improve(factors, contraction, trees, effort, 0.5, math.inf, job)
        spent, effort = spent + effort, 3 * effort
    cards, clamped, n_slices = factors.cards.copy(), list[int](), 1.0
    max_memory = max(_TABLES_IN_MEMORY * job.max_table_size, _MIN_MEMORY)
    while (cost := n_slices * (trees.cost[0] + 4 * STEP_COST * n_leaves + _SLICE_OVERHEAD)) <= allowance:
        job.deadline.check()
        shapes = shapes_only(cards, factors.scopes)
        trees, involved, pressure, memory, longest_step = _strain(shapes, contraction, trees)
        pressure[contraction.keep.items] = 0
        fits = trees.width[0] <= job.max_table_size and memory <= max_memory and longest_step <= _MAX_STEP
        growth = cards - involved / max(trees.cost[0], 1.0) * (cards - 1)
        overhead = np.where(
            (cards > 1) & (pressure > 0.2 * pressure.max()), np.log(growth) / np.log(np.maximum(cards, 2)), np.inf
        )
        variable = int(overhead.argmin())
        worth_it = (
            n_slices < _PARALLEL_SLICES and trees.cost[0] > CALL_COST and 2 ** overhead[variable] < _PARALLEL_OVERHEAD
        )
        if not clamp or overhead[variable] == np.inf or (fits and not worth_it):
            return Sliced(trees, ints(clamped), cards, cost) if fits else None
        clamped.append(variable)
        n_slices *= cards[variable]
        cards[variable] = 1
        shapes = shapes_only(cards, factors.scopes)
        trees = search.annealed(shapes, contraction, trees, ints([0]), math.inf)
        trees = _improve(shapes, contraction, trees, min(0.05 * cost, 0.005 * allowance), 0.2, math.inf, job)
    return None
