"""Choosing the order in which each contraction's tables are multiplied."""

import numpy as np

from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.contraction.ordering.annealing import Annealing, anneal_trees
from pgmpy_glc.contraction.ordering.greedy import greedy_trees
from pgmpy_glc.contraction.ordering.listed import listed_trees
from pgmpy_glc.contraction.ordering.trees import Scratch, Trees
from pgmpy_glc.model.flat import Factors
from pgmpy_glc.native.arrays import Floats, Ints, Ragged, ints
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.job import CALL_COST, batches

MIN_DEGREE, BALANCED, FRONT = 0.0, 0.5, 1.1  # values of the greedy search's inertia
ROTATION_COST = 60  # operations that take as long as one step of the annealing
GREEDY_COST = 1000.0  # per table
_AFFORDABLE = 1e8
_WITHIN_REACH = 10  # how much of its cost a short annealing may take off a tree
_TOLERANCES = -np.log((np.arange(1021) * 397 % 1021 + 0.5) / 1021)  # quantiles of the exponential law, shuffled


def scratch_for(factors: Factors, contractions: Contractions, *, by_matrices: bool = False) -> Scratch:
    members = contractions.members
    edges = members.sums(factors.scopes.lengths[members.items])
    return Scratch.for_contractions(
        len(factors.cards), members.lengths.max(initial=0), int(edges.max(initial=0)), by_matrices
    )


def _unfilled(members: Ragged) -> Trees:
    return Trees(np.zeros((len(members.items), 2), np.int64), np.empty(members.n_rows), np.empty(members.n_rows))


def greedy(factors: Factors, contractions: Contractions, deadline: Deadline, inertia: float = BALANCED) -> Trees:
    (members, keep), scratch = contractions, scratch_for(factors, contractions)
    trees = _unfilled(members)
    for start, stop in batches(GREEDY_COST * members.lengths, CALL_COST):
        deadline.check()
        some = Contractions(Ragged(members.ptr[start : stop + 1], members.items), Ragged(keep.ptr[start:], keep.items))
        search = greedy_trees.costing(GREEDY_COST * (members.ptr[stop] - members.ptr[start]))
        search(factors, some, inertia, Trees(trees.merges, trees.cost[start:], trees.width[start:]), scratch)
    return trees


def as_listed(factors: Factors, contractions: Contractions) -> Trees:
    trees = _unfilled(contractions.members)
    listed_trees(factors, contractions, trees, scratch_for(factors, contractions))
    return trees


def annealed(
    factors: Factors,
    contractions: Contractions,
    trees: Trees,
    sweeps: Ints,
    max_size: float,
    temperatures: tuple[float, float] = (0.3, 0.04),
    scratch: Scratch | None = None,
) -> Trees:
    """Anneal trees of finite cost. The result can be worse than the start."""
    result = Trees(*(array.copy() for array in trees))  # type: ignore[arg-type]
    schedule = Annealing(ints(sweeps), _TOLERANCES, *temperatures, float(min(max_size, 1e100)))
    anneal_trees(factors, contractions, schedule, result, scratch or scratch_for(factors, contractions))
    return result


def take(contractions: Contractions, trees: Trees, rows: Ints) -> tuple[Contractions, Trees]:
    """Some of the contractions, with their trees."""
    return contractions.take(rows), Trees(
        trees.merges[contractions.members.positions(rows)], trees.cost[rows], trees.width[rows]
    )


def adopt_better(contractions: Contractions, trees: Trees, rows: Ints, rivals: Trees, max_size: float) -> None:
    """Replace the trees of `rows` where their rivals are cheaper. Tables over `max_size` count against a tree."""

    def badness(cost: np.ndarray, width: np.ndarray) -> np.ndarray:
        return np.log1p(cost) + np.log(np.maximum(width / max_size, 1.0))

    better = badness(rivals.cost, rivals.width) < badness(trees.cost[rows], trees.width[rows])
    winners = rows[better]
    trees.merges[contractions.members.positions(winners)] = rivals.merges[
        better.repeat(contractions.members.lengths[rows])
    ]
    trees.cost[winners], trees.width[winners] = rivals.cost[better], rivals.width[better]


def good_trees(
    factors: Factors,
    contractions: Contractions,
    max_size: int,
    deadline: Deadline,
    passes: float = 1.0,
    affordable: Floats | float = _AFFORDABLE,
) -> Trees:
    """Search the longer, the more there is to gain when each contraction is contracted `passes` times.

    A tree that costs more than `affordable` is of no use, which bounds what the search may spend.
    """
    trees = greedy(factors, contractions, deadline)
    sweep_cost = ROTATION_COST * contractions.members.lengths
    worth_more = (passes * trees.cost > 50 * sweep_cost) | (trees.width > max_size)
    rows = np.flatnonzero(worth_more & (trees.cost < np.inf))
    for inertia in (MIN_DEGREE, FRONT) if len(rows) else ():
        adopt_better(contractions, trees, rows, greedy(factors, contractions.take(rows), deadline, inertia), max_size)
    if len(rows := np.flatnonzero(trees.cost > _AFFORDABLE)):
        adopt_better(contractions, trees, rows, as_listed(factors, contractions.take(rows)), max_size)
    sweeps = np.minimum(np.minimum(0.2 * passes * np.minimum(trees.cost, affordable), 2 * CALL_COST) / sweep_cost, 500)
    candidates = np.flatnonzero((sweeps >= 20) & (trees.cost < _WITHIN_REACH * affordable))
    if passes * trees.cost[candidates].sum() < 5 * CALL_COST:  # not worth loading the kernel for
        return trees
    for start, stop in batches((sweeps * sweep_cost)[candidates], CALL_COST):
        deadline.check()
        rows = candidates[start:stop]
        adopt_better(
            contractions,
            trees,
            rows,
            annealed(factors, *take(contractions, trees, rows), ints(sweeps[rows]), max_size),
            max_size,
        )
    return trees
