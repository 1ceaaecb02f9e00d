"""EMEstimator against pgmpy's estimators, and against EM by enumeration."""

import pickle
import signal
from itertools import product

import numpy as np
import pandas as pd
import pytest
from builders import seeds
from hypothesis import given, settings
from hypothesis import strategies as st
from pgmpy.base import DAG
from pgmpy.factors.discrete import TabularCPD
from pgmpy.models import DiscreteBayesianNetwork
from pgmpy.parameter_estimator import DiscreteBayesianEstimator, DiscreteMLE

from pgmpy_glc import AccuracyWarning, ConvergenceWarning, EMEstimator, GLCInference, NoisyMax, NoisyOR, TableSizeError
from pgmpy_glc.learning import expectation
from pgmpy_glc.runtime import progress

few = settings(max_examples=25)
unfinished = pytest.mark.filterwarnings("ignore:EM did not converge")


def bare(model, **options):
    graph = DiscreteBayesianNetwork(model.edges, **options)
    graph.add_nodes_from(model)
    return graph


def random_network(seed, gaps=0.0):
    """With CPDs, and rows drawn at random."""
    rng, model = np.random.default_rng(seed), DiscreteBayesianNetwork()
    cards = dict(zip("dbeac", rng.integers(2, 4, rng.integers(1, 6)).tolist(), strict=False))
    for k, (name, card) in enumerate(cards.items()):
        parents = [each for each in list(cards)[:k] if rng.random() < 0.6]
        model.add_node(name)
        model.add_edges_from((parent, name) for parent in parents)
        columns = rng.dirichlet(np.ones(card), int(np.prod([cards[each] for each in parents]))).T
        model.add_cpds(TabularCPD(name, card, columns, parents or None, [cards[each] for each in parents] or None))
    data = pd.DataFrame({name: rng.integers(card, size=30) for name, card in cards.items()})
    return model, data.mask(rng.random(data.shape) < gaps), rng.uniform(0.1, 3, len(data))


def states_of(model):
    return {cpd.variable: cpd.state_names[cpd.variable] for cpd in model.cpds}


def completions(model, data, weights):
    """Every way to fill each row, weighted by its posterior; and the log likelihood."""
    states = states_of(model)
    every = pd.DataFrame(product(*states.values()), columns=list(states))
    joint = np.prod([cpd.values[tuple(every[cpd.variables].to_numpy().T)] for cpd in model.cpds], axis=0)
    cells = data.reindex(columns=every.columns).to_numpy(float)[:, None]
    fits = (np.isnan(cells) | (cells == every.to_numpy())).all(axis=2) * joint
    return every, weights @ (fits / fits.sum(axis=1, keepdims=True)), weights @ np.log(fits.sum(axis=1))


def assert_same(found, expected, atol=1e-10):
    for ours, theirs in zip(found, expected, strict=True):
        assert (ours.variables, ours.state_names) == (theirs.variables, theirs.state_names)
        assert ours.values == pytest.approx(theirs.values, abs=atol)


@few
@given(seeds, st.sampled_from([0, 1, 2.5]))
def test_on_complete_data_it_equals_pgmpys_estimators(seed, pseudo_counts):
    model, data, weights = random_network(seed)
    theirs = DiscreteBayesianEstimator(prior_type="dirichlet", pseudo_counts=pseudo_counts)
    theirs = (theirs if pseudo_counts else DiscreteMLE()).fit(bare(model), data, sample_weight=weights)
    ours = EMEstimator(pseudo_counts=pseudo_counts)
    assert_same(bare(model).fit(data, estimator=ours, sample_weight=weights).cpds, theirs.parameters_)
    assert ours.converged_ and len(ours.log_likelihoods_) == 1 and ours.state_names_ == theirs.state_names_


def test_pseudo_counts_for_single_entries_lie_as_in_pgmpy():
    model, data, _ = random_network(3)
    counts = {cpd.variable: np.arange(cpd.values.size).reshape(cpd.variable_card, -1) + 1 for cpd in model.cpds}
    theirs = DiscreteBayesianEstimator(prior_type="dirichlet", pseudo_counts=counts).fit(bare(model), data)
    assert_same(EMEstimator(pseudo_counts=counts).fit(DAG(model.edges), data).parameters_, theirs.parameters_)


@unfinished
@few
@given(seeds, st.booleans())
def test_one_iteration_is_one_step_of_em_by_enumeration(seed, hides):
    model, data, weights = random_network(seed, 0.4)
    data = data.iloc[:, 1:] if hides and data.shape[1] > 1 else data
    found = EMEstimator(init_cpds=model.cpds, pseudo_counts=0, max_iter=1).fit(bare(model), data, weights)
    every, expected, _ = completions(model, data, weights)
    assert_same(found.parameters_, DiscreteMLE().fit(bare(model), every, sample_weight=expected).parameters_)
    assert found.log_likelihoods_ == [pytest.approx(completions(found.model_, data, weights)[2])]


