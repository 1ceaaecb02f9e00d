"""Turning the variables that a query names into numbers."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sized

import numpy as np

from pgmpy_glc.io.catalog import Catalog, listed
from pgmpy_glc.native.arrays import Ints, ints
from pgmpy_glc.strategy.base import Evidence


def query_variables(catalog: Catalog, variables: Iterable[Hashable], evidence: Evidence) -> Ints:
    """In the order given; a set's in the model's order, since its own depends on the hash seed."""
    if isinstance(variables, str) or not isinstance(variables, Iterable):
        raise TypeError(f"variables must be a list of variables, such as [{variables!r}], not {variables!r}.")
    numbers = [catalog.variable(name) for name in variables]
    if not numbers:
        raise ValueError("variables is empty. Name at least one variable to query.")
    if both := [catalog.names[number] for number in numbers if number in evidence]:
        raise ValueError(
            f"Can't have the same variables in both `variables` and `evidence`. Found in both: {listed(both)}. "
            "Those set by `do` count as evidence."
        )
    if len(set(numbers)) < len(numbers):
        repeated = np.flatnonzero(np.bincount(numbers) > 1)
        raise ValueError(
            f"variables names {listed(catalog.names[number] for number in repeated)} more than once. Name each once."
        )
    return ints(sorted(numbers) if isinstance(variables, (set, frozenset)) else numbers)


def variables_or_all(catalog: Catalog, variables: Iterable[Hashable] | None, evidence: Evidence) -> Ints:
    """None or an empty list means all that are unobserved, as in pgmpy's `map_query`."""
    if variables is None or (isinstance(variables, Sized) and len(variables) == 0):
        return np.delete(np.arange(len(catalog.names)), list(evidence))
    return query_variables(catalog, variables, evidence)
