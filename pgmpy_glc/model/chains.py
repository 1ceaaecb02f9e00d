"""Writing a model's gates as chains of small tables."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.model.gates import NO_AXIS, Chain
from pgmpy_glc.native.arrays import Ints, Ragged, offsets


class Chained(NamedTuple):
    model: FactorModel  # the helper variables come after all others
    factors: Ints  # the old number of each factor; -1 for a link
    is_deterministic: bool  # the helpers are functions of the other variables


def chained(model: FactorModel, gates: Ints | None = None) -> Chained:
    """All gates, or the given ones.

    The links of all chains at one variable are listed together, so that a single sweep can carry them all along.
    """
    gates = np.flatnonzero(model.sizes == 0) if gates is None else gates
    if len(gates) == 0:
        return Chained(model, np.arange(model.n_factors), True)
    tables = np.delete(np.arange(model.n_factors), gates)
    chains = [model.gates[gate].chain() for gate in gates.tolist()]
    links = Chain(*map(np.concatenate, zip(*chains, strict=True)))
    lengths = [len(chain.axes) for chain in chains]
    own = np.where(links.axes == NO_AXIS, -1, model.scopes.items[model.scopes.ptr[gates].repeat(lengths) + links.axes])
    has_helper = links.shapes[:, 2] > 1
    after = np.where(has_helper, model.n_variables + has_helper.cumsum() - 1, -1)
    rows = np.column_stack([np.roll(after, 1), own, after])
    scopes = Ragged(offsets((rows >= 0).sum(axis=1)), rows[rows >= 0])
    plain = model.selected(tables)
    whole = plain.on(np.append(model.cards, links.shapes[has_helper, 2]), plain.scopes).extended(
        scopes, links.log_values
    )
    shifts = (np.arange(len(gates)) * (model.n_variables + 1)).repeat(lengths)  # each chain keeps its own order
    turns = np.maximum.accumulate(own + shifts) - shifts
    order = np.append(np.append(plain.scopes.items, 0)[plain.scopes.ptr[:-1]], turns).argsort(kind="stable")
    return Chained(whole.selected(order), np.append(tables, np.full(len(turns), -1))[order], links.is_deterministic)
