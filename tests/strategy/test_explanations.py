"""The most probable states: what is claimed of them holds against brute force."""

import itertools
import pickle
import warnings

import networkx as nx
import numpy as np
import pytest
from builders import colouring, network, on_graph, random_case, seeds, spin_glass, tangle, with_budget, without_exact
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import BruteForce

from pgmpy_glc import AccuracyWarning, ConvergenceWarning, GLCInference, ImpossibleEvidenceError, LoopyBPInference
from pgmpy_glc.io.from_pgmpy import convert
from pgmpy_glc.io.to_pgmpy import bayesian_network
from pgmpy_glc.methods.bounds import mini_buckets
from pgmpy_glc.methods.bounds.dual import dual_bound
from pgmpy_glc.methods.search.decimation import decimated
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.questions.maximum import routes
from pgmpy_glc.strategy.search.attempts import softened


def log_weights(truth, variables):
    hidden = tuple(axis for axis, variable in enumerate(truth.axes) if variable not in variables)
    kept = [variable for variable in truth.axes if variable in variables]
    return np.logaddexp.reduce(truth.logs, axis=hidden).transpose([kept.index(variable) for variable in variables])


def check(found, truth, variables, k, weights_are_exact=True):
    table = log_weights(truth, variables)
    best = np.sort(table[table > -np.inf])[::-1][:k]
    rows = [tuple(each.states[variable] for variable in variables) for each in found]
    assert len(set(rows)) == len(rows) == len(best)
    for each, row, right in zip(found, rows, best, strict=True):
        assert table[row] > -np.inf
        assert each.upper_bound >= best[0] - 1e-8
        if weights_are_exact:
            assert each.log_weight == pytest.approx(table[row], abs=1e-7)
        if each.optimal:
            assert table[row] == pytest.approx(right, abs=1e-7)


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return function(*arguments, **options)


def some_of(truth, seed):
    rng = np.random.default_rng(seed)
    return rng.permutation(truth.free)[: rng.integers(1, len(truth.free) + 1)].tolist()


@settings(max_examples=80)
@given(seeds, st.sampled_from([1, 2, 7, 60]), st.sampled_from([4, 2**24]), st.sampled_from([0.0, 1.0, 30.0]))
def test_the_k_best_are_exact_where_that_is_affordable(seed, k, max_table_size, scale):
    model, evidence, virtual = random_case(seed, scale)
    truth, engine = BruteForce(model, evidence, virtual), GLCInference(model, max_table_size=max_table_size)
    if not truth.possible:
        with pytest.raises(ImpossibleEvidenceError):
            engine.explanations(None, evidence, virtual, k)
        return
    for variables in (truth.free, some_of(truth, seed)):
        found = engine.explanations(variables, evidence, virtual, k)
        check(found, truth, variables, k)
        assert all(each.optimal for each in found)
        assert found[0].upper_bound == pytest.approx(found[0].log_weight)
        assert found[0].states == engine.map_query(variables, evidence, virtual)


def tangled_case(seed):
    rng = np.random.default_rng(seed)
    scopes = [rng.choice(12, rng.integers(2, 4), replace=False).tolist() for _ in range(30)] + [[v] for v in range(12)]
    cards, zeros = rng.choice([2, 2, 3], 12), rng.choice([0, 0.03, 0.1])
    tables = [np.exp(2 * rng.normal(size=cards[scope])) * (rng.random(cards[scope]) >= zeros) for scope in scopes]
    return network(list(zip(scopes, tables, strict=True))), {0: 1} if seed % 2 else {}


