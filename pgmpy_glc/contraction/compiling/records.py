"""What the compiler of contraction programs reads, writes and works in."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pgmpy_glc.contraction.running.patterns import AXIS_FIELDS, Patterns
from pgmpy_glc.native.arrays import Flags, Floats, Ints, Ragged

STATIC = 0  # the phase of operations on tables that never change
# The columns of an emitted step, after those that `execute` reads.
PHASE, REQUEST, WORK, TERMS, STEP_FIELDS = range(4, 9)

# Columns of the table of tensors. Tensor 0 is the number one.
SCOPE, SCOPE_LENGTH, SIZE, LEFT, RIGHT, MASK, PRODUCTS, NEXT = range(8)
TENSOR_PHASE, TENSOR_REQUEST, TENSOR_TERMS, TENSOR_PATTERN, LAST_USE, ADDRESS, TENSOR_FIELDS = range(8, 15)
# Columns of the table of tree nodes. A stored UP or DOWN message is valid while its epoch is the current one.
# USUAL is its UP when no factor is left out and no variable is wanted, or -1; in the epoch TOUCHED, that will not do.
PARENT, TABLE, ABSENT, UP, UP_EPOCH, DOWN, DOWN_EPOCH, USUAL, TOUCHED, NODE_FIELDS = range(10)
# Columns of the table of variables. MISSED counts its factors that are left out.
HOLDERS, RANK, SMALLEST_LEAF, WANTED, MISSED, VARIABLE_FIELDS = range(6)
# Counters.
N_TENSORS, N_SCOPE_ROWS, EPOCH, CURRENT_REQUEST, CURRENT_PHASE = range(5)
FULL, LARGEST, SUMMED_EARLY, N_FREED, N_STEPS, MEMORY = range(5, 11)
PINNED = 1 << 62  # as a last use: the table's memory is never handed on
CHANGING = -1  # the phase of a leaf that changes


class Requests(NamedTuple):
    ptr: Ints  # contraction k answers the requests ptr[k]..ptr[k + 1], in order
    wanted: Ragged  # variables, ascending; the contraction's `keep` if that is not empty
    without: Ragged  # factors left out
    changed: Ragged  # factors that get new values just before the request
    phase: Ints  # requests of different phases (≥ 1) run in separate passes over the contractions


class Settings(NamedTuple):
    changing: Flags  # per factor
    rank: Ints  # per variable: the higher, the faster its axis
    max_size: int
    up_to_scale: bool  # results may be off by a constant factor
    recycle: bool  # memory may be reused once a table has been consumed


class Emitted(NamedTuple):
    steps: Ints
    patterns: Patterns
    factor_address: Ints  # -1 if unused
    result_address: Ints  # per request
    largest: Floats  # per contraction: entries in its largest table; above `max_size`, nothing was emitted for it

    @staticmethod
    def sized(n_factors: int, n_contractions: int, n_requests: int, room: int) -> Emitted:
        patterns = Patterns(np.empty(16 * room + (1 << 18), np.int32), np.zeros(min(room, 1 << 16) | 1, np.int64))
        patterns.pool[0] = 1
        steps = np.empty((room, STEP_FIELDS), np.int64)
        return Emitted(
            steps, patterns, np.full(n_factors, -1), np.empty(n_requests, np.int64), np.zeros(n_contractions)
        )


class Workspace(NamedTuple):
    counters: Ints
    tensors: Ints
    scope_rows: Ints  # (variable, leaves below that have it, stride)
    axes: Ints
    nodes: Ints
    stack: Ints
    path: Ints
    variables: Ints
    leaf_of: Ints  # per factor
    free_blocks: Ints  # per power of two: a row of `freed`, or -1
    freed: Ints  # linked lists of (address, next row)

    @staticmethod
    def sized(n_variables: int, n_factors: int, n_leaves: int, room: int) -> Workspace:
        return Workspace(
            np.zeros(MEMORY + 1, np.int64),
            np.empty((room, TENSOR_FIELDS), np.int64),
            np.empty((8 * room + 512, 3), np.int64),
            np.empty((256, AXIS_FIELDS), np.int64),
            np.zeros((2 * n_leaves + 1, NODE_FIELDS), np.int64),
            np.empty(2 * n_leaves + 1, np.int64),
            np.empty(2 * n_leaves + 1, np.int64),
            np.zeros((n_variables, VARIABLE_FIELDS), np.int64),
            np.empty(n_factors, np.int64),
            np.full(64, -1, np.int64),
            np.empty((room, 2), np.int64),
        )


def enlarged(out: Emitted, work: Workspace) -> tuple[Emitted, Workspace]:
    """The same state with twice the room. Pages that are never written cost no memory."""

    def doubled(array: np.ndarray, used: int) -> np.ndarray:
        larger = np.empty((2 * len(array), *array.shape[1:]), array.dtype)
        larger[:used] = array[:used]
        return larger

    patterns = out.patterns._replace(pool=doubled(out.patterns.pool, out.patterns.pool[0]))
    return out._replace(steps=doubled(out.steps, work.counters[N_STEPS]), patterns=patterns), work._replace(
        tensors=doubled(work.tensors, 0),
        scope_rows=doubled(work.scope_rows, 0),
        freed=doubled(work.freed, work.counters[N_FREED]),
    )
