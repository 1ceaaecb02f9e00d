"""What follows from a set of belief-propagation messages: beliefs, the Bethe estimate and coupling strengths."""

from __future__ import annotations

import numpy as np

from pgmpy_glc.errors import Contradiction
from pgmpy_glc.lazy import cached_property
from pgmpy_glc.methods.bp.survey import SURVEY_COST, Survey, survey_factors
from pgmpy_glc.model import tables
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.model.flat import Incidence
from pgmpy_glc.model.joints import product_over_axes
from pgmpy_glc.native.arrays import Floats, Ragged
from pgmpy_glc.native.jit import kernel
from pgmpy_glc.native.logs import normalise
from pgmpy_glc.runtime.job import CALL_COST, batches

_STEP_LENGTH = 0.15  # keeps neighbourhoods compact where couplings are deterministic
_MAX_DEPTH = 1e6  # sums of deeper messages lose digits to rounding


@kernel
def _multiply(graph: Incidence, messages: Floats, beliefs: Floats, to_factor: Floats) -> int:
    """Fill `beliefs`, and `to_factor` unless it is empty. Returns a variable whose belief is zero, or -1."""
    for variable in range(len(graph.state_ptr) - 1):
        first, last, start = graph.edges.ptr[variable], graph.edges.ptr[variable + 1], graph.state_ptr[variable]
        for x in range(graph.state_ptr[variable + 1] - start):
            running = 0.0
            for k in range(first, last):
                at = graph.message_ptr[graph.edges.items[k]] + x
                if len(to_factor):
                    to_factor[at] = running
                running += messages[at]
            beliefs[start + x], running = running, 0.0
            for k in range(last - 1, first - 1 if len(to_factor) else last, -1):
                at = graph.message_ptr[graph.edges.items[k]] + x
                to_factor[at] += running
                running += messages[at]
        if normalise(beliefs, start, graph.state_ptr[variable + 1]) == -np.inf:
            return variable
    return -1


class Beliefs:
    """BP's view of `model` under the given messages from factors to variables. All tables are logarithms."""

    def __init__(self, model: FactorModel, messages: Floats) -> None:
        self.model, self.messages, self.of_variables = model, messages, np.empty(model.state_ptr[-1])
        if (culprit := _multiply(model.graph, messages, self.of_variables, np.zeros(0))) >= 0:
            raise Contradiction([culprit])

    @cached_property
    def _to_factor(self) -> Floats:
        to_factor = np.empty_like(self.messages)
        _multiply(self.model.graph, self.messages, np.empty_like(self.of_variables), to_factor)
        return to_factor

    def _surveyed(self, joints: Floats) -> Survey:
        model, n_edges = self.model, len(self.model.scopes.items)
        survey = Survey(*np.empty((2, model.n_factors)), *np.empty((2, n_edges)), joints)  # type: ignore[call-arg]
        scratch = np.empty((2, model.sizes.max(initial=0)))
        for span in batches(SURVEY_COST * model.sizes * (1.0 + model.scopes.lengths), CALL_COST):
            at = model.table_ptr[span[0]]
            survey_factors(model.stored, model.graph, self._to_factor, self.of_variables, span, at, scratch, survey)
        return survey

    @cached_property
    def _survey(self) -> Survey:
        return self._surveyed(np.zeros(0))

    @cached_property
    def of_factors(self) -> Floats:
        self._survey = self._surveyed(np.empty(self.model.table_ptr[-1]))
        return self._survey.joints

    def couplings(self) -> Floats:
        """Each factor's belief over the product of its variables' beliefs."""
        return tables.log_divide(self.of_factors, product_over_axes(self.model, self.of_variables))

    @property
    def inconsistency(self) -> float:
        """How far a factor's belief about a variable is from that variable's own, at most. Zero at a fixed point."""
        return float(self._survey.gaps.max(initial=0.0))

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
        at_factors = self._survey.log_sums
        if np.isneginf(at_factors).any():
            raise Contradiction(model.scopes.row(int(at_factors.argmin())))
        if self.depth > _MAX_DEPTH or self.inconsistency * self.depth > 1:
            overcounted = (graph.edges.lengths - 1).repeat(model.cards) @ tables.entropies(self.of_variables)
            return float(self._survey.free_energies.sum() - overcounted)
        # Σ m·n is the same on all edges of a variable, and equals that variable's own sum.
        at_edges = tables.log_sums(self.messages + self._to_factor, graph.message_ptr)
        return float(at_factors.sum() - at_edges.sum() + at_edges[graph.edges.items[graph.edges.ptr[:-1]]].sum())

    def dependence(self) -> Floats:
        """Per edge: how strongly the variable depends on the rest of the factor; for binary pairs, |correlation|."""
        return np.sqrt(self._survey.chi_squares.clip(0.0, 1.0))


def message_scopes(model: FactorModel) -> Ragged:
    """The scopes of the messages to the variables, seen as unary factors."""
    return Ragged.singletons(model.scopes.items)


def lengths_by_dependence(beliefs: Beliefs) -> Floats:
    """Edge lengths such that a path's length is minus the logarithm of the correlation that it carries."""
    return 0.5 * (_STEP_LENGTH - np.log(np.maximum(beliefs.dependence(), 1e-12)))
