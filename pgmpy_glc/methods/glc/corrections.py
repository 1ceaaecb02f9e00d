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
from pgmpy_glc.native.logs import floored, normalise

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
    scratch: Floats  # 2 rows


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
        for at in range(start, stop):
            value = operands[at] - largest if largest > -np.inf else largest
            safe = safe and not -np.inf < value < LOG_SAFE
            state.memory[tops[top, OPERAND] + at - start] = value if in_logs else math.exp(value)
    return safe or in_logs


@inlined
def _log_at(memory: Floats, address: int, in_logs: bool) -> float:
    return memory[address] if in_logs else math.log(memory[address])


@inlined
def _update(plan: Corrections, top: int, in_logs: bool, b: Floats, state: SweepState) -> float:
    """Equations 3 and 5: b(D) ← b_eff(D) · (geometric mean of the numerators) / denominator.

    Returns the change in probability, or inf.

    A state that the numerator rules out becomes zero. One that the region rules out by itself says nothing about
    its cavity, and keeps a ratio of one.
    """
    start, size = plan.tops[top, TOP_START], plan.tops[top + 1, TOP_START] - plan.tops[top, TOP_START]
    theirs, own = state.scratch[0], state.scratch[1]
    first, last = plan.numerators.ptr[top], plan.numerators.ptr[top + 1]
    for x in range(size):
        own[x] = _log_at(state.memory, plan.tops[top, DENOMINATOR] + x, in_logs)
        theirs[x] = 0.0 if own[x] > -np.inf else own[x]
        for k in range(first, last):
            theirs[x] += _log_at(state.memory, plan.numerators.items[k] + x, in_logs) / (last - first)
    normalise(own, as_int(0), size)
    if normalise(theirs, as_int(0), size) == -np.inf:
        return np.inf
    shift = total = 0.0
    for x in range(size):
        state.weights[start + x] = weight = math.exp(max(own[x], theirs[x]))
        theirs[x] = state.effective[start + x] + (theirs[x] - own[x] if own[x] > -np.inf else 0.0)
        if theirs[x] > -np.inf:
            shift += weight * (theirs[x] - b[start + x])
            total += weight
    # A correction matters only up to scale. Fixing that scale makes its steps comparable between sweeps.
    shift, residual = shift / total if total > 0 else 0.0, 0.0
    for x in range(size):
        value = floored(theirs[x] - shift)
        if value != b[start + x]:
            residual = max(residual, state.weights[start + x] * min(abs(value - b[start + x]), 1.0))
        b[start + x] = value
    return residual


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
