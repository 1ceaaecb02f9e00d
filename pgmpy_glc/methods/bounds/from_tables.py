"""Bounds on log Z that can be read off the tables, in one pass."""

from __future__ import annotations

import numpy as np

from pgmpy_glc.model import tables
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Flags


def upper_bound(model: FactorModel, summed: Flags) -> float:
    """Sum each table over its `summed` edges, and take the largest result.

    This bounds log Z if, in some order of the factors, `summed` flags each variable's first mention.
    """
    column = np.arange(len(model.log_values))  # of each entry: the one whose summed variables are in state 0
    for entries, edges, states, strides in model.axes():
        column[entries] -= summed[edges] * states * strides
    sums = np.full(len(column), -np.inf)
    np.logaddexp.at(sums, column, model.log_values)
    return float(tables.log_peaks(sums, model.table_ptr).sum())


def lower_bound(model: FactorModel) -> float:
    """It holds if any assignment is possible: that one weighs at least the product of the least positive entries."""
    least = tables.log_floors(model.log_values, model.table_ptr)
    return float(least[least < np.inf].sum() + (0.0 if model.has_zeros else np.log(model.cards).sum()))
