"""Metropolis steps that draw some variables anew, one after another (configurational bias, after Rosenbluth).

Each is drawn from the factors of which it is the last, so zeros are obeyed on the way and the set may be of any width.
The new states replace the old with the ratio of the products of the normalisers.
"""

from __future__ import annotations

from pgmpy_glc.methods.sampling.buckets import CARD, MESSAGE, PLACE, START, Blocks, draw, fill, weigh
from pgmpy_glc.methods.sampling.lanes import Lanework, Row, Terms, count_misses, set_state
from pgmpy_glc.methods.sampling.replicas import WIDTH, exp, if_less, load, log, splat, store, uniform
from pgmpy_glc.native.jit import subroutine


@subroutine
def sweep_regrowths(terms: Terms, sets: Blocks, row: Row, sweep: int, work: Lanework) -> None:
    """Each bucket of `sets` has one variable."""
    rows, table = sets.buckets, work.scratch
    for own in range(sweep % sets.period, len(sets.ptr) - 1, sets.period):
        first, stop, gain = sets.ptr[own], sets.ptr[own + 1], splat(0.0)
        saved = table[rows[first, MESSAGE] :]
        for sign in range(-1, 2, 2):  # the old states, then new ones
            for bucket in range(first, stop):
                count_misses(terms, row, rows[bucket, PLACE], -1.0)
                fill(terms, sets, bucket, row, table)
                top, total = weigh(table, rows[bucket, START], rows[bucket, CARD])
                gain += splat(sign) * (top + log(total))
                if sign > 0:
                    store(saved, WIDTH * (bucket - first), load(row.x, rows[bucket, PLACE]))
                    draw(sets, bucket, row.x, work)
                count_misses(terms, row, rows[bucket, PLACE], 1.0)
        odds, chance = exp(gain), uniform(work.random)
        for bucket in range(first, stop):
            place = rows[bucket, PLACE]
            set_state(
                terms, row, place, if_less(chance, odds, load(row.x, place), load(saved, WIDTH * (bucket - first)))
            )
