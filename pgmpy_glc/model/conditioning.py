"""Conditioning a model on evidence, and carrying results back to the original variables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from pgmpy_glc.errors import Contradiction, TooLarge
from pgmpy_glc.model.factor_model import FactorModel, table_sizes
from pgmpy_glc.model.zeros import propagate_zeros, restrict_tables
from pgmpy_glc.native.arrays import Flags, Floats, Ints, Ragged, ints, offsets, spans


@contextmanager
def numbered_as(variables: Ints) -> Iterator[None]:
    """Translate the variables of errors that arise in a submodel, whose variable `k` is `variables[k]`, or -1."""
    try:
        yield
    except (Contradiction, TooLarge) as error:
        error.variables = [each for each in variables[ints(error.variables)].tolist() if each >= 0]
        raise


@dataclass(frozen=True)
class Conditioned:
    """What is left of `source` on the `allowed` states. Variables with one state left are gone from `model`."""

    source: FactorModel
    allowed: Flags  # over the source's states
    model: FactorModel
    variables: Ints  # the source's number of each variable of `model`
    factors: Ints  # likewise of each factor; -1 if it was made of others, and then it has one variable
    log_constant: float  # of the factors that have no variable left

    def states(self, variable: int) -> Ints:
        """The states of one of the source's variables that are left."""
        return np.flatnonzero(self.allowed[self.source.state_ptr[variable] : self.source.state_ptr[variable + 1]])

    def lift_states(self, states: Ints) -> Ints:
        """Turn an assignment of `model`, or rows of them, into the source's."""
        positions, starts = np.flatnonzero(self.allowed), self.source.state_ptr[:-1]
        ranks = np.tile(positions.searchsorted(starts), (*states.shape[:-1], 1))
        ranks[..., self.variables] += states
        return positions[ranks] - starts

    def lift_marginals(self, log_marginals: Floats) -> Floats:
        """Turn marginals over the states of `model` into marginals over those of the source."""
        lifted = np.where(self.allowed, 0.0, -np.inf)
        positions = self.source.states_of(self.variables)
        lifted[positions[self.allowed[positions]]] = log_marginals
        return lifted


def allowed_states(model: FactorModel, evidence: Mapping[int, int]) -> Flags:
    allowed = np.ones(model.state_ptr[-1], np.bool_)
    observed = ints(list(evidence))
    allowed[model.states_of(observed)] = False
    allowed[model.state_ptr[observed] + ints(list(evidence.values()))] = True
    return allowed


def supported_states(model: FactorModel, allowed: Flags, factors: Ints | None = None) -> Flags:
    """Remove the states that zeros rule out, starting from all or the given factors."""
    allowed = allowed.copy()
    if model.has_zeros:
        factors = np.arange(model.n_factors) if factors is None else factors
        stack = np.zeros(2 * model.n_factors + 1, np.int64)
        stack[0], stack[1 : len(factors) + 1] = len(factors), factors
        propagate = propagate_zeros.costing(model.scanning_cost)
        culprit = propagate(model.stored, model.graph, allowed, stack, np.empty_like(allowed))
        if culprit >= 0:
            raise Contradiction(model.scopes.row(culprit))
    return allowed


def condition(model: FactorModel, evidence: Mapping[int, int], *, propagate: bool) -> Conditioned:
    """Fix the observed variables. The tables' zeros are searched for a contradiction; `propagate` applies them too."""
    allowed = allowed_states(model, evidence)
    supported = supported_states(model, allowed)
    return restrict(model, supported if propagate else allowed)


def restrict(source: FactorModel, allowed: Flags) -> Conditioned:
    cards = np.add.reduceat(allowed, source.state_ptr[:-1], dtype=np.int64)
    free, model, factors, log_constant = cards > 1, source, np.arange(source.n_factors), 0.0
    if not (free.all() and allowed.all() and source.scopes.lengths.all()):
        model = _on_allowed_states(source, allowed, cards)
        if model.gates:
            model, factors = _without_trivial_gates(model)
        log_constant = float(model.store[model.starts[model.scopes.lengths == 0]].sum())
    model, kept = _tidied(model)
    return Conditioned(source, allowed, model, np.flatnonzero(free), np.append(factors, -1)[kept], log_constant)


