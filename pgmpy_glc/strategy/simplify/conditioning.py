"""The first step for every question: fixing the observed variables, and removing the states that zeros rule out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pgmpy_glc.errors import Contradiction
from pgmpy_glc.model.conditioning import Conditioned, condition, numbered_as
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.model.joints import product_over_axes
from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.strategy.simplify.base import Simplified, inverse


@dataclass(frozen=True, eq=False, kw_only=True)
class Restricted(Simplified):
    left: Conditioned

    @staticmethod
    def of(left: Conditioned) -> Restricted:
        hosts = inverse(left.factors, left.source.n_factors)
        return Restricted(left.source, left.model, left.variables, hosts, left.log_constant, left=left)

    def per_state(self, log_marginals: Floats, fill: float) -> Floats:
        return self.left.lift_marginals(log_marginals)

    def _lowered(self, log_marginals: Floats) -> Floats:
        positions = self.source.states_of(self.variables)
        return log_marginals[positions[self.left.allowed[positions]]]

    def _states(self, states: Ints) -> Ints:
        return self.left.lift_states(states)

    def _widened(self, log_joints: Floats, tables: FactorModel) -> Floats:
        widened = product_over_axes(tables, np.where(self.left.allowed, 0.0, -np.inf))
        widened[widened == 0] = log_joints
        return widened


def conditioned(model: FactorModel, evidence: Mapping[int, int], *, propagate: bool) -> Simplified:
    """Raises `Contradiction` if the evidence is found to be impossible."""
    step = Restricted.of(condition(model, evidence, propagate=propagate))
    if step.log_constant == -np.inf:
        raise Contradiction(evidence)
    if len(step.model.gates) == len(model.gates) or step.model.n_variables == 0:
        return step
    with numbered_as(step.variables):  # gates have become tables, whose zeros may rule out more
        return step.followed_by(conditioned(step.model, {}, propagate=propagate))
