"""The planner: exact where it can be, and far better than BP where it cannot."""

import os
import subprocess
import sys
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from builders import bayesian_network, network, on_graph, seeds, tangle, with_budget, without_exact
from hypothesis import given, settings
from oracles import BruteForce, assert_close, distances, error, tables_of, values

from pgmpy_glc import AccuracyWarning, ConvergenceWarning, GLCInference, LCBPInference, LoopyBPInference
from pgmpy_glc.contraction.running import cutset
from pgmpy_glc.datasets import ising_grid, random_regular
from pgmpy_glc.errors import OutOfTime
from pgmpy_glc.methods.exact import components
from pgmpy_glc.methods.exact import method as exact
from pgmpy_glc.runtime import job
from pgmpy_glc.runtime.clock import Deadline


def glc_only(model, approximate=1e9, **options):
    """Loop correction with its check, where boundary MPS would otherwise win."""
    return without_exact(model, approximate, ("sampling", "glc"), **options)


@pytest.fixture(scope="module")
def grid():
    model = ising_grid(14, coupling=0.7, seed=1)
    return model, values(GLCInference(model).posterior())


@pytest.mark.parametrize("max_table_size", [2**9, 2**24])
def test_exact_within_the_table_limit(max_table_size):
    model = on_graph(nx.complete_graph(15), cards=(2,))
    engine, truth = GLCInference(model, max_table_size=max_table_size), BruteForce(model)
    plan = engine.plan()
    assert plan.exact
    assert plan.largest_table <= max_table_size
    assert engine.posterior().exact
    assert_close(engine.posterior(), truth.marginals(), 1e-12)
    assert engine.log_partition() == pytest.approx(truth.log_z)
    np.testing.assert_allclose(engine.query([3, 1]).values, truth.joint([3, 1]))


def test_loop_corrections_beat_bp_a_hundredfold(grid):
    model, truth = grid
    posterior = glc_only(model).posterior()
    assert (posterior.converged, posterior.exact) == (True, False)
    assert posterior.residual_history[-1] == posterior.residual <= 1e-9
    assert error(posterior, truth) < error(LoopyBPInference(model).posterior(), truth) / 100


def test_the_indicator_ranks_the_errors(grid):
    model, truth = grid
    posterior = glc_only(model).posterior()
    ranks = [
        np.argsort(np.argsort(each)) for each in (distances(posterior, truth), list(posterior.error_indicator.values()))
    ]
    assert np.corrcoef(*ranks)[0, 1] > 0.6
    assert LoopyBPInference(model).posterior().error_indicator is None


def test_cheap_components_stay_exact(grid):
    extra = [([f"x{v}" for v in scope], table) for scope, table in tables_of(tangle(0))]
    engine = without_exact(network(tables_of(grid[0]) + extra), methods=("exact", "glc", "sampling"))
    with_budget(engine, exact=1e5)
    truth = BruteForce(network(extra))
    assert not engine.posterior().exact
    assert_close({v: engine.posterior().marginals[v].values for v in truth.free}, truth.marginals(), 1e-12)
    np.testing.assert_allclose(engine.query(["x1", "x0"]).values, truth.joint(["x1", "x0"]))
    assert engine.log_partition() == pytest.approx(truth.log_z + GLCInference(grid[0]).log_partition(), abs=2e-3)


def test_chains_and_trees_are_summed_out_and_filled_in():
    graph = nx.grid_2d_graph(12, 12)
    for k, (a, b) in enumerate(list(graph.edges)):
        graph.remove_edge(a, b)
        graph.add_edges_from([(a, k), (k, b), (k, f"leaf{k}")])
    model = on_graph(graph, strength=1.5, cards=(2,))
    posterior, truth = glc_only(model).posterior(), values(GLCInference(model).posterior())
    assert any("Sum out" in note for note in posterior.notes)
    assert error(posterior, truth) < error(LoopyBPInference(model).posterior(), truth) / 30


