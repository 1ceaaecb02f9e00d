"""The moves beyond single variables, as plain descriptions."""

from __future__ import annotations

import heapq
import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Ints

# A block's buckets in the order of elimination: each has its separator, and last its own variable.
Block = tuple[tuple[int, ...], ...]


class Rule(NamedTuple):
    """A variable's new state, as a flat table on some variables."""

    variable: int
    given: tuple[int, ...]
    table: tuple[int, ...]


Jump = tuple[Rule, ...]
Regrowth = tuple[int, ...]  # variables, in the order in which they are drawn


class Moves(NamedTuple):
    blocks: Collection[Block] = ()
    regrowths: Collection[Regrowth] = ()
    jumps: Collection[Jump] = ()


def swap(variable: int, card: int, one: int, other: int) -> Rule:
    return Rule(variable, (variable,), tuple({one: other, other: one}.get(state, state) for state in range(card)))


def swaps(model: FactorModel, variables: Ints, ours: Ints, theirs: Ints) -> Jump:
    """It takes either of two assignments to the other, on these variables."""
    return tuple(swap(v, int(model.cards[v]), int(ours[v]), int(theirs[v])) for v in variables.tolist())


def narrow_block(model: FactorModel, worth: Mapping[int, float], max_size: int) -> Block:
    """Eliminate the variables of `worth`, smallest table first. While none fits, one of little worth is left out."""
    cards = {variable: int(model.cards[variable]) for variable in worth}
    around = {variable: set[int]() for variable in worth}
    for factor in {factor for variable in worth for factor in model.factor_lists[variable]}:
        inside = [variable for variable in model.scope_lists[factor] if variable in worth]
        for variable in inside:
            around[variable].update(inside)

    def size(variable: int) -> int:
        return math.prod(map(cards.__getitem__, around[variable])) if len(around[variable]) < 32 else 2**32

    queue, buckets = sorted((size(variable), variable) for variable in worth), []
    while queue:
        listed, variable = queue[0]
        if variable not in around or listed != size(variable):
            heapq.heappop(queue)
            continue
        fits = listed <= max_size or len(around[variable]) <= 1
        gone = variable if fits else min(around[variable], key=lambda each: (worth[each] / len(around[each]), each))
        others = around.pop(gone) - {gone}
        for other in others:
            around[other].remove(gone)
            around[other] |= others if fits else set()
            heapq.heappush(queue, (size(other), other))
        if fits:
            buckets.append((gone, others))
    kept = {variable for variable, _ in buckets}
    return tuple((*sorted(others & kept), variable) for variable, others in buckets)
