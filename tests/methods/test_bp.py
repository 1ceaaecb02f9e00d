"""BP's kernel: plain numbers, logarithms where those fail, wide tables, shared tables and threads."""

import networkx as nx
import numpy as np
import pytest
from builders import network, on_graph, on_scopes, seeds, tangle
from hypothesis import given
from hypothesis import strategies as st
from oracles import BruteForce, assert_close, plain_bp, tables_of, values

from pgmpy_glc import ImpossibleEvidenceError, LoopyBPInference
from pgmpy_glc.io.from_pgmpy import convert
from pgmpy_glc.methods.bp import schedule
from pgmpy_glc.methods.bp.beliefs import Beliefs
from pgmpy_glc.methods.bp.method import run_bp
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.model.sharing import with_shared_tables
from pgmpy_glc.native.arrays import Ragged, ints
from pgmpy_glc.runtime import driver
from pgmpy_glc.runtime.job import Job


@given(seeds, st.sampled_from([(2,), (2, 3), (2, 7, 8, 9), (3, 33, 40)]), st.sampled_from([None, 0.3]))
def test_the_fixed_point_is_that_of_plain_bp(seed, cards, damping):
    model = tangle(seed, 5, 5, strength=0.3, cards=cards)
    beliefs, log_z = plain_bp(tables_of(model))
    engine = LoopyBPInference(model, tol=1e-12, damping=damping)
    assert_close(engine.posterior(), beliefs, 1e-10)
    assert engine.log_partition() == pytest.approx(log_z, abs=1e-9)


@given(seeds, st.sampled_from([1.0, 60.0, 2000.0]), st.sampled_from([0.0, 0.2]), st.sampled_from([2, 3, 9]))
def test_one_sweep_solves_a_tree_however_small_its_probabilities(seed, scale, zeros, widest):
    """In logarithms, so that the least probabilities count too."""
    rng, scopes, n = np.random.default_rng(seed), [[0]], 1
    while n < 9:
        extra = min(int(rng.integers(1, widest)), 9 - n)
        scopes.append(rng.permutation([int(rng.integers(n)), *range(n, n := n + extra)]).tolist())
    scopes, cards = scopes + [[v] for v in range(n)], rng.choice([2, 3, 9], n, p=[0.7, 0.25, 0.05])
    logs = [np.where(rng.random(cards[s]) < zeros, -np.inf, scale * rng.normal(size=cards[s])) for s in scopes]
    for table in logs:
        table.flat[0] = 0.0
    model = FactorModel(ints(cards), Ragged.of(scopes), np.concatenate(logs, axis=None))
    grid = np.indices(cards, sparse=True)
    joint = sum(table[tuple(grid[v] for v in scope)] for scope, table in zip(scopes, logs, strict=True))
    truth = [np.logaddexp.reduce(np.moveaxis(joint, v, 0).reshape(cards[v], -1), axis=1) for v in range(n)]
    run, log_z = run_bp(model, Job(max_iter=1)), np.logaddexp.reduce(truth[0])
    np.testing.assert_allclose(run.log_marginals, np.concatenate(truth) - log_z, atol=1e-9)
    assert run.log_z() == pytest.approx(log_z, abs=1e-8)


def test_a_wide_table_in_a_loop():
    model = on_scopes([range(9), [0, 9], [9, 4], [8, 2], *([v] for v in range(10))], strength=0.7)
    assert_close(LoopyBPInference(model, tol=1e-12).posterior(), plain_bp(tables_of(model))[0], 1e-10)


@pytest.mark.parametrize("card", [2, 3])
def test_a_hub_whose_product_leaves_the_range_and_comes_back(card):
    link, fields = np.eye(card) * 0.999 + 0.001, [np.eye(card)[k // 200] + 1e-9 for k in range(200 * card)]
    tables = [(scope, table) for v, field in enumerate(fields, 1) for scope, table in (([0, v], link), ([v], field))]
    found = LoopyBPInference(network([([0], np.arange(1, card + 1)), *tables])).query([0]).values
    np.testing.assert_allclose(found, np.arange(1, card + 1) / np.arange(1, card + 1).sum(), atol=1e-9)


def test_a_contradiction_is_found():
    with pytest.raises(ImpossibleEvidenceError):
        LoopyBPInference(network([([0, 1], np.eye(2)), ([1, 2], np.eye(2))])).posterior({0: 0, 2: 1})


def test_tables_of_equal_entries_and_other_shapes_are_not_confused():
    entries, rng = np.random.default_rng(0).random(128 * 64) + 0.5, np.random.default_rng(1)
    tables = [([v, v + 1], entries.reshape((64, 128) if v % 2 else (128, 64))) for v in range(12)]
    tables += [([v], rng.random(64 if v % 2 else 128)) for v in range(13)]
    assert convert(network(tables))[0].shared_starts is not None
    assert_close(LoopyBPInference(network(tables)).posterior(), plain_bp(tables)[0], 1e-10)


@pytest.mark.parametrize("graph", [nx.grid_2d_graph(12, 12), nx.random_regular_graph(3, 100, 0), nx.path_graph(200)])
def test_results_do_not_depend_on_threads(monkeypatch, graph):
    model = on_graph(graph)
    whole = LoopyBPInference(model, tol=1e-12).posterior()
    monkeypatch.setattr(schedule, "_LEG_COST", 2000)
    most_at_once = max(map(len, schedule.tour_of(convert(model)[0])[1]))
    one, three = (LoopyBPInference(model, tol=1e-12, n_jobs=n_jobs).posterior() for n_jobs in (1, 3))
    assert_close(one, values(three), 0)
    assert_close(one, values(whole), 1e-10)
    assert (most_at_once, one.iterations) == (1, 2) if nx.is_tree(graph) else most_at_once > 1


@pytest.mark.parametrize("damping", [None, 0.5])
def test_messages_too_many_to_extrapolate(monkeypatch, damping):
    model = on_graph(nx.grid_2d_graph(5, 5), strength=1.0)
    expected = values(LoopyBPInference(model).posterior())
    monkeypatch.setattr(driver, "_MOST_EXTRAPOLATED", 10)
    monkeypatch.setattr(driver, "_extrapolate", None)
    assert_close(LoopyBPInference(model, damping=damping).posterior(), expected, 1e-7)


@given(seeds)
def test_the_dependence_of_a_binary_pair_is_its_correlation(seed):
    model = on_scopes([[0, 1], [0], [1]], seed, strength=1.0, cards=(2,))
    joint, numbered = BruteForce(model).joint([0, 1]), with_shared_tables(convert(model)[0])
    correlation = np.linalg.det(joint) / np.sqrt(joint.sum(axis=0).prod() * joint.sum(axis=1).prod())
    found = Beliefs(numbered, run_bp(numbered, Job()).messages).dependence()
    np.testing.assert_allclose(found, [abs(correlation)] * 2 + [0, 0], atol=1e-7)
