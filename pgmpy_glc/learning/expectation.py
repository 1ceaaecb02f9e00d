"""The E step: how often the rows fall in each entry of the tables, on average over what their gaps may hold."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from pgmpy_glc.learning.counting import Block, Counts, Numbers, Priced
from pgmpy_glc.learning.data import Data
from pgmpy_glc.learning.pieces import split
from pgmpy_glc.learning.whole import Engine
from pgmpy_glc.methods.diagnostics import Diagnostics
from pgmpy_glc.methods.exact.rows import UNOBSERVED, with_sensors
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.runtime.job import Job, task_cost
from pgmpy_glc.runtime.resident import Visit, resident

_SAMPLE = 256  # rows, by which the ways of cutting are priced
_BLOCK_EDGES = 2**21  # in all rows of a block; planning takes about 100 bytes for each
_MOST_SHARING = 300  # large cases share the budget of one query; with less, none could be answered well


class Layout(NamedTuple):
    """How rows are put to the kernel. Its model may have further tables after the stated ones."""

    model: FactorModel
    data: Data
    cost: float  # of all rows, estimated
    n_large: float  # cases that are left to the engine, likewise

    @staticmethod
    def priced(model: FactorModel, data: Data, engine: Engine, job: Job) -> Layout:
        most = min(_SAMPLE, max(_BLOCK_EDGES // len(model.scopes.items), 1))
        sample = data.take(slice(None, None, math.ceil(len(data.weights) / most)))
        priced, scale = Priced.of(split(model, sample)[0], engine, job), len(data.weights) / len(sample.weights)
        return Layout(model, data, scale * priced.cost, scale * priced.n_large)


def _as_one_pattern(model: FactorModel, data: Data, n_stated: int) -> tuple[FactorModel, Data]:
    """A column with gaps becomes a sensor of a variable that is never seen. Then all rows have the same pieces."""
    is_gap = data.states == UNOBSERVED
    has_gap = is_gap.any(axis=0)
    sensed = np.flatnonzero((has_gap & ~is_gap.all(axis=0))[:n_stated])
    readings = np.where(is_gap[:, sensed], model.cards[sensed].astype(data.states.dtype), data.states[:, sensed])
    states = np.hstack([np.where(has_gap, UNOBSERVED, data.states), readings])
    return with_sensors(model, sensed), data._replace(states=states)


def lay_out(model: FactorModel, data: Data, n_stated: int, engine: Engine, job: Job) -> Layout:
    """Each row's own pieces are smaller, and pieces that all rows share fill the vectors. The cheaper way is taken.

    The variables from `n_stated` on are helpers: what a row says of them follows from the others.
    """
    own = Layout.priced(model, data, engine, job)
    if own.n_large or (np.diff(data.states == UNOBSERVED, axis=0) == 0).all():
        return own
    shared = Layout.priced(*_as_one_pattern(model, data, n_stated), engine, job)
    return shared if shared.cost < own.cost and not shared.n_large else own


class Expectation(NamedTuple):
    layout: Layout
    n_entries: int  # of the stated tables
    visit: Visit

    def seen(self) -> Floats:
        """The counts of rows without a gap in the table; some may be left out."""
        parts = self.visit(Block.count_seen, len(self.layout.model.log_values))
        return sum((part[: self.n_entries] for part in parts), np.zeros(self.n_entries))

    def __call__(self, log_values: Floats) -> Counts:
        """Raises `ImpossibleRow`."""
        model = self.layout.model
        numbers = Numbers.of(np.append(log_values, model.log_values[self.n_entries :]), model.table_ptr)
        log_z, counts, inexact = 0.0, np.zeros(self.n_entries), list[Diagnostics]()
        for part in self.visit(Block.count, numbers):
            log_z, counts, inexact = log_z + part.log_z, counts + part.counts[: self.n_entries], inexact + part.inexact
        return Counts(log_z, counts, inexact)


@contextmanager
def expectation(layout: Layout, n_entries: int, engine: Engine, job: Job) -> Iterator[Expectation]:
    """Blocks are sized without regard to the workers and added in order, so no result depends on those."""
    (model, data, cost, n_large), n_rows = layout, len(layout.data.weights)
    n_blocks = max(cost / task_cost(cost), n_rows * len(model.scopes.items) / _BLOCK_EDGES)
    size, engine = math.ceil(n_rows / math.ceil(n_blocks)), engine.shared_by(min(n_large, _MOST_SHARING))
    blocks = [(model, data.take(slice(start, start + size)), engine) for start in range(0, n_rows, size)]
    with resident(Block, blocks, job) as visit:
        yield Expectation(layout, n_entries, visit)
