"""The loops of one step `out = Σ a·b`, written once for any meaning of the sum and the product."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pgmpy_glc.contraction.running.patterns import (
    ALONG_A,
    ALONG_B,
    DOT,
    HEADER,
    MODE,
    OUT_INNER,
    OUT_OUTER,
    RUN,
    SUM_INNER,
    SUM_OUTER,
)
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.native.jit import inlined, subroutine
from pgmpy_glc.native.simd import LANES, load, splat, store

Offsets = NDArray[np.int32]


@inlined
def offset_lists(pool: Offsets, pattern: int) -> tuple[int, int, int, int, int]:
    """Where a pattern's four lists of offsets start, and where the last one ends."""
    out_outer = pattern + HEADER
    out_inner = out_outer + 2 * pool[pattern + OUT_OUTER]
    sum_outer = out_inner + 2 * pool[pattern + OUT_INNER]
    sum_inner = sum_outer + 2 * pool[pattern + SUM_OUTER]
    return out_outer, out_inner, sum_outer, sum_inner, sum_inner + 2 * pool[pattern + SUM_INNER]


def step_loops(
    name: str, zero: float, times: Any, add_term: Any, add_terms: Any, add_lanes: Any
) -> tuple[Callable[..., int], Callable[..., int]]:
    """Make the loops for patterns without a contiguous run, and with one. Both return where the output ends.

    `add_term(total, a, b)` is `total + a·b`, and `add_terms` the same on vectors; `add_lanes(total, vector)` adds
    a vector's lanes to a number.
    """

    def on_scalars(pool: Offsets, pattern: int, memory: Floats, out: int, a: int, b: int) -> int:
        out_outer, out_inner, sum_outer, sum_inner, end = offset_lists(pool, pattern)
        terms = (end - sum_inner) >> 1
        for outer in range(out_outer, out_inner, 2):
            a0, b0 = a + pool[outer], b + pool[outer + 1]
            if terms == 1:
                for inner in range(out_inner, sum_outer, 2):
                    i, j = a0 + pool[inner], b0 + pool[inner + 1]
                    memory[out] = times(memory[i], memory[j])
                    out += 1
            elif terms == 2:
                di, dj = pool[sum_inner + 2], pool[sum_inner + 3]
                for inner in range(out_inner, sum_outer, 2):
                    i, j = a0 + pool[inner], b0 + pool[inner + 1]
                    memory[out] = add_term(times(memory[i], memory[j]), memory[i + di], memory[j + dj])
                    out += 1
            else:
                for inner in range(out_inner, sum_outer, 2):
                    total = zero
                    for s in range(sum_outer, sum_inner, 2):
                        i = a0 + pool[inner] + pool[s]
                        j = b0 + pool[inner + 1] + pool[s + 1]
                        for t in range(sum_inner, end, 2):
                            total = add_term(total, memory[i + pool[t]], memory[j + pool[t + 1]])
                    memory[out] = total
                    out += 1
        return out

    def on_runs(pool: Offsets, pattern: int, memory: Floats, out: int, a: int, b: int) -> int:
        out_outer, out_inner, sum_outer, sum_inner, end = offset_lists(pool, pattern)
        mode, run = pool[pattern + MODE], pool[pattern + RUN]
        for outer in range(out_outer, out_inner, 2):
            for inner in range(out_inner, sum_outer, 2):
                a0 = a + pool[outer] + pool[inner]
                b0 = b + pool[outer + 1] + pool[inner + 1]
                if mode == DOT:
                    total, tail, whole = splat(zero), zero, run - run % LANES
                    for s in range(sum_outer, sum_inner, 2):
                        for t in range(sum_inner, end, 2):
                            i = a0 + pool[s] + pool[t]
                            j = b0 + pool[s + 1] + pool[t + 1]
                            for k in range(0, whole, LANES):
                                total = add_terms(total, load(memory, i + k), load(memory, j + k))
                            for k in range(whole, run):
                                tail = add_term(tail, memory[i + k], memory[j + k])
                    memory[out] = add_lanes(tail, total)
                    out += 1
                    continue
                for block in range(0, run, LANES):
                    k = min(block, run - LANES)  # the last vector overlaps the one before it
                    total = splat(zero)
                    for s in range(sum_outer, sum_inner, 2):
                        for t in range(sum_inner, end, 2):
                            i = a0 + pool[s] + pool[t]
                            j = b0 + pool[s + 1] + pool[t + 1]
                            if mode == ALONG_A:
                                total = add_terms(total, load(memory, i + k), splat(memory[j]))
                            elif mode == ALONG_B:
                                total = add_terms(total, splat(memory[i]), load(memory, j + k))
                            else:
                                total = add_terms(total, load(memory, i + k), load(memory, j + k))
                    store(memory, out + k, total)
                out += run
        return out

    on_scalars.__qualname__, on_runs.__qualname__ = f"{name}_on_scalars", f"{name}_on_runs"  # the symbols must differ
    return inlined(on_scalars), subroutine(on_runs)