@unfinished
@few
@given(seeds, st.sampled_from([0, 0.5]))
def test_the_objective_never_falls(seed, pseudo_counts):
    model, data, weights = random_network(seed, 0.6)
    objectives = []
    for max_iter in range(1, 10):
        options = {"init_cpds": model.cpds, "pseudo_counts": pseudo_counts, "max_iter": max_iter, "tol": 0}
        fit = EMEstimator(**options).fit(bare(model), data, weights)
        prior = sum(np.log(cpd.values).sum() for cpd in fit.parameters_) if pseudo_counts else 0
        objectives.append(fit.log_likelihoods_[-1] + pseudo_counts * prior)
    assert np.diff(objectives).min() > -1e-9


@few
@given(seeds)
def test_it_ends_at_a_fixed_point(seed):
    model, data, weights = random_network(seed, 0.4)
    found = EMEstimator(states_of(model), tol=1e-14).fit(bare(model), data, weights)
    every, expected, _ = completions(found.model_, data, weights)
    step = DiscreteBayesianEstimator(prior_type="K2").fit(bare(model), every, sample_weight=expected)
    assert_same(found.parameters_, step.parameters_, 1e-6)


@pytest.fixture(scope="module")
def classes():
    """Three hidden classes behind eight answers."""
    rng = np.random.default_rng(0)
    chances = rng.choice([0.1, 0.9], (3, 8))
    data = pd.DataFrame(rng.random((1500, 8)) < chances[rng.integers(3, size=1500)], columns=list("abcdefgh"))
    return DiscreteBayesianNetwork([("class", name) for name in data]), data, chances


def test_hidden_classes_are_found(classes):
    model, data, chances = classes
    fit = EMEstimator(latent_card={"class": 3}, n_init=5).fit(model, data)
    found = np.array([fit.model_.get_cpds(name).values[1] for name in data]).T
    assert np.abs(found[:, None] - chances).max(axis=2).min(axis=0).max() < 0.05
    assert fit.log_likelihoods_[-1] == pytest.approx(GLCInference(fit.model_).log_likelihood(data).sum())
    assert fit.model_.check_model() and not model.cpds


@unfinished
def test_starts_are_seeded_and_more_of_them_never_do_worse(classes):
    def best(**options):
        fit = EMEstimator(latent_card={"class": 3}, pseudo_counts=0, max_iter=2, **options).fit(*classes[:2])
        return fit.log_likelihoods_[-1]

    found = [best(n_init=n) for n in (1, 3, 9)]
    assert found == sorted(found) and found[0] < found[2] and best(n_init=1) == found[0] != best(n_init=1, seed=1)


def test_running_out_of_iterations_warns_with_the_figure(classes):
    with pytest.warns(ConvergenceWarning, match=r"max_iter=3 iterations.* gained \d"):
        fit = EMEstimator(latent_card={"class": 3}, max_iter=3, n_init=1).fit(*classes[:2])
    assert not fit.converged_ and len(fit.log_likelihoods_) == 3


def test_a_start_that_cannot_tell_hidden_states_apart_warns(classes):
    with pytest.warns(UserWarning, match="treats all states of the hidden \\['class'\\] alike"):
        EMEstimator(latent_card={"class": 2}, init_cpds="uniform").fit(*classes[:2])


