"""BP's updates on logarithms, for where plain numbers would lose too much."""

from __future__ import annotations

import numpy as np

from pgmpy_glc.methods.bp.schedule import MESSAGE, Tour
from pgmpy_glc.methods.bp.state import Scratch, State, entry_of, log_of
from pgmpy_glc.model.flat import Incidence, StoredFactors
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.native.jit import as_int, subroutine
from pgmpy_glc.native.logs import log_add, normalise


@subroutine
def multiply_logs(tour: Tour, messages: Floats, scratch: Scratch, place: int, width: int) -> bool:
    """Fill `scratch.logs` with normalised products, from prefixes and suffixes, so that nothing is divided by a zero.

    Returns whether the belief is positive anywhere.
    """
    first, degree = tour.edge_ptr[place], tour.edge_ptr[place + 1] - tour.edge_ptr[place]
    card, logs = tour.state_ptr[place + 1] - tour.state_ptr[place], scratch.logs
    for x in range(card):
        running = 0.0
        for k in range(degree):
            scratch.products[k * width + x] = log_of(messages[tour.edges[first + k, MESSAGE] + x])
            logs[k * width + x] = running
            running += scratch.products[k * width + x]
        logs[degree * width + x], running = running, 0.0
        for k in range(degree - 1, -1, -1):
            logs[k * width + x] += running
            running += scratch.products[k * width + x]
    for row in range(0, (degree + 1) * width, width):
        if normalise(logs, row, row + card) == -np.inf:
            return False
        for at in range(row, row + card):
            scratch.products[at] = max(entry_of(logs[at]), 0.0)
    return True


@subroutine
def send_logs(factors: StoredFactors, graph: Incidence, state: State, scratch: Scratch, edge: int) -> float:
    """m_{I→i} = Σ ψ_I Π_{j≠i} n_{j→I}. Returns the largest change of a probability."""
    factor, digits, ptr, total = graph.factor[edge], scratch.digits, graph.message_ptr, scratch.sums
    first, last, card = factors.scopes.ptr[factor], factors.scopes.ptr[factor + 1], ptr[edge + 1] - ptr[edge]
    for at in range(ptr[first], ptr[last]):
        scratch.weights[at - ptr[first]] = 0.0 if ptr[edge] <= at < ptr[edge + 1] else log_of(state.to_factor[at])
    for x in range(card):
        total[x] = -np.inf
    for entry in range(factors.starts[factor], factors.starts[factor] + factors.sizes[factor]):
        term = factors.log_values[entry]
        for other in range(first, last):
            term += scratch.weights[ptr[other] - ptr[first] + digits[other - first]]
        total[digits[edge - first]] = log_add(total[digits[edge - first]], term)
        for other in range(last - 1, first - 1, -1):  # the digits wrap round to zero after the last entry
            digits[other - first] += 1
            if digits[other - first] < ptr[other + 1] - ptr[other]:
                break
            digits[other - first] = 0
    normalise(total, as_int(0), card)
    change = 0.0
    for x in range(card):
        old, new = state.messages[ptr[edge] + x], entry_of(total[x])
        state.messages[ptr[edge] + x], change = new, max(change, abs(max(new, 0.0) - max(old, 0.0)))
    return change
