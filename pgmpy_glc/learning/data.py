"""Rows of states, with their weights."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgmpy_glc.methods.exact.rows import UNOBSERVED
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Flags, Floats, Ints, distinct_rows


class Data(NamedTuple):
    states: NDArray[np.signedinteger]  # a column for each variable; UNOBSERVED in a gap
    weights: Floats
    origin: Ints  # the user's number of each row

    @staticmethod
    def of(states: NDArray[np.signedinteger], weights: Floats, cards: Ints) -> Data:
        """Equal rows are merged, and those without weight dropped. The rest keep their order."""
        origin = np.flatnonzero(weights)
        states = states.astype(np.min_scalar_type(-int(cards.max()) - 2))[origin]  # with room for one more state
        states[:, cards == 1] = 0
        first, group = distinct_rows(states)
        return Data(states[first], np.bincount(group, weights[origin]), origin[first]).take(first.argsort())

    @staticmethod
    def unobserved(cards: Ints) -> Data:
        """One row in which nothing is seen. Its expected counts are the model's own marginals."""
        return Data.of(np.full((1, len(cards)), UNOBSERVED), np.ones(1), cards)

    def take(self, rows: Ints | slice) -> Data:
        return Data(self.states[rows], self.weights[rows], self.origin[rows])

    @property
    def is_hidden(self) -> Flags:
        """Per variable: whether it is never seen."""
        return (self.states == UNOBSERVED).all(axis=0)


def first_entries(model: FactorModel, states: NDArray[np.signedinteger]) -> NDArray[np.int32]:
    """For each row and table, the entry that the row falls in if its gaps hold the first state."""
    by_variable, scopes = np.ascontiguousarray(states.clip(0).T), model.scopes
    entries = model.table_ptr[:-1, None].astype(np.int32).repeat(len(states), axis=1)
    for axis in range(scopes.lengths.max(initial=0)):
        edges = scopes.ptr[factors := np.flatnonzero(scopes.lengths > axis)] + axis
        entries[factors] += model.strides[edges, None].astype(np.int32) * by_variable[scopes.items[edges]]
    return entries.T