@settings(max_examples=30)
@given(seeds, st.sampled_from([1, 5]), st.sampled_from([4, 2**24]), st.sampled_from([1e3, 2e7]))
def test_the_search_claims_no_more_than_is_true(seed, k, max_table_size, budget):
    model, evidence = tangled_case(seed)
    truth, engine = BruteForce(model, evidence), without_exact(model, budget, max_table_size=max_table_size)
    if not truth.possible:
        with pytest.raises(ImpossibleEvidenceError):
            engine.explanations(None, evidence)
        return
    found = quietly(engine.explanations, None, evidence, k=k)
    check(found, truth, truth.free, k)
    assert all(a.log_weight >= b.log_weight for a, b in itertools.pairwise(found))


@settings(max_examples=12)
@given(seeds, st.sampled_from([1, 4]), st.sampled_from([0.0, 3e5]))
def test_the_search_over_sums_claims_no_more_than_is_true(seed, k, exact):
    model, evidence = tangled_case(seed)
    truth, engine, variables = BruteForce(model, evidence), without_exact(model, 1e7, None), [1, 3, 4, 6, 7, 9, 11]
    with_budget(engine, exact=exact)
    if truth.possible:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(routes, "_MAX_RUNS", 0)
            check(quietly(engine.explanations, variables, evidence, k=k), truth, variables, k, weights_are_exact=False)


@settings(max_examples=20)
@given(seeds, st.sampled_from([1, 4]))
def test_a_named_method_keeps_its_own_answer_and_gets_true_weights(seed, k):
    model = tangle(seed, strength=2.0)
    truth, engine = BruteForce(model), LoopyBPInference(model, max_iter=50)
    for variables in (truth.free, some_of(truth, seed)):
        found = quietly(engine.explanations, variables, k=k)
        check(found, truth, variables, k)
        assert found[0].states == quietly(engine.map_query, variables)


@given(seeds, st.sampled_from([2, 16]))
def test_bounds_hold_for_each_state_and_with_summed_variables(seed, max_table_size):
    source = tangled_case(seed)[0]
    truth, (model, catalog) = BruteForce(source), convert(source)
    if not truth.possible:
        return
    dual = dual_bound(model, softened(model, 5.0), -1e3, 1e6, Job())
    for number, name in enumerate(catalog.names):
        peaks = np.moveaxis(truth.logs, truth.axes.index(name), 0).reshape(model.cards[number], -1).max(axis=1)
        assert (dual.state_bounds[model.states_of(np.array([number]))] >= peaks - 1e-9).all()
    chosen = some_of(truth, seed)
    bound = mini_buckets.upper_bound(
        model, 1e9, Job(max_table_size=max_table_size), [catalog.numbers[v] for v in chosen]
    )
    assert bound >= log_weights(truth, chosen).max() - 1e-9


def test_the_search_finds_a_ground_state_and_warns_of_its_gap():
    model = spin_glass(nx.grid_2d_graph(10, 10, periodic=True), coupling=4)
    with pytest.warns(AccuracyWarning, match=r"upper bound lies [\d.]+ above"):
        found = [without_exact(model, 1e8, n_jobs=n_jobs).explanations(k=3) for n_jobs in (1, 2)]
    assert found[0] == found[1]
    assert not found[0][0].optimal
    assert found[0][0].states == GLCInference(model).map_query()


def test_a_tight_bound_proves_a_model_beyond_exact_inference():
    """A ferromagnet whose fields all agree has one best state, and its runner-up turns the loosest variable."""
    graph, fields = nx.random_regular_graph(8, 200, 0), np.linspace(0.1, 1, 200)
    model = network([(e, np.exp(np.eye(2))) for e in graph.edges] + [([v], np.exp([0, fields[v]])) for v in graph])
    first, second = GLCInference(model).explanations(k=2)
    assert first.optimal
    assert set(first.states.values()) == {1}
    assert first.log_weight == first.upper_bound == pytest.approx(800 + fields.sum())
    assert second.log_weight == pytest.approx(first.log_weight - 8.1)


def test_exact_components_join_searched_ones():
    graph = nx.disjoint_union(nx.complete_graph(12), nx.path_graph(3))
    model = on_graph(graph, cards=(2,))
    engine = without_exact(model, 1e8, None)
    with_budget(engine, exact=3e3)
    check(quietly(engine.explanations, k=6), BruteForce(model), list(graph), 6)


