"""Gibbs sampling of the variables that need no tables."""

from __future__ import annotations

from typing import NamedTuple

from pgmpy_glc.methods.sampling.lanes import NO_LANE, Lanework, record
from pgmpy_glc.methods.sampling.replicas import Replicas, add_to, exp, if_less, load, splat, store, uniform
from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.native.jit import inlined, subroutine

# Columns of `Spins.rows`: where its state and its marginal lie, and its neighbours before and after it in the sweep.
STATE, MARGINAL, EARLIER, LATER, END = range(5)


class Spins(NamedTuple):
    """Binary variables whose factors are all positive and on binary pairs. Each needs only a weighted sum."""

    rows: Ints
    fields: Floats  # per spin: its own log odds, and the constant terms of its two sums
    neighbours: Ints  # where their states lie
    weights: Floats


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
def sweep_spins(spins: Spins, x: Floats, beta: Replicas, recorded: int, energies: Floats, work: Lanework) -> None:
    """Draw each spin, and add its pairs with the earlier ones to `energies`."""
    zero, one = splat(0.0), splat(1.0)
    for spin in range(len(spins.rows)):
        earlier = _weighted_sum(spins, spins.rows[spin, EARLIER], spins.rows[spin, LATER], spins.fields[spin, 1], x)
        later = _weighted_sum(spins, spins.rows[spin, LATER], spins.rows[spin, END], spins.fields[spin, 2], x)
        odds = exp(splat(spins.fields[spin, 0]) + (beta + beta) * (earlier + later))
        state = if_less(uniform(work.random) * (one + odds), odds, one, zero)
        store(x, spins.rows[spin, STATE], state)
        add_to(energies, 0, (state + state - one) * earlier)
        if recorded != NO_LANE:
            share = one / (one + odds)
            record(work, spins.rows[spin, MARGINAL], share, recorded)
            record(work, spins.rows[spin, MARGINAL] + 1, odds * share, recorded)
