"""Running contraction programs.

All tables live in one array, `memory`. A table at address t has its entries from t on, and the logarithm of a
factor common to them at t - 1. Entries are plain numbers, or logarithms when those would underflow.
"""

import math
from typing import NamedTuple

import numpy as np

from pgmpy_glc.contraction.running.loops import Offsets, step_loops
from pgmpy_glc.contraction.running.patterns import (
    MODE,
    SCALAR,
)
from pgmpy_glc.model.flat import Factors
from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.native.jit import inlined, kernel
from pgmpy_glc.native.simd import (
    LANES,
    Lanes,
    add_rounded,
    largest_lane,
    load,
    maximum,
    minimum,
    positive_or,
    smallest_lane,
    splat,
    sum_of_lanes,
)

OUT, A, B, PATTERN = range(4)
ONE_ADDRESS = 1  # of the table that holds the number one

# The product of two entries above SAFE cannot underflow. A smaller one sends the caller to logarithms.
SAFE = 1e-150
LOG_SAFE = math.log(SAFE)
_DRIFT = 1e12  # how far a table's largest entry may stray from one before it is scaled back


class Operations(NamedTuple):
    steps: Ints  # one row per operation: the addresses OUT, A and B, and its PATTERN in the pool
    pool: Offsets


@kernel
def load_tables(factors: Factors, address: Ints, states: Ints, in_logs: bool, memory: Floats) -> bool:
    """Copy each factor that has an address into memory, at the given states of the variables that have one (≥ 0).

    Returns whether plain numbers can hold the tables.
    """
    scopes, safe = factors.scopes, True
    for factor in range(len(address)):
        start = end = address[factor]
        if start < 0:
            continue
        base, size, clamped = factors.table_ptr[factor], 1, False
        for variable in scopes.items[scopes.ptr[factor] : scopes.ptr[factor + 1]]:
            clamped = clamped or states[variable] >= 0
            size *= 1 if states[variable] >= 0 else factors.cards[variable]
        top = -np.inf
        for entry in range(size):
            source = entry
            if clamped:
                source, rest, stride = 0, entry, 1
                for edge in range(scopes.ptr[factor + 1] - 1, scopes.ptr[factor] - 1, -1):
                    card, state = factors.cards[scopes.items[edge]], states[scopes.items[edge]]
                    if state < 0:
                        state, rest = rest % card, rest // card
                    source += state * stride
                    stride *= card
            memory[end] = factors.log_values[base + source]
            top = max(top, memory[end])
            end += 1
        memory[start - 1] = top = top if top > -np.inf else 0.0
        for at in range(start, end):
            value = memory[at] - top
            safe = safe and not -np.inf < value < LOG_SAFE
            memory[at] = value if in_logs else math.exp(value)
    return safe or in_logs


@inlined
def _times(a: float, b: float) -> float:
    return a * b


@inlined
def add_term(total: Lanes, a: Lanes, b: Lanes) -> Lanes:
    return total + a * b


@inlined
def _add_lanes(total: float, lanes: Lanes) -> float:
    return sum_of_lanes(lanes) + total


_contract_scalars, _contract_runs = step_loops("sum", 0.0, _times, add_term, add_rounded, _add_lanes)


@inlined
def rescale(memory: Floats, start: int, end: int) -> bool:
    """Keep a table's largest entry near one. Returns whether its smallest positive entry is safe."""
    top, least, at = 0.0, 1e300, start
    if end - start >= LANES:
        tops, leasts = splat(top), splat(least)
        while at + LANES <= end:
            values = load(memory, at)
            tops, leasts = maximum(tops, values), minimum(leasts, positive_or(values, splat(1e300)))
            at += LANES
        top, least = largest_lane(tops), smallest_lane(leasts)
    while at < end:
        value = memory[at]
        top, least = max(top, value), min(least, value if value > 0 else 1e300)
        at += 1
    if top > _DRIFT or 0 < top < 1 / _DRIFT:
        memory[start - 1] += math.log(top)
        scale = 1 / top
        least *= scale
        for at in range(start, end):
            memory[at] *= scale
    return least >= SAFE


@kernel
def contract(operations: Operations, start: int, stop: int, memory: Floats) -> bool:
    """Run `out = Σ a·b` for the operations `start..stop`. Returns False, at once, on a risk of underflow."""
    steps, pool = operations
    for step in range(start, stop):
        out, a, b, pattern = steps[step, OUT], steps[step, A], steps[step, B], steps[step, PATTERN]
        memory[out - 1] = memory[a - 1] + memory[b - 1]
        if pool[pattern + MODE] == SCALAR:
            end = _contract_scalars(pool, pattern, memory, out, a, b)
        else:
            end = _contract_runs(pool, pattern, memory, out, a, b)
        if not rescale(memory, out, end):
            return False
    return True
