"""Tables that become gates, and gates that become chains of small tables or positive findings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pgmpy_glc.methods.base import Kind, Question
from pgmpy_glc.model.chains import chained
from pgmpy_glc.model.factor_model import FactorModel, table_sizes
from pgmpy_glc.model.findings import with_findings
from pgmpy_glc.model.noisy_max import NoisyMaxGate
from pgmpy_glc.model.recognition import recognised_gates
from pgmpy_glc.native.arrays import ints
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.simplify.base import Simplified, inverse
from pgmpy_glc.strategy.simplify.conditioning import conditioned

_SMALL_GATE = 32  # entries: the sampler reads such a table faster than it computes the formula


def recognise_gates(model: FactorModel, question: Question, job: Job) -> Simplified | None:
    """A table stays if its joint is wanted, or if its helpers would have to be summed out under a maximum."""
    gates = recognised_gates(model, np.setdiff1d(np.flatnonzero(model.sizes), question.factors), job.deadline)
    gates = {factor: gate for factor, gate in gates.items() if not question.is_maximum or gate.chain().is_deterministic}
    if not gates:
        return None
    with_gates = model.with_gates(model.scopes.take(ints(list(gates))), gates)
    return Simplified(model, with_gates, np.arange(model.n_variables), np.arange(model.n_factors))


@dataclass(frozen=True, eq=False, kw_only=True)
class _Chains(Simplified):
    is_deterministic: bool

    def asked(self, question: Question) -> Question:
        """A maximum is over the source's variables, with the helpers summed out."""
        asked = super().asked(question)
        if question.kind is Kind.MPE and not self.is_deterministic:
            return asked.about(np.arange(self.source.n_variables), self.model, asked.factors)
        return asked


def as_chains(model: FactorModel, question: Question, job: Job, *, propagate: bool = True) -> Simplified | None:
    """For methods that know only tables."""
    return _chains(model, sorted(model.gates), question, job, propagate)


def as_tables(model: FactorModel, max_size: float) -> Simplified:
    """The gates of at most so many entries."""
    small = np.flatnonzero((model.sizes == 0) & (table_sizes(model.cards, model.scopes) <= max_size))
    return Simplified(model, model.tabulated(small), np.arange(model.n_variables), np.arange(model.n_factors))


def as_findings(model: FactorModel, question: Question, job: Job) -> Simplified | None:
    """For the sampler, which has a formula for positive findings. Gates of other kinds become chains."""
    if not model.gates:
        return None
    step = as_tables(model, _SMALL_GATE)
    others = sorted(factor for factor, gate in step.model.gates.items() if not isinstance(gate, NoisyMaxGate))
    step = step.then(lambda own, asked, _: _chains(own, others, asked, job, True), question, job)
    written, tables = with_findings(step.model)
    hosts = inverse(tables, step.model.n_factors)
    step = step.followed_by(Simplified(step.model, written, np.arange(written.n_variables), hosts))
    return step.then(lambda *_: conditioned(written, {}, propagate=True), question, job)


def _chains(model: FactorModel, gates: list[int], question: Question, job: Job, propagate: bool) -> Simplified | None:
    if not gates:
        return None
    tables, factors, is_deterministic = chained(model, ints(gates))
    variables = np.append(np.arange(model.n_variables), np.full(tables.n_variables - model.n_variables, -1))
    hosts, notes = inverse(factors, model.n_factors), (f"Decompose {len(gates):,} gates into chains.",)
    step = _Chains(model, tables, variables, hosts, notes=notes, is_deterministic=is_deterministic)
    return step.then(lambda *_: conditioned(tables, {}, propagate=propagate), question, job)
