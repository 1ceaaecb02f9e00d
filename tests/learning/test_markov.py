"""MarkovEstimator against brute force, by each of its three ways."""

from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from builders import on_graph, seeds, tangle
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import spread, summed
from pgmpy.factors.discrete import DiscreteFactor
from pgmpy.models import DiscreteMarkovNetwork, FactorGraph

from pgmpy_glc import AccuracyWarning, ConvergenceWarning, GLCInference, MarkovEstimator
from pgmpy_glc.io.from_pgmpy import convert
from pgmpy_glc.learning import markov
from pgmpy_glc.learning.centring import Centring
from pgmpy_glc.model import tables

few = settings(max_examples=20)


def gradient(fit, data, weights):
    """Of the mean log likelihood by each table's logarithms; and the log likelihood. The states must be numbers."""
    names = list(fit.state_names_)
    joint = np.exp(sum(spread(each.variables, np.log(each.values), names) for each in fit.parameters_))
    joint, filled, log_likelihood = joint / joint.sum(), np.zeros(joint.shape), 0.0
    for row, weight in zip(data.reindex(columns=names).to_numpy(float), weights, strict=True):
        at = tuple(slice(None) if np.isnan(cell) else int(cell) for cell in row)
        filled[at] += weight * joint[at] / joint[at].sum()
        log_likelihood += weight * np.log(joint[at].sum())
    return [summed(filled / sum(weights) - joint, names, each.variables) for each in fit.parameters_], log_likelihood


def rows_of(model, n, gaps, seed=0):
    data = GLCInference(model).sample(n, seed=seed)
    return data.mask(np.random.default_rng(seed).random(data.shape) < gaps)


@few
@given(seeds, st.sampled_from([0, 0.3]), st.sampled_from([0.3, 5]), st.integers(0, 1))
def test_the_gradient_by_brute_force_vanishes_at_the_fit(seed, gaps, l2, hides):
    model = tangle(seed, n=5, n_factors=4)
    data, weights = rows_of(model, 40, gaps, seed).iloc[:, hides:], np.random.default_rng(seed).uniform(0.1, 2, 40)
    fit = MarkovEstimator(l2=l2, tol=1e-8).fit(model, data, weights)
    slopes, log_likelihood = gradient(fit, data, weights)
    for slope, factor in zip(slopes, fit.parameters_, strict=True):
        assert slope == pytest.approx(l2 * np.log(factor.values) / weights.sum(), abs=1e-6)
    assert fit.converged_ and fit.log_likelihoods_[-1] == pytest.approx(log_likelihood)
    assert [each.variables for each in fit.parameters_] == [each.variables for each in model.factors]


@few
@given(seeds)
def test_without_a_prior_the_marginals_are_the_datas_and_the_likelihood_never_falls(seed):
    model = tangle(seed, n=5, n_factors=4)
    fit = MarkovEstimator(l2=0).fit(model, data := rows_of(model, 100, 0, seed))
    for joint in GLCInference(fit.model_).factor_marginals():
        counts = np.zeros(joint.values.shape)
        np.add.at(counts, tuple(data[joint.variables].to_numpy().T), 1)
        assert joint.values == pytest.approx(counts / 100, abs=1e-4)
    assert np.diff(fit.log_likelihoods_).min(initial=0) > -1e-9


@few
@given(seeds)
def test_slopes_are_the_transpose_of_the_map_to_logarithms(seed):
    model, rng = convert(tangle(seed))[0], np.random.default_rng(seed)
    centring = Centring(model, np.exp(tables.normalised(rng.normal(size=model.state_ptr[-1]), model.state_ptr)))
    x, y = rng.normal(size=len(centring.independent)), rng.normal(size=centring.n_entries)
    assert centring.logs(x) @ y == pytest.approx(x @ centring.slopes(y))


@pytest.mark.parametrize(("gaps", "hidden", "cards"), [(0, 0, (2,)), (0.3, 0, (2, 5)), (0, 1, (2, 3))])
def test_persistent_chains_come_close(monkeypatch, gaps, hidden, cards):
    monkeypatch.setattr(markov, "_is_affordable", lambda *_: False)
    monkeypatch.setattr(markov, "_by_bp", lambda *_: None)
    model = tangle(1, n=6, n_factors=6, strength=0.7, cards=cards)
    data, weights = rows_of(model, 700, gaps).iloc[:, hidden:], np.random.default_rng(0).uniform(0.1, 2, 700)
    fit = MarkovEstimator(max_iter=1500).fit(model, data, weights)
    slopes, log_likelihood = gradient(fit, data, weights)
    for slope, factor in zip(slopes, fit.parameters_, strict=True):
        assert slope == pytest.approx(np.log(factor.values) / weights.sum(), abs=4e-3)
    assert fit.converged_ and fit.log_likelihoods_ == [pytest.approx(log_likelihood)]