def test_map_of_thousands_of_variables_is_exact_on_a_chain():
    model = network([([0], [1, 1.01]), *(([k, k + 1], [[1, 2], [2, 1]]) for k in range(3000))])
    assert list(GLCInference(model).map_query().values()) == [1, 0] * 1500 + [1]


def test_what_cannot_affect_the_query_is_dropped():
    rng, n = np.random.default_rng(0), 400
    scopes = [[k, *rng.choice(k, min(k, 3), replace=False).tolist()] for k in range(n)]
    tables = [(scope, np.moveaxis(rng.dirichlet([1, 1], size=[2] * (len(scope) - 1)), -1, 0)) for scope in scopes]
    engine, truth = GLCInference(bayesian_network(range(n), tables)), BruteForce(network(tables[:12]), {11: 1})
    np.testing.assert_allclose(engine.query([9, 2], {11: 1}).values, truth.joint([9, 2]), atol=1e-12)
    assert tuple(engine.map_query([9, 2], {11: 1}).values()) == np.unravel_index(truth.joint([9, 2]).argmax(), (2, 2))


@pytest.mark.parametrize("graph", [nx.wheel_graph(301), nx.complete_bipartite_graph(3, 64)], ids=["hub", "2**64"])
def test_large_blankets_get_an_answer(graph):
    model = on_graph(graph, strength=0.3, cards=(2,))
    truth = values(GLCInference(model).posterior())
    engine = LCBPInference(model)
    posterior = engine.posterior()
    assert posterior.converged
    assert posterior.method.startswith("LCBP")
    assert error(posterior, truth) < error(LoopyBPInference(model).posterior(), truth)


def test_joints_map_and_log_z_beyond_exact_inference(grid):
    model, wanted = grid[0], [90, 91, 105, 20]
    rough, precise = glc_only(model), GLCInference(model)
    np.testing.assert_allclose(rough.query(wanted).values, precise.query(wanted).values, atol=3e-3)
    bethe_error = abs(LoopyBPInference(model).log_partition() - precise.log_partition())
    assert abs(rough.log_partition() - precise.log_partition()) < bethe_error / 30

    def score(states):
        return sum(np.log(table[tuple(states[v] for v in scope)]) for scope, table in tables_of(model))

    one_by_one = {v: marginal.argmax() for v, marginal in grid[1].items()}
    assert score(one_by_one) < score(rough.map_query()) <= score(precise.map_query()) + 1e-9


@settings(max_examples=3)
@given(seeds)
def test_decimation_respects_zeros(seed):
    graph = nx.random_regular_graph(3, 80, seed)
    model = network([(edge, 1 - np.eye(3)) for edge in graph.edges])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*did not settle", ConvergenceWarning)
        warnings.filterwarnings("ignore", "The answer may be far off", AccuracyWarning)
        colours = glc_only(model, approximate=1e7).map_query()
    assert all(colours[a] != colours[b] for a, b in graph.edges)


def test_unsettled_sweeps_warn_with_the_residual(grid):
    engine = GLCInference(grid[0], regions="variable", cavity="uniform", max_iter=3)
    for _ in range(2):  # a cached answer warns too
        with pytest.warns(ConvergenceWarning, match=r"residual 0\.\d+ after 3 sweeps"):
            posterior = engine.posterior()
    assert (posterior.converged, posterior.iterations) == (False, 3)


def test_the_fields_describe_a_fallback_as_the_warning_does():
    model = ising_grid(14, coupling=1.2, seed=2)
    limit = LoopyBPInference(model).posterior().iterations + 2
    with pytest.warns(ConvergenceWarning, match="did not settle.*before any sweep") as caught:
        posterior = without_exact(model, 1e8, "glc", max_iter=limit).posterior()
    message = str(caught[0].message)
    assert "without sweeps" in posterior.method
    assert not posterior.converged
    assert f"residual {posterior.residual:.3g} after {posterior.iterations} sweeps" in message
    assert (len(caught), message.count("GLC"), message.count(". ")) == (1, 1, 0)


