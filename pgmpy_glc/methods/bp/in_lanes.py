"""BP's arithmetic on vectors, whose lanes are a variable's states or a row of a table."""

from __future__ import annotations

from pgmpy_glc.methods.bp.state import SAFE
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.native.jit import inlined
from pgmpy_glc.native.simd import (
    LANES,
    Lanes,
    any_below,
    first_or,
    load,
    load_first,
    maximum,
    splat,
    store,
    store_first,
    sum_of_lanes,
)


@inlined
def as_plain(entries: Floats, at: int, count: int) -> Lanes:
    return maximum(load_first(entries, at, count), splat(0.0))


@inlined
def mix_rows(
    table: Floats, start: int, n_rows: int, width: int, weights: Floats, at: int, out: Floats, to: int
) -> None:
    """out = weights @ table, padded with zeros to a whole vector."""
    wide = width - width % (4 * LANES)
    for j in range(0, wide, 4 * LANES):
        a = b = c = d = splat(0.0)
        for x in range(n_rows):
            row, weight = start + x * width + j, splat(weights[at + x])
            a, b = a + weight * load(table, row), b + weight * load(table, row + LANES)
            c, d = c + weight * load(table, row + 2 * LANES), d + weight * load(table, row + 3 * LANES)
        store(out, to + j, a)
        store(out, to + j + LANES, b)
        store(out, to + j + 2 * LANES, c)
        store(out, to + j + 3 * LANES, d)
    for j in range(wide, width, LANES):
        even, odd, row = splat(0.0), splat(0.0), start + j
        for x in range(at, at + n_rows - 1, 2):
            even += splat(weights[x]) * load_first(table, row, width - j)
            odd += splat(weights[x + 1]) * load_first(table, row + width, width - j)
            row += 2 * width
        if n_rows & 1:
            even += splat(weights[at + n_rows - 1]) * load_first(table, row, width - j)
        store(out, to + j, even + odd)


@inlined
def sum_rows(table: Floats, start: int, n_rows: int, width: int, weights: Floats, at: int, out: Floats) -> None:
    """out = table @ weights, padded with zeros to a whole vector."""
    for block in range(0, n_rows, LANES):
        sums = splat(0.0)
        for x in range(min(n_rows - block, LANES) - 1, -1, -1):
            row, total = start + (block + x) * width, splat(0.0)
            for j in range(0, width, LANES):
                total += load_first(table, row + j, width - j) * load_first(weights, at + j, width - j)
            sums = first_or(splat(sum_of_lanes(total)), x + 1, sums)
        store(out, block, sums)


@inlined
def padded_sum(values: Floats, start: int, card: int) -> float:
    """Of values that are padded with zeros."""
    total = load(values, start)
    for j in range(LANES, card, LANES):
        total += load(values, start + j)
    return sum_of_lanes(total)


@inlined
def safe_sum(values: Floats, start: int, card: int) -> float:
    """Zero unless each of them can be trusted."""
    for j in range(0, card, LANES):
        if any_below(load(values, start + j), card - j, splat(SAFE)):
            return 0.0
    return padded_sum(values, start, card)


@inlined
def renew(values: Floats, start: int, card: int, total: float, old: Floats, at: int, change: Lanes) -> Lanes:
    """Put `values / total` in the place of the old ones. Returns `change`, raised to theirs."""
    scale = splat(1 / total)
    for j in range(0, card, LANES):
        new = load(values, start + j) * scale
        step = new - as_plain(old, at + j, card - j)
        change = maximum(change, maximum(step, splat(0.0) - step))
        store_first(old, at + j, card - j, new)
    return change
