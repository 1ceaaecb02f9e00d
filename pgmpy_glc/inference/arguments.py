"""Turning the arguments of a query into numbers."""

from __future__ import annotations

from collections.abc import Callable, Container, Hashable, Iterable, Sequence
from functools import wraps
from numbers import Integral, Real
from typing import Any, TypeVar, cast

import numpy as np
from pgmpy.factors.discrete import DiscreteFactor

from pgmpy_glc.io.catalog import Catalog, listed
from pgmpy_glc.io.from_pgmpy import check_entries, table_of
from pgmpy_glc.io.states import StateMatcher
from pgmpy_glc.methods.exact.rows import UNOBSERVED
from pgmpy_glc.model.factor_model import safe_log
from pgmpy_glc.native.arrays import Floats, Ints, ints
from pgmpy_glc.strategy.questions.rows import Rows

Query = TypeVar("Query", bound=Callable[..., Any])


def also_in_pgmpys_order(query: Query) -> Query:
    """Let a query take `elimination_order` as its fourth argument, as `VariableElimination`'s do.

    Ours have a flag there, so any other value is an order.
    """

    @wraps(query)
    def call(engine: Any, *positional: Any, **named: Any) -> Any:
        if len(positional) > 3 and not isinstance(positional[3], (Integral, np.bool_)):
            return query(engine, *positional[:3], *positional[4:], elimination_order=positional[3], **named)
        return query(engine, *positional, **named)

    return cast(Query, call)


def likelihoods(catalog: Catalog, virtual_evidence: Iterable[DiscreteFactor] | None) -> tuple[Ints, Floats]:
    """Virtual evidence as unary factors: their variables, and their logarithms end to end."""
    if isinstance(virtual_evidence, DiscreteFactor):
        raise TypeError("virtual_evidence must be a list of factors. Put the factor in a list.")
    variables, tables, matcher = [], [np.zeros(0)], StateMatcher()
    for factor in () if virtual_evidence is None else virtual_evidence:
        if not isinstance(factor, DiscreteFactor) or len(factor.variables) != 1:
            raise ValueError(
                f"Each item of virtual_evidence must be a TabularCPD or DiscreteFactor on one variable, not {factor!r}."
            )
        name = factor.variables[0]
        variable, values = catalog.variable(name), table_of(factor).astype(np.float64).ravel()
        check_entries(values, ints([0]), [factor])
        states, own = catalog.states[variable], factor.state_names.get(name, range(len(values)))
        order = matcher.positions(name, own, states) if len(own) == len(values) else None
        if order is None:
            raise ValueError(
                f"The virtual evidence on {name!r} has the states [{listed(own)}]. Give it the model's: "
                f"[{listed(states)}]."
            )
        variables.append(variable)
        tables.append(safe_log(values[order]))
    matcher.warn_of_doubts()
    return ints(variables), np.concatenate(tables)


def _is_read_as(state: Any, value: Any) -> bool:
    if not isinstance(state, str) or not isinstance(value, (Real, np.bool_)):
        return False
    if isinstance(value, (bool, np.bool_)):
        return state.lower() == str(value).lower()
    try:
        return float(state) == value
    except ValueError:
        return False


def _state_in_a_cell(catalog: Catalog, variable: int, value: Any) -> int:
    """pandas reads text such as "True" or "2" as a truth value or a number. That names the one state written so."""
    try:
        return catalog.state(variable, value)
    except ValueError:
        written = [k for k, state in enumerate(catalog.states[variable]) if _is_read_as(state, value)]
        if len(written) != 1:
            raise
        return written[0]


def positions_in(name: Hashable, states: Sequence[Any], values: Iterable[Any]) -> Ints:
    """Which of one variable's states each of some cells names."""
    catalog = Catalog([name], [list(states)])
    return ints([_state_in_a_cell(catalog, 0, value) for value in values])


def check_frame(data: Any, used: Container[Hashable]) -> None:
    if not hasattr(data, "columns") or not hasattr(data, "iloc"):
        raise TypeError(
            f"data must be a pandas DataFrame with one column per observed variable, not {type(data).__name__}."
        )
    if repeated := [name for name in data.columns[data.columns.duplicated()] if name in used]:
        raise ValueError(f"data has the column {repeated[0]!r} more than once. Keep one.")


def distinct_cells(column: Any) -> tuple[Ints, list[Any]]:
    """Each cell's place among a column's different values, or -1 if it is missing; and those values."""
    is_seen, codes = column.notna().to_numpy(), np.full(len(column), -1)
    if not is_seen.any():  # pandas 2.2 cannot factorize Arrow's column of nulls
        return codes, []
    codes[is_seen], values = column[is_seen].factorize()
    return codes, values.tolist()


def evidence_rows(catalog: Catalog, data: Any) -> Rows:
    """A DataFrame's columns as variables, and its cells as states; UNOBSERVED where a cell is missing."""
    check_frame(data, catalog)
    columns = [catalog.variable(name) for name in data.columns]
    rows = np.empty((len(data), len(columns)), np.int64)
    for position, variable in enumerate(columns):
        codes, values = distinct_cells(data.iloc[:, position])
        states = positions_in(catalog.names[variable], catalog.states[variable], values)
        rows[:, position] = np.append(states, UNOBSERVED)[codes]
    return Rows(ints(columns), rows)
