"""A Markov network of pairs, given as arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgmpy_glc.io.catalog import Catalog
from pgmpy_glc.io.named_model import Graph, NamedModel
from pgmpy_glc.model.factor_model import FactorModel, safe_log
from pgmpy_glc.model.sharing import with_shared_tables
from pgmpy_glc.native.arrays import Flags, Floats, Ints, Ragged
from pgmpy_glc.stored import Stored

_LARGEST_LOG = 1e9  # sums of larger logarithms have too few digits left for a probability


def _numbers(name: str, given: ArrayLike) -> np.ndarray:
    if np.ma.is_masked(given):
        raise ValueError(f"{name} has masked entries. Fill them in.")
    try:
        array = np.asarray(given)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths. Give it as one rectangular array.") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be an array of real numbers, not a {type(given).__name__} of {array.dtype}.")
    return array


def _refuse(name: str, array: np.ndarray, is_bad: Flags, rule: str) -> None:
    if is_bad.any():
        place = tuple(map(int, np.unravel_index(is_bad.argmax(), is_bad.shape)))
        raise ValueError(f"{name}{list(place)} is {array[place].tolist()}. {rule}")


def _weights(name: str, array: np.ndarray, log: bool) -> Floats:
    values = np.array(array, np.float64, order="C")
    if log:
        is_good = (np.abs(values) <= _LARGEST_LOG) | (values == -np.inf)
        _refuse(name, values, ~is_good, f"A logarithm must lie within ±{_LARGEST_LOG:.0e}, or be -inf for a zero.")
    else:
        rule = "Entries must be finite and not negative. For logarithms, pass log=True."
        _refuse(name, values, ~((values >= 0) & (values < np.inf)), rule)
    return values


def _pairs(given: ArrayLike, n_variables: int) -> Ints:
    edges = _numbers("edges", given)
    if edges.shape == (0,):
        edges = edges.reshape(0, 2)
    if edges.ndim != 2 or edges.shape[1] != 2:
        hint = " Transpose it." if edges.ndim == 2 and len(edges) == 2 else ""
        raise ValueError(f"edges must have the shape (edges, 2), not {edges.shape}.{hint}")
    is_variable = (edges >= 0) & (edges < n_variables) & (edges == edges.round()) & (edges.dtype.kind != "b")
    _refuse("edges", edges, ~is_variable, f"The variables are the rows of unary, numbered 0 to {n_variables - 1}.")
    _refuse("edges", edges, edges[:, 0] == edges[:, 1], "An edge must join two variables. Put this one into unary.")
    return np.array(edges, np.int64, order="C")


class PairwiseModel(Stored):
    """A Markov network given as arrays, for models such as pictures that have too many factors for pgmpy's objects.

    The variables are 0 to n - 1, and each has the states 0 to k - 1. An assignment ``x`` has the weight
    ``Π unary[i, x[i]] · Π pairwise[x[a], x[b]]``, over the variables ``i`` and the edges ``(a, b)``. Every engine takes
    it. ``factor_marginals`` lists the variables first, and then the edges.

    Parameters
    ----------
    unary : array of shape (n, k)
    edges : array of shape (m, 2)
        Each edge once. One that is listed again, in either direction, is a second factor.
    pairwise : array of shape (k, k) or (m, k, k)
        One table for all edges, or one for each. Its rows belong to an edge's first variable.
    log : bool, default False
        Whether `unary` and `pairwise` hold natural logarithms.

    Examples
    --------
    >>> from pgmpy_glc import GLCInference, PairwiseModel
    >>> model = PairwiseModel(unary=[[3, 1], [1, 1], [1, 1]], edges=[[0, 1], [1, 2]], pairwise=[[4, 1], [1, 4]])
    >>> GLCInference(model).posterior().to_numpy().round(2)
    array([[0.75, 0.25],
           [0.65, 0.35],
           [0.59, 0.41]])
    """

    def __init__(self, unary: ArrayLike, edges: ArrayLike, pairwise: ArrayLike, *, log: bool = False) -> None:
        if not isinstance(log, (bool, np.bool_)):
            raise TypeError(f"log must be True or False, not {log!r}.")
        fields, tables = _numbers("unary", unary), _numbers("pairwise", pairwise)
        if fields.ndim != 2 or fields.size == 0:
            raise ValueError(
                f"unary must have the shape (variables, states), with at least one of each, not {fields.shape}. "
                "Flatten a picture with reshape(-1, states)."
            )
        self.edges, k = _pairs(edges, len(fields)), fields.shape[1]
        if tables.shape not in (shapes := [(k, k), (len(self.edges), k, k)]):
            raise ValueError(
                f"pairwise must have the shape {shapes[0]} for all edges, or {shapes[1]} for each, not {tables.shape}."
            )
        self.unary, self.pairwise = _weights("unary", fields, log), _weights("pairwise", tables, log)
        self.log = bool(log)

    def __repr__(self) -> str:
        n, k = np.shape(self.unary)
        return f"<PairwiseModel of {n:,} variables with {k:,} states, and {len(self.edges):,} edges>"


def numbered(given: Any) -> tuple[FactorModel, Catalog]:
    """The arrays are checked again, since the user may have changed them."""
    model = PairwiseModel(given.unary, given.edges, given.pairwise, log=given.log)
    (n, k), m = model.unary.shape, len(model.edges)
    scopes = Ragged(np.append(np.arange(n), n + 2 * np.arange(m + 1)), np.append(np.arange(n), model.edges))
    values = np.append(model.unary, model.pairwise)
    starts = np.append(k * np.arange(n), np.full(m, n * k)) if model.pairwise.ndim == 2 else None
    factors = FactorModel(np.full(n, k), scopes, values if model.log else safe_log(values), starts)
    return with_shared_tables(factors) if starts is None else factors, Catalog.unnamed(list(range(n)), [k] * n)


def named(given: PairwiseModel) -> NamedModel:
    """With a table for each edge."""
    model, catalog = numbered(given)
    if given.log:
        return NamedModel(catalog, Graph.MARKOV, model.scopes, model.log_values, in_logs=True)
    tables = np.broadcast_to(given.pairwise, (len(given.edges), *np.shape(given.pairwise)[-2:]))
    return NamedModel(catalog, Graph.MARKOV, model.scopes, np.append(given.unary, tables))
