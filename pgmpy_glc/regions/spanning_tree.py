"""The spanning tree of TreeEP: the pairs of greatest mutual information, as estimated from nearby factors."""

from __future__ import annotations

from collections import defaultdict
from itertools import combinations

import numpy as np
from networkx.utils import UnionFind

from pgmpy_glc.kernels.layout import Floats, Ints, Ragged, ints
from pgmpy_glc.model import tables
from pgmpy_glc.model.factor_model import FactorModel


def pair_model(model: FactorModel) -> FactorModel:
    """For each pair of neighbours: the product of the marginals on it of the factors that hold both."""
    parts = defaultdict(list)
    for factor, scope in enumerate(model.scope_lists):
        for i, j in combinations(range(len(scope)), 2):
            table = model.log_table(factor)
            i, j = (i, j) if scope[i] < scope[j] else (j, i)
            if len(scope) > 2:
                table = np.logaddexp.reduce(table, axis=tuple(set(range(len(scope))) - {i, j}))
            parts[scope[i], scope[j]].append(table if i < j else table.T)
    log_values = [np.zeros(0), *(sum(each[1:], each[0]).ravel() for each in parts.values())]
    return FactorModel(model.cards, Ragged.of(list(parts)), np.concatenate(log_values))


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
    joined, chosen = UnionFind(), []
    for pair in np.argsort(-weights, kind="stable").tolist():
        a, b = pairs.scope_lists[pair]
        if joined[a] != joined[b]:
            joined.union(a, b)
            chosen.append(pair)
    forest = pairs.selected(ints(chosen))
    order = forest.components()[1]
    ends = forest.scopes.items.reshape(-1, 2)
    ends = np.take_along_axis(ends, order.argsort()[ends].argsort(axis=1), axis=1)
    parent = np.full(pairs.n_variables, -1)
    parent[ends[:, 1]] = ends[:, 0]
    return parent, order
