"""Generators of hard models. Variables are numbered at random, so that nothing can lean on their order."""

from itertools import combinations

import networkx as nx
import numpy as np
from scipy.spatial import Delaunay

from pgmpy_glc.io.to_pgmpy import bayesian_network, markov_network


def on_graph(graph, rng, coupling=1.0, field=0.3, states=2, ferro=False):
    """A Potts model: each edge favours equal or unequal states. With `ferro`, all favour equal ones alike."""
    number, agreement = dict(zip(graph, rng.permutation(len(graph)).tolist(), strict=True)), 2 * np.eye(states) - 1
    tables = [([v], np.exp(field * rng.normal(size=states))) for v in range(len(graph))]
    tables += [
        ([number[a], number[b]], np.exp(agreement * coupling * (1 if ferro else rng.normal()))) for a, b in graph.edges
    ]
    return markov_network(range(len(graph)), tables)


def constrained(graph, rng, table, field=0.5):
    """The same table on every edge; its zeros are hard constraints."""
    model = on_graph(graph, rng, field=field, states=len(table))
    for factor in model.factors[len(graph) :]:
        factor.values[:] = table
    return model


def grid(side, periodic=False):
    return nx.grid_2d_graph(side, side, periodic=periodic)


def triangular(side):
    graph = grid(side)
    graph.add_edges_from(((row, column), (row + 1, column + 1)) for row, column in grid(side - 1))
    return graph


def diagonal(side):
    return nx.strong_product(nx.path_graph(side), nx.path_graph(side))


def delaunay(n, rng):
    return nx.Graph(pair for triangle in Delaunay(rng.random((n, 2))).simplices for pair in combinations(triangle, 2))


def regular(degree, n, rng):
    return nx.random_regular_graph(degree, n, int(rng.integers(2**31)))


def hopfield(n, rng, strength=1.6, field=0.04):
    """Couplings of rank two. Also returns the exact marginals and log Z, by quadrature over the two overlaps."""
    patterns, fields = rng.choice([-1.0, 1.0], (2, n)) * np.sqrt(strength / n), field * rng.normal(size=n)
    couplings, spins = patterns.T @ patterns, np.array([-1.0, 1.0])
    tables = [([v], np.exp(fields[v] * spins)) for v in range(n)]
    tables += [([a, b], np.exp(couplings[a, b] * np.outer(spins, spins))) for a, b in combinations(range(n), 2)]
    axis = np.arange(-np.sqrt(strength * n) - 8, np.sqrt(strength * n) + 8, 0.2)
    points = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
    local = points @ patterns + fields
    logs = np.logaddexp(local, -local).sum(axis=1) - (points**2).sum(axis=1) / 2
    total = np.logaddexp.reduce(logs)
    up = np.exp(logs - total) @ (1 / (1 + np.exp(-2 * local)))
    log_z = total + np.log(0.2**2 / (2 * np.pi)) - np.trace(couplings) / 2
    return markov_network(range(n), tables), dict(enumerate(np.column_stack([1 - up, up]))), log_z


def record_matching(n_records, rng):
    """One variable per pair of records, and transitivity for each triple."""
    pair = {each: k for k, each in enumerate(combinations(range(n_records), 2))}
    transitive = np.indices((2, 2, 2)).sum(axis=0) != 2
    tables = [([k], np.exp([0.0, rng.normal()])) for k in pair.values()]
    tables += [([pair[p] for p in combinations(t, 2)], transitive * 1.0) for t in combinations(range(n_records), 3)]
    return markov_network(range(len(pair)), tables)


def layered_network(widths, n_parents, rng, concentration=0.5):
    """A Bayesian network with random tables, and evidence on its last layer."""
    tables, starts = [], np.cumsum([0, *widths])
    for layer, width in enumerate(widths):
        for child in range(starts[layer], starts[layer] + width):
            parents = rng.choice(range(starts[layer - 1], starts[layer]), n_parents, False).tolist() if layer else []
            columns = rng.dirichlet([concentration] * 2, size=[2] * len(parents)).clip(1e-4)
            tables.append(([child, *parents], np.moveaxis(columns / columns.sum(-1, keepdims=True), -1, 0)))
    evidence = {child: int(rng.integers(2)) for child in range(starts[-2], starts[-1])}
    return bayesian_network(range(starts[-1]), tables), evidence


def two_modes(graph, rng, states=2, coupling=1.0):
    """A Potts ferromagnet in which many weak fields favour state 0, and a few strong ones another state by more."""
    n, other = len(graph), int(rng.integers(1, states))
    fields, strong = np.zeros((n, states)), rng.permutation(n)[: n // 4]
    fields[:, 0] = 1.0
    fields[strong, 0], fields[strong, other] = 0.0, (n - len(strong) + rng.uniform(-2, 8)) / len(strong)
    model = on_graph(graph, rng, coupling, states=states, ferro=True)
    for factor, field in zip(model.factors, fields, strict=False):
        factor.values[:] = np.exp(field)
    return model


def matched_pairs(model, n_records):
    """The exact marginals and log Z of `record_matching`, by summing over the cluster of each set's first record."""
    pairs, sets = list(combinations(range(n_records), 2)), np.arange(2**n_records)
    holds = np.array([(sets >> a) & (sets >> b) & 1 for a, b in pairs])
    weights = np.exp(np.log([factor.values[1] for factor in model.factors[: len(pairs)]]) @ holds)
    totals = np.ones(len(sets))
    for own in sets[1:]:
        clusters = sets[((sets & ~own) == 0) & ((sets & own & -own) > 0)]
        totals[own] = weights[clusters] @ totals[own ^ clusters]
    together = holds @ (weights * totals[::-1]) / totals[-1]
    return dict(enumerate(np.column_stack([1 - together, together]))), np.log(totals[-1])
