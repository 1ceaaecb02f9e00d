"""Sums and their derivatives, for `LANES` cases at once.

The derivative of log Z by the logarithm of an entry is that entry's posterior probability. So one pass to the root and
one back give a case's share of the expected counts. Memory is laid out as in `execute`, with a vector for each number.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgmpy_glc.contraction.running.execute import ONE_ADDRESS, OUT, PATTERN, A, B
from pgmpy_glc.contraction.running.loops import Offsets, offset_lists
from pgmpy_glc.contraction.running.patterns import ALONG_A, ALONG_B, DOT, MODE, RUN
from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.native.jit import as_int, inlined, kernel, subroutine
from pgmpy_glc.native.simd import (
    LANES,
    Lanes,
    any_below,
    if_less,
    load,
    load_first,
    log,
    maximum,
    splat,
    store,
    store_first,
    sum_of_lanes,
)

# Columns of `Sums.batches`: ranges of steps, leaves and cases, where the cases' bases start, and the memory used.
FIRST_STEP, END_STEP, FIRST_LEAF, END_LEAF, FIRST_CASE, N_CASES, FIRST_BASE, END_ADDRESS = range(8)
ADDRESS, SLICE = range(2)  # of `Sums.leaves`
START, SIZE, IS_WHOLE = range(3)  # of `Sums.slices`

_DRIFT = 1e30  # how far a table's largest entry may stray from one before it is scaled back
_TINY = 1e-290
_STEEP = 1e250  # an entry that underflowed is off by 1e-308 at most, which is nothing unless its derivative is beyond


class Sums(NamedTuple):
    """A leaf is a slice of a table: in each case, the entries at that case's base plus the slice's offsets."""

    batches: Ints  # each has up to `LANES` cases of one contraction
    steps: NDArray[np.int32]
    pool: Offsets
    leaves: NDArray[np.int32]
    slices: Ints
    offsets: Ints
    bases: NDArray[np.int32]  # case by case, one for each leaf
    weights: Floats  # per case


class Tape(NamedTuple):
    values: Floats
    derivatives: Floats


@inlined
def _get(memory: Floats, address: int) -> Lanes:
    return load(memory, LANES * address)


@inlined
def _set(memory: Floats, address: int, value: Lanes) -> None:
    store(memory, LANES * address, value)


@inlined
def _run_of(pool: Offsets, pattern: int) -> tuple[int, int, int, int]:
    """The length of a pattern's run among the outputs and among the terms, and its strides in a and b."""
    mode, run = pool[pattern + MODE], pool[pattern + RUN]
    return 1 if mode == DOT else run, run if mode == DOT else 1, int(mode != ALONG_B), int(mode != ALONG_A)


@inlined
def _forward(pool: Offsets, pattern: int, values: Floats, out: int, a: int, b: int) -> tuple[int, Lanes]:
    """Returns where the output ends, and its largest entry."""
    out_outer, out_inner, sum_outer, sum_inner, end = offset_lists(pool, pattern)
    (kept, summed, da, db), top = _run_of(pool, pattern), splat(_TINY)
    for outer in range(out_outer, out_inner, 2):
        for inner in range(out_inner, sum_outer, 2):
            for k in range(kept):
                total = splat(0.0)
                for s in range(sum_outer, sum_inner, 2):
                    for r in range(k, k + summed):
                        i = a + pool[outer] + pool[inner] + pool[s] + r * da
                        j = b + pool[outer + 1] + pool[inner + 1] + pool[s + 1] + r * db
                        for t in range(sum_inner, end, 2):
                            total += _get(values, i + pool[t]) * _get(values, j + pool[t + 1])
                _set(values, out, total)
                top, out = maximum(top, total), out + 1
    return out, top


@inlined
def _backward(pool: Offsets, pattern: int, tape: Tape, out: int, a: int, b: int) -> Lanes:
    """Returns the largest derivative by an output."""
    out_outer, out_inner, sum_outer, sum_inner, end = offset_lists(pool, pattern)
    (kept, summed, da, db), (values, derivatives) = _run_of(pool, pattern), tape
    scale, top = _get(values, out - 1), splat(0.0)
    for outer in range(out_outer, out_inner, 2):
        for inner in range(out_inner, sum_outer, 2):
            for k in range(kept):
                slope = scale * _get(derivatives, out)
                top, out = maximum(slope, top), out + 1
                for s in range(sum_outer, sum_inner, 2):
                    for r in range(k, k + summed):
                        i0 = a + pool[outer] + pool[inner] + pool[s] + r * da
                        j0 = b + pool[outer + 1] + pool[inner + 1] + pool[s + 1] + r * db
                        for t in range(sum_inner, end, 2):
                            i, j = i0 + pool[t], j0 + pool[t + 1]
                            _set(derivatives, i, _get(derivatives, i) + slope * _get(values, j))
                            _set(derivatives, j, _get(derivatives, j) + slope * _get(values, i))
    return top