def test_chains_do_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setattr(markov, "_is_affordable", lambda *_: False)
    monkeypatch.setattr(markov, "_by_bp", lambda *_: None)
    monkeypatch.setattr("pgmpy_glc.learning.stochastic._THREADED", 0)
    data = rows_of(model := tangle(1), 600, 0.2)
    one, two = (MarkovEstimator(max_iter=400, n_jobs=n).fit(model, data).parameters_ for n in (1, 2))
    assert all(np.array_equal(a.values, b.values) for a, b in zip(one, two, strict=True))


def test_bp_as_corrected_by_the_engine_comes_close(monkeypatch):
    monkeypatch.setattr(markov, "_is_affordable", lambda *_: False)
    monkeypatch.delattr(markov, "_by_chains")
    model = on_graph(nx.grid_2d_graph(3, 4), strength=0.9, cards=(2,))
    fit = MarkovEstimator(l2=0).fit(model, data := rows_of(model, 4000, 0))
    assert max(np.abs(each).max() for each in gradient(fit, data, np.ones(4000))[0]) < 2e-3


def test_marginals_far_from_the_datas_give_a_warning_with_the_figures(monkeypatch):
    monkeypatch.setattr(markov, "_is_affordable", lambda *_: False)
    monkeypatch.setattr(markov, "_by_bp", lambda *_: None)
    data = pd.DataFrame([[0] * 4, [1] * 4], columns=list("abcd"))
    with pytest.warns(AccuracyWarning, match=r"differ from the data's by 0\.4\d* on average, and 0\.\d+ on \['"):
        fit = MarkovEstimator(l2=0, max_iter=2).fit(DiscreteMarkovNetwork(list(combinations("abcd", 2))), data)
    assert not fit.converged_


def test_a_check_that_did_not_converge_warns():
    options = {"regions": "variable", "cavity": "uniform", "max_iter": 1}
    with pytest.warns(AccuracyWarning, match="with an unknown error"):
        MarkovEstimator(max_iter=300, engine_options=options).fit(model := tangle(0), rows_of(model, 100, 0))


def test_running_out_of_iterations_warns():
    with pytest.warns(ConvergenceWarning, match="max_iter=2 iterations"):
        fit = MarkovEstimator(max_iter=2).fit(model := tangle(0), rows_of(model, 100, 0))
    assert not fit.converged_ and len(fit.log_likelihoods_) == 2


def test_a_graph_without_factors_gets_one_for_each_edge_and_lone_node():
    model = DiscreteMarkovNetwork([("a", "b"), ("b", "h")], latents=["h"])
    model.add_node("c")
    fit = MarkovEstimator().fit(model, pd.DataFrame({"a": list("xyx"), "b": [True, False, True], "c": [3, 5, None]}))
    assert [each.variables for each in fit.parameters_] == [["a", "b"], ["b", "h"], ["c"]]
    assert fit.state_names_ == {"a": ["x", "y"], "b": [False, True], "h": [0, 1], "c": [3, 5]}
    assert fit.model_.check_model() and not model.factors


def test_a_factor_graph_stays_one_and_keeps_its_states():
    factor, model = DiscreteFactor(["a", "b"], [3, 2], np.ones(6), {"a": list("zyx"), "b": [0, 1]}), FactorGraph()
    model.add_edges_from([("a", factor), ("b", factor)])
    model.add_factors(factor)
    fit = MarkovEstimator().fit(model, pd.DataFrame({"a": list("xxy"), "b": ["no", "no", "yes"]}))
    assert isinstance(fit.model_, FactorGraph) and fit.model_.check_model() and (factor.values == 1).all()
    assert fit.state_names_ == {"a": list("zyx"), "b": ["no", "yes"]}
    assert GLCInference(fit.model_).map_query() == {"a": "x", "b": "no"}
