"""The spanning tree of TreeEP: the pairs of greatest mutual information, as estimated from nearby factors."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from pgmpy_glc.model import tables
from pgmpy_glc.model.factor_model import FactorModel, safe_log
from pgmpy_glc.native.arrays import Floats, Ints, Ragged, ints, offsets, spans


def pair_model(model: FactorModel) -> FactorModel:
    """For each pair of neighbours: the product of the marginals on it of the factors that hold both."""
    n, cards, variables = model.n_variables, model.cards, model.scopes.items
    values = np.exp(
        model.log_values - tables.each(tables.log_peaks(model.log_values, model.table_ptr), model.table_ptr)
    )
    axes, codes = list(model.axes()), [np.zeros(0, np.int64)]
    parts: list[Floats] = [np.zeros(0)]
    for near, far in combinations(range(len(axes)), 2):
        entries, edges, states, _ = axes[far]
        other_states = axes[near][2][axes[near][0].searchsorted(entries)]
        u, v = variables[edges], variables[edges + far - near]
        first = entries == model.table_ptr[model.graph.factor[edges]]
        cell = np.where(u < v, states * cards[v] + other_states, other_states * cards[u] + states)
        u, v = u[first], v[first]
        codes.append(np.minimum(u, v) * n + np.maximum(u, v))
        parts.append(np.bincount(offsets(cards[u] * cards[v])[first.cumsum() - 1] + cell, values[entries]))
    unique, pair = np.unique(np.concatenate(codes), return_inverse=True)
    scopes = np.column_stack(np.divmod(unique, n))
    sizes = cards[scopes].prod(axis=1)
    log_values = np.bincount(spans(offsets(sizes)[pair], sizes[pair]), safe_log(np.concatenate(parts)))
    return FactorModel(cards, Ragged(2 * np.arange(len(unique) + 1), scopes.ravel()), log_values.astype(np.float64))


def mutual_information(pairs: FactorModel, fields: Floats) -> Floats:
    """Of each pair's table times the `fields` of its two variables."""
    axes = [(edges, states) for _, edges, states, _ in pairs.axes()]
    log_p = pairs.log_values + sum(
        fields[pairs.state_ptr[pairs.scopes.items[edges]] + states] for edges, states in axes
    )
    p = np.exp(tables.normalised(log_p, pairs.table_ptr))
    independent = np.ones(len(p))
    for edges, states in axes:
        slots = pairs.graph.message_ptr[edges] + states
        independent *= np.bincount(slots, p)[slots]
    return np.add.reduceat(p * np.log(np.maximum(p, 1e-300) / np.maximum(independent, 1e-300)), pairs.table_ptr[:-1])


def spanning_forest(pairs: FactorModel, weights: Floats) -> tuple[Ints, Ints]:
    """Kruskal's heaviest forest, as each variable's parent (-1 for a root) and an order with parents first."""
    tree_of, chosen = [[variable] for variable in range(pairs.n_variables)], []
    for pair in np.argsort(-weights, kind="stable").tolist():
        a, b = pairs.scope_lists[pair]
        if tree_of[a] is not tree_of[b]:
            small, large = sorted((tree_of[a], tree_of[b]), key=len)
            large += small
            for variable in small:
                tree_of[variable] = large
            chosen.append(pair)
    forest = pairs.selected(ints(chosen))
    order = forest.components()[1]
    ends = forest.scopes.items.reshape(-1, 2)
    ends = np.take_along_axis(ends, order.argsort()[ends].argsort(axis=1), axis=1)
    parent = np.full(pairs.n_variables, -1)
    parent[ends[:, 1]] = ends[:, 0]
    return parent, order
