"""Reading marginals off a collection of normalised beliefs, held as the factors of a model."""

from __future__ import annotations

import numpy as np

from pgmpy_glc.errors import Contradiction
from pgmpy_glc.model import tables
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats, Ints


def covering_marginal(beliefs: FactorModel, variables: Ints) -> Floats | None:
    """The marginal on `variables` of the first belief that has them all, if there is one."""
    for factor in beliefs.factor_lists[variables[0]]:
        scope = beliefs.scopes.row(factor)
        if np.isin(variables, scope).all():
            return tables.marginalised(beliefs.log_table(factor), scope, variables)
    return None


def variable_marginals(beliefs: FactorModel) -> Floats:
    """Each variable's marginal under the first belief that has it."""
    first = beliefs.first_mentions()
    log_marginals = np.full(beliefs.state_ptr[-1], -np.inf)
    for entries, on, states, _ in beliefs.axes():
        used = first[on]
        positions = beliefs.state_ptr[beliefs.scopes.items[on[used]]] + states[used]
        np.logaddexp.at(log_marginals, positions, beliefs.log_values[entries[used]])
    return possible(log_marginals, beliefs.state_ptr)


def possible(log_marginals: Floats, state_ptr: Ints) -> Floats:
    """Normalise marginals, or raise `Contradiction` if one of them is zero."""
    impossible = np.maximum.reduceat(log_marginals, state_ptr[:-1]) == -np.inf
    if impossible.any():
        raise Contradiction([impossible.argmax()])
    return tables.normalised(log_marginals, state_ptr)
