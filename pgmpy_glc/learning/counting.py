"""The expected counts of one block of rows. Small pieces are summed in one kernel, and the rest by a strategy."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pgmpy_glc.contraction.compiling.compiler import compile_program, keep_requests
from pgmpy_glc.contraction.ordering import search
from pgmpy_glc.contraction.ordering.trees import Trees
from pgmpy_glc.contraction.running.differentiate import END_ADDRESS, Sums, Tape, add_counts
from pgmpy_glc.contraction.running.execute import ONE_ADDRESS, OUT, PATTERN
from pgmpy_glc.contraction.running.program import STEP_COST
from pgmpy_glc.errors import Contradiction
from pgmpy_glc.learning.data import Data
from pgmpy_glc.learning.pieces import Pieces, split
from pgmpy_glc.learning.whole import Engine
from pgmpy_glc.methods.diagnostics import Diagnostics
from pgmpy_glc.methods.exact.components import PASSES
from pgmpy_glc.model import tables
from pgmpy_glc.model.conditioning import numbered_as
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Flags, Floats, Ints, ints, spans
from pgmpy_glc.native.simd import LANES, aligned_empty
from pgmpy_glc.runtime.job import CALL_COST, Job, batches

_SMALL = 2**21  # terms; beyond, the vectors of a piece take hundreds of megabytes, and matrix products are quicker
_ITERATIONS = 30  # a guess, which says how much an order is worth


class Numbers(NamedTuple):
    """The entries of all tables, each table divided by its largest."""

    logs: Floats
    plain: Floats
    log_divisor: float

    @staticmethod
    def of(log_values: Floats, table_ptr: Ints) -> Numbers:
        peaks = tables.log_peaks(log_values, table_ptr)
        logs = log_values - tables.each(peaks, table_ptr)
        return Numbers(logs, np.exp(logs), float(peaks.sum()))


class Counts(NamedTuple):
    log_z: float  # the weighted sum over the rows; for a Bayesian network, that is the log likelihood
    counts: Floats  # per entry
    inexact: list[Diagnostics]


class ImpossibleRow(Exception):
    """Row `args[0]` has probability zero."""


class Priced(NamedTuple):
    trees: Trees
    is_small: Flags  # per piece
    costs: Floats  # per piece: of one batch, or else of one case
    runs: Ints  # the number of those

    @staticmethod
    def of(pieces: Pieces, engine: Engine, job: Job) -> Priced:
        (shapes, contractions), n_batches = pieces.as_contractions(), -(-pieces.n_cases // LANES)
        passes = PASSES * _ITERATIONS * float(n_batches.sum()) / max(len(n_batches), 1)
        trees = search.good_trees(shapes, contractions, job.max_table_size, job.deadline, passes, _SMALL)
        is_small = (trees.cost <= _SMALL) & (trees.width <= job.max_table_size) & engine.strategy.may_be_exact
        per_batch = PASSES * (trees.cost + STEP_COST * pieces.leaves.lengths)
        costs = np.where(is_small, per_batch, CALL_COST)
        return Priced(trees, is_small, costs, np.where(is_small, n_batches, pieces.n_cases))

    @property
    def cost(self) -> float:
        return float((self.costs * self.runs).sum())

    @property
    def n_large(self) -> int:
        return int(self.runs[~self.is_small].sum())


def _compiled(pieces: Pieces, priced: Priced, job: Job) -> Sums:
    """The small pieces. They take turns in one stretch of memory."""
    small, (shapes, contractions) = np.flatnonzero(priced.is_small), pieces.as_contractions()
    contractions, trees = search.take(contractions, priced.trees, small)
    program = compile_program(shapes, contractions, trees, keep_requests(contractions), job, recycle=False)
    (steps, pool), piece_of, members = program.passes[0].operations, program.passes[0].request, contractions.members
    shifts = program.factor_address[members.items[members.ptr[:-1]]] - (ONE_ADDRESS + 2)
    steps[:, OUT:PATTERN] -= shifts[piece_of, None] * (steps[:, OUT:PATTERN] != ONE_ADDRESS)
    addresses = program.factor_address[members.items] - shifts[members.owners]

    step_ptr, own = piece_of.searchsorted(np.arange(len(small) + 1)), np.arange(len(small)).repeat(priced.runs[small])
    before, piece = LANES * spans(0 * small, priced.runs[small]), small[own]
    fields = (
        *(ptr[own + end] for ptr in (step_ptr, members.ptr) for end in (0, 1)),
        pieces.case_ptr[piece] + before,
        np.minimum(pieces.n_cases[piece] - before, LANES),
        pieces.base_ptr[piece] + before * members.lengths[own],
        (program.result_address - shifts + 1)[own],
    )
    return Sums(
        np.column_stack(fields),
        steps.astype(np.int32),
        pool,
        np.column_stack([addresses, pieces.leaves.items[members.items]]).astype(np.int32),
        np.column_stack([pieces.slices.table_ptr[:-1], pieces.slices.sizes, pieces.is_whole]),
        pieces.offsets,
        pieces.bases,
        pieces.weights,
    )


class Block:
    """Planned once, from shapes alone. Counting changes nothing in it."""

    def __init__(self, rows: tuple[FactorModel, Data, Engine], job: Job) -> None:
        model, data, self._engine = rows
        self._pieces, self._seen = split(model, data)
        priced = Priced.of(self._pieces, self._engine, job)
        self._sums, self._weight = _compiled(self._pieces, priced, job), float(data.weights.sum())
        self._calls = batches(priced.costs.repeat(priced.runs * priced.is_small), CALL_COST)

    def count_seen(self, n_entries: int, _: Job) -> Floats:
        """The counts of the rows that have no gap in a table."""
        return np.bincount(self._seen.entries, self._seen.weights, n_entries).astype(np.float64)

    def count(self, numbers: Numbers, job: Job) -> Counts:
        pieces, seen, inexact = self._pieces, self._seen, []
        if (is_impossible := numbers.logs[seen.entries] == -np.inf).any():
            raise ImpossibleRow(int(seen.origin[is_impossible].min()))
        counts, log_z = self.count_seen(len(numbers.logs), job), np.full(len(pieces.weights), np.nan)
        size = LANES * int(self._sums.batches[:, END_ADDRESS].max(initial=0))
        tape = Tape(aligned_empty(size), aligned_empty(size))
        for start, stop in self._calls:
            job.deadline.check()
            add_counts(self._sums, start, stop, numbers.plain, tape, counts, log_z)
        if len(left := ints(np.flatnonzero(np.isnan(log_z)))):
            for case, (model, variables, entries) in zip(left, pieces.models_of(left, numbers.logs), strict=True):
                job.deadline.check()
                try:
                    with numbered_as(variables):
                        log_z[case], joints, diagnostics = self._engine.joints(model, job)
                except Contradiction:
                    raise ImpossibleRow(int(pieces.origin[case])) from None
                counts[entries] += pieces.weights[case] * joints
                inexact += [] if diagnostics.exact else [diagnostics]
        total = (pieces.weights * log_z).sum() + (seen.weights * numbers.logs[seen.entries]).sum()
        return Counts(float(total + self._weight * numbers.log_divisor), counts, inexact)
