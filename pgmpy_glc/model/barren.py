"""Barren factors: those that sum to a constant over a variable that nothing else needs."""

from __future__ import annotations

import math
from itertools import groupby

import numpy as np

from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.model.flat import Incidence, StoredFactors
from pgmpy_glc.native.arrays import Flags, Floats, Ints
from pgmpy_glc.native.jit import inlined, kernel
from pgmpy_glc.native.logs import log_add


@inlined
def _column_sum(log_values: Floats, start: int, stride: int, card: int) -> float:
    total = log_values[start]
    for state in range(1, card):
        total = log_add(total, log_values[start + state * stride])
    return total


@kernel
def peel_barren(
    factors: StoredFactors,
    graph: Incidence,
    strides: Ints,
    needed: Flags,
    is_conditional: Flags,
    tolerance: float,
    degree: Ints,
    kept: Flags,
    leaves: Ints,
    peeled: Ints,
) -> tuple[int, float, float]:
    """Take barren factors out of `kept` and `degree`, and list the edges to their summed variables in `peeled`.

    The logarithms of one table's sums may differ by `tolerance`. A gate that `is_conditional` sums to one over its
    first variable. `leaves` is scratch, one for each variable.

    Returns how many there are, the logarithm of their sums' product, and how far that can be off for any assignment.
    """
    n_leaves, count, log_constant, slack = 0, 0, 0.0, 0.0
    for variable in range(len(degree)):
        if degree[variable] == 1 and not needed[variable]:
            leaves[n_leaves], n_leaves = variable, n_leaves + 1
    while n_leaves > 0:
        n_leaves -= 1
        leaf = leaves[n_leaves]
        for edge in graph.edges.items[graph.edges.ptr[leaf] : graph.edges.ptr[leaf + 1]]:
            factor, stride, card = graph.factor[edge], strides[edge], factors.cards[leaf]
            if not kept[factor]:
                continue
            low, high, total = np.inf, -np.inf, 0.0
            first, last = factors.starts[factor], factors.starts[factor] + factors.sizes[factor]
            if is_conditional[factor] and edge == factors.scopes.ptr[factor]:
                low = high = 0.0
            for block in range(first, last, max(stride * card, 1)):
                for start in range(block, block + stride):
                    own = _column_sum(factors.log_values, start, stride, card)
                    low, high, total = min(low, own), max(high, own), total + own
            if -np.inf < low <= high <= low + tolerance:
                kept[factor], peeled[count], count = False, edge, count + 1
                log_constant, slack = log_constant + total * card / max(last - first, 1), slack + high - low
                for variable in factors.scopes.items[factors.scopes.ptr[factor] : factors.scopes.ptr[factor + 1]]:
                    degree[variable] -= 1
                    if degree[variable] == 1 and not needed[variable]:
                        leaves[n_leaves], n_leaves = variable, n_leaves + 1
    return count, log_constant, slack


@inlined
def _accumulate(log_values: Floats, start: int, stride: int, card: int, cumulative: Floats) -> None:
    """One column's distribution function. It is 1 from the last possible state on, whatever the rounding."""
    total, rest = _column_sum(log_values, start, stride, card), 0.0
    for state in range(card - 1, -1, -1):
        cumulative[start + state * stride] = 1.0 - rest
        rest += math.exp(log_values[start + state * stride] - total)
    for state in range(card):
        if log_values[start + state * stride] > -np.inf:
            break
        cumulative[start + state * stride] = 0.0


@kernel
def _draw_from_tables(
    factors: StoredFactors,
    graph: Incidence,
    strides: Ints,
    peeled: Ints,
    uniforms: Floats,
    cumulative: Floats,
    states: Ints,
) -> None:
    """`draw_barren` for tables.

    `cumulative` is scratch, laid out as the tables, that starts as -1. No table may be shared.
    """
    scopes, n_samples = factors.scopes, states.shape[1]
    for k in range(len(peeled) - 1, -1, -1):
        edge = peeled[k]
        factor, leaf = graph.factor[edge], scopes.items[edge]
        stride, card, own = strides[edge], factors.cards[leaf], states[leaf]
        for sample in range(n_samples):
            own[sample] = factors.starts[factor]
        for other in range(scopes.ptr[factor], scopes.ptr[factor + 1]):
            given, step = states[scopes.items[other]], strides[other]
            for sample in range(n_samples if other != edge else 0):
                own[sample] += step * given[sample]
        for sample in range(n_samples):
            start, drawn = own[sample], 0
            if cumulative[start] == -1:
                _accumulate(factors.log_values, start, stride, card, cumulative)
            for state in range(card - 1):
                drawn += cumulative[start + state * stride] <= uniforms[k, sample]
            own[sample] = drawn


def draw_barren(model: FactorModel, peeled: Ints, uniforms: Floats, states: Ints) -> None:
    """Draw the summed variables given the others, the last one peeled first. A sample is a column of `states`."""
    tables = model.stored._replace(starts=model.table_ptr[:-1], log_values=model.log_values)
    factors, cumulative = model.graph.factor[peeled].tolist(), np.full(len(tables.log_values), -1.0)
    for gate, turns in groupby(range(len(peeled))[::-1], lambda k: factors[k] if factors[k] in model.gates else -1):
        run = slice(min(own := list(turns)), own[0] + 1)
        if gate < 0:
            draw = _draw_from_tables.costing(model.scanning_cost + 10 * uniforms.size)
            draw(tables, model.graph, model.strides, peeled[run], uniforms[run], cumulative, states)
        else:
            scope = model.scopes.row(gate)
            below = model.gates[gate].child_probabilities(states[scope[1:]]).cumsum(axis=1)
            states[scope[0]] = (below[:, :-1] <= uniforms[run.start, :, None] * below[:, -1:]).sum(axis=1)
