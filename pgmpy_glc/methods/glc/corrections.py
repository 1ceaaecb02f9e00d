"""The sweep of GLC, GLC+ and LCBP over their corrections, the tables b(D) on the regions' perimeters.

A *group* is a connected part of one perimeter's region graph. Its top domains are updated together and groups one
after another, so where regions do not overlap, messages are updated one at a time. Groups of the same shape share
a *template*. All corrections are logarithms, and lie group after group in one array.
"""

import math
from typing import NamedTuple

import numpy as np

from pgmpy_glc.contraction.running.execute import LOG_SAFE, Operations, contract
from pgmpy_glc.contraction.running.execute_logs import contract_logs
from pgmpy_glc.methods.glc.equation_5_passes import (
    COUNTING,
    HOST,
    HOST_MAP,
    NODE_SIZE,
    NODE_START,
    Templates,
    pass_down_and_up,
)
from pgmpy_glc.native.arrays import Floats, Ints, Ragged
from pgmpy_glc.native.jit import as_int, inlined, kernel
from pgmpy_glc.native.logs import LOG_FLOOR, normalise
from pgmpy_glc.native.simd import (
    LANES,
    any_below,
    exp,
    if_less,
    largest_lane,
    load,
    load_first,
    log,
    maximum,
    minimum,
    splat,
    store,
    store_first,
    sum_of_lanes,
)

UNDERFLOW, FINE = -2, -1

# Columns of `Corrections.groups`, which ends with an extra row.
FIRST_TOP, FIRST_STEP, FIRST_INNER, LAST_NODE = range(4)
# Columns of `Corrections.tops`, which ends with an extra row.
TOP_START, OPERAND, DENOMINATOR = range(3)


class Corrections(NamedTuple):
    templates: Templates
    groups: Ints
    tops: Ints
    numerators: Ragged  # addresses, per top


class SweepState(NamedTuple):
    memory: Floats
    effective: Floats  # b_eff of the tops
    operands: Floats  # of the tops: b(D) times the b(ρ)^cn(ρ) that it carries
    weights: Floats  # how probable each entry's state is
    scratch: Floats  # 2 rows, with room for a vector after the last entry


@inlined
def _publish(plan: Corrections, group: int, upward: bool, in_logs: bool, b: Floats, state: SweepState) -> bool:
    """Write Equation 4's Π_ρ b(ρ)^cn(ρ) to memory, one operand per top. Returns whether plain numbers can hold them."""
    nodes, tops, scratch, operands = plan.templates.nodes, plan.tops, state.scratch, state.operands
    first_top, last_top = plan.groups[group, FIRST_TOP], plan.groups[group + 1, FIRST_TOP]
    inner, last = plan.groups[group, FIRST_INNER], plan.groups[group, LAST_NODE]
    start, stop = tops[first_top, TOP_START], tops[last_top, TOP_START]
    for at in range(start, stop):
        operands[at] = state.effective[at] = scratch[0, at - start] = b[at]
    if inner < last:
        pass_down_and_up(plan.templates, inner, last, upward, scratch)
        for at in range(start, stop if upward else start):
            state.effective[at] = scratch[1, at - start]
        for node in range(inner, last):
            host = nodes[node, HOST]
            for entry in range(nodes[host, NODE_SIZE]):
                value = scratch[0, nodes[node, NODE_START] + plan.templates.maps[nodes[node, HOST_MAP] + entry]]
                at = start + nodes[host, NODE_START] + entry
                operands[at] += value * nodes[node, COUNTING] if value > -np.inf else value
    safe = True
    for top in range(first_top, last_top):
        start, stop, largest = tops[top, TOP_START], tops[top + 1, TOP_START], -np.inf
        for at in range(start, stop):
            largest = max(largest, operands[at])
        for at in range(start, stop, LANES):
            values = load_first(operands, at, stop - at) - splat(largest if largest > -np.inf else 0.0)
            positive = if_less(splat(-np.inf), values, values, splat(0.0))
            safe = safe and not any_below(positive, stop - at, splat(LOG_SAFE))
            if not in_logs:
                values = if_less(splat(-np.inf), values, exp(values), splat(0.0))
            store_first(state.memory, tops[top, OPERAND] + at - start, stop - at, values)
    return safe or in_logs


@inlined
def _compare_logs(plan: Corrections, top: int, size: int, memory: Floats, ratios: Floats, weights: Floats) -> bool:
    """`_compare`, for a memory of logarithms."""
    first, last, own, theirs = plan.numerators.ptr[top], plan.numerators.ptr[top + 1], weights, ratios
    for x in range(size):
        own[x] = memory[plan.tops[top, DENOMINATOR] + x]
        theirs[x] = 0.0 if own[x] > -np.inf else own[x]
        for k in range(first, last):
            theirs[x] += memory[plan.numerators.items[k] + x] / (last - first)
    normalise(own, as_int(0), size)
    if normalise(theirs, as_int(0), size) == -np.inf:
        return False
    for x in range(size):
        ratios[x], weights[x] = theirs[x] - own[x] if own[x] > -np.inf else 0.0, math.exp(max(own[x], theirs[x]))
    store(ratios, size, splat(0.0))
    store(weights, size, splat(0.0))
    return True


