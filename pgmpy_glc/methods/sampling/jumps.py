"""Metropolis steps that change many variables at once, by a map that undoes itself.

A jump is a list of rules, each of which looks one variable's new state up in a table. A table on the variable itself
swaps two of its states. A table on others computes it, where it is a function of them.
"""

from __future__ import annotations

from typing import NamedTuple

from pgmpy_glc.methods.sampling.lanes import (
    FORBIDDEN,
    OFFSETS,
    Lanework,
    Row,
    Sums,
    Tables,
    Terms,
    look_up,
    measure,
    set_state,
    value_of,
)
from pgmpy_glc.methods.sampling.replicas import (
    WIDTH,
    Replicas,
    exp,
    if_less,
    load,
    load_sums,
    maximum,
    splat,
    store,
    uniform,
)
from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.native.jit import inlined, subroutine


class Jumps(NamedTuple):
    ptr: Ints  # the rules of each, in order
    rules: Tables  # OFFSETS is the place of the variable that a rule sets
    touched: Sums  # the factors at each jump's variables
    period: int  # each is tried in one of so many sweeps


@inlined
def _apply(jumps: Jumps, jump: int, x: Floats, saved: Floats) -> None:
    """The states from before are saved."""
    for rule in range(jumps.ptr[jump], jumps.ptr[jump + 1]):
        place = jumps.rules.rows[rule, OFFSETS]
        store(saved, WIDTH * (rule - jumps.ptr[jump]), load(x, place))
        store(x, place, value_of(jumps.rules, rule, x))


@inlined
def _field(terms: Terms, place: int, states: Replicas) -> Replicas:
    start = terms.state_ptr[place // WIDTH]
    return look_up(terms.fields, start, terms.state_ptr[place // WIDTH + 1] - start, states)


@subroutine
def sweep_jumps(terms: Terms, jumps: Jumps, row: Row, sweep: int, work: Lanework) -> None:
    zero, one, energies, violations = splat(0.0), splat(1.0), work.sums[:WIDTH], work.sums[WIDTH:]
    for jump in range(sweep % jumps.period, len(jumps.ptr) - 1, jumps.period):
        places = jumps.rules.rows[jumps.ptr[jump] : jumps.ptr[jump + 1], OFFSETS]
        old, new, gain, is_one_way = work.scratch, work.scratch[WIDTH * len(places) :], zero, zero
        for k in range(2 * WIDTH):
            work.sums[k] = 0.0
        measure(terms, jumps.touched, jump, row, -1.0, energies, violations)
        was_impossible = if_less(load_sums(violations, 0), zero, one, zero)
        _apply(jumps, jump, row.x, old)
        _apply(jumps, jump, row.x, new)
        for k in range(len(places)):
            before, after, again = load(old, WIDTH * k), load(new, WIDTH * k), load(row.x, places[k])
            is_one_way = maximum(is_one_way, (again - before) * (again - before))
            gain += _field(terms, places[k], after) - _field(terms, places[k], before)
            store(row.x, places[k], before)
            set_state(terms, row, places[k], after)
        measure(terms, jumps.touched, jump, row, 1.0, energies, violations)
        penalty = load(row.heat, WIDTH)
        gain += load(row.heat, 0) * load_sums(energies, 0) - penalty * load_sums(violations, 0)
        # A step without a way back would spoil the balance, unless it leaves a state that has no weight.
        is_barred = if_less(penalty * was_impossible, splat(FORBIDDEN), is_one_way, zero)
        odds, chance = if_less(zero, is_barred, zero, exp(gain)), uniform(work.random)
        for k in range(len(places)):
            set_state(terms, row, places[k], if_less(chance, odds, load(new, WIDTH * k), load(old, WIDTH * k)))
