"""Arithmetic on logarithms of non-negative numbers, where -inf is an exact zero."""

import math

import numpy as np
from numpy.polynomial import Polynomial

from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.native.jit import as_int, inlined, subroutine

# Under deterministic factors a message can shrink doubly exponentially. Stopping it here, far below any
# probability, keeps it from overflowing to -inf, which would be a false zero.
LOG_FLOOR = -1e12

_STEPS, _REACH, _TERMS = 16, 38, 8  # beyond the reach, the smaller term is below the rounding of the larger


def _taylor_table() -> Floats:
    """The Taylor coefficients of log(1 + exp(-d)) about d = 0, 1 / _STEPS, ... They are exact to rounding."""
    d = np.arange(_REACH * _STEPS + 1) / _STEPS
    columns, derivative = [np.log1p(np.exp(-d))], Polynomial([0, -1])  # in s = 1 / (1 + exp(d)), with s' = s² - s
    for order in range(1, _TERMS):
        columns.append(derivative(1 / (1 + np.exp(d))) / math.factorial(order))
        derivative = derivative.deriv() * Polynomial([0, -1, 1])
    return np.column_stack(columns)


_TAYLOR = _taylor_table()


@inlined
def log_add(a: float, b: float) -> float:
    """log(exp(a) + exp(b)), from a table: a few times faster than calling exp and log."""
    high, gap = max(a, b), abs(a - b)
    if not gap < _REACH:  # also the NaN of two zeros
        return high
    k = as_int(gap * _STEPS + 0.5)
    t = gap - k * (1 / _STEPS)
    square = t * t
    low_terms = _TAYLOR[k, 0] + _TAYLOR[k, 1] * t + (_TAYLOR[k, 2] + _TAYLOR[k, 3] * t) * square
    high_terms = _TAYLOR[k, 4] + _TAYLOR[k, 5] * t + (_TAYLOR[k, 6] + _TAYLOR[k, 7] * t) * square
    return high + (low_terms + high_terms * (square * square))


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
    total = values[start] - top
    for at in range(start + 1, stop):
        total = log_add(total, values[at] - top)
    for at in range(start, stop):
        values[at] = floored(values[at] - top - total)
    return top + total
