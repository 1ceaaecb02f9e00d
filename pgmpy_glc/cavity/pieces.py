"""Full, exact and local cavities: one table per independent piece, by clamped BP or by elimination."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from pgmpy_glc.cavity.base import Cavities, Estimate
from pgmpy_glc.cavity.blocks import split_perimeter
from pgmpy_glc.cavity.clamping import Clamper, block_costs, partition_schedule, plain_tables
from pgmpy_glc.cavity.surroundings import Ball, distinct, surround
from pgmpy_glc.contraction import trees as search
from pgmpy_glc.contraction.program import compile_program, keep_queries
from pgmpy_glc.errors import TooLarge
from pgmpy_glc.kernels.balls import Cut
from pgmpy_glc.kernels.clamped_graph import Tables
from pgmpy_glc.kernels.layout import Factors, Flags, Floats, Ints, Networks, Ragged, ints, offsets, spans
from pgmpy_glc.kernels.simd import LANES
from pgmpy_glc.kernels.trees import Trees
from pgmpy_glc.model.beliefs import Beliefs, message_scopes
from pgmpy_glc.model.factor_model import FactorModel, shapes_only, table_sizes
from pgmpy_glc.regions.cover import Cover
from pgmpy_glc.runtime.job import Job, batches

MEMBER_COST = 1500  # of finding, ordering and compiling one factor of a piece
_CALL_OVERHEAD = 4e4  # of one clamped piece, in Python
SMALLER_CAVITY = 'use smaller regions, cavity="uniform" or "auto", or a larger max_table_size'


@dataclass(frozen=True)
class Estimator:
    """Clamped BP is used on a piece unless elimination costs at most `exact_ratio` times as much."""

    ball: Ball = Ball()
    exact_ratio: float = 0.0
    max_block: float = math.inf  # a piece that touches more perimeter states makes its region split its perimeter


class _Shared(NamedTuple):
    model: FactorModel
    plain: Tables | None
    pieces: Networks
    trees: Trees | None


class _Task(NamedTuple):
    how: Literal["eliminate", "clamp"]
    pieces: list[int]
    states: tuple[int, int] | None = None  # of its only piece; by default all


@dataclass(frozen=True)
class PieceCavities(Cavities):
    """If `local`, the first tables are BP's messages, which stand in for what lies outside the balls."""

    model: FactorModel
    local: bool
    pieces: Networks
    trees: Trees | None
    eliminated: Flags
    costs: Floats

    def estimate(self, beliefs: Beliefs | None, job: Job) -> Estimate:
        model, messages = self.model, None
        if self.local:
            assert beliefs is not None
            model, messages = model.extended(message_scopes(model), beliefs.messages), beliefs.messages
        plain = None if self.eliminated.all() else plain_tables(model, messages)
        sizes = ints(table_sizes(model.cards, self.pieces.keep))
        ptr, tasks = offsets(sizes), self._tasks(sizes, job)
        log_values, unconverged = np.empty(ptr[-1]), 0
        results = job.map("Cavities", _run, _Shared(model, plain, self.pieces, self.trees), tasks, self.cost)
        for result, task in zip(results, tasks, strict=True):
            where = spans(ptr[task.pieces], sizes[task.pieces]) if task.states is None else ptr[task.pieces[0]] + np.arange(*task.states)
            log_values[where] = result.log_values
            unconverged += result.unconverged
        return Estimate(log_values if messages is None else np.concatenate([messages, log_values]), unconverged)

    def _tasks(self, sizes: Ints, job: Job) -> list[_Task]:
        """Tasks of about equal cost: batches of small pieces, and ranges of the clamped states of large ones."""
        target, tasks = job.task_cost(self.cost), []
        large = ~self.eliminated & (self.costs > target)
        for k in np.flatnonzero(large).tolist():
            step = LANES * math.ceil(sizes[k] / LANES / math.ceil(self.costs[k] / target))
            tasks += [_Task("clamp", [k], (first, min(first + step, int(sizes[k])))) for first in range(0, sizes[k], step)]
        for how, chosen in (("eliminate", self.eliminated), ("clamp", ~self.eliminated & ~large)):
            rows = np.flatnonzero(chosen)
            tasks += [_Task(how, rows[start:stop].tolist()) for start, stop in batches(self.costs[rows], target)]  # type: ignore[arg-type]
        return tasks