@inlined
def _compare(plan: Corrections, top: int, size: int, memory: Floats, ratios: Floats, weights: Floats) -> bool:
    """The logarithms of (geometric mean of the numerators) / denominator, and the larger of the two probabilities.

    Both are padded with zeros. Returns whether any state is possible.
    """
    first, last, zero = plan.numerators.ptr[top], plan.numerators.ptr[top + 1], splat(0.0)
    own_sum = their_sum = zero
    for x in range(0, size, LANES):
        own = load_first(memory, plan.tops[top, DENOMINATOR] + x, size - x)
        theirs = load_first(memory, plan.numerators.items[first] + x, size - x)
        if last - first > 1:
            logs = zero
            for k in range(first, last):
                numerator = load_first(memory, plan.numerators.items[k] + x, size - x)
                logs, theirs = logs + log(numerator), minimum(theirs, numerator)
            theirs = if_less(zero, theirs, exp(logs * splat(1 / (last - first))), zero)
        theirs = if_less(zero, own, theirs, zero)
        own_sum, their_sum = own_sum + own, their_sum + theirs
        store(weights, x, own)
        store(ratios, x, theirs)
    own_total, their_total = sum_of_lanes(own_sum), sum_of_lanes(their_sum)
    for x in range(0, size if their_total > 0 else 0, LANES):
        own, theirs = load(weights, x) * splat(1 / own_total), load(ratios, x) * splat(1 / their_total)
        store(weights, x, maximum(own, theirs))
        store(ratios, x, if_less(zero, own, if_less(zero, theirs, log(theirs / own), splat(-np.inf)), zero))
    return their_total > 0


@inlined
def _update(plan: Corrections, top: int, in_logs: bool, b: Floats, state: SweepState) -> float:
    """Equations 3 and 5: b(D) ← b_eff(D) · (geometric mean of the numerators) / denominator.

    Returns the change in probability, or inf.

    A state that the numerator rules out becomes zero. One that the region rules out by itself says nothing about
    its cavity, and keeps a ratio of one.
    """
    start, size = plan.tops[top, TOP_START], plan.tops[top + 1, TOP_START] - plan.tops[top, TOP_START]
    logs, weights, zero, never = state.scratch[0], state.scratch[1], splat(0.0), splat(-np.inf)
    if in_logs:
        is_possible = _compare_logs(plan, top, size, state.memory, logs, weights)
    else:
        is_possible = _compare(plan, top, size, state.memory, logs, weights)
    if not is_possible:
        return np.inf
    shifts = totals = change = zero
    for x in range(0, size, LANES):
        new, weight = load_first(state.effective, start + x, size - x) + load(logs, x), load(weights, x)
        shifts += if_less(never, new, weight * (new - load_first(b, start + x, size - x)), zero)
        totals += if_less(never, new, weight, zero)
        store(logs, x, new)
    # A correction matters only up to scale. Fixing that scale makes its steps comparable between sweeps.
    total = sum_of_lanes(totals)
    shift = splat(sum_of_lanes(shifts) / total if total > 0 else 0.0)
    for x in range(0, size, LANES):
        new, old, weight = load(logs, x) - shift, load_first(b, start + x, size - x), load(weights, x)
        new = if_less(never, new, maximum(new, splat(LOG_FLOOR)), new)
        step = minimum(if_less(new, old, old - new, if_less(old, new, new - old, zero)), splat(1.0))
        change = maximum(change, weight * step)
        store_first(b, start + x, size - x, new)
        store_first(state.weights, start + x, size - x, weight)
    return largest_lane(change)


@kernel
def visit_groups(
    plan: Corrections,
    steps: Operations,
    start: int,
    stop: int,
    update: bool,
    in_logs: bool,
    b: Floats,
    state: SweepState,
) -> tuple[float, int]:
    """Publish the groups `start..stop`; with `update`, first run each group's steps and update its tops.

    Returns the residual, and FINE, UNDERFLOW, or a top that has no possible state.
    """
    residual = 0.0
    for group in range(start, stop):
        if update:
            first, last = plan.groups[group, FIRST_STEP], plan.groups[group + 1, FIRST_STEP]
            if in_logs:
                contract_logs(steps, first, last, state.memory)
            elif not contract(steps, first, last, state.memory):
                return residual, UNDERFLOW
            for top in range(plan.groups[group, FIRST_TOP], plan.groups[group + 1, FIRST_TOP]):
                residual = max(residual, _update(plan, top, in_logs, b, state))
                if residual == np.inf:
                    return residual, top
        if not _publish(plan, group, not update, in_logs, b, state):
            return residual, UNDERFLOW
    return residual, FINE
