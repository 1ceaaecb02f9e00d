"""Large contractions: a longer search for the tree, and clamping variables until the tables fit.

Clamping a cutset of variables splits one contraction into a sum of smaller ones, which can also run side by side.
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
from pgmpy_glc.contraction.running.cutset import cost_over_cutset, n_tasks
from pgmpy_glc.contraction.running.program import STEP_COST
from pgmpy_glc.model.factor_model import shapes_only
from pgmpy_glc.model.flat import Factors
from pgmpy_glc.native.arrays import Flags, Floats, Ints, ints
from pgmpy_glc.runtime.job import CALL_COST, Job

_MAX_STEP = 10 * CALL_COST  # no single step may keep Ctrl-C waiting
_TABLES_IN_MEMORY = 4  # the tables that one worker holds, in units of the largest allowed
_MIN_MEMORY = 2**24
_SEARCH_SHARE = 0.25  # of the allowance for one pass
_SEARCH_PER_PASS = 0.25  # of the best cost so far; `benchmarks/exact.py` sets it
WITHIN_REACH = 2.0**22  # how much of a tree's cost annealing can hope to remove
_SERIAL = 0.6  # the share of the time that even many tasks are taken to leave, on the few cores of most machines
_FRESH_ENTRY = 8.0  # operations that take as long as first touching one entry's memory
_STATE_OVERHEAD = 1e5


@dataclass(frozen=True)
class Cutset:
    trees: Trees  # for one state of the cutset
    variables: Ints
    cards: Ints  # of the model, with 1 for the clamped variables
    cost: float  # of one pass over all runs
    rank: Ints | None = None  # variables that stay long in large tables rank high, and make the SIMD lanes

    @staticmethod
    def whole(trees: Trees, cards: Ints) -> Cutset:
        return Cutset(trees, ints([]), cards, float(trees.cost.sum()))


class _Strain(NamedTuple):
    """Where a tree is dear."""

    trees: Trees  # measured afresh
    involved: Floats  # per variable: the cost of the steps that have it
    pressure: Floats  # per variable: how much it is part of the largest tables and steps
    memory: float  # entries in all tables
    longest_step: float
    constant: float  # the share of the cost that is the same in all runs


def _above(leaves: Ints, parent: Ints) -> Flags:
    """Per node: whether one of the leaves lies below it."""
    reached = np.zeros(len(parent), np.bool_)
    for node in leaves.tolist():
        while not reached[node]:
            reached[node], node = True, parent[node]
    return reached


def _strain(factors: Factors, contraction: Contractions, trees: Trees, changing: Flags) -> _Strain:
    scratch = search.scratch_for(factors, contraction, by_matrices=True)
    n_leaves, n = len(contraction.members.items), len(factors.cards)
    trees = search.annealed(factors, contraction, trees, ints([0]), math.inf, scratch=scratch)
    scopes, sizes = scratch.scopes[: 2 * n_leaves - 1], scratch.sizes[: 2 * n_leaves - 1]
    scope_lengths = scopes[:, :1]
    node, column = np.nonzero(np.arange(scopes.shape[1] - 1) < scope_lengths)
    in_table = scopes[node, column + 1]
    step, in_step = np.divmod(np.unique(scratch.parent[node] * n + in_table), n)  # a step has its operands' variables
    step_costs = scratch.costs[: 2 * n_leaves - 1]
    varies = _above(np.flatnonzero(changing[contraction.members.items]), scratch.parent[: 2 * n_leaves - 1])
    of_tables = np.bincount(in_table, sizes[node] ** 2, n)
    of_steps = np.bincount(in_step, step_costs[step] ** 2 / 64, n)
    involved = np.bincount(in_step, step_costs[step], n)
    return _Strain(
        trees,
        involved,
        of_tables + of_steps,
        sizes[n_leaves:].sum(),
        step_costs.max(),
        step_costs[~varies].sum() / max(trees.cost[0], 1.0),
    )


def _improve(factors: Factors, contraction: Contractions, trees: Trees, effort: float, hot: float, job: Job) -> Trees:
    """One annealing of about `effort` operations, in bounded calls."""
    sweeps = int(effort / (search.ROTATION_COST * len(contraction.members.items)))
    rival, calls = trees, math.ceil(effort / (2 * CALL_COST))
    if sweeps >= 5 * calls:
        scratch, temperatures = (
            search.scratch_for(factors, contraction, by_matrices=True),
            np.geomspace(hot, 0.04, calls + 1).tolist(),
        )
        for start, end in pairwise(temperatures):
            job.deadline.check()
            rival = search.annealed(
                factors, contraction, rival, ints([sweeps // calls]), math.inf, (start, end), scratch
            )
        search.adopt_better(contraction, trees, ints([0]), rival, math.inf)
    return trees


def _searched(
    factors: Factors, contraction: Contractions, trees: Trees, allowance: float, passes: int, job: Job
) -> Trees | None:
    """Anneal ever longer, while that is cheap beside the contraction. None once it seems hopeless."""
    first = 100.0 * search.ROTATION_COST * len(contraction.members.items)
    effort, spent = first, 0.0
    while spent + effort < min(_SEARCH_PER_PASS * passes * trees.cost[0], _SEARCH_SHARE * allowance):
        if trees.cost[0] > allowance * WITHIN_REACH / (1 + spent / first) ** 2:
            return None
        trees = _improve(factors, contraction, trees, effort, 0.5, job)
        spent, effort = spent + effort, 3 * effort
    return trees


def _best_to_clamp(strain: _Strain, cards: Ints, keep: Ints) -> int | None:
    """Of the variables in the largest tables and steps, the one that adds least work for each halving of them."""
    pressure = strain.pressure.copy()
    pressure[keep] = 0
    growth = cards - strain.involved / max(strain.trees.cost[0], 1.0) * (cards - 1)
    candidates = np.flatnonzero((cards > 1) & (pressure > 0.2 * pressure.max()))
    return (
        int(candidates[(np.log(growth[candidates]) / np.log(cards[candidates])).argmin()]) if len(candidates) else None
    )


def fit(
    factors: Factors,
    contraction: Contractions,
    trees: Trees,
    allowance: float,
    job: Job,
    passes: int = 1,
    reach: float = 1.0,
) -> Cutset | None:
    """Make one contraction fit the table limit, at a cost of at most `allowance` for each of its passes; or give up.

    Once it fits, more variables are clamped for as long as that gains more from caches and threads than it costs.
    With a `reach`, so many times the allowance will do, though the search is no longer for that.
    """
    if trees.cost[0] == math.inf:
        return None
    cards, clamped, changing = factors.cards.copy(), list[int](), np.zeros(factors.scopes.n_rows, np.bool_)
    found = _searched(
        factors, contraction, _strain(factors, contraction, trees, changing).trees, allowance, passes, job
    )
    max_memory = max(_TABLES_IN_MEMORY * job.max_table_size, _MIN_MEMORY)
    best, least_wait, n_states = None, math.inf, 1.0
    while found:
        job.deadline.check()
        strain = _strain(shapes_only(cards, factors.scopes), contraction, found, changing)
        of_one = strain.trees.cost[0] + 4 * STEP_COST * len(contraction.members.items)
        shares = n_states, strain.constant * of_one, (1 - strain.constant) * of_one + _STATE_OVERHEAD
        cost = cost_over_cutset(*shares)
        wait = passes * cost * (_SERIAL + (1 - _SERIAL) / n_tasks(*shares)) + _FRESH_ENTRY * strain.memory * passes / 3
        if cost > reach * allowance or wait > least_wait:
            break
        if (
            strain.trees.width[0] <= job.max_table_size
            and strain.memory <= max_memory
            and strain.longest_step <= _MAX_STEP
        ):
            rank = ints(strain.involved.argsort(kind="stable").argsort())
            best, least_wait = Cutset(strain.trees, ints(clamped), cards.copy(), cost, rank), wait
        variable = _best_to_clamp(strain, cards, contraction.keep.items)
        if variable is None or (best and of_one < CALL_COST):
            break
        clamped.append(variable)
        n_states, cards[variable] = n_states * cards[variable], 1
        changing[factors.scopes.owners[factors.scopes.items == variable]] = True
        shapes, effort = shapes_only(cards, factors.scopes), min(0.015 * passes * cost, 0.005 * allowance)
        found = _improve(
            shapes, contraction, _strain(shapes, contraction, strain.trees, changing).trees, effort, 0.2, job
        )
    return best