def test_a_noisy_or_of_many_parents_is_recovered_within_its_statistical_error():
    rng, parents = np.random.default_rng(0), [f"cause {k}" for k in range(70)]
    strengths, present = rng.uniform(0.1, 0.8, 70), rng.random((8000, 70)) < 0.03
    off = 0.95 * np.where(present, 1 - strengths, 1).prod(axis=1)
    data = pd.DataFrame(present, columns=parents).assign(effect=rng.random(8000) > off)
    model = DiscreteBayesianNetwork([(parent, "effect") for parent in parents])
    model.add_cpds(NoisyOR("effect", [0.5] * 70, parents, leak=0.2))
    gate = model.fit(data, estimator=EMEstimator()).get_cpds("effect")
    slopes = np.column_stack([present / (1 - strengths), np.full(8000, 1 / 0.95)])
    deviations = np.sqrt(np.diag(np.linalg.inv(slopes.T * (off / (1 - off)) @ slopes)))
    scores = (np.append(gate.prob_values, gate.columns[0, -1]) - np.append(strengths, 0.05)) / deviations
    assert isinstance(gate, NoisyOR) and np.abs(scores).max() < 4 and scores.std() < 1.3
    assert gate.state_names["effect"] == ["True", "False"] and not gate.columns[0, 1::2].any()
    assert GLCInference(model).query(["effect"]).get_value(effect="True") == pytest.approx(data.effect.mean(), abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_a_noisy_max_with_gaps_ends_where_the_likelihood_is_flat(seed):
    rng, levels = np.random.default_rng(seed), ["high", "low", "none"]
    names = {"y": levels, "a": ["on", "off"], "b": [2, 1, 0]}
    data = pd.DataFrame({name: rng.choice(np.array(states, object), 200) for name, states in names.items()})
    data, model = data.mask(rng.random(data.shape) < 0.3), DiscreteBayesianNetwork([("a", "y"), ("b", "y")])
    effects = [np.column_stack([rng.dirichlet(np.ones(3), k).T, [0, 0, 1]]) for k in (1, 2)]
    start = NoisyMax("y", effects, ["a", "b"], [0.1, 0.2, 0.7], names)
    shuffled = {name: [*states[1:], states[0]] for name, states in names.items()}
    fit = EMEstimator(shuffled, init_cpds=[start], pseudo_counts={"y": 1}, tol=1e-14).fit(model, data)
    gate = fit.model_.get_cpds("y")

    def objective():
        return GLCInference(fit.model_).log_likelihood(data).sum() + np.log(gate.columns[:, [0, 2, 3, 5]]).sum()

    assert gate.state_names == names and gate.columns[2, [1, 4]].tolist() == [1, 1]
    assert GLCInference(fit.model_).log_likelihood(data).sum() == pytest.approx(fit.log_likelihoods_[-1])
    for column in (0, 2, 3, 5):
        step, ends = 1e-5 * (rng.permutation(3) - 1), []
        for sign in (1, -2, 1):
            gate.columns[:, column] += sign * step
            ends.append(objective())
        assert abs(ends[0] - ends[1]) / 2e-5 < 1e-3


def test_rows_beyond_exact_inference_get_the_defaults_methods_and_a_warning(asia):
    data = GLCInference(asia).sample(60)[["smoke", "dysp", "xray"]]
    exact = EMEstimator(init_cpds=asia.cpds, pseudo_counts=0.01, max_iter=1)
    rough = exact.clone().set_params(engine_options={"methods": "sampling", "target_error": 0.01})
    with pytest.warns(ConvergenceWarning):
        exact.fit(bare(asia), data)
    with pytest.warns(ConvergenceWarning) as caught:
        rough.fit(bare(asia), data)
    assert caught[0].category is AccuracyWarning and "beyond exact inference" in str(caught[0].message)
    assert "estimated mean error of" in str(caught[0].message)
    assert_same([rough.model_.get_cpds("bronc")], [exact.model_.get_cpds("bronc")], 0.02)


def test_a_refused_piece_is_named_by_its_own_variables():
    model = DiscreteBayesianNetwork([("seen", "p"), ("p", "q"), ("p", "r"), ("q", "s"), ("r", "s")])
    options = {"regions": "variable", "cavity": "full", "max_table_size": 2}
    with pytest.raises(TableSizeError, match=r"\['p'\]"):
        EMEstimator(latent_card=dict.fromkeys("pqrs", 2), engine_options=options).fit(
            model, pd.DataFrame({"seen": [0, 1]})
        )


def test_approximate_em_stops_by_itself():
    model, data, _ = random_network(3, 0.3)
    exact = EMEstimator().fit(bare(model), data[:12])
    with pytest.warns(AccuracyWarning):
        rough = EMEstimator(engine_options={"methods": "sampling", "target_error": 0.02}).fit(bare(model), data[:12])
    assert rough.converged_
    assert_same(rough.parameters_, exact.parameters_, 0.03)


def test_the_bar_shows_the_log_likelihood(classes, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setattr(progress, "is_watched", lambda: True)
    monkeypatch.setattr("pgmpy.config.SHOW_PROGRESS", True)
    EMEstimator(latent_card={"class": 2}, n_init=2).fit(*classes[:2])
    shown = capsys.readouterr().err
    assert "EM, start 2 of 2" in shown and "log likelihood -" in shown


def test_ctrl_c_leaves_the_model_and_the_estimator_as_they_were(classes, monkeypatch):
    model, estimator = classes[0].copy(), EMEstimator(latent_card={"class": 2}, n_jobs=2)
    monkeypatch.setattr(expectation, "_BLOCK_EDGES", 300)
    monkeypatch.setattr(progress.Progress, "advance", lambda *_: signal.raise_signal(signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        model.fit(classes[1], estimator=estimator)
    signal.signal(signal.SIGINT, before)
    assert not model.cpds and not hasattr(estimator, "parameters_")


def test_a_fitted_estimator_pickles_under_its_public_name():
    model, data, _ = random_network(3, 0.3)
    fit = EMEstimator().fit(bare(model), data)
    pickled = pickle.dumps(fit)
    assert b"estimators" not in pickled
    assert_same(pickle.loads(pickled).parameters_, fit.parameters_, 0)