def test_unconverged_cavity_runs_are_counted():
    with pytest.warns(ConvergenceWarning):
        assert LCBPInference(ising_grid(6), cavity="full", max_iter=2).posterior().unconverged_cavities > 100


def test_damping_settles_a_frustrated_model():
    model = random_regular(20, 6, coupling=1.5, field=0.3, seed=8)
    with pytest.warns(ConvergenceWarning, match="did not settle"):
        assert LoopyBPInference(model, damping=0, max_iter=1000).posterior().residual > 1e-3
    chosen, given = (LoopyBPInference(model, damping=damping).posterior() for damping in (None, 0.5))
    assert (chosen.converged, given.converged) == (True, True)
    assert "damped" in chosen.notes[0]


def test_lcbp_converges_when_only_its_messages_drift(alarm):
    evidence = {"BP": "LOW", "HRBP": "HIGH", "SAO2": "LOW", "EXPCO2": "LOW"}
    posterior = LCBPInference(alarm, cavity="full").posterior(evidence)
    assert error(posterior, values(GLCInference(alarm).posterior(evidence))) < 1e-4


@pytest.mark.parametrize(
    "options", [{}, {"regions": "loop", "cavity": "local"}, {"cavity": "full"}, {"regions": "factor"}]
)
@pytest.mark.parametrize("checks", [0, 3, 30, 100, 300])
def test_an_answer_comes_back_whenever_time_runs_out(monkeypatch, options, checks):
    """The clock is simulated: each look at it takes one tick."""
    ticks = iter(range(10**9))
    monkeypatch.setattr("pgmpy_glc.runtime.clock.now", lambda: next(ticks) * 0.1 / (checks * 4 + 1))
    engine = GLCInference(random_regular(200, coupling=0.5), time_limit=0.1, n_jobs=1, **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        posterior = engine.posterior()
        assert posterior.converged == all("No converged" not in str(each.message) for each in caught)
        assert engine.query([0, 100, 150]).values.sum() == pytest.approx(1)
        assert len(engine.map_query()) == 200
        assert np.isfinite(engine.log_partition())
    np.testing.assert_allclose([marginal.sum() for marginal in values(posterior).values()], 1)


def test_cancelling_a_deadline_reaches_its_children():
    parent = Deadline()
    child = Deadline(1000, parent)
    child.check()
    parent.cancel()
    with pytest.raises(OutOfTime):
        child.check()


def test_plan_runs_nothing_and_prints_its_cost(monkeypatch):
    for name in (
        "methods.bp.passing._visit",
        "contraction.running.program._KERNELS",
        "methods.glc.corrector._visit_groups",
    ):
        monkeypatch.setattr(f"pgmpy_glc.{name}", None)
    plan = GLCInference(ising_grid(40)).plan({0: 1})
    assert not plan.exact
    assert {v for region in plan.regions for v in region} <= set(range(1, 1600))
    assert all(
        word in str(plan) for word in ("GLC+(loop 4", "Largest table", "operations", "leaves 1,599 of the variables")
    )


def test_repeated_queries_reuse_work(alarm, usual_way, monkeypatch):
    calls = []
    for module, name in ((exact, "sum_over_cutset"), (components, "compile_over_cutset")):
        original = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, _f=original, _n=name, **k: calls.append(_n) or _f(*a, **k))
    engine = GLCInference(alarm)
    engine.query(["HR"], {"BP": "LOW"})
    engine.query(["CO"], {"BP": "LOW"})
    engine.posterior({"BP": "LOW"})
    engine.query(["HR"], {"BP": "HIGH"})
    assert calls == ["compile_over_cutset", "sum_over_cutset", "sum_over_cutset"]


@pytest.mark.parametrize(
    ("side", "options", "stage"),
    [(17, {"max_table_size": 2**12}, "_sum_some"), (13, {"regions": "factor", "cavity": "full"}, "_run")],
)
def test_results_do_not_depend_on_threads(monkeypatch, side, options, stage):
    model, spread, spread_out = ising_grid(side, coupling=0.5), job.spread, []
    monkeypatch.setattr(job, "spread", lambda work, *rest: spread_out.append(work.__name__) or spread(work, *rest))
    one = values(GLCInference(model, n_jobs=1, **options).posterior())
    assert spread_out == []
    assert_close(GLCInference(model, n_jobs=2, **options).posterior(), one, 0)
    assert stage in spread_out