def _on_allowed_states(source: FactorModel, allowed: Flags, cards: Ints) -> FactorModel:
    """The same factors, without the variables that have one state left. A shared table stays so if it can."""
    free, changes = cards > 1, np.ones(source.n_factors, np.bool_)
    if source.gates or source.shared_starts is not None:
        changes = source.factors_on((cards < source.cards) | ~free)
    scopes = source.scopes.where(free[source.scopes.items]).relabelled(free.cumsum() - 1)
    copied = (source.sizes > 0) & (changes | (source.shared_starts is None))
    sizes = np.where(copied, table_sizes(cards[free], scopes), 0)
    log_values, tables = np.empty(int(sizes.sum())), source.stored._replace(sizes=source.sizes * copied)
    restrict_tables.costing(source.scanning_cost)(tables, source.state_ptr, allowed, log_values)
    gates = dict(source.gates)
    if gates:
        states = Ragged(source.state_ptr, spans(0 * cards, source.cards)).where(allowed)
        for gate in np.flatnonzero(changes & (source.sizes == 0)).tolist():
            gates[gate] = gates[gate].taking(states.take(source.scopes.row(gate))).squeezed()
    if source.shared_starts is None:
        return FactorModel(cards[free], scopes, log_values, None, gates)
    starts = np.where(copied, len(source.store) + offsets(sizes)[:-1], source.starts)
    return FactorModel(cards[free], scopes, np.append(source.store, log_values), starts, gates)


def _without_trivial_gates(model: FactorModel) -> tuple[FactorModel, Ints]:
    """A product of unary factors falls apart, and a gate on two variables becomes a table. Also says what stayed."""
    terms = {factor: each for factor, gate in model.gates.items() if (each := gate.unary_terms()) is not None}
    kept, variables = np.delete(np.arange(model.n_factors), list(terms)), model.scopes.take(ints(list(terms))).items
    if terms:
        model = model.selected(kept).extended(Ragged.singletons(variables), np.concatenate(list(terms.values())))
    model = model.tabulated(np.flatnonzero((model.sizes == 0) & (model.scopes.lengths <= 2)))
    return model, np.append(kept, np.full(len(variables), -1))


def _tidied(model: FactorModel) -> tuple[FactorModel, Ints]:
    """Drop constant factors and merge the unary ones of each variable, which changes no method's result.

    Also returns the old number of each factor, or -1.
    """
    arity = model.scopes.lengths
    unary = np.flatnonzero(arity == 1)
    on = model.scopes.items[model.scopes.ptr[unary]]
    variables = np.bincount(on).nonzero()[0]
    if len(variables) == len(on):
        # A shared model is never handed on itself: it would keep the tables that are laid out for kernels.
        kept = np.flatnonzero(arity)
        return model if arity.all() and model.shared_starts is None else model.selected(kept), kept
    fields = np.bincount(model.states_of(on), model.selected(unary).log_values, model.state_ptr[-1])
    kept = np.flatnonzero(arity > 1)
    merged = model.selected(kept).extended(Ragged.singletons(variables), fields[model.states_of(variables)])
    return merged, np.append(kept, np.full(len(variables), -1))


def intervened(network: FactorModel, forced: Mapping[int, int]) -> FactorModel:
    """Give some variables of a Bayesian network a certain state, and no parents. Each scope has the child first."""
    variables, order = ints(list(forced)), np.arange(network.n_factors)
    cpds = network.scopes.items[network.scopes.ptr[:-1]].argsort()[variables]
    order[cpds] = network.n_factors + np.arange(len(variables))
    certain = np.where(allowed_states(network, forced)[network.states_of(variables)], 0.0, -np.inf)
    return network.extended(Ragged.singletons(variables), certain).selected(order)
