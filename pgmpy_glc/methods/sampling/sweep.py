"""One Gibbs sweep of `WIDTH` replicas, each at its own temperature.

A replica weighs a state by its unary factors, times exp(β·energy − penalty·violations): the energy is the sum of
the other factors' logarithms, and a violation is a factor that is zero. States are held as floats, variable by
variable, with the replicas innermost.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pgmpy_glc.methods.sampling.replicas import (
    WIDTH,
    Replicas,
    add_to,
    exp,
    gather,
    if_less,
    lane,
    load,
    maximum,
    permute,
    splat,
    store,
    uniform,
)
from pgmpy_glc.native.arrays import Floats, Ints, Ragged
from pgmpy_glc.native.jit import inlined, subroutine

ZERO = -1e30  # stands for the logarithm of zero in `Tables.values`
# Columns of `Spins.rows`: where its state and its marginal lie, and its neighbours before and after it in the sweep.
STATE, MARGINAL, EARLIER, LATER, END = range(5)
# Columns of `Blocks.rows`, after STATE (where its listed states start) and MARGINAL (-1 unless it is one variable).
# A block is drawn in one sweep of every PERIOD.
N_STATES, PRIOR, IS_COMPLETE, PERIOD = range(2, 6)
# Columns of `Tables.rows`: where the table starts, its size, and where a block's offsets into it start.
TABLE, SIZE, OFFSETS = range(3)


class Spins(NamedTuple):
    """Binary variables whose factors are all positive and on binary pairs. Each needs only a weighted sum."""

    rows: Ints
    fields: Floats  # per spin: its own log odds, and the constant terms of its two sums
    neighbours: Ints  # where their states lie
    weights: Floats


class Tables(NamedTuple):
    """Uses of factors: each names a table, and the variables that index it."""

    rows: Ints
    axes: Ragged  # where their states lie
    strides: Floats
    values: Floats


class Blocks(NamedTuple):
    """Sets of variables that are drawn together, from a list of their joint states. Most are single variables."""

    rows: Ints
    variables: Ragged  # where their states lie
    listed: Floats  # per block and variable: its state in each listed joint state
    priors: Floats  # per listed state: the unary factors
    link_ptr: Ints
    links: Tables  # each block's factors, indexed by the variables outside it
    offsets: Floats  # per link and listed state


class Lanework(NamedTuple):
    random: Any
    logits: Floats  # one vector per listed state
    marginals: Floats  # the sums of the cold replica's conditional probabilities


@inlined
def _look_up(values: Floats, start: int, size: int, indices: Replicas) -> Replicas:
    return permute(load(values, start), indices) if size <= WIDTH else gather(values, start, indices)


@inlined
def _entries(tables: Tables, use: int, x: Floats) -> Replicas:
    entries = splat(0.0)
    for axis in range(tables.axes.ptr[use], tables.axes.ptr[use + 1]):
        entries += splat(tables.strides[axis]) * load(x, tables.axes.items[axis])
    return entries


@inlined
def _weighted_sum(spins: Spins, start: int, stop: int, constant: float, x: Floats) -> Replicas:
    a, b, c, d = splat(constant), splat(0.0), splat(0.0), splat(0.0)  # four, so that additions need not wait
    while start + 4 <= stop:
        a += splat(spins.weights[start]) * load(x, spins.neighbours[start])
        b += splat(spins.weights[start + 1]) * load(x, spins.neighbours[start + 1])
        c += splat(spins.weights[start + 2]) * load(x, spins.neighbours[start + 2])
        d += splat(spins.weights[start + 3]) * load(x, spins.neighbours[start + 3])
        start += 4
    while start < stop:
        a += splat(spins.weights[start]) * load(x, spins.neighbours[start])
        start += 1
    return a + b + (c + d)


@subroutine
def sweep_spins(spins: Spins, x: Floats, beta: Replicas, cold: int, energies: Floats, work: Lanework) -> None:
    """Draw each spin, and add its pairs with the earlier ones to `energies`. `cold` is a lane to record, or -1."""
    zero, one = splat(0.0), splat(1.0)
    for spin in range(len(spins.rows)):
        earlier = _weighted_sum(spins, spins.rows[spin, EARLIER], spins.rows[spin, LATER], spins.fields[spin, 1], x)
        later = _weighted_sum(spins, spins.rows[spin, LATER], spins.rows[spin, END], spins.fields[spin, 2], x)
        odds = exp(splat(spins.fields[spin, 0]) + (beta + beta) * (earlier + later))
        state = if_less(uniform(work.random) * (one + odds), odds, one, zero)
        store(x, spins.rows[spin, STATE], state)
        add_to(energies, 0, (state + state - one) * earlier)
        if cold >= 0:
            own = np.float64(lane(odds, cold))
            share = 1 / (1 + own)
            work.marginals[spins.rows[spin, MARGINAL]] += share
            work.marginals[spins.rows[spin, MARGINAL] + 1] += own * share


@inlined
def _is_listed(blocks: Blocks, block: int, x: Floats) -> Replicas:
    """One in the lanes whose present state is in the block's list. Only those may move, or balance would be lost."""
    n_states, first, found = blocks.rows[block, N_STATES], blocks.variables.ptr[block], splat(0.0)
    for k in range(n_states):
        distance = splat(0.0)
        for at in range(first, blocks.variables.ptr[block + 1]):
            listed = blocks.listed[blocks.rows[block, STATE] + (at - first) * n_states + k]
            gap = load(x, blocks.variables.items[at]) - splat(listed)
            distance += gap * gap
        found = if_less(distance, splat(0.5), splat(1.0), found)
    return found


