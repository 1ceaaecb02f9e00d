"""`mutual_information` against brute force."""

import networkx as nx
import numpy as np
import pytest
from builders import gated_case, of_cpds, on_graph, random_case, seeds, tabular
from hypothesis import given, settings
from oracles import BruteForce
from pgmpy.factors.discrete import TabularCPD

from pgmpy_glc import AccuracyWarning, ConvergenceWarning, GLCInference, ImpossibleEvidenceError, LoopyBPInference
from pgmpy_glc.datasets import ising_grid
from pgmpy_glc.strategy.base import Strategy


def bits(joint):
    used = joint > 0
    return float((joint[used] * np.log2(joint[used] / np.outer(joint.sum(axis=1), joint.sum(axis=0))[used])).sum())


def assert_right(found, truth, target, atol=1e-9):
    assert found.to_dict() == pytest.approx(
        {v: bits(truth.joint([target, v])) for v in truth.free if v != target}, abs=atol
    )
    assert found.is_monotonic_decreasing and (found >= 0).all()


@given(seeds)
def test_any_model_with_evidence_and_virtual_evidence(seed):
    model, evidence, virtual = random_case(seed)
    truth = BruteForce(model, evidence, virtual)
    target = truth.free[seed % len(truth.free)]
    if truth.possible:
        assert_right(GLCInference(model).mutual_information(target, None, evidence, virtual), truth, target)
    else:
        with pytest.raises(ImpossibleEvidenceError):
            GLCInference(model).mutual_information(target, None, evidence, virtual)


@settings(max_examples=20)
@given(seeds)
def test_gates(seed):
    model, evidence = gated_case(seed, zeros=0)
    target = (truth := BruteForce(tabular(model), evidence)).free[-1]
    assert_right(GLCInference(model).mutual_information(target, evidence=evidence), truth, target)


def test_an_intervention_cuts_what_flows_through_a_variable(asia):
    engine = GLCInference(asia)
    assert engine.mutual_information("smoke", ["dysp"], {"either": "no"}).item() > 0.01
    found = engine.mutual_information("smoke", do={"either": "no", "bronc": "yes"})
    assert found.index[0] == "lung" and found.iloc[1:].max() < 1e-12 and "bronc" not in found


def test_the_target_itself_gets_its_entropy(asia):
    assert GLCInference(asia).mutual_information("smoke", ["asia", "smoke"]).to_dict() == pytest.approx(
        {"smoke": 1, "asia": 0}
    )


def test_it_takes_one_run_for_the_target_and_one_for_each_state(monkeypatch):
    runs, marginals = [], Strategy.marginals
    monkeypatch.setattr(Strategy, "marginals", lambda *given: runs.append(given[1].evidence) or marginals(*given))
    GLCInference(on_graph(nx.cycle_graph(9), cards=(3,))).mutual_information(4)
    assert runs == [{}, {4: 0}, {4: 1}, {4: 2}]


def test_approximate_methods_come_close_or_warn():
    model = on_graph(nx.complete_graph(9), cards=(2,))
    assert_right(
        GLCInference(model, methods="sampling", target_error=0.004).mutual_information(0), BruteForce(model), 0, 3e-3
    )
    with pytest.warns(ConvergenceWarning, match="did not settle"):
        LoopyBPInference(model, max_iter=1).mutual_information(0)
    with pytest.warns(AccuracyWarning, match=r"probabilities behind it is \d.*above target_error"):
        GLCInference(ising_grid(8), methods="sampling", target_error=1e-9, time_limit=0.3).mutual_information(0)


def test_names_that_are_tuples_stay_so():
    first, second = ("x", 0), ("x", 1)
    model = of_cpds([TabularCPD(first, 2, [[0.5], [0.5]]), TabularCPD(second, 2, np.eye(2), [first], [2])])
    assert list(GLCInference(model).mutual_information(first).items()) == [(second, pytest.approx(1))]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("lungs",), "Did you mean 'lung'"),
        ((["lung"],), "no variable"),
        (("lung", None, {"lung": "yes"}), "target 'lung' is observed"),
        (("lung", ["xray"], {"xray": "yes"}), "Found in both"),
        (("lung", "xray"), "must be a list"),
    ],
)
def test_bad_input(asia, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        GLCInference(asia).mutual_information(*arguments)
