"""The short way for the queries of small models."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from builders import bayesian_network, network, random_case, seeds
from hypothesis import given
from hypothesis import strategies as st
from oracles import BruteForce

from pgmpy_glc import GLCInference, ImpossibleEvidenceError, TableSizeError
from pgmpy_glc.datasets import ising_grid
from pgmpy_glc.strategy.default import Default
from pgmpy_glc.strategy.prepared import PreparedModel


def random_network(rng, n=8, rounding=0.0):
    cards, tables = rng.choice([2, 3, 9], n, p=[0.6, 0.3, 0.1]), []
    for child in range(n):
        parents = rng.choice(child, min(child, rng.integers(4)), replace=False).tolist()
        columns = np.moveaxis(rng.dirichlet(np.ones(cards[child]), tuple(cards[parents])), -1, 0)
        tables.append(([child, *parents], columns * (1 + rounding * rng.random(columns.shape))))
    return bayesian_network(range(n), tables)


def random_question(model, rng):
    order, n_wanted = rng.permutation(len(model)).tolist(), rng.integers(1, 4)
    seen = order[n_wanted : n_wanted + rng.integers(4)]
    return order[:n_wanted], {v: int(rng.integers(model.get_cardinality(v))) for v in seen}


@given(seeds, st.sampled_from([0.0, 1e-7, 1e-3]))
def test_one_query_after_another(seed, rounding):
    """Rounded columns do not count as barren, so that a query agrees with `posterior`."""
    rng = np.random.default_rng(seed)
    engine = GLCInference(model := random_network(rng, rounding=rounding))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Default, "_solve", None)
        for wanted, evidence in (random_question(model, rng) for _ in range(5)):
            truth = BruteForce(model, evidence)
            np.testing.assert_allclose(engine.query(wanted, evidence).values, truth.joint(wanted), atol=1e-13)
            for variable, factor in engine.query(wanted, evidence, joint=False).items():
                np.testing.assert_allclose(factor.values, truth.joint([variable]), atol=1e-13)


@given(seeds, st.sampled_from([1.0, 100.0]), st.booleans())
def test_both_ways_with_zeros_and_extreme_numbers(seed, scale, is_short):
    model, evidence, _ = random_case(seed, scale)
    wanted = (truth := BruteForce(model, evidence)).free[::-2]
    with pytest.MonkeyPatch.context() as patch:
        if not is_short:
            patch.setattr(PreparedModel, "suits", lambda _: False)
        if wanted and truth.possible:
            found = GLCInference(model).query(wanted, evidence)
            np.testing.assert_allclose(found.values, truth.joint(wanted), atol=1e-10)
        elif wanted:
            with pytest.raises(ImpossibleEvidenceError):
                GLCInference(model).query(wanted, evidence)


def test_impossible_evidence_in_another_component():
    engine = GLCInference(network([([0], [1, 2]), ([1, 2], np.eye(2))]))
    with pytest.raises(ImpossibleEvidenceError):
        engine.query([0], {1: 0, 2: 1})
    np.testing.assert_allclose(engine.query([0], {1: 1, 2: 1}).values, [1 / 3, 2 / 3])


def test_a_variable_that_only_barren_factors_have():
    engine = GLCInference(network([([0, 1], [[0.2, 0.6], [0.8, 0.4]]), ([2], [1, 3])]))
    np.testing.assert_allclose(engine.query([1]).values, [0.5, 0.5])
    np.testing.assert_allclose(engine.query([0]).values, [0.4, 0.6])
    np.testing.assert_allclose(engine.query([2], {1: 0}).values, [0.25, 0.75])


def test_the_limit_on_tables_holds(alarm):
    with pytest.raises(TableSizeError):
        GLCInference(alarm, max_table_size=16).query(["HR", "CO", "BP"])


def test_a_loop_over_the_variables_shares_one_run(monkeypatch):
    engine, runs, solve = GLCInference(ising_grid(12)), [], Default._solve
    monkeypatch.setattr(Default, "_solve", lambda *given: runs.append("whole") or solve(*given))
    monkeypatch.setattr(PreparedModel, "_contract", lambda *_: runs.append("short") or [np.array([0.5, 0.5])])
    engine.query([1], {0: 1}).values[:] = 0  # the caller's own copy
    assert [engine.query([variable], {0: 1}).values.sum().round(9) for variable in range(1, 9)] == [1] * 8
    assert runs == ["short", "whole"]


def test_threads_share_an_engine():
    rng = np.random.default_rng(0)
    engine = GLCInference(model := random_network(rng, n=30))
    questions = [random_question(model, rng) for _ in range(300)]
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda question: engine.query(*question).values, questions))
    for question, answer in zip(questions, answers, strict=True):
        np.testing.assert_array_equal(engine.query(*question).values, answer)
