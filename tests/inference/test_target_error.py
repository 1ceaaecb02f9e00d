"""`target_error`, and judging a query by the variables that it asks about."""

import json
import pickle
import re
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from builders import spin_glass, without_exact
from oracles import distances, values

from pgmpy_glc import AccuracyWarning, GLCInference, LoopyBPInference, io
from pgmpy_glc.cli import main
from pgmpy_glc.methods.base import Kind, Method, Offer
from pgmpy_glc.methods.diagnostics import Diagnostics
from pgmpy_glc.methods.results import Marginals
from pgmpy_glc.strategy import table
from pgmpy_glc.strategy.entry import Entry, Role
from pgmpy_glc.strategy.scheduler import Effort

MODEL = spin_glass(nx.complete_graph(20), coupling=0.35)


def sweeps(posterior):
    return int(re.search(r"recorded ([\d,]+) sweeps", " ".join(posterior.notes))[1].replace(",", ""))


def test_the_work_follows_the_target():
    truth = values(GLCInference(MODEL).posterior())
    rough, fine = (without_exact(MODEL, 4e9, "sampling", target_error=each).posterior() for each in (0.05, 0.001))
    assert 10 * sweeps(rough) < sweeps(fine)
    for posterior, target in ((rough, 0.05), (fine, 0.001)):
        assert max(posterior.error_indicator.values()) <= target
        assert distances(posterior, truth).max() < 4 * target


def test_a_rough_target_spares_the_other_methods():
    posterior = without_exact(MODEL, target_error=0.1).posterior()
    assert "GLC" not in " ".join([posterior.method, *posterior.notes])


@pytest.mark.parametrize(
    "ask",
    [
        lambda engine: engine.posterior(),
        lambda engine: engine.query([3]),
        lambda engine: engine.query([3, 4]),
        lambda engine: engine.predict_probability(pd.DataFrame({0: [0]})),
    ],
)
def test_a_target_that_is_missed_gives_a_warning(ask):
    with pytest.warns(AccuracyWarning, match=r"is \d.*above target_error=1e-07"):
        ask(without_exact(MODEL, 1e8, "sampling", target_error=1e-7))


def test_what_is_cheap_stays_exact_and_the_option_is_kept():
    engine = pickle.loads(pickle.dumps(GLCInference(spin_glass(nx.petersen_graph()), target_error=0.2)))
    assert engine.posterior().exact
    assert engine._solver.strategy.target_error == 0.2
    with pytest.warns(AccuracyWarning, match="target_error"):
        engine.query([0], methods="sampling", target_error=1e-9, time_limit=0.2)


@pytest.mark.parametrize("value", [0, -0.1, 1, True, "0.1", np.nan])
def test_bad_targets(value):
    with pytest.raises(ValueError, match="target_error must be a number above 0 and below 1"):
        GLCInference(MODEL, target_error=value)


def test_a_named_method_takes_no_target():
    with pytest.raises(ValueError, match=r"target_error steers the default.*Drop either"):
        GLCInference(MODEL, cavity="full", target_error=0.1)
    with pytest.raises(TypeError, match="target_error"):
        LoopyBPInference(MODEL, target_error=0.1)


def test_the_command(tmp_path, capsys):
    io.write_model(MODEL, path := str(tmp_path / "model.uai"))
    assert main([path, "--methods", "sampling", "--target-error", "0.1", "-f", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["method"] == "Gibbs sampling"
    assert main([path, "--methods", "sampling", "--target-error", "1e-9", "-t", "0.2"]) == 3
    assert "above --target-error 1e" in capsys.readouterr().err
    assert main([path, "--target-error", "2"]) == 2
    assert "--target-error must be" in capsys.readouterr().err


@pytest.fixture
def runs(monkeypatch):
    """Two methods give the same marginals. Each is sure of all variables but one."""
    runs = []

    class Unsure(Method):
        answers = frozenset({Kind.MARGINALS})

        def __init__(self, problem, of, error):
            super().__init__(problem)
            self.name, self.errors = f"unsure of {of}", np.where(np.arange(20) == of, error, 1e-4)

        def offer(self, allowance, job):
            return None if self.spent else Offer(self.name, 1.0, self.run, 1, self.single_variables)

        def run(self, job):
            self.spent = 1.0
            runs.append(self.name)
            return Marginals(Diagnostics(self.name), log_marginals=np.full(40, np.log(0.5)), errors=self.errors)

    rows = [
        Entry(name, Unsure, Role.CHECK, Effort(0.1), options={"of": of, "error": error})
        for name, of, error in (("a", 7, 0.08), ("b", 9, 0.12))
    ]
    monkeypatch.setattr(table, "ADDED", rows)
    return runs


def test_the_worst_variable_is_named_if_it_was_asked_about(runs):
    engine = GLCInference(MODEL, methods="a")
    for ask in (engine.posterior, lambda: engine.query(range(12), joint=False)):
        with pytest.warns(AccuracyWarning, match=r"far off: the estimated error of 7 is 0\.08;"):
            ask()
    with warnings.catch_warnings():
        warnings.simplefilter("error", AccuracyWarning)
        engine.query([6, 8], joint=False)
        GLCInference(MODEL, methods="a", target_error=0.1).posterior()


def test_the_answer_is_chosen_by_the_variables_asked_about(runs):
    for variable in (7, 9):
        GLCInference(MODEL, methods=["a", "b"]).query([variable])  # a warning would be an error


def test_a_loop_over_the_variables_takes_two_runs_at_most(runs):
    engine = GLCInference(MODEL, methods=["a", "b"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        for variable in range(20):
            engine.query([variable])
    assert runs.count("unsure of 7") == 2
