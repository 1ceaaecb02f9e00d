"""What follows from a set of belief-propagation messages: beliefs, the Bethe estimate and coupling strengths."""

from __future__ import annotations

import numpy as np

from pgmpy_glc.errors import Contradiction
from pgmpy_glc.lazy import cached_property
from pgmpy_glc.methods.bp.messages import SMALL_TABLE, BeliefState, visit_variables
from pgmpy_glc.model import tables
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats, Ints, Ragged

_STEP_LENGTH = 0.15  # keeps neighbourhoods compact where couplings are deterministic
_MAX_DEPTH = 1e6  # sums of deeper messages lose digits to rounding


def uniform_messages(model: FactorModel) -> Floats:
    cards = model.cards[model.scopes.items]
    return -np.log(cards.repeat(cards).astype(np.float64))


class MessagePassing:
    """The arrays that BP's kernel works in."""

    def __init__(self, model: FactorModel) -> None:
        self.model = model
        self.state = BeliefState(
            np.empty(model.graph.message_ptr[-1]),
            np.empty(model.graph.message_ptr[-1]),
            np.zeros(model.state_ptr[-1]),
            np.empty(model.cards.max(initial=1)),
            np.zeros(model.scopes.lengths.max(initial=1), np.int64),
        )

    @cached_property
    def tour(self) -> Ints:
        """Inward, then outward along a breadth-first search, so that one sweep solves a tree."""
        order = self.model.components()[1]
        return np.concatenate([order[::-1], order[1:]])

    @cached_property
    def _tables(self) -> Floats:
        logs, ptr = self.model.log_values, self.model.table_ptr
        if self.model.sizes.max(initial=0) <= SMALL_TABLE:
            return np.zeros(0)
        return np.exp(logs - tables.each(tables.log_peaks(logs, ptr), ptr))

    def visit(self, variables: Ints, messages: Floats, *, receive: bool) -> float:
        factors, graph = self.model.factors, self.model.graph
        residual, culprit = visit_variables(factors, self._tables, graph, variables, receive, messages, self.state)
        if culprit >= 0:
            raise Contradiction([culprit])
        return residual

    def adopt(self, messages: Floats) -> None:
        """Derive the rest of the state from the messages to the variables."""
        self.visit(np.arange(self.model.n_variables), messages, receive=False)


class Beliefs:
    """BP's view of `model` under the given messages from factors to variables. All tables are logarithms."""

    def __init__(self, model: FactorModel, messages: Floats) -> None:
        passing = MessagePassing(model)
        passing.adopt(messages)
        self.model, self.messages = model, messages
        self.of_variables, self._to_factor = passing.state.beliefs, passing.state.to_factor

    def _times_per_axis(self, log_values: Floats, per_edge: Floats) -> Floats:
        product = log_values.copy()
        for entries, edges, states, _ in self.model.axes():
            product[entries] += per_edge[self.model.graph.message_ptr[edges] + states]
        return product

    @cached_property
    def of_factors(self) -> Floats:
        return tables.normalised(self._times_per_axis(self.model.log_values, self._to_factor), self.model.table_ptr)

    def couplings(self) -> Floats:
        """Each factor's belief over the product of its variables' beliefs."""
        model = self.model
        per_edge = self.of_variables[model.states_of(model.scopes.items)]
        return tables.log_divide(self.of_factors, self._times_per_axis(np.zeros(len(model.log_values)), per_edge))

    @cached_property
    def inconsistency(self) -> float:
        """How far a factor's belief about a variable is from that variable's own, at most. Zero at a fixed point."""
        model, joint = self.model, np.exp(self.of_factors)
        gaps = -np.exp(self.of_variables[model.states_of(model.scopes.items)])
        for entries, edges, states, _ in model.axes():
            gaps += np.bincount(model.graph.message_ptr[edges] + states, joint[entries], len(gaps))
        return float(np.abs(gaps).max(initial=0.0))

    @property
    def depth(self) -> float:
        """Minus the logarithm of the smallest message entry that is not zero."""
        return -float(self.messages.min(initial=0.0, where=self.messages > -np.inf))

    def log_partition(self) -> float:
        """The Bethe estimate.

        Near a fixed point it is taken from the messages, which makes its error of second order. That form adds each
        inconsistency times a logarithm of a message, which has no limit; so elsewhere it is taken from the beliefs.
        """
        model, graph = self.model, self.model.graph
        at_factors = tables.log_sums(self._times_per_axis(model.log_values, self._to_factor), model.table_ptr)
        if np.isneginf(at_factors).any():
            raise Contradiction(model.scopes.row(int(at_factors.argmin())))
        if self.depth > _MAX_DEPTH or self.inconsistency * self.depth > 1:
            overcounted = (graph.edges.lengths - 1).repeat(model.cards) @ tables.entropies(self.of_variables)
            return float(tables.entropies(self.of_factors, model.log_values).sum() - overcounted)
        # Σ m·n is the same on all edges of a variable, and equals that variable's own sum.
        at_edges = tables.log_sums(self.messages + self._to_factor, graph.message_ptr)
        return float(at_factors.sum() - at_edges.sum() + at_edges[graph.edges.items[graph.edges.ptr[:-1]]].sum())

    def dependence(self) -> Floats:
        """Per edge: how strongly the variable depends on the rest of the factor; for binary pairs, |correlation|."""
        model = self.model
        joint = np.exp(self.of_factors)
        chi_square = np.full(len(model.scopes.items), -1.0)
        for entries, edges, states, stride in self.model.axes():
            own, rest = model.graph.message_ptr[edges] + states, entries - states * stride
            p = joint[entries]
            product = np.bincount(own, p)[own] * np.bincount(rest, p)[rest]
            chi_square += np.bincount(edges, p * p / np.maximum(product, 1e-300), len(chi_square))
        return np.sqrt(chi_square.clip(0.0, 1.0))


def message_scopes(model: FactorModel) -> Ragged:
    """The scopes of the messages to the variables, seen as unary factors."""
    return Ragged.singletons(model.scopes.items)


def lengths_by_dependence(beliefs: Beliefs) -> Floats:
    """Edge lengths such that a path's length is minus the logarithm of the correlation that it carries."""
    return 0.5 * (_STEP_LENGTH - np.log(np.maximum(beliefs.dependence(), 1e-12)))
