"""Ruling states out: propagation of zeros, and tables cut down to the states that are left."""

import numpy as np

from pgmpy_glc.kernels.jit import inlined, kernel
from pgmpy_glc.kernels.layout import Factors, Flags, Floats, Incidence, Ints


@inlined
def _is_allowed(factors: Factors, state_ptr: Ints, allowed: Flags, factor: int, entry: int) -> bool:
    for edge in range(factors.scopes.ptr[factor + 1] - 1, factors.scopes.ptr[factor] - 1, -1):
        variable = factors.scopes.items[edge]
        if not allowed[state_ptr[variable] + entry % factors.cards[variable]]:
            return False
        entry //= factors.cards[variable]
    return True


@kernel
def restrict_tables(factors: Factors, state_ptr: Ints, allowed: Flags, log_values: Floats) -> None:
    """Copy to `log_values`, in order, the table entries whose states are all allowed."""
    size = 0
    for factor in range(len(factors.table_ptr) - 1):
        start = factors.table_ptr[factor]
        for entry in range(factors.table_ptr[factor + 1] - start):
            if _is_allowed(factors, state_ptr, allowed, factor, entry):
                log_values[size] = factors.log_values[start + entry]
                size += 1


@kernel
def propagate_zeros(factors: Factors, graph: Incidence, allowed: Flags, stack: Ints, supported: Flags) -> int:
    """Forbid every state that some factor gives only zeros, until nothing changes (arc consistency).

    `stack[0]` counts the factors to look at, which follow it; `stack` has room for all factors and then for
    one flag each. `supported` is scratch, shaped like `allowed`. Returns a factor that is zero on all allowed
    states, or -1.
    """
    scopes, cards, state_ptr = factors.scopes, factors.cards, graph.state_ptr
    waiting = stack[len(factors.table_ptr) :]
    for k in range(stack[0]):
        waiting[stack[k + 1]] = 1
    while stack[0] > 0:
        factor = stack[stack[0]]
        stack[0] -= 1
        first, last = scopes.ptr[factor], scopes.ptr[factor + 1]
        for variable in scopes.items[first:last]:
            for state in range(state_ptr[variable], state_ptr[variable + 1]):
                supported[state] = False
        possible = False
        start = factors.table_ptr[factor]
        for entry in range(factors.table_ptr[factor + 1] - start):
            if factors.log_values[start + entry] > -np.inf and _is_allowed(factors, state_ptr, allowed, factor, entry):
                possible = True
                rest = entry
                for edge in range(last - 1, first - 1, -1):
                    variable = scopes.items[edge]
                    supported[state_ptr[variable] + rest % cards[variable]] = True
                    rest //= cards[variable]
        if not possible:
            return factor
        for variable in scopes.items[first:last]:
            for state in range(state_ptr[variable], state_ptr[variable + 1]):
                if allowed[state] and not supported[state]:
                    allowed[state] = False
                    for k in range(graph.edges.ptr[variable], graph.edges.ptr[variable + 1]):
                        other = graph.factor[graph.edges.items[k]]
                        if not waiting[other]:
                            waiting[other] = 1
                            stack[0] += 1
                            stack[stack[0]] = other
        waiting[factor] = 0
    return -1


@kernel
def label_components(factors: Factors, graph: Incidence, labels: Ints, order: Ints) -> int:
    """Number the connected components among the variables labelled -1, and list those variables breadth first.

    Variables with any other label are walls. Returns the number of components.
    """
    count = size = 0
    for root in range(len(labels)):
        if labels[root] != -1:
            continue
        labels[root] = count
        order[size] = root
        head, size = size, size + 1
        while head < size:
            variable = order[head]
            head += 1
            for k in range(graph.edges.ptr[variable], graph.edges.ptr[variable + 1]):
                factor = graph.factor[graph.edges.items[k]]
                for edge in range(factors.scopes.ptr[factor], factors.scopes.ptr[factor + 1]):
                    other = factors.scopes.items[edge]
                    if labels[other] == -1:
                        labels[other] = count
                        order[size] = other
                        size += 1
        count += 1
    return count