def test_hard_constraints_are_never_broken_in_silence():
    with pytest.raises(ImpossibleEvidenceError):
        without_exact(colouring(5, 4), 1e7).map_query()
    with pytest.warns(ConvergenceWarning, match="may be impossible"):
        (best,) = without_exact(colouring(11, 10), 1e7, max_table_size=100).explanations()
    assert (best.log_weight, best.optimal) == (-np.inf, False)


def test_explanations_are_plain_data_and_k_is_checked():
    engine = GLCInference(tangle(0))
    found = engine.explanations(k=2)
    assert pickle.loads(pickle.dumps(found)) == found
    for k in (0, 1.5, "2"):
        with pytest.raises((ValueError, TypeError), match="k must"):
            engine.explanations(k=k)
    everything = dict.fromkeys(range(7), 0)
    (nothing,) = engine.explanations(evidence=everything, k=3)
    assert (nothing.states, nothing.optimal) == ({}, True)
    assert nothing.log_weight == pytest.approx(engine.log_partition(everything))


def test_the_search_over_sums_finds_the_marginal_maximum(monkeypatch):
    model, variables = spin_glass(nx.grid_2d_graph(7, 7), coupling=1.5), list(range(0, 49, 2))
    engine = without_exact(model, 1e8, None)
    with_budget(engine, exact=1e9)
    expected = GLCInference(model).map_query(variables)
    monkeypatch.setattr(routes, "directly", lambda *_: None)
    assert quietly(engine.map_query, variables) == expected


def test_a_list_that_the_limits_cut_short_says_so():
    model, evidence = tangled_case(1381602347)
    with pytest.warns(ConvergenceWarning, match="of the 30 assignments asked for"):
        found = without_exact(model, 1e3, max_table_size=4).explanations(None, evidence, k=30)
    check(found, BruteForce(model, evidence), list(range(1, 12)), len(found))


@pytest.mark.filterwarnings("ignore::pgmpy_glc.ConvergenceWarning")
def test_no_bound_on_a_bayesian_network_is_above_zero():
    """Its factors are listed children first, and the budget is too small for a good bound."""
    rng, n = np.random.default_rng(0), 70
    tables = [([v], rng.dirichlet([2] * 3)) for v in range(n - 40, n)]
    for child in range(n - 40):
        parents = (child + 1 + rng.choice(n - child - 1, 3, replace=False)).tolist()
        tables.append(([child, *parents], np.moveaxis(rng.dirichlet([0.2] * 3, size=[3] * 3), -1, 0)))
    engine = with_budget(GLCInference(bayesian_network(range(n), tables)), exact=1e3, approximate=1e6, extended=1e6)
    (best,) = engine.explanations(range(1, 20), evidence={0: 0})
    assert best.log_weight <= best.upper_bound <= 1e-9


def test_decimation_decodes_a_parity_code():
    rng, n = np.random.default_rng(0), 240
    flipped, is_odd = rng.random(n) < 0.04, np.indices([2] * 6).sum(axis=0) % 2
    checks = np.vstack([rng.permutation(n).reshape(-1, 6) for _ in range(3)])
    tables = [(check.tolist(), is_odd == flipped[check].sum() % 2) for check in checks]
    model = convert(network([([v], [0.96, 0.04]) for v in range(n)] + tables))[0]
    assert decimated(model, 1.0, 1e9, Job()).tolist() == flipped.tolist()


@given(seeds)
def test_decimation_gives_some_assignment_whatever_the_zeros_and_the_allowance(seed):
    model = convert(random_case(seed)[0])[0]
    states = decimated(model, 3.0, [0, 1e3, 1e9][seed % 3], Job())
    assert ((states >= 0) & (states < model.cards)).all()
