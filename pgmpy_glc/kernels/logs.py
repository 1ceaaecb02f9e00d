"""Arithmetic on logarithms of non-negative numbers, where -inf is an exact zero."""

import math

import numpy as np

from pgmpy_glc.kernels.jit import inlined, subroutine
from pgmpy_glc.kernels.layout import Floats

# Under deterministic factors a message can shrink doubly exponentially. Stopping it here, far below any
# probability, keeps it from overflowing to -inf, which would be a false zero.
LOG_FLOOR = -1e12


@inlined
def log_add(a: float, b: float) -> float:
    high, low = max(a, b), min(a, b)
    return high if low == -np.inf else high + math.log(1 + math.exp(low - high))


@inlined
def floored(value: float) -> float:
    return LOG_FLOOR if -np.inf < value < LOG_FLOOR else value


@subroutine
def normalise(values: Floats, start: int, stop: int) -> float:
    """Make `exp(values[start:stop])` sum to one unless it is all zero, and return the logarithm of its old sum."""
    top = -np.inf
    for at in range(start, stop):
        top = max(top, values[at])
    if top == -np.inf:
        return top
    total = 0.0
    for at in range(start, stop):
        total += 1.0 if values[at] == top else math.exp(values[at] - top)
    log_total = math.log(total)
    for at in range(start, stop):
        values[at] = floored(values[at] - top - log_total)
    return top + log_total
