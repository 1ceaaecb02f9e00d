"""`methods=`: which of the default's methods may answer."""

import itertools
import json
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from builders import spin_glass, with_budget, without_exact
from oracles import BruteForce, assert_close, error, values

from pgmpy_glc import ConvergenceWarning, GLCInference, TableSizeError, io
from pgmpy_glc.cli import main
from pgmpy_glc.datasets import ising_grid

GRID = ising_grid(4, coupling=0.5)


@pytest.mark.filterwarnings("ignore:.*no other method could check it:pgmpy_glc.AccuracyWarning")
@pytest.mark.parametrize(
    ("methods", "name", "tolerance"),
    [
        ("exact", "exact", 1e-12),
        ("mps", "boundary MPS", 1e-9),
        (["sampling"], "Gibbs sampling", 5e-3),
        ("glc", "GLC", 1e-5),
    ],
)
def test_a_small_model_is_answered_by_the_method_asked_for(methods, name, tolerance):
    engine, truth = pickle.loads(pickle.dumps(GLCInference(GRID, methods=methods))), BruteForce(GRID)
    posterior = with_budget(engine, approximate=1e9, extended=1e9).posterior()
    assert posterior.method.startswith(name) and engine.plan().method.startswith(name)
    assert error(posterior, truth.marginals()) < tolerance
    assert engine.log_partition() == pytest.approx(truth.log_z, abs=max(100 * tolerance, 1e-3))
    rows = engine.predict_probability(pd.DataFrame({0: [1]}), [5]).to_numpy()[0]
    np.testing.assert_allclose(rows, engine.query([5], {0: 1}).values, atol=1e-12)
    assert list(engine.map_query().values()) == list(GLCInference(GRID).map_query().values())


def test_it_is_an_option_of_one_query_too():
    engine = GLCInference(GRID)
    assert 0 < np.abs(engine.query([0], methods="sampling").values - engine.query([0]).values).max() < 5e-3


def test_exact_inference_by_name_goes_beyond_the_budget():
    model = ising_grid(13)
    default, exact = (with_budget(GLCInference(model, methods=methods), exact=1e5) for methods in (None, "exact"))
    assert (default.plan().exact, exact.plan().exact, exact.posterior().exact) == (False, True, True)
    assert_close(exact.posterior(), values(GLCInference(model).posterior()), 1e-12)
    np.testing.assert_allclose(exact.query([0, 90, 168]).values, GLCInference(model).query([0, 90, 168]).values)


def test_exact_inference_by_name_is_refused_where_it_is_hopeless():
    with pytest.raises(TableSizeError, match=r'exact inference.*other methods than "exact"'):
        GLCInference(spin_glass(nx.complete_graph(90)), methods="exact").posterior()


@pytest.mark.parametrize(
    "query", [lambda engine: engine.query([0, 30, 63]).values, lambda engine: engine.log_partition()]
)
@pytest.mark.parametrize("looks", [1, 10, 20, 40, 1000])
def test_exact_inference_by_name_is_exact_or_an_error_whenever_time_runs_out(monkeypatch, usual_way, query, looks):
    """The clock is simulated: each look at it takes a second."""
    model, ticks = ising_grid(8), itertools.count()
    monkeypatch.setattr("pgmpy_glc.runtime.clock.now", lambda: next(ticks))
    try:
        np.testing.assert_allclose(
            query(GLCInference(model, methods="exact", time_limit=looks)), query(GLCInference(model))
        )
        assert looks > 1
    except TimeoutError as failure:
        assert looks < 1000 and "Raise time_limit" in str(failure)


def test_a_method_that_does_not_apply_leaves_a_warning_or_an_error():
    engine = without_exact(spin_glass(nx.complete_graph(40), coupling=0.1), methods="mps")
    with pytest.warns(ConvergenceWarning, match="the method named had no answer.*loopy BP"):
        assert engine.posterior().method == engine.plan().method == "loopy BP"
    with pytest.raises(ValueError, match="methods is given, it must allow"):
        GLCInference(GRID, methods="glc").sample(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": "smapling"}, "Did you mean 'sampling'"),
        ({"methods": []}, "methods is empty"),
        ({"methods": 3}, "methods cannot be 3"),
        ({"methods": "exact", "cavity": "full"}, "Drop either"),
    ],
)
def test_bad_choices(options, message):
    with pytest.raises(ValueError, match=message):
        GLCInference(GRID, **options)


def test_the_command(tmp_path, capsys):
    io.write_model(GRID, path := str(tmp_path / "grid.uai"))
    for arguments in ([path, "--methods", "MPS"], ["--methods", "mps,glc", "sampling", path]):
        assert main([*arguments, "-f", "json"]) == 0
        assert "boundary MPS" in json.loads(capsys.readouterr().out)["method"]
    assert main([path, "--methods", "exakt"]) == 2
    assert "--methods cannot be 'exakt'" in capsys.readouterr().err
    with pytest.raises(SystemExit):
        main([path, "--methods", "exact", "-m", "bp"])