@subroutine
def _load_leaves(sums: Sums, batch: Ints, entries: Floats, values: Floats) -> None:
    """Lanes without a case repeat the first."""
    n_leaves = batch[END_LEAF] - batch[FIRST_LEAF]
    for leaf in range(n_leaves):
        address, own = sums.leaves[batch[FIRST_LEAF] + leaf, ADDRESS], sums.leaves[batch[FIRST_LEAF] + leaf, SLICE]
        start, size, base = sums.slices[own, START], sums.slices[own, SIZE], sums.bases[batch[FIRST_BASE] + leaf]
        for k in range(size):
            _set(values, address + k, splat(entries[base + sums.offsets[start + k]]))
        for lane in range(1, 1 if sums.slices[own, IS_WHOLE] else batch[N_CASES]):
            base = sums.bases[batch[FIRST_BASE] + lane * n_leaves + leaf]
            for k in range(size):
                values[LANES * (address + k) + lane] = entries[base + sums.offsets[start + k]]


@subroutine
def _count_leaves(sums: Sums, batch: Ints, tape: Tape, weights: Lanes, counts: Floats) -> None:
    (values, derivatives), n_leaves, zero = tape, batch[END_LEAF] - batch[FIRST_LEAF], splat(0.0)
    for leaf in range(n_leaves):
        address, own = sums.leaves[batch[FIRST_LEAF] + leaf, ADDRESS], sums.leaves[batch[FIRST_LEAF] + leaf, SLICE]
        start, size, base = sums.slices[own, START], sums.slices[own, SIZE], sums.bases[batch[FIRST_BASE] + leaf]
        for k in range(size):
            share = if_less(zero, weights, _get(values, address + k) * _get(derivatives, address + k) * weights, zero)
            if sums.slices[own, IS_WHOLE]:
                counts[base + k] += sum_of_lanes(share)
            else:
                _set(values, address + k, share)
        for lane in range(0 if sums.slices[own, IS_WHOLE] else batch[N_CASES]):
            base = sums.bases[batch[FIRST_BASE] + lane * n_leaves + leaf]
            for k in range(size):
                counts[base + sums.offsets[start + k]] += values[LANES * (address + k) + lane]


@subroutine
def _sum_up(sums: Sums, batch: Ints, values: Floats) -> Lanes:
    """Returns the logarithm of what the tables were divided by. Before each one stands its own multiplier."""
    steps, log_scale = sums.steps, splat(0.0)
    _set(values, ONE_ADDRESS, splat(1.0))
    for step in range(batch[FIRST_STEP], batch[END_STEP]):
        out, scale = steps[step, OUT], splat(1.0)
        end, top = _forward(sums.pool, steps[step, PATTERN], values, as_int(out), steps[step, A], steps[step, B])
        if any_below(top, LANES, splat(1 / _DRIFT)) or any_below(splat(_DRIFT), LANES, top):
            scale, log_scale = scale / top, log_scale + log(top)
            for at in range(out, end):
                _set(values, at, scale * _get(values, at))
        _set(values, out - 1, scale)
    return log_scale


@subroutine
def _hand_down(sums: Sums, batch: Ints, tape: Tape, total: Lanes) -> Lanes:
    """Returns the largest derivative, or nearly so: one by a leaf is at most `_DRIFT` times some terms larger."""
    steps, steepest = sums.steps, splat(0.0)
    for at in range(batch[END_ADDRESS]):
        _set(tape.derivatives, at, splat(0.0))
    _set(tape.derivatives, batch[END_ADDRESS] - 1, splat(1.0) / total)
    for step in range(batch[END_STEP] - 1, batch[FIRST_STEP] - 1, -1):
        top = _backward(sums.pool, steps[step, PATTERN], tape, as_int(steps[step, OUT]), steps[step, A], steps[step, B])
        steepest = maximum(top, steepest)
    return steepest


@kernel
def add_counts(sums: Sums, start: int, stop: int, entries: Floats, tape: Tape, counts: Floats, log_z: Floats) -> None:
    """For the batches `start..stop`, add each case's weight times its posterior to `counts`, and store its `log_z`.

    No entry may be above one. A case whose sum is zero, or may have underflowed, adds nothing and gets NaN.
    """
    for number in range(start, stop):
        batch, steep = sums.batches[number], splat(_STEEP)
        _load_leaves(sums, batch, entries, tape.values)
        log_scale = _sum_up(sums, batch, tape.values)
        total = maximum(_get(tape.values, batch[END_ADDRESS] - 1), splat(_TINY))
        steepest = _hand_down(sums, batch, tape, total)
        weights = if_less(steepest, steep, load_first(sums.weights, batch[FIRST_CASE], batch[N_CASES]), splat(0.0))
        _count_leaves(sums, batch, tape, weights, counts)
        logs = if_less(steepest, steep, log_scale + log(total), splat(np.nan))
        store_first(log_z, batch[FIRST_CASE], batch[N_CASES], logs)
