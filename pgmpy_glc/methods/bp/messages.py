"""Loopy belief propagation on a whole model. Messages are logarithms, laid out by `Incidence.message_ptr`.

The sum over a large table runs on plain numbers, and again on logarithms if an entry of its result is nearly zero.
"""

import math
from typing import NamedTuple

import numpy as np

from pgmpy_glc.model.flat import Factors, Incidence
from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.native.jit import as_int, inlined, kernel
from pgmpy_glc.native.logs import log_add, normalise

SMALL_TABLE = 6  # entries: so few are summed faster than their messages are converted
_SAFE = 1e-250  # a larger sum has lost nothing to underflow


class BeliefState(NamedTuple):
    to_factor: Floats  # messages from the variables, not normalised
    plain: Floats  # the same as plain numbers, each with a largest entry of one
    beliefs: Floats  # normalised, laid out by `Incidence.state_ptr`
    scratch: Floats  # one variable's states
    digits: Ints  # one factor's axes


@inlined
def _adopt(new: Floats, size: int, old: Floats, start: int, residual: float) -> float:
    """Copy a normalised table. Returns `residual`, raised to a bound on its change that is tight for small ones."""
    for x in range(size):
        gap = abs(new[x] - old[start + x])
        if gap > residual:  # else the change in probability is smaller still; and not the NaN of two zeros
            residual = max(residual, math.exp(max(new[x], old[start + x])) * min(gap, 1.0))
        old[start + x] = new[x]
    return residual


@inlined
def _send_to_factors(graph: Incidence, to_variable: Floats, state: BeliefState, variable: int) -> None:
    """n_{i→I} = Π_{J≠I} m_{J→i}, from prefix and suffix products, so that nothing is divided by a zero.

    Leaves the product of all the messages in `scratch`.
    """
    first, last = graph.edges.ptr[variable], graph.edges.ptr[variable + 1]
    for x in range(graph.state_ptr[variable + 1] - graph.state_ptr[variable]):
        running = 0.0
        for k in range(first, last):
            at = graph.message_ptr[graph.edges.items[k]] + x
            state.to_factor[at] = running
            running += to_variable[at]
        state.scratch[x], running = running, 0.0
        for k in range(last - 1, first - 1, -1):
            at = graph.message_ptr[graph.edges.items[k]] + x
            state.to_factor[at] += running
            running += to_variable[at]


@inlined
def _is_large(factors: Factors, graph: Incidence, edge: int) -> bool:
    return factors.table_ptr[graph.factor[edge] + 1] - factors.table_ptr[graph.factor[edge]] > SMALL_TABLE


@inlined
def _make_plain(factors: Factors, graph: Incidence, state: BeliefState, variable: int) -> None:
    for edge in graph.edges.items[graph.edges.ptr[variable] : graph.edges.ptr[variable + 1]]:
        if not _is_large(factors, graph, edge):
            continue
        peak = -np.inf
        for at in range(graph.message_ptr[edge], graph.message_ptr[edge + 1]):
            peak = max(peak, state.to_factor[at])
        for at in range(graph.message_ptr[edge], graph.message_ptr[edge + 1]):
            state.plain[at] = math.exp(state.to_factor[at] - peak) if state.to_factor[at] < peak else 1.0


@inlined
def _send_plainly(factors: Factors, tables: Floats, graph: Incidence, state: BeliefState, edge: int, card: int) -> bool:
    """As `_send_to_variable`, row by row of the table. Returns whether the result can be trusted."""
    factor, digits, ptr, total = graph.factor[edge], state.digits, graph.message_ptr, state.scratch
    first, last = factors.scopes.ptr[factor], factors.scopes.ptr[factor + 1] - 1
    width, inner = ptr[last + 1] - ptr[last], state.plain[ptr[last] :]
    for x in range(card):
        total[x] = 0.0
    for row in range(factors.table_ptr[factor], factors.table_ptr[factor + 1], width):
        outer = 1.0
        for other in range(first, last):
            if other != edge:
                outer *= state.plain[ptr[other] + digits[other - first]]
        if edge == last:
            for x in range(width):
                total[x] += outer * tables[row + x]
        else:
            own = 0.0
            for y in range(width):
                own += tables[row + y] * inner[y]
            total[digits[edge - first]] += outer * own
        for other in range(last - 1, first - 1, -1):  # the digits wrap round to zero after the last row
            digits[other - first] += 1
            if digits[other - first] < ptr[other + 1] - ptr[other]:
                break
            digits[other - first] = 0
    whole = 0.0
    for x in range(card):
        if total[x] < _SAFE:
            return False
        whole += total[x]
    for x in range(card):
        total[x] = math.log(total[x] / whole)
    return True


@inlined
def _send_to_variable(factors: Factors, graph: Incidence, state: BeliefState, edge: int, card: int) -> None:
    """m_{I→i} = Σ ψ_I Π_{j≠i} n_{j→I}, into `scratch`."""
    factor, digits = graph.factor[edge], state.digits
    first, last, table = factors.scopes.ptr[factor], factors.scopes.ptr[factor + 1], factors.table_ptr[factor]
    if last - first == 2:  # most factors; the loop below gives the same, more slowly
        other = first + last - 1 - edge
        start, size = graph.message_ptr[other], graph.message_ptr[other + 1] - graph.message_ptr[other]
        own_stride, stride = (size, 1) if edge == first else (1, card)
        for x in range(card):
            total = factors.log_values[table + x * own_stride] + state.to_factor[start]
            for y in range(1, size):
                total = log_add(
                    total, factors.log_values[table + x * own_stride + y * stride] + state.to_factor[start + y]
                )
            state.scratch[x] = total
        return
    for x in range(card):
        state.scratch[x] = -np.inf
    for entry in range(table, factors.table_ptr[factor + 1]):
        term = factors.log_values[entry]
        for other in range(first, last):
            if other != edge:
                term += state.to_factor[graph.message_ptr[other] + digits[other - first]]
        state.scratch[digits[edge - first]] = log_add(state.scratch[digits[edge - first]], term)
        for other in range(last - 1, first - 1, -1):  # the digits wrap round to zero after the last entry
            digits[other - first] += 1
            if digits[other - first] < graph.message_ptr[other + 1] - graph.message_ptr[other]:
                break
            digits[other - first] = 0


@kernel
def visit_variables(
    factors: Factors,
    tables: Floats,
    graph: Incidence,
    order: Ints,
    receive: bool,
    to_variable: Floats,
    state: BeliefState,
) -> tuple[float, int]:
    """Renew, for each variable in turn, its incoming messages (if `receive`), its belief and its outgoing messages.

    `tables` has the factors as plain numbers of at most one, unless all are small.
    Returns the largest change of a probability, and a variable whose belief became zero, or -1.
    """
    residual = 0.0
    for variable in order:
        card = factors.cards[variable]
        for k in range(graph.edges.ptr[variable], graph.edges.ptr[variable + 1] if receive else 0):
            edge = graph.edges.items[k]
            if not (_is_large(factors, graph, edge) and _send_plainly(factors, tables, graph, state, edge, card)):
                _send_to_variable(factors, graph, state, edge, card)
                normalise(state.scratch, as_int(0), card)
            residual = _adopt(state.scratch, card, to_variable, graph.message_ptr[edge], residual)
        _send_to_factors(graph, to_variable, state, variable)
        if len(tables):
            _make_plain(factors, graph, state, variable)
        if normalise(state.scratch, as_int(0), card) == -np.inf:
            return residual, variable
        residual = _adopt(state.scratch, card, state.beliefs, graph.state_ptr[variable], residual)
    return residual, -1
