"""Drawing blocks of variables exactly, given all others: bucket elimination forwards, and sampling backwards.

A bucket has a table on one variable and on the block's later variables that it depends on, its *separator*. The
table holds a vector for each entry, with the bucket's own variable fastest. A single variable is a block of one bucket.
"""

from __future__ import annotations

from typing import NamedTuple

from pgmpy_glc.methods.sampling.lanes import (
    NO_LANE,
    OFFSETS,
    QUICK_SPAN,
    SPAN,
    TABLE,
    ZERO,
    Lanework,
    Row,
    Tables,
    Terms,
    count_misses,
    entries_of,
    finding_energy,
    look_up,
    record,
)
from pgmpy_glc.methods.sampling.replicas import (
    WIDTH,
    Replicas,
    exp,
    if_less,
    load,
    load_sums,
    log,
    maximum,
    splat,
    store,
    uniform,
)
from pgmpy_glc.native.arrays import Floats, Ints, Ragged
from pgmpy_glc.native.jit import as_int, inlined, subroutine

# Columns of `Blocks.buckets`. START is where its table lies in the scratch, and MESSAGE where there is room for a
# table on its separator. UPWARD is where `offsets` lists that table's entry for each entry of the PARENT bucket.
PLACE, FIELD, CARD, N_COLUMNS, START, MESSAGE, PARENT, UPWARD = range(8)


class Blocks(NamedTuple):
    ptr: Ints  # the buckets of each, in the order of elimination
    buckets: Ints
    separators: Tables  # for each bucket; only its index is used
    link_ptr: Ints
    links: Tables  # each bucket's tables, indexed by the variables outside the block
    offsets: Ints  # per link and entry of its bucket
    findings: Ragged  # of each bucket
    miss_starts: Ints  # for each of those: where `misses` has what each entry of the bucket adds to its sum
    misses: Floats
    period: int  # each block is drawn in one of so many sweeps


