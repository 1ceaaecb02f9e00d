"""Uses of tables, and their costs. Those make an operation take as long here as in a contraction."""

from __future__ import annotations

from typing import Any

import numpy as np

from pgmpy_glc.methods.sampling.lanes import QUICK_SPAN, SPAN, Tables
from pgmpy_glc.methods.sampling.replicas import WIDTH
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats, Ints, Ragged, ints

FINDING_COST = 24.0


def in_single_precision(values: Any) -> Floats:
    """With room to load two whole vectors from the last entry."""
    return np.append(values, np.zeros(QUICK_SPAN)).astype(np.float32)


def whole_tables(model: FactorModel, factors: Ints, starts: Ints, values: Floats, last: Ints | int = 0) -> Tables:
    """Indexed by all their variables. `last` fills the column OFFSETS."""
    edges = Ragged(model.scopes.ptr, np.arange(len(model.scopes.items))).take(factors)
    rows = ints(np.column_stack([starts, model.sizes[factors], last + np.zeros_like(factors)]))
    places = edges.relabelled(WIDTH * model.scopes.items)
    return Tables(rows, places, in_single_precision(model.strides[edges.items]), values)


def look_up_cost(uses: Tables, n_entries: Ints | int) -> float:
    spans = uses.rows[:, SPAN]
    each = np.select([spans <= WIDTH, spans <= QUICK_SPAN], [3.0, 5.0], 14.0)
    return float((each * n_entries + 3 * uses.axes.lengths + 8).sum())