def _run(shared: _Shared, task: _Task, job: Job) -> Estimate:
    model, rows = shared.model, ints(task.pieces)
    job.deadline.check()
    if task.how == "eliminate":
        assert shared.trees is not None
        pieces, trees = search.take(shared.pieces, shared.trees, rows)
        program = compile_program(model.factors, pieces, trees, keep_queries(pieces), job)
        return Estimate(program.evaluate(model.factors, job.deadline))
    assert shared.plain is not None
    pieces, schedule = shared.pieces.take(rows), partition_schedule(job)
    clamper = Clamper(model, shared.plain, pieces)
    ranges = [task.states] if task.states else [(0, int(size)) for size in table_sizes(model.cards, pieces.keep)]
    runs = [clamper.run(k, first, stop, schedule, job) for k, (first, stop) in enumerate(ranges)]
    return Estimate(np.concatenate([log_z for log_z, _ in runs]), sum(unconverged for _, unconverged in runs))


def _cut(model: FactorModel, cover: Cover, estimator: Estimator, job: Job) -> tuple[Cut, bool]:
    """Each region's pieces, and whether some perimeter had to be split into blocks."""
    cut = surround(model, cover.perimeters, cover.regions, estimator.ball, job)
    too_wide = table_sizes(model.cards, cut.pieces.keep) > estimator.max_block
    if not too_wide.any():
        return cut, False
    split = np.diff(offsets(too_wide)[cut.piece_ptr]) > 0
    blocks = []
    for k, perimeter in enumerate(cover.perimeters.lists()):
        job.deadline.check()
        blocks.append(split_perimeter(model, perimeter, cover.factors.row(k).tolist(), estimator.max_block) if split[k] else [perimeter])
    block_ptr = offsets([len(each) for each in blocks])
    removed = cover.regions.take(np.arange(len(cover)).repeat(np.diff(block_ptr)))
    cut = surround(model, Ragged.of([block for each in blocks for block in each]), removed, estimator.ball, job)
    return Cut(cut.pieces, cut.piece_ptr[block_ptr], Ragged(cut.on_seeds.ptr[block_ptr], cut.on_seeds.items)), True


def _order(shared: tuple[Factors, Networks], rows: tuple[int, int], job: Job) -> Trees:
    job.deadline.check()
    return search.good_trees(shared[0], shared[1].take(np.arange(*rows)), job.max_table_size, job.deadline)


def order_pieces(factors: Factors, pieces: Networks, job: Job) -> Trees:
    costs = 2.0 * MEMBER_COST * pieces.members.lengths
    tasks = batches(costs, job.task_cost(costs.sum())) or [(0, 0)]
    parts = list(job.map("Ordering", _order, (factors, pieces), tasks, costs.sum()))
    return Trees(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def plan_pieces(model: FactorModel, cover: Cover, estimator: Estimator, job: Job) -> PieceCavities:
    """Plan the cavities, or raise `TooLarge`. No table is allocated."""
    cut, blocked = _cut(model, cover, estimator, job)
    whole = estimator.ball.max_variables >= model.n_variables and estimator.ball.radius == math.inf
    pieces, numbers = distinct(cut.pieces)
    messages = message_scopes(model) if estimator.ball.is_local else Ragged.empty(0)
    factors = shapes_only(model.cards, Ragged.stacked([model.scopes, messages]))
    tables_of = Ragged(cut.piece_ptr, numbers)

    def refuse_above_limit(sizes: Floats, what: str) -> None:
        if sizes.max(initial=0) > job.max_table_size:
            region = tables_of.owners[np.flatnonzero(numbers == sizes.argmax())[0]]
            raise TooLarge(what, cover.regions.row(region), sizes.max(), SMALLER_CAVITY)

    widths = table_sizes(model.cards, pieces.keep)
    refuse_above_limit(widths, "the cavity of the region")
    costs = np.ceil(widths / LANES) * block_costs(factors, pieces) + _CALL_OVERHEAD
    trees, eliminated = None, np.zeros(len(widths), np.bool_)
    if estimator.exact_ratio > 0:
        trees = order_pieces(factors, pieces, job)
        if estimator.exact_ratio == math.inf:
            refuse_above_limit(trees.width, "the exact cavity of the region")
        eliminated = (trees.cost <= estimator.exact_ratio * costs) & (trees.width <= job.max_table_size)
        costs, widths = np.where(eliminated, trees.cost, costs), np.where(eliminated, trees.width, widths)
    costs = costs + MEMBER_COST * pieces.members.lengths * np.where(eliminated, 1.0, 0.1)
    return PieceCavities(
        Ragged.stacked([messages, pieces.keep]),
        cut.on_seeds.joined(Ragged(cut.piece_ptr, numbers + factors.scopes.n_rows)),
        float(costs.sum()),
        bool(whole and not blocked and eliminated.all()),
        float(widths.max(initial=1)),
        model,
        estimator.ball.is_local,
        pieces,
        trees,
        eliminated,
        costs,
    )
