"""Persistent Gibbs chains (Younes, 1989; Tieleman, 2008), which go on while the tables change under them.

The tables are read as they are stored, since a layout like the sampler's would have to be made again at every step.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgmpy_glc.methods.sampling.lanes import QUICK_SPAN, look_up
from pgmpy_glc.methods.sampling.replicas import WIDTH, exp, if_less, lane, load, maximum, splat, store, uniform
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats, Ints, Ragged
from pgmpy_glc.native.jit import as_int, inlined, kernel, subroutine
from pgmpy_glc.native.simd import aligned_empty

TEAM = 16 * WIDTH  # chains that move together


class Wiring(NamedTuple):
    cards: Ints
    scopes: Ragged
    strides: Ints  # per edge
    factor: Ints  # per edge
    edges: Ragged  # per variable
    table_ptr: Ints
    logs: Floats  # in single precision

    @staticmethod
    def of(model: FactorModel, log_values: Floats) -> Wiring:
        logs, graph = np.zeros(len(log_values) + QUICK_SPAN, np.float32), model.graph  # a look-up reads whole vectors
        logs[: len(log_values)] = log_values
        return Wiring(model.cards, model.scopes, model.strides, graph.factor, graph.edges, model.table_ptr, logs)


class Chains(NamedTuple):
    """One team. States are floats, variable by variable, with the chains innermost."""

    x: Floats
    fixed: Floats  # likewise: an observed state, or -1
    weights: Floats
    random: Any
    entries: Floats  # scratch: one for each chain
    sums: Floats  # scratch: one for each state of a variable and each chain

    @staticmethod
    def of(states: NDArray, fixed: NDArray, weights: Floats, cards: Ints, rng: np.random.Generator) -> Chains:
        """From a row for each chain."""

        def laid_out(rows: NDArray) -> Floats:
            result = aligned_empty(rows.size, np.float32)
            result[:] = rows.T.ravel()
            return result

        random = rng.integers(1, 2**32, 4 * WIDTH, dtype=np.uint32)
        scratch = (aligned_empty(TEAM * size, np.float32) for size in (1, int(cards.max())))
        return Chains(laid_out(states), laid_out(fixed), laid_out(weights), random, *scratch)


@inlined
def _find_entries(wiring: Wiring, factor: int, left_out: int, chains: Chains) -> None:
    """Where in a table each chain is, but for one edge."""
    for at in range(0, TEAM, WIDTH):
        store(chains.entries, at, splat(0.0))
    for edge in range(wiring.scopes.ptr[factor], wiring.scopes.ptr[factor + 1]):
        stride, place = splat(wiring.strides[edge]), TEAM * wiring.scopes.items[edge]
        if edge != left_out:
            for at in range(0, TEAM, WIDTH):
                store(chains.entries, at, load(chains.entries, at) + stride * load(chains.x, place + at))


@subroutine
def _add_up(wiring: Wiring, variable: int, chains: Chains) -> None:
    """The log weight of each of a variable's states."""
    card, sums = wiring.cards[variable], chains.sums
    for at in range(0, TEAM * card, WIDTH):
        store(sums, at, splat(0.0))
    for position in range(wiring.edges.ptr[variable], wiring.edges.ptr[variable + 1]):
        edge = wiring.edges.items[position]
        factor, stride = wiring.factor[edge], wiring.strides[edge]
        _find_entries(wiring, factor, edge, chains)
        first = wiring.table_ptr[factor]
        span = wiring.table_ptr[factor + 1] - first - (card - 1) * stride
        for state in range(card):
            for at in range(0, TEAM, WIDTH):
                value = look_up(wiring.logs, first + state * stride, span, load(chains.entries, at))
                store(sums, TEAM * state + at, load(sums, TEAM * state + at) + value)


@subroutine
def _draw(card: int, place: int, chains: Chains) -> None:
    sums = chains.sums
    for at in range(0, TEAM, WIDTH):
        top, total, drawn = load(sums, at), splat(0.0), splat(0.0)
        for state in range(1, card):
            top = maximum(top, load(sums, TEAM * state + at))
        for state in range(card):
            total += exp(load(sums, TEAM * state + at) - top)
            store(sums, TEAM * state + at, total)
        threshold, fixed = uniform(chains.random) * total, load(chains.fixed, place + at)
        for state in range(card - 1):
            drawn += if_less(load(sums, TEAM * state + at), threshold, splat(1.0), splat(0.0))
        store(chains.x, place + at, if_less(fixed, splat(0.0), drawn, fixed))


@subroutine
def _count(wiring: Wiring, factor: int, chains: Chains, counts: Floats) -> None:
    _find_entries(wiring, factor, as_int(-1), chains)
    first, end = wiring.table_ptr[factor], wiring.table_ptr[factor + 1]
    if end - first > WIDTH:  # one addition for each chain is then less work than one pass for each entry
        for chain in range(TEAM):
            counts[first + int(chains.entries[chain])] += chains.weights[chain]
        return
    for entry in range(first, end):
        total, count = splat(0.0), np.float32(0.0)
        for at in range(0, TEAM, WIDTH):
            distance = load(chains.entries, at) - splat(entry - first)
            total += if_less(distance * distance, splat(0.5), load(chains.weights, at), splat(0.0))
        for k in range(WIDTH):
            count += lane(total, k)
        counts[entry] += count


@kernel
def sweep_and_count(wiring: Wiring, chains: Chains, counts: Floats) -> None:
    """Draw each free variable of each chain once. Then add each chain's weight to the entries that it is in."""
    for variable in range(len(wiring.cards)):
        _add_up(wiring, variable, chains)
        _draw(wiring.cards[variable], TEAM * variable, chains)
    for factor in range(len(wiring.table_ptr) - 1):
        _count(wiring, factor, chains, counts)