@inlined
def _add_link(blocks: Blocks, link: int, span: int, row: Row, table: Floats) -> None:
    links, beta, forbidden = blocks.links, load(row.heat, 0), splat(0.0) - load(row.heat, WIDTH)
    outside, offsets = entries_of(links, link, row.x), blocks.offsets[links.rows[link, OFFSETS] :]
    values = links.values[links.rows[link, TABLE] :]
    for entry in range(len(table) // WIDTH):
        value = look_up(values, offsets[entry], span, outside)
        tempered = if_less(value, splat(0.5 * ZERO), forbidden, beta * value)
        store(table, WIDTH * entry, load(table, WIDTH * entry) + tempered)


@inlined
def fill(terms: Terms, blocks: Blocks, bucket: int, row: Row, table: Floats) -> None:
    """With the logarithms of the bucket's own factors."""
    rows, beta, forbidden = blocks.buckets, load(row.heat, 0), splat(0.0) - load(row.heat, WIDTH)
    card, start, limit = rows[bucket, CARD], rows[bucket, START], splat(0.5 * ZERO)
    for column in range(rows[bucket, N_COLUMNS]):
        for k in range(card):
            store(table, start + WIDTH * (column * card + k), splat(terms.fields[rows[bucket, FIELD] + k]))
    own = table[start : start + WIDTH * card * rows[bucket, N_COLUMNS]]
    for link in range(blocks.link_ptr[bucket], blocks.link_ptr[bucket + 1]):
        # With a constant span, each kind of look-up gets a loop of its own.
        if blocks.links.rows[link, SPAN] <= WIDTH:
            _add_link(blocks, link, as_int(WIDTH), row, own)
        elif blocks.links.rows[link, SPAN] <= QUICK_SPAN:
            _add_link(blocks, link, as_int(QUICK_SPAN), row, own)
        else:
            _add_link(blocks, link, as_int(QUICK_SPAN + 1), row, own)
    for link in range(blocks.findings.ptr[bucket], blocks.findings.ptr[bucket + 1]):
        finding, first = blocks.findings.items[link], blocks.miss_starts[link]
        outside = load_sums(row.misses, WIDTH * finding)
        for entry in range(card * rows[bucket, N_COLUMNS]):
            value = finding_energy(terms.findings, finding, outside + splat(blocks.misses[first + entry]))
            at = start + WIDTH * entry
            store(table, at, load(table, at) + if_less(value, limit, forbidden, beta * value))


@inlined
def weigh(table: Floats, start: int, card: int) -> tuple[Replicas, Replicas]:
    """Turn one column into weights. Returns the logarithm that they were divided by, and their sum."""
    top, total = load(table, start), splat(0.0)
    for k in range(1, card):
        top = maximum(top, load(table, start + WIDTH * k))
    for k in range(card):
        weight = exp(load(table, start + WIDTH * k) - top)
        store(table, start + WIDTH * k, weight)
        total += weight
    return top, total


@inlined
def _eliminate(blocks: Blocks, bucket: int, table: Floats) -> None:
    """Turn each column into weights, and add the logarithms of their sums to the parent."""
    rows = blocks.buckets
    card, message, parent, peak = rows[bucket, CARD], rows[bucket, MESSAGE], rows[bucket, PARENT], splat(2 * ZERO)
    for column in range(rows[bucket, N_COLUMNS]):
        top, total = weigh(table, rows[bucket, START] + WIDTH * column * card, card)
        if parent >= 0:
            store(table, message + WIDTH * column, top + log(total))
            peak = maximum(peak, top)
    if parent >= 0:
        start, upward = rows[parent, START], blocks.offsets[rows[bucket, UPWARD] :]
        for entry in range(rows[parent, CARD] * rows[parent, N_COLUMNS]):
            at = start + WIDTH * entry
            store(table, at, load(table, at) + (load(table, message + WIDTH * upward[entry]) - peak))


@inlined
def draw(blocks: Blocks, bucket: int, x: Floats, work: Lanework) -> None:
    """From the column that the separator's new states select. Sums run as in `weigh`, so no zero is ever drawn."""
    rows, table, state = blocks.buckets, work.scratch, splat(0.0)
    card, selected, chance = rows[bucket, CARD], entries_of(blocks.separators, bucket, x), uniform(work.random)
    for column in range(rows[bucket, N_COLUMNS]):
        start, total = rows[bucket, START] + WIDTH * column * card, splat(0.0)
        for k in range(card):
            total += load(table, start + WIDTH * k)
        threshold, below, drawn = chance * total, splat(0.0), splat(0.0)
        for k in range(1, card):
            below += load(table, start + WIDTH * (k - 1))
            drawn = if_less(below, threshold, splat(k), drawn)
        state = if_less(selected, splat(column), state, drawn)
    store(x, rows[bucket, PLACE], state)


@inlined
def _record(blocks: Blocks, bucket: int, recorded: int, work: Lanework) -> None:
    """Turn the table into its joint distribution, given the parent's. Its marginal has less noise than a draw."""
    rows, table = blocks.buckets, work.scratch
    card, message, parent = rows[bucket, CARD], rows[bucket, MESSAGE], rows[bucket, PARENT]
    for column in range(rows[bucket, N_COLUMNS]):
        store(table, message + WIDTH * column, splat(parent < 0))
    if parent >= 0:
        start, upward = rows[parent, START], blocks.offsets[rows[bucket, UPWARD] :]
        for entry in range(rows[parent, CARD] * rows[parent, N_COLUMNS]):
            at = message + WIDTH * upward[entry]
            store(table, at, load(table, at) + load(table, start + WIDTH * entry))
    for column in range(rows[bucket, N_COLUMNS]):
        start, total = rows[bucket, START] + WIDTH * column * card, splat(0.0)
        for k in range(card):
            total += load(table, start + WIDTH * k)
        share = maximum(load(table, message + WIDTH * column), splat(1e-10)) / total  # denormal numbers are slow
        for k in range(card):
            joint = share * load(table, start + WIDTH * k)
            store(table, start + WIDTH * k, joint)
            record(work, rows[bucket, FIELD] + k, joint, recorded)


@subroutine
def sweep_blocks(terms: Terms, blocks: Blocks, row: Row, sweep: int, recorded: int, work: Lanework) -> None:
    for block in range(sweep % blocks.period, len(blocks.ptr) - 1, blocks.period):
        first, stop = blocks.ptr[block], blocks.ptr[block + 1]
        for bucket in range(first, stop):
            count_misses(terms, row, blocks.buckets[bucket, PLACE], -1.0)
        for bucket in range(first, stop):
            fill(terms, blocks, bucket, row, work.scratch)
        for bucket in range(first, stop):
            _eliminate(blocks, bucket, work.scratch)
        for bucket in range(stop - 1, first - 1, -1):
            draw(blocks, bucket, row.x, work)
            count_misses(terms, row, blocks.buckets[bucket, PLACE], 1.0)
            if recorded != NO_LANE:
                _record(blocks, bucket, recorded, work)
