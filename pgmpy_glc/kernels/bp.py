"""Loopy belief propagation on a whole model, in logarithms. Messages are laid out by `Incidence.message_ptr`."""

import math
from typing import NamedTuple

import numpy as np

from pgmpy_glc.kernels.jit import kernel, subroutine
from pgmpy_glc.kernels.layout import Factors, Floats, Incidence, Ints
from pgmpy_glc.kernels.logs import log_add, normalise


class BeliefState(NamedTuple):
    to_factor: Floats  # messages from the variables, not normalised
    beliefs: Floats  # normalised, laid out by `Incidence.state_ptr`
    scratch: Floats  # one variable's states
    digits: Ints  # one factor's axes


@subroutine
def _send_to_factors(graph: Incidence, to_variable: Floats, state: BeliefState, variable: int) -> float:
    """n_{i→I} = Π_{J≠I} m_{J→i}, from prefix and suffix products, so that nothing is divided by a zero.

    Returns the largest change of the belief, or inf if the belief is zero.
    """
    first, last = graph.edges.ptr[variable], graph.edges.ptr[variable + 1]
    start, card = graph.state_ptr[variable], graph.state_ptr[variable + 1] - graph.state_ptr[variable]
    for x in range(card):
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
    if normalise(state.scratch, np.int64(0), card) == -np.inf:
        return np.inf
    change = 0.0
    for x in range(card):
        change = max(change, _distance(state.scratch[x], state.beliefs[start + x]))
        state.beliefs[start + x] = state.scratch[x]
    return change


@subroutine
def _distance(a: float, b: float) -> float:
    """A bound on |exp(a) - exp(b)| that is tight when they are close."""
    return 0.0 if a == b else math.exp(max(a, b)) * min(abs(a - b), 1.0)


@subroutine
def _send_to_variable(factors: Factors, graph: Incidence, to_variable: Floats, state: BeliefState, edge: int) -> float:
    """m_{I→i} = Σ ψ_I Π_{j≠i} n_{j→I}. Returns its largest change."""
    factor, digits = graph.factor[edge], state.digits
    first, last = factors.scopes.ptr[factor], factors.scopes.ptr[factor + 1]
    start, card = graph.message_ptr[edge], graph.message_ptr[edge + 1] - graph.message_ptr[edge]
    for x in range(card):
        state.scratch[x] = -np.inf
    for entry in range(factors.table_ptr[factor], factors.table_ptr[factor + 1]):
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
    normalise(state.scratch, np.int64(0), card)
    change = 0.0
    for x in range(card):
        change = max(change, _distance(state.scratch[x], to_variable[start + x]))
        to_variable[start + x] = state.scratch[x]
    return change


@kernel
def visit_variables(
    factors: Factors, graph: Incidence, order: Ints, receive: bool, to_variable: Floats, state: BeliefState
) -> tuple[float, int]:
    """Renew, for each variable in turn, its incoming messages (if `receive`), its belief and its outgoing messages.

    Returns the largest change of a probability, and a variable whose belief became zero, or -1.
    """
    residual = 0.0
    for variable in order:
        for k in range(graph.edges.ptr[variable], graph.edges.ptr[variable + 1] if receive else 0):
            residual = max(residual, _send_to_variable(factors, graph, to_variable, state, graph.edges.items[k]))
        residual = max(residual, _send_to_factors(graph, to_variable, state, variable))
        if residual == np.inf:
            return residual, variable
    return residual, -1
