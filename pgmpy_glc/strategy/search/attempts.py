"""One attempt at a heavier assignment: anneal, then maximise exactly over cells. Attempts run side by side."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pgmpy_glc.methods.search.annealing import anneal, losses
from pgmpy_glc.methods.search.cells import between_hubs, in_cells
from pgmpy_glc.model import tables
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Flags, Floats, Ints
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.search.blocks import best_within, crossed, only

_FREEZING = np.full(3, 1e-12)  # the temperatures of the last sweeps
CELLS, _TWO_STATES, _HUBS = range(3)  # the shapes of blocks; the second has cells with two states a variable
FIRST_SIZES = np.array([12.0, 24.0, 4.0])
_GROWTH = 1.2  # of a shape's size, after a block that was easy
_MAX_EFFORT, _MIN_EFFORT = 2e4, 200.0  # operations a variable, for exact maximisation in cells


def softened(model: FactorModel, penalty: float) -> FactorModel:
    """Each zero becomes `penalty` less than its table's least logarithm."""
    if not model.has_zeros:
        return model
    floors = tables.each(tables.log_floors(model.log_values, model.table_ptr) - penalty, model.table_ptr)
    return FactorModel(model.cards, model.scopes, np.maximum(model.log_values, floors))


def spreads(model: FactorModel) -> Floats:
    """Per factor: from its least possible entry to its largest."""
    return tables.log_peaks(model.log_values, model.table_ptr) - tables.log_floors(model.log_values, model.table_ptr)


def frozen(model: FactorModel, states: Ints) -> Ints:
    """After a few greedy sweeps, whatever the time."""
    return anneal(model, states, _FREEZING, 0, Deadline())[0]


class Landscape(NamedTuple):
    """What the attempts of one round share."""

    strict: FactorModel  # a zero costs more than all else can gain
    lenient: FactorModel  # a zero can be crossed when it is hot
    log_marginals: Floats  # by BP
    best: Ints
    sweeps: int
    sizes: Floats  # of each shape of block
    allowance: float  # for each attempt's cells


class Attempt(NamedTuple):
    seed: int
    is_fresh: bool  # it starts from random states; else from the best ones, and less hot


class Outcome(NamedTuple):
    states: Ints
    sizes: Floats
    annealing_cost: float
    cost: float


def _temperatures(scape: Landscape, is_fresh: bool, rng: np.random.Generator) -> Floats:
    """They follow what single changes to the best assignment lose. Tables may mix scales, so the start is random."""
    model = scape.lenient
    least = np.minimum.reduceat(np.abs(losses(model, scape.best)), model.state_ptr[:-1])
    low, middle, high = np.quantile(least[least > 1e-9] if (least > 1e-9).any() else [1.0], [0.05, 0.5, 0.9])
    cold, (coolest, hottest) = low / 6, (middle / 3, high / 2) if is_fresh else (low / 3, high / 3)
    hot = math.exp(rng.uniform(math.log(coolest), math.log(hottest)))
    return np.append(1 / np.linspace(1 / hot, 1 / cold, scape.sweeps), _FREEZING)


def _two_states(model: FactorModel, states: Ints, rng: np.random.Generator) -> Flags:
    """One further state for each variable: one that loses little, or the same for all, as suits a labelling."""
    if rng.random() < 0.3:
        return only(model, np.minimum(rng.integers(model.cards.max()), model.cards - 1))
    return only(model, model.best_states(-losses(model, states) * rng.uniform(0.3, 1, model.state_ptr[-1])))


def _options(scape: Landscape, states: Ints, shape: int, size: int, rng: np.random.Generator) -> Flags:
    model = scape.strict
    if shape == _HUBS:
        doubts = 1 - np.exp(scape.log_marginals[model.state_ptr[:-1] + states])
        return between_hubs(model, doubts, size, rng).repeat(model.cards)
    inside = in_cells(model, size, rng).repeat(model.cards)
    return inside & _two_states(model, states, rng) if shape == _TWO_STATES else inside


def attempt(scape: Landscape, task: Attempt, job: Job) -> Outcome:
    model, rng, sizes = scape.strict, np.random.default_rng(task.seed), scape.sizes.copy()
    start = rng.integers(model.cards) if task.is_fresh else scape.best
    temperatures = _temperatures(scape, task.is_fresh, rng)
    states, annealing_cost = anneal(scape.lenient, start, temperatures, task.seed, job.deadline)
    states, spent = states if task.is_fresh else crossed(model, scape.best, states), 0.0
    effort = min(max(scape.allowance / model.n_variables, _MIN_EFFORT), _MAX_EFFORT)
    degrees = model.graph.edges.lengths
    shares = np.array([1.0, 1.5 * (model.cards.max() > 2), 2.0 * (degrees.max() > 2 * np.median(degrees))])
    shares[sizes < 1.5] *= 0.1  # even the smallest such blocks are too wide
    while spent <= scape.allowance:
        shape = int(rng.choice(len(shares), p=shares / shares.sum()))
        options = _options(scape, states, shape, round(sizes[shape]), rng)
        states, was_easy, cost = best_within(model, states, options, effort, job)
        sizes[shape] = np.clip(sizes[shape] * (_GROWTH if was_easy else _GROWTH**-2), 1, model.n_variables)
        spent += cost
    return Outcome(states, sizes, annealing_cost, annealing_cost + spent)
