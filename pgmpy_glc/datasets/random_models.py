"""Seeded pairwise Markov networks on variables 0..n-1. In Ising models, state 0 is spin -1 and state 1 is +1."""

from __future__ import annotations

import networkx as nx
import numpy as np
from pgmpy.models import DiscreteMarkovNetwork

from pgmpy_glc.io.named_model import Table
from pgmpy_glc.io.to_pgmpy import markov_network

_SPINS = np.array([-1.0, 1.0])


def _grid_edges(rows: int, columns: int, periodic: bool) -> list[tuple[int, int]]:
    if min(rows, columns) < 1:
        raise ValueError(f"A grid needs at least one row and one column, not {rows} by {columns}.")
    grid = nx.grid_2d_graph(rows, columns, periodic=periodic)
    return sorted(tuple(sorted(row * columns + column for row, column in edge)) for edge in grid.edges)  # type: ignore[misc]


def _ising(
    n_variables: int, edges: list[tuple[int, int]], coupling: float, field: float, rng: np.random.Generator
) -> DiscreteMarkovNetwork:
    if not (0 <= coupling <= 100 and 0 <= field <= 100):
        raise ValueError(f"coupling and field are standard deviations from 0 to 100, not {coupling} and {field}.")
    fields = np.exp(np.multiply.outer(rng.normal(0, field, n_variables), _SPINS))
    couplings = np.exp(np.multiply.outer(rng.normal(0, coupling, len(edges)), np.outer(_SPINS, _SPINS)))
    tables: list[Table] = [([variable], values) for variable, values in enumerate(fields)]
    return markov_network(range(n_variables), tables + list(zip(edges, couplings, strict=True)))


def ising_grid(
    rows: int,
    columns: int | None = None,
    *,
    coupling: float = 1.0,
    field: float = 1.0,
    periodic: bool = False,
    seed: int = 0,
) -> DiscreteMarkovNetwork:
    """A spin glass on a grid: P(x) ∝ exp(Σ θ_i x_i + Σ J_ij x_i x_j), each edge counted once.

    Parameters
    ----------
    rows, columns : int
        The grid is square by default. Variable ``row * columns + column`` stands at each site.
    coupling, field : float, default 1
        The standard deviations of J and θ, which are normal with mean 0. The paper calls the first β.
    periodic : bool, default False
        Join opposite sides, as the paper does.
    seed : int, default 0

    Returns
    -------
    DiscreteMarkovNetwork

    Examples
    --------
    >>> from pgmpy_glc.datasets import ising_grid
    >>> print(ising_grid(3, 4))
    DiscreteMarkovNetwork with 12 nodes and 17 edges
    """
    columns = rows if columns is None else columns
    return _ising(rows * columns, _grid_edges(rows, columns, periodic), coupling, field, np.random.default_rng(seed))


def random_grid(
    rows: int, columns: int | None = None, *, states: int = 2, periodic: bool = False, seed: int = 0
) -> DiscreteMarkovNetwork:
    """A grid with one table per edge, whose entries have standard normal logarithms.

    Parameters
    ----------
    rows, columns, periodic, seed
        As in `ising_grid`.
    states : int, default 2
        Of each variable.

    Returns
    -------
    DiscreteMarkovNetwork

    Examples
    --------
    >>> from pgmpy_glc.datasets import random_grid
    >>> random_grid(2, states=3).factors[-1].values.shape
    (3, 3)
    """
    columns = rows if columns is None else columns
    edges = _grid_edges(rows, columns, periodic)
    if states < 1 or not edges:
        raise ValueError(
            f"A random grid needs at least two variables of at least one state, not {rows * columns} of {states}."
        )
    values = np.exp(np.random.default_rng(seed).normal(size=(len(edges), states, states)))
    return markov_network(range(rows * columns), list(zip(edges, values, strict=True)))


def random_regular(
    n_variables: int, degree: int = 3, *, coupling: float = 1.0, field: float = 1.0, seed: int = 0
) -> DiscreteMarkovNetwork:
    """A spin glass on a random graph in which every variable has `degree` neighbours.

    Parameters
    ----------
    n_variables : int
    degree : int, default 3
    coupling, field, seed
        As in `ising_grid`.

    Returns
    -------
    DiscreteMarkovNetwork

    Examples
    --------
    >>> from pgmpy_glc.datasets import random_regular
    >>> print(random_regular(10, degree=3))
    DiscreteMarkovNetwork with 10 nodes and 15 edges
    """
    if not 0 <= degree < n_variables or n_variables * degree % 2:
        raise ValueError(
            f"No graph on {n_variables} variables has degree {degree}: "
            "it must be below their number, and the product even."
        )
    rng = np.random.default_rng(seed)
    graph = nx.random_regular_graph(degree, n_variables, seed=int(rng.integers(2**31)))
    return _ising(n_variables, sorted((min(edge), max(edge)) for edge in graph.edges), coupling, field, rng)
