"""Reading a DataFrame as people have it: which states each variable has, and which of them each cell holds."""

from __future__ import annotations

import difflib
from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas

from pgmpy_glc.errors import warn
from pgmpy_glc.inference.arguments import check_frame, distinct_cells, positions_in
from pgmpy_glc.io.catalog import Catalog, listed
from pgmpy_glc.learning.data import Data
from pgmpy_glc.methods.exact.rows import UNOBSERVED
from pgmpy_glc.native.arrays import Floats, Ints

_MANY_VALUES = 20


class Declared(NamedTuple):
    """What is known of the variables' states apart from the data."""

    states: Mapping[Hashable, Sequence[Any]]  # the data must keep to these
    usual: Mapping[Hashable, Sequence[Any]]  # these count if the data keep to them
    cards: Mapping[Hashable, int]


class _Column(NamedTuple):
    codes: Ints  # per cell: its place among the values; -1 in a gap
    values: list[Any]  # those that occur
    categories: list[Any] | None


def _is_blank(value: Any) -> bool:
    return isinstance(value, str) and not value.strip()


def _unfloated(values: list[Any]) -> list[Any]:
    """pandas turns whole numbers into floats when a column has a gap."""
    are_whole = all(isinstance(value, float) and value.is_integer() for value in values)
    return list(map(int, values)) if are_whole else values


def _column(name: Hashable, cells: Any, declared: Sequence[Any]) -> _Column:
    """A blank cell is a gap, unless a state of that name is declared."""
    try:
        codes, values = distinct_cells(cells)
    except TypeError:
        raise TypeError(f"The column {name!r} holds lists or the like. Give each cell one state.") from None
    is_value = np.array([*(not _is_blank(value) or value in declared for value in values), False])
    categories = None
    if isinstance(cells.dtype, pandas.CategoricalDtype):
        categories = _unfloated([each for each in cells.cat.categories.tolist() if not _is_blank(each)])
    kept = [value for value, counts in zip(values, is_value, strict=False) if counts]
    return _Column(np.where(is_value, is_value.cumsum() - 1, -1)[codes], _unfloated(kept), categories)


def in_order(values: Sequence[Any]) -> list[Any]:
    """Sorted, as pgmpy has states and parents; values that cannot be compared go by their text."""
    try:
        return sorted(values)
    except TypeError:
        return sorted(values, key=repr)


def _found_states(name: Hashable, column: _Column) -> list[Any]:
    count, n_cells = len(column.values), int((column.codes >= 0).sum())
    signs = count > _MANY_VALUES, count > max(n_cells / 2, 2)
    has_fractions = any(isinstance(value, Real) and not float(value).is_integer() for value in column.values)
    if any(signs) if has_fractions else all(signs):
        raise ValueError(
            f"The column {name!r} looks like measurements or identifiers, not states: it has {count:,} different "
            f"values in {n_cells:,} cells, such as {listed(column.values[:3])}. Put them into bins with pandas.cut or "
            "pandas.qcut. If they are states, list them in state_names."
        )
    return in_order(column.values)


def _keeps_to(name: Hashable, states: Sequence[Any], values: Sequence[Any]) -> bool:
    try:
        positions_in(name, states, values)
    except ValueError:
        return False
    return True


def _states(name: Hashable, column: _Column, declared: Declared) -> list[Any]:
    card, usual = declared.cards.get(name), declared.usual.get(name)
    if name in declared.states:
        states = list(declared.states[name])
    elif usual and card in (None, len(usual)) and _keeps_to(name, usual, column.categories or column.values):
        states = list(usual)
    elif card and not column.categories and _keeps_to(name, range(card), column.values):
        states = list(range(card))
    elif not (states := column.categories or _found_states(name, column)):
        raise ValueError(
            f"The data have no value for {name!r}, so its states are unknown. If it is a hidden variable, give their "
            f"number with latent_card={{{name!r}: 2}}, or list them in state_names. If not, add its column."
        )
    if card not in (None, len(states)):
        raise ValueError(
            f"latent_card gives {name!r} {card} states, but elsewhere it has [{listed(states)}]. Make the two agree."
        )
    return states


def _weights(sample_weight: Any, data: Any) -> Floats:
    try:
        weights = np.ones(len(data)) if sample_weight is None else np.asarray(sample_weight, np.float64).ravel()
    except (TypeError, ValueError):
        raise TypeError("sample_weight must be numbers, one for each row of data.") from None
    if len(weights) != len(data):
        raise ValueError(f"sample_weight has {len(weights):,} numbers for {len(data):,} rows. Give one for each row.")
    if (is_bad := ~((weights >= 0) & (weights < np.inf))).any():
        raise ValueError(
            f"Row {data.index[is_bad.argmax()]} has the sample_weight {weights[is_bad.argmax()]}. "
            "Weights must be finite and not negative."
        )
    if not weights.any():
        raise ValueError("There is nothing to fit: data has no row, or none with a weight above 0. Add some.")
    return weights


def _warn_of_misspellings(absent: Sequence[Hashable], unused: Sequence[Hashable]) -> None:
    by_text = {str(column).casefold(): column for column in unused}
    for name in absent:
        if near := difflib.get_close_matches(str(name).casefold(), by_text, n=1, cutoff=0.8):
            warn(
                f"data has no column {name!r}, so that variable is taken to be hidden, and the column "
                f"{by_text[near[0]]!r} is not used. If they are the same, rename the column; if not, drop it."
            )


def read_rows(names: list[Hashable], data: Any, sample_weight: Any, declared: Declared) -> tuple[Catalog, Data]:
    """Columns that name no variable are left alone."""
    check_frame(data, set(names))
    weights, place = _weights(sample_weight, data), {column: k for k, column in enumerate(data.columns)}
    if place.keys().isdisjoint(names):
        raise ValueError(f"No column of data names a variable of the model. Use its names: [{listed(names)}].")
    states, cells = [], np.full((len(data), len(names)), UNOBSERVED, np.int32, order="F")
    absent = [name for name in names if name not in place and name not in declared.cards]
    _warn_of_misspellings(absent, list(place.keys() - set(names)))
    for variable, name in enumerate(names):
        column = _Column(np.full(1, -1), [], None)
        if name in place:
            column = _column(name, data.iloc[:, place[name]], declared.states.get(name, ()))
        states.append(own := _states(name, column, declared))
        try:
            cells[:, variable] = np.append(positions_in(name, own, column.values), UNOBSERVED)[column.codes]
        except ValueError as error:
            raise ValueError(f"In data: {error} Correct such cells, make them NaN, or declare the state.") from None
    catalog = Catalog(names, states)
    return catalog, Data.of(cells, weights, catalog.cards)
