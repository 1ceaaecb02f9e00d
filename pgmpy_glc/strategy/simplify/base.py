"""The one protocol of simplifications: an easier model, where each factor went, and the way back for an answer."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pgmpy_glc.methods.base import Offer, Problem, Question
from pgmpy_glc.methods.results import AnyResult, Drawn, LogPartition, Marginals, Ranked, Samples
from pgmpy_glc.model.conditioning import numbered_as
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.model.joints import product_over_axes
from pgmpy_glc.model.tables import normalised
from pgmpy_glc.native.arrays import Floats, Ints, Ragged, spans
from pgmpy_glc.runtime.job import Job

_CELLS = 2**20  # states of samples that are lifted at a time


def through(numbers: Ints, indices: Ints) -> Ints:
    """`numbers[indices]`, where -1 stays -1."""
    return np.append(numbers, -1)[indices]


def inverse(numbers: Ints, size: int) -> Ints:
    """Where each of 0..size-1 stands among `numbers`, or -1."""
    places = np.full(size + 1, -1)
    places[numbers] = np.arange(len(numbers))
    return places[:-1]


@dataclass(frozen=True, eq=False)
class Simplified:
    """As it stands, it serves a step that drops or adds variables. Other steps override how states are lifted.

    What a lifted answer says of a variable that was dropped means nothing: it has the state 0, or logarithms of 0.
    """

    source: FactorModel
    model: FactorModel
    variables: Ints  # the source's number of each, ascending; then -1 for each helper
    # For each table of the source: the factor that has what is left of its scope. -1 if that is one variable.
    hosts: Ints
    log_constant: float = 0.0  # what the source's weights have beyond the model's
    notes: tuple[str, ...] = ()

    @staticmethod
    def identity(model: FactorModel) -> Simplified:
        return _Identity(model, model, np.arange(model.n_variables), np.arange(model.n_factors))

    def then(self, simplification: Simplification, question: Question, job: Job) -> Simplified:
        """One more step, for a question about the source."""
        with numbered_as(self.variables):
            return self.followed_by(simplification(self.model, self.asked(question), job))

    def followed_by(self, step: Simplified | None) -> Simplified:
        if step is None:
            return self
        variables, hosts = through(self.variables, step.variables), through(step.hosts, self.hosts)
        log_constant, notes = self.log_constant + step.log_constant, self.notes + step.notes
        return _Composed(self.source, step.model, variables, hosts, log_constant, notes, first=self, second=step)

    @property
    def nbytes(self) -> int:
        return self.model.nbytes + self.hosts.nbytes

    @property
    def is_pruned(self) -> bool:
        """Whether it has dropped something that another question would need."""
        return False

    def index(self) -> Ints:
        """For each variable of the source: its number in `model`, or -1."""
        return inverse(self.variables, self.source.n_variables)

    def _hosts_of(self, factors: Ints) -> Ints:
        return np.unique(hosts[hosts >= 0]) if len(hosts := self.hosts[factors]) else factors

    def asked(self, question: Question) -> Question:
        """A question about the source, as one about `model`."""
        factors = self._hosts_of(question.factors)
        if question.variables is None:
            return replace(question, factors=factors)
        numbers = self.index()[question.variables]
        return question.about(np.sort(numbers[numbers >= 0]), self.model, factors)

    def problem(self, question: Question, origin: Ints) -> Problem:
        """`origin` has the user's number of each variable of the source."""
        return Problem(self.model, self.asked(question), through(origin, self.variables))

    def per_variable(self, values: np.ndarray) -> np.ndarray:
        """Along the last axis."""
        lifted = np.zeros((*values.shape[:-1], self.source.n_variables + 1), values.dtype)
        lifted[..., self.variables] = values
        return lifted[..., :-1]

    def per_state(self, log_marginals: Floats, fill: float) -> Floats:
        lifted, positions = np.full(self.source.state_ptr[-1], fill), self.source.states_of(self._real_variables)
        lifted[positions] = log_marginals[: len(positions)]
        return lifted

    def _lowered(self, log_marginals: Floats) -> Floats:
        own = log_marginals[self.source.states_of(self._real_variables)]
        return np.append(own, np.zeros(self.model.state_ptr[-1] - len(own)))

    def as_guide(self, log_marginals: Floats) -> Floats:
        """Marginals of the source as those of `model`; uniform where they say nothing."""
        return normalised(np.nan_to_num(self._lowered(log_marginals), neginf=-np.inf), self.model.state_ptr)

    @property
    def _real_variables(self) -> Ints:
        return self.variables[self.variables >= 0]

    def _states(self, states: Ints) -> Ints:
        """An assignment, or rows of them."""
        return self.per_variable(states)

    def completed(self, states: Ints, rng: np.random.Generator) -> Ints:
        """Samples."""
        return self._states(states)

    def _widened(self, log_joints: Floats, tables: FactorModel) -> Floats:
        """Lay tables that `model` has the states of out as some `tables` of the source."""
        return log_joints

    def _joints(self, result: Marginals, log_marginals: Floats, factors: Ints, job: Job) -> Floats:
        wanted, hosts, asked = self.source.selected(factors), self.hosts[factors], self._hosts_of(factors)
        joints, hosted = product_over_axes(wanted, log_marginals), np.flatnonzero(hosts >= 0)
        given = Ragged(self.model.selected(asked).table_ptr, asked).positions(asked.searchsorted(hosts[hosted]))
        entries = spans(wanted.table_ptr[hosted], wanted.sizes[hosted])
        joints[entries] = self._widened(result.log_joints[given], wanted.selected(hosted))
        return joints

    def _joint(self, joint: Callable[[Ints, Job], Floats | None], variables: Ints, job: Job) -> Floats | None:
        with numbered_as(self.variables):
            values = joint(numbers, job) if (numbers := self.index()[variables]).min() >= 0 else None
        table = FactorModel(self.source.cards, Ragged.single(variables), np.zeros(0))
        return None if values is None else self._widened(values, table)

    def _log_z(self, log_z: Callable[[], float]) -> float:
        with numbered_as(self.variables):
            return self.log_constant + log_z()

    def _marginals(self, result: Marginals, factors: Ints, job: Job) -> Marginals:
        log_marginals = self.per_state(result.log_marginals, 0.0)
        return Marginals(
            result.diagnostics,
            log_marginals=log_marginals,
            errors=None if result.errors is None else self.per_variable(result.errors),
            nbytes=result.nbytes,
            log_joints=self._joints(result, log_marginals, factors, job) if len(factors) else result.log_joints[:0],
            known=None if result.known is None else self.per_variable(result.known),
            log_z=result.log_z and partial(self._log_z, result.log_z),
            joint=result.joint and partial(self._joint, result.joint),
        )

    def _draw(self, samples: Samples, n_samples: int, rng: np.random.Generator, job: Job) -> Drawn:
        states, effective_size = samples.draw(n_samples, rng, job)
        lifted = np.empty((n_samples, self.source.n_variables), np.min_scalar_type(self.source.cards.max()))
        for first in range(0, n_samples, step := max(1, _CELLS // self.source.n_variables)):
            lifted[first : first + step] = self.completed(states[first : first + step], rng)
        return Drawn(lifted, effective_size)

    def lift(self, result: AnyResult, question: Question, job: Job) -> AnyResult:
        """The answer to `asked(question)` as the answer to `question`."""
        own: Any = result.noting(*self.notes)
        if isinstance(own, Marginals):
            return self._marginals(own, question.factors, job)  # type: ignore[return-value]
        if isinstance(own, Ranked):
            ranking = own.ranking
            return replace(own, ranking=lambda *given: ranking(*given).lifted(self._states, self.log_constant))  # type: ignore[return-value]
        own = replace(own, log_marginals=self.per_state(own.log_marginals, np.nan)) if len(own.log_marginals) else own
        if isinstance(own, LogPartition):
            return replace(own, value=own.value + self.log_constant)  # type: ignore[return-value]
        errors = None if own.errors is None else self.per_variable(own.errors)
        return replace(own, draw=partial(self._draw, own), errors=errors)

    def lift_offer(self, offer: Offer, question: Question) -> Offer:
        """An offer for `model` as one for the source."""

        def run(job: Job) -> Any:
            with numbered_as(self.variables):
                result = offer.run(job)
            return result and self.lift(result, question, job)

        def regions() -> list[list[int]]:
            lifted = Ragged.of(offer.regions()).relabelled(self.variables)
            return list(filter(None, lifted.where(lifted.items >= 0).lists()))

        covers = None if offer.covers is None else ~self.per_variable(~offer.covers)
        return replace(offer, run=run, regions=regions, steps=self.notes + offer.steps, covers=covers)


Simplification = Callable[[FactorModel, Question, Job], Simplified | None]  # None if there is little to gain


class _Identity(Simplified):
    def followed_by(self, step: Simplified | None) -> Simplified:
        return step or self

    def asked(self, question: Question) -> Question:
        return question

    def problem(self, question: Question, origin: Ints) -> Problem:
        return Problem(self.model, question, origin)

    def lift(self, result: AnyResult, question: Question, job: Job) -> AnyResult:
        return result

    def lift_offer(self, offer: Offer, question: Question) -> Offer:
        return offer


@dataclass(frozen=True, eq=False, kw_only=True)
class _Composed(Simplified):
    first: Simplified
    second: Simplified

    @property
    def nbytes(self) -> int:
        return self.first.nbytes + self.second.nbytes

    @property
    def is_pruned(self) -> bool:
        return self.first.is_pruned or self.second.is_pruned

    def asked(self, question: Question) -> Question:
        return self.second.asked(self.first.asked(question))

    def _lowered(self, log_marginals: Floats) -> Floats:
        return self.second._lowered(self.first._lowered(log_marginals))

    def lift(self, result: AnyResult, question: Question, job: Job) -> AnyResult:
        return self.first.lift(self.second.lift(result, self.first.asked(question), job), question, job)