def test_results_do_not_depend_on_the_hash_seed():
    program = """
from pgmpy_glc import *
from pgmpy_glc.datasets import load_network
model = load_network("alarm")
sets = [{"HR", "CO", "BP"}, {"CO", "TPR"}]
for options in ({}, {"regions": "loop", "cavity": "full"}, {"regions": sets, "cavity": "uniform"}):
    print(GLCInference(model, **options).query({"HR", "PVSAT"}, {"BP": "LOW"}).values.tobytes().hex())
"""
    runs = [
        subprocess.Popen(
            [sys.executable, "-W", "ignore", "-c", program],
            env={**os.environ, "PYTHONHASHSEED": seed},
            stdout=subprocess.PIPE,
        )
        for seed in "12"
    ]
    outputs = [run.communicate()[0] for run in runs]
    assert outputs[0] == outputs[1]
    assert len(outputs[0].split()) == 3


@pytest.fixture(scope="module")
def wide_network():
    """Two hundred variables with three random parents each: too wide as a whole, but not for a few early ones."""
    rng = np.random.default_rng(0)
    scopes = [[k, *rng.choice(k, min(k, 3), replace=False).tolist()] for k in range(200)]
    tables = [(scope, np.moveaxis(rng.dirichlet([1, 1], size=[2] * (len(scope) - 1)), -1, 0)) for scope in scopes]
    return bayesian_network(range(200), tables), network(tables[:16])


def test_every_kind_of_query_is_pruned_alike(wide_network):
    engine, rows = GLCInference(wide_network[0]), [{14: 1, 3: 0}, {14: 0}, {9: 1, 3: 1}]
    found = engine.predict_probability(pd.DataFrame(rows), [15, 9]).to_numpy()
    for row, evidence in zip(found, rows, strict=True):
        truth = BruteForce(wide_network[1], evidence)
        np.testing.assert_allclose(row, [*truth.joint([15]), *truth.joint([9])], atol=1e-12)
        np.testing.assert_allclose(engine.query([15], evidence).values, row[:2], atol=1e-12)
        assert engine.log_partition(evidence) == pytest.approx(truth.log_z, abs=1e-12)


def test_the_maximum_is_exact_where_the_marginals_are():
    """A ferromagnet whose spins are relabelled at random: one known state has the largest entry of every table."""
    rng, graph = np.random.default_rng(0), nx.convert_node_labels_to_integers(nx.grid_2d_graph(21, 21))
    best = rng.integers(2, size=len(graph))
    tables = [([a, b], 1 + rng.random() * np.roll(np.eye(2), best[a] ^ best[b], 0)) for a, b in graph.edges]
    engine = GLCInference(network([([0], 1 + np.eye(2)[best[0]]), *tables]))
    (found,) = engine.explanations()
    assert (engine.plan().exact, found.optimal, found.states) == (True, True, dict(enumerate(best)))


def test_exact_inference_that_cannot_finish_leaves_time_for_loop_corrections(monkeypatch):
    """The clock is simulated: only the tasks of exact inference take time, and too much."""
    clock, sum_some = [0.0], cutset._sum_some

    def slow(*arguments):
        clock[0] += 1
        return sum_some(*arguments)

    monkeypatch.setattr("pgmpy_glc.runtime.clock.now", lambda: clock[0])
    monkeypatch.setattr(cutset, "_sum_some", slow)
    engine = GLCInference(ising_grid(20, coupling=0.3), time_limit=8, max_table_size=2**16, n_jobs=1)
    with_budget(engine, approximate=1e9, exact=2e10, extended=1e9)
    posterior = engine.posterior()
    assert np.mean(list(posterior.error_indicator.values())) < 1e-4
    assert "too short for exact" in posterior.notes[0]
    assert clock[0] <= 2
