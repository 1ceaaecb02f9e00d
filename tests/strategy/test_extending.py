"""A method and a kind of gate from outside the package take part like its own."""

import pickle
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np
import pytest
from builders import of_cpds, tabular, with_budget
from oracles import BruteForce, assert_close, fit
from pgmpy.factors.discrete import TabularCPD

from pgmpy_glc import AccuracyWarning, GLCInference, LoopyBPInference
from pgmpy_glc.methods.base import Kind, Method, Offer
from pgmpy_glc.methods.diagnostics import Diagnostics
from pgmpy_glc.methods.results import Drawn, LogPartition, Marginals, Samples
from pgmpy_glc.model.gates import Chain, Gate
from pgmpy_glc.strategy import table
from pgmpy_glc.strategy.entry import Entry, Role
from pgmpy_glc.strategy.scheduler import Effort
from pgmpy_glc.strategy.simplify import pruning

FLIP = np.array([[0.9, 0.1], [0.1, 0.9]])


@dataclass(frozen=True)
class NoisyParity(Gate):
    shape: np.ndarray

    def chain(self):
        xor, n = np.array([np.eye(2), 1 - np.eye(2)]), len(self.shape)
        return Chain.of([xor[:1], *[xor] * (n - 2), FLIP[:, :, None]], [*range(1, n), 0])


class ParityCPD(TabularCPD):
    """It has no table."""

    def __init__(self, variable, parents):
        self.variable, self.variable_card, self.variables = variable, 2, [variable, *parents]
        self.cardinality, self.state_names = np.full(len(self.variables), 2), {v: [0, 1] for v in self.variables}

    def as_gate(self, numbers):
        return NoisyParity(self.cardinality)

    def to_tabular(self):
        n = len(self.variables) - 1
        return TabularCPD(
            self.variable, 2, FLIP[:, np.indices([2] * n).sum(axis=0).ravel() % 2], self.variables[1:], [2] * n
        )


class Enumeration(Method):
    """It takes gates as they are, and claims a small error so that it is judged like any approximation."""

    answers = frozenset({Kind.MARGINALS, Kind.LOG_Z, Kind.SAMPLES})

    def offer(self, allowance, job):
        return None if self.spent else Offer("enumeration", 1.0, self.run, 1, self.single_variables)

    def run(self, job):
        model, question, self.spent = self.model, self.problem.question, 1.0
        states = np.indices(model.cards).reshape(model.n_variables, -1)
        logs = sum(model.log_table(k)[tuple(states[scope])] for k, scope in enumerate(model.scope_lists))
        log_z = np.logaddexp.reduce(logs)
        p, diagnostics, errors = np.exp(logs - log_z), Diagnostics("enumeration"), np.full(model.n_variables, 1e-13)
        marginals = np.log(np.concatenate([np.bincount(own, p) for own in states]))
        if question.kind is Kind.LOG_Z:
            return LogPartition(diagnostics, log_z, errors=errors[:1])
        if question.kind is Kind.SAMPLES:
            draw = lambda n, rng, job: Drawn(states.T[rng.choice(len(p), n, p=p)])  # noqa: E731
            return Samples(diagnostics, draw, log_marginals=marginals, errors=errors)
        return Marginals(diagnostics, log_marginals=marginals, errors=errors)


@pytest.fixture
def case(monkeypatch):
    monkeypatch.setattr(
        table, "ADDED", [Entry("enumeration", Enumeration, Role.CHECK, Effort(first_share=0.1), wants=())]
    )
    monkeypatch.setattr("pgmpy_glc.strategy.simplify.gates._SMALL_GATE", 0)  # else the sampler has nothing left to do
    monkeypatch.setattr(pruning, "_SMALL_MODEL", 0)
    rng = np.random.default_rng(0)
    bits = [TabularCPD(k, 2, [[p], [1 - p]]) for k, p in enumerate(rng.uniform(0.6, 0.95, 7))]
    model = of_cpds([*bits, *(ParityCPD(7 + k, rng.choice(7, 4, replace=False).tolist()) for k in range(9))])
    evidence = {7: 1, 8: 0, 9: 1, 10: 1, 13: 0, 14: 0, 15: 1, 2: 0}
    return model, evidence, BruteForce(tabular(model), evidence)


@pytest.mark.parametrize("methods", ["enumeration", ("enumeration", "sampling"), None])
def test_they_take_part_in_marginals_log_z_and_samples(case, methods):
    (model, evidence, truth), name = case, "enumeration" if methods else "exact"
    engine = with_budget(GLCInference(model, methods=methods), approximate=1e9, extended=1e9)
    posterior, log_z = engine.posterior(evidence), engine.log_partition_estimate(evidence)
    assert (posterior.method, log_z.method) == (name, name)
    assert any("Gibbs sampling" in note for note in posterior.notes) == isinstance(methods, tuple)
    assert_close(posterior, truth.marginals(), 1e-12)
    assert log_z.value == pytest.approx(truth.log_z)
    with pytest.warns(AccuracyWarning, match=name) if methods else nullcontext():
        samples = engine.sample(5000, evidence)
    assert fit(samples[[0, 1, 11, 12]], truth.joint([0, 1, 11, 12])) > 1e-3


def test_the_gate_serves_named_methods_interventions_and_pickles(case):
    model, evidence, truth = case
    by_tables = LoopyBPInference(tabular(model)).posterior(evidence).marginals
    assert_close(LoopyBPInference(model).posterior(evidence), {name: each.values for name, each in by_tables.items()})
    engine = pickle.loads(pickle.dumps(GLCInference(model)))
    assert_close(engine.posterior(evidence), truth.marginals(), 1e-12)
    np.testing.assert_allclose(engine.query([0], do={7: 1}).values, model.cpds[0].values)


def test_a_method_without_the_joints_of_factors_is_passed_over(case):
    model, evidence, truth = case
    engine = GLCInference(model, methods=("enumeration", "mps"))
    for joint in engine.factor_marginals(evidence):
        np.testing.assert_allclose(joint.values, truth.joint(joint.variables), atol=1e-6)
