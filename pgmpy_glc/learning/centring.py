"""Coordinates for the logarithms of a Markov network's tables, in which the likelihood is nearly round.

Each table has its interaction, and each variable a field. An interaction is centred on the data's marginals, so that
changing it leaves the variables' own marginals alone (Montavon and Müller, 2012). A field is shared among its tables in
the way that the prior likes best, so no distribution and no optimum is lost.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pgmpy_glc.model import tables
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats, offsets


class Centring:
    """A linear map from coordinates to logarithms. The coordinates are one for each entry, then one for each state."""

    def __init__(self, model: FactorModel, marginals: Floats) -> None:
        """No marginal may be zero."""
        entries, edges, states, _ = map(np.concatenate, zip(*model.axes(), strict=True))
        variables, n_entries = model.scopes.items[edges], model.table_ptr[-1]
        at_state, at_edge = model.state_ptr[variables] + states, offsets(model.cards[model.scopes.items])
        self._model, self.marginals, self.n_entries = model, marginals, n_entries
        self.products = np.exp(np.bincount(entries, np.log(marginals[at_state]), n_entries))  # per entry

        # An entry's part in the mean over the entries that have one state of one axis.
        thin = model.cards[variables] / model.sizes[model.scopes.owners[edges]]
        shape = at_edge[-1], n_entries
        self._axis_means = sparse.csr_array((thin, (at_edge[edges] + states, entries)), shape)
        self._to_entries = sparse.csr_array((np.ones(len(thin)), (entries, at_edge[edges] + states)), shape[::-1])
        shape = model.state_ptr[-1], n_entries
        self._effects = sparse.csr_array((self.products[entries] / marginals[at_state], (at_state, entries)), shape)
        shares = thin / np.bincount(at_state, thin**2)[at_state]  # in inverse proportion to the entries that bear it
        self._shares = sparse.csr_array((shares, (entries, at_state)), shape[::-1])
        self._effects_back, self._shares_back = self._effects.T, self._shares.T
        self._overcounts = (model.scopes.lengths - 1) / model.sizes

    def _interactions(self, values: Floats) -> Floats:
        """Without any part that depends on one variable alone. This is an orthogonal projection."""
        ptr = self._model.table_ptr
        constants = tables.each(self._overcounts * np.add.reduceat(values, ptr[:-1]), ptr)
        return values - self._to_entries @ (self._axis_means @ values) + constants

    def _less_mean(self, fields: Floats) -> Floats:
        model = self._model
        return fields - (np.add.reduceat(fields, model.state_ptr[:-1]) / model.cards).repeat(model.cards)

    def logs(self, coordinates: Floats) -> Floats:
        interactions, fields = self._interactions(coordinates[: self.n_entries]), coordinates[self.n_entries :]
        return interactions + self._shares @ self._less_mean(fields - self._effects @ interactions)

    def slopes(self, by_logs: Floats) -> Floats:
        """A gradient by the logarithms, as one by the coordinates."""
        by_fields = self._less_mean(self._shares_back @ by_logs)
        return np.append(self._interactions(by_logs - self._effects_back @ by_fields), by_fields)

    @property
    def independent(self) -> Floats:
        """The coordinates of the model that has these marginals and no interaction."""
        return np.append(np.zeros(self.n_entries), np.log(self.marginals))
