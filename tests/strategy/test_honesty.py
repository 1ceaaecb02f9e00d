"""The default checks loop correction, takes over where it fails, and warns when it is still unsure."""

import json
import pickle
import re
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from builders import problem_of, spin_glass, without_exact
from oracles import error, values

from pgmpy_glc import AccuracyWarning, ConvergenceWarning, GLCInference, LoopyBPInference, io
from pgmpy_glc.cli import main
from pgmpy_glc.methods.base import Kind
from pgmpy_glc.methods.bp.method import run_bp
from pgmpy_glc.methods.loop_series.method import LoopSeries
from pgmpy_glc.methods.mixture.method import Mixture
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.default import Default


def estimated(posterior):
    return np.mean(list(posterior.error_indicator.values()))


@pytest.fixture(scope="module")
def two_modes():
    model = spin_glass(nx.random_regular_graph(4, 70, 0), coupling=0.7, field=0.05, ferro=True)
    return model, values(GLCInference(model).posterior())


def test_a_missed_mode_is_noticed(two_modes, monkeypatch):
    model, truth = two_modes
    named = GLCInference(model, regions="variable", cavity="local", cavity_radius=1).posterior()
    assert error(named, truth) > 0.1 > 100 * estimated(named)
    monkeypatch.setattr(Mixture, "offer", lambda *_: None)
    posterior = without_exact(model, methods=("sampling", "glc")).posterior()
    assert posterior.method in ("Gibbs sampling", "parallel tempering")
    assert error(posterior, truth) < min(0.01, 5 * estimated(posterior))


def test_loop_correction_across_modes_beats_sampling(two_modes):
    model, truth = two_modes
    engine = without_exact(model, 2e9)
    posterior = engine.posterior()
    assert "across 2 modes" in posterior.method
    assert error(posterior, truth) < 1e-4
    problem = problem_of(model, Kind.LOG_Z)
    first = run_bp(problem.model, Job())
    mixed = Mixture(replace(problem, bp=lambda: first), LoopSeries, None).offer(2e9, Job()).run(Job())
    assert mixed.value == pytest.approx(GLCInference(model).log_partition(), abs=0.02)


def test_loop_correction_answers_where_it_is_right():
    model = spin_glass(nx.random_regular_graph(3, 130, 0), coupling=0.6)
    posterior = without_exact(model).posterior()
    found = error(posterior, values(GLCInference(model).posterior()))
    assert posterior.method.startswith("GLC")
    assert any("Gibbs sampling" in note for note in posterior.notes)
    assert found < 1e-5
    assert found / 10 < estimated(posterior) < 10 * found


@pytest.fixture(scope="module")
def glass():
    return spin_glass(nx.random_regular_graph(6, 300, 0), coupling=2)


@pytest.mark.parametrize(
    "ask",
    [
        lambda engine: engine.posterior(),
        lambda engine: engine.query(range(20), joint=False),
        lambda engine: engine.query([0, 1, 2]),
        lambda engine: engine.map_query([0, 1, 2]),
        lambda engine: engine.predict_probability(pd.DataFrame({0: [0, 1]})),
        lambda engine: engine.log_partition(),
        lambda engine: engine.log_partition_estimate(),
    ],
)
def test_every_query_warns_once_with_the_figure(glass, ask):
    engine = without_exact(glass, 2e8, "sampling")
    for _ in range(2):
        with pytest.warns(
            AccuracyWarning, match=r"estimated (mean error|error of log Z|error of the joint) is (up to )?\d"
        ) as caught:
            ask(engine)
        assert (len(caught), caught[0].filename) == (1, __file__)


def test_a_joint_has_the_errors_of_all_its_runs(monkeypatch):
    """The marginals are exact, but the runs under a condition get so little of the budget that they are sampled."""
    model = spin_glass(nx.random_regular_graph(3, 110, 0), coupling=6, field=0.1)
    truth = GLCInference(model).query(range(6)).values
    engine, sampler = GLCInference(model), without_exact(model, 6e7, "sampling")._solver.strategy
    monkeypatch.setattr(Default, "shared_by", lambda self, runs: sampler)
    monkeypatch.setattr("pgmpy_glc.methods.exact.method.exact_joint", lambda *_: None)
    assert engine.posterior().exact
    with pytest.warns(AccuracyWarning, match="error of the joint is") as caught:
        found = engine.query(range(6)).values
    assert 0.3 < np.abs(found - truth).sum() / 2 / float(re.search(r"is ([\d.]+);", str(caught[0].message))[1]) < 3


def test_an_answer_that_nothing_checked_says_so(two_modes):
    with pytest.warns(AccuracyWarning, match="its error is unknown"):
        posterior = without_exact(two_modes[0], methods="glc").posterior()
    assert (posterior.converged, posterior.error_indicator) == (True, None)
    assert issubclass(AccuracyWarning, ConvergenceWarning)


def test_the_estimate_of_log_z(asia, two_modes):
    exact = GLCInference(asia).log_partition_estimate({"smoke": "yes"})
    assert (exact.exact, exact.method, exact.error) == (True, "exact", 0)
    assert exact.lower == exact.value == exact.upper == pytest.approx(np.log(0.5))
    assert pickle.loads(pickle.dumps(exact)) == exact
    truth = GLCInference(two_modes[0]).log_partition()
    for engine in (LoopyBPInference(two_modes[0]), without_exact(two_modes[0])):
        found = engine.log_partition_estimate()
        assert (found.value, found.exact) == (engine.log_partition(), False)
        assert truth - 3 < found.lower < truth < found.upper < truth + 10
        assert abs(found.value - truth) < 5 * found.error


def test_the_command(tmp_path, capsys, glass):
    io.write_model(glass, path := str(tmp_path / "glass.uai"))
    assert main([path, "-t", "0.001", "--seed", "3"]) == 3
    assert "error is unknown" in capsys.readouterr().err
    io.write_model(spin_glass(nx.petersen_graph()), path)
    assert main([path, "--task", "pr", "-m", "bp", "-f", "json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out).keys() == {"log_partition", "error", "lower", "upper", "exact", "method"}
    assert json.loads(out)["lower"] < GLCInference(io.read_model(path)).log_partition() < json.loads(out)["upper"]
    assert "certainly from" in err