@inlined
def _weigh(blocks: Blocks, block: int, x: Floats, beta: Replicas, penalty: Replicas, logits: Floats) -> Replicas:
    """Leave the weight of each listed state in `logits`, and return their sum."""
    n_states, links, forbidden = blocks.rows[block, N_STATES], blocks.links, splat(0.0) - penalty
    for k in range(n_states):
        store(logits, WIDTH * k, splat(blocks.priors[blocks.rows[block, PRIOR] + k]))
    for link in range(blocks.link_ptr[block], blocks.link_ptr[block + 1]):
        outside, table, size = _entries(links, link, x), links.rows[link, TABLE], links.rows[link, SIZE]
        for k in range(n_states):
            value = _look_up(links.values, table, size, outside + splat(blocks.offsets[links.rows[link, OFFSETS] + k]))
            tempered = if_less(value, splat(0.5 * ZERO), forbidden, beta * value)
            store(logits, WIDTH * k, load(logits, WIDTH * k) + tempered)
    top, total = load(logits, 0), splat(0.0)
    for k in range(1, n_states):
        top = maximum(top, load(logits, WIDTH * k))
    for k in range(n_states):
        weight = exp(load(logits, WIDTH * k) - top)
        store(logits, WIDTH * k, weight)
        total += weight
    return total


@subroutine
def sweep_blocks(
    blocks: Blocks, x: Floats, beta: Replicas, penalty: Replicas, cold: int, sweep: int, work: Lanework
) -> None:
    for block in range(len(blocks.rows)):
        if blocks.rows[block, PERIOD] > 1 and (block + sweep) % blocks.rows[block, PERIOD]:
            continue
        n_states, first = blocks.rows[block, N_STATES], blocks.variables.ptr[block]
        total = _weigh(blocks, block, x, beta, penalty, work.logits)
        threshold, below, drawn = uniform(work.random) * total, splat(0.0), splat(0.0)
        for k in range(1, n_states):
            below += load(work.logits, WIDTH * (k - 1))
            drawn = if_less(below, threshold, splat(k), drawn)
        moves = splat(1.0) if blocks.rows[block, IS_COMPLETE] else _is_listed(blocks, block, x)
        for at in range(first, blocks.variables.ptr[block + 1]):
            state = _look_up(blocks.listed, blocks.rows[block, STATE] + (at - first) * n_states, n_states, drawn)
            place = blocks.variables.items[at]
            store(x, place, if_less(moves, splat(0.5), load(x, place), state))
        if cold >= 0 and blocks.rows[block, MARGINAL] >= 0:
            share = 1 / np.float64(lane(total, cold))
            for k in range(n_states):
                work.marginals[blocks.rows[block, MARGINAL] + k] += share * work.logits[WIDTH * k + cold]


@subroutine
def measure(tables: Tables, x: Floats, energies: Floats, violations: Floats) -> None:
    """Add the factors that are not between two spins."""
    zero, limit = splat(0.0), splat(0.5 * ZERO)
    for use in range(len(tables.rows)):
        value = _look_up(tables.values, tables.rows[use, TABLE], tables.rows[use, SIZE], _entries(tables, use, x))
        add_to(energies, 0, if_less(value, limit, zero, value))
        add_to(violations, 0, if_less(value, limit, splat(1.0), zero))


@subroutine
def count_entries(tables: Tables, x: Floats, cold: int, counts: Floats) -> None:
    for use in range(len(tables.rows)):
        counts[tables.rows[use, OFFSETS] + int(lane(_entries(tables, use, x), cold))] += 1
