"""The samplers against brute force. Every run is seeded."""

import os
import subprocess
import sys
from dataclasses import replace
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest
from builders import gated_case, network, on_graph, problem_of, random_case, seeds, spin_glass, tabular, without_exact
from hypothesis import assume, given, settings
from numba import njit
from oracles import BruteForce, assert_close, error, values
from scipy.stats import kstest

from pgmpy_glc import GLCInference
from pgmpy_glc.io.from_pgmpy import convert
from pgmpy_glc.methods.base import Kind, Problem, Question
from pgmpy_glc.methods.diagnostics import MAX_VARIABLE_ERROR
from pgmpy_glc.methods.sampling import replicas
from pgmpy_glc.methods.sampling.diagnostics import between_chains, marginal_errors
from pgmpy_glc.methods.sampling.functions import jumps_through_functions
from pgmpy_glc.methods.sampling.learning import Learner
from pgmpy_glc.methods.sampling.method import Gibbs, Tempering
from pgmpy_glc.methods.sampling.moves import Moves, narrow_block, swaps
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.compiler import KERNEL_OPTIONS
from pgmpy_glc.runtime import job
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.simplify.conditioning import conditioned
from pgmpy_glc.strategy.simplify.gates import as_findings

SAMPLERS = pytest.mark.parametrize("sampler", [Gibbs, Tempering])


@njit(**KERNEL_OPTIONS)
def _fill(state, arguments, uniforms, powers, logs):
    for at in range(0, len(arguments), replicas.WIDTH):
        replicas.store(uniforms, at, replicas.uniform(state))
        replicas.store(powers, at, replicas.exp(replicas.load(arguments, at)))
        replicas.store(logs, at, replicas.log(replicas.load(powers, at)))


def test_random_numbers_exponentials_and_logarithms():
    arguments = np.linspace(-60, 60, 2**16, dtype=np.float32)
    uniforms, powers, logs = np.empty((3, 2**16), np.float32)
    _fill(np.random.SeedSequence(0).generate_state(64), arguments, uniforms, powers, logs)
    np.testing.assert_allclose(logs, np.log(powers.astype(float)), rtol=1e-6, atol=2e-7)
    np.testing.assert_allclose(powers, np.exp(arguments.astype(float)), rtol=1e-5)
    assert 0 < uniforms.min() < uniforms.max() < 1
    assert kstest(uniforms, "uniform").pvalue > 1e-3
    assert all(abs(np.corrcoef(uniforms[lag:], uniforms[:-lag])[0, 1]) < 0.015 for lag in (1, 16, 32))


PERMUTE = """
import numba, numpy as np
from pgmpy_glc.methods.sampling.replicas import load, permute, store
table, indices = np.arange(16, dtype=np.float32) ** 2, np.random.default_rng(0).permutation(32)[:16].astype(np.float32)
expected = table[indices.astype(int) % 16]
numba.njit(lambda table, indices: store(indices, 0, permute(load(table, 0), load(indices, 0))))(table, indices)
assert (indices == expected).all()
"""


@pytest.mark.parametrize("features", ["", "+avx2"])
def test_look_ups_on_older_processors(features):
    from llvmlite.binding import get_host_cpu_features

    if not all(get_host_cpu_features().get(name[1:]) for name in features.split()):
        pytest.skip("this processor is older still")
    environment = {**os.environ, "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features}
    subprocess.run([sys.executable, "-c", PERMUTE], env=environment, check=True)


def sampled(problem, levels=2, sampler=Tempering):
    method = sampler(problem)
    return [method.offer(1e10, Job()).run(Job()) for _ in range(levels)][-1]


def by_variable(result, model):
    return dict(enumerate(np.split(np.exp(result.log_marginals), model.state_ptr[1:-1])))


@SAMPLERS
@settings(max_examples=30)
@given(seeds)
def test_any_small_model(sampler, seed):
    model, evidence, _ = random_case(seed, scale=1.5)
    truth = BruteForce(model, evidence)
    assume(truth.possible)
    problem = problem_of(model, evidence=evidence)
    assume(problem.model.n_variables)
    estimate = sampled(problem, sampler=sampler)
    expected = np.concatenate([row[row > 0] for row in (truth.joint([v]) for v in problem.origin)])
    assume(len(expected) == len(estimate.log_marginals))
    np.testing.assert_allclose(np.exp(estimate.log_marginals), expected, atol=0.015)
    rest = BruteForce(
        network([(s, np.exp(problem.model.log_table(k))) for k, s in enumerate(problem.model.scope_lists)])
    )
    assert sampled(problem_of(model, Kind.LOG_Z, evidence)).value == pytest.approx(rest.log_z, abs=0.1)


@SAMPLERS
@settings(max_examples=30)
@given(seeds)
def test_gates_as_formulas(sampler, seed):
    model, evidence = gated_case(seed)
    truth, stated = BruteForce(tabular(model), evidence), convert(model)[0]
    assume(truth.possible)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pgmpy_glc.strategy.simplify.gates._SMALL_GATE", 0)
        step = conditioned(stated, evidence, propagate=True).then(as_findings, Question(Kind.MARGINALS), Job())
    assume(step.model.n_variables)
    assert step.model.n_variables <= len(truth.free)

    def answer(question, sampler):
        return step.lift(sampled(step.problem(question, np.arange(stated.n_variables)), 3, sampler), question, Job())

    found = by_variable(answer(Question(Kind.MARGINALS), sampler), stated)
    assert_close({v: found[v] for v in truth.free}, truth.marginals(), 0.015)
    assert answer(Question(Kind.LOG_Z), Tempering).value == pytest.approx(truth.log_z, abs=0.1)


@pytest.mark.parametrize("kind", Moves._fields)
@settings(max_examples=25)
@given(seeds)
def test_each_kind_of_move_keeps_the_distribution(kind, seed):
    """Any moves at all, among tables of every size and findings. They are most of the work, and must bias nothing."""
    rng, (model, evidence) = np.random.default_rng(seed), gated_case(seed, zeros=0.1)
    if seed % 2:
        model, evidence = on_graph(nx.complete_graph(4), seed, 1.0, cards=(2, 5, 7)), {}
    truth, stated, question = BruteForce(tabular(model), evidence), convert(model)[0], Question(Kind.MARGINALS)
    assume(truth.possible)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pgmpy_glc.strategy.simplify.gates._SMALL_GATE", 0)
        step = conditioned(stated, evidence, propagate=True).then(as_findings, question, Job())
        assume((n := step.model.n_variables) > 1)
        sets = [rng.permutation(n)[: rng.integers(2, n + 1)] for _ in range(4)]
        make = {
            "blocks": lambda own: narrow_block(step.model, dict.fromkeys(own.tolist(), 1.0), rng.choice([8, 256])),
            "regrowths": lambda own: tuple(own.tolist()),
            "jumps": lambda own: swaps(step.model, own, *rng.integers(step.model.cards, size=(2, n))),
        }
        patch.setattr(Learner, "moves", Moves(**{kind: list(map(make[kind], sets))}))
        found = step.lift(sampled(step.problem(question, np.arange(stated.n_variables)), 3, Gibbs), question, Job())
    assert_close({v: by_variable(found, stated)[v] for v in truth.free}, truth.marginals(), 0.01)


def test_a_block_of_everything_gives_exact_marginals(monkeypatch):
    model = on_graph(nx.cycle_graph(9), strength=2.0)
    problem = problem_of(model)
    block = narrow_block(problem.model, dict.fromkeys(range(9), 1.0), 27)
    assert sorted(bucket[-1] for bucket in block) == list(range(9))
    monkeypatch.setattr(Learner, "moves", Moves(blocks=[block] * 3000))
    monkeypatch.setattr("pgmpy_glc.methods.sampling.wiring._BLOCK_SHARE", 1e9)
    found = by_variable(Gibbs(problem).offer(3e9, Job()).run(Job()), problem.model)
    assert_close(found, BruteForce(model).marginals(), 2e-5)


@SAMPLERS
@pytest.mark.parametrize(
    "model",
    [
        spin_glass(nx.complete_graph(16), coupling=0.3, field=0.05, ferro=True),
        spin_glass(nx.petersen_graph(), coupling=4),
        on_graph(nx.complete_graph(5), cards=(5, 7)),
    ],
    ids=["two modes", "strong couplings", "large tables"],
)
def test_the_errors_are_of_the_size_estimated(model, sampler):
    estimate = sampled(problem := problem_of(model), 3 + 2 * (sampler is Gibbs), sampler)
    found = by_variable(estimate, problem.model)
    assert error(found, BruteForce(model).marginals()) < min(5 * estimate.errors.mean(), 5e-3)


@SAMPLERS
def test_functions_follow_their_arguments(sampler):
    chain = [(pair, np.eye(2)) for pair in pairwise(range(20))]
    problem = problem_of(network([([v], [1, 1.05]) for v in range(20)] + chain), factors=[25])
    assert list(map(len, jumps_through_functions(problem.model))) == [20]
    estimate, p = sampled(problem, 3, sampler), 1.05**20 / (1 + 1.05**20)
    np.testing.assert_allclose(np.exp(estimate.log_marginals[1::2]), p, atol=0.01)
    np.testing.assert_allclose(np.exp(estimate.log_joints), [1 - p, 0, 0, p], atol=0.01)


def test_a_circuit_without_noise():
    rng, bits = np.random.default_rng(0), np.indices([2, 2])
    tables = [([v], rng.uniform(0.5, 2, 2)) for v in range(16)]
    for output in range(5, 16):
        rule = [bits[0] ^ bits[1], 1 - bits[0] * bits[1]][output % 2]
        tables.append(([*rng.choice(output, 2, replace=False).tolist(), output], np.eye(2)[rule]))
    problem = problem_of(model := network(tables))
    assert max(map(len, jumps_through_functions(problem.model))) > 5
    found = by_variable(sampled(problem, 3, Gibbs), problem.model)
    assert_close(dict(zip(problem.origin, found.values(), strict=True)), BruteForce(model).marginals(), 0.01)


def test_chains_learn_to_regrow_a_clustering():
    """Single steps can add a record only to a cluster of one."""
    pair, rng = {each: k for k, each in enumerate(combinations(range(6), 2))}, np.random.default_rng(0)
    tables = [([k], np.exp([0.0, 0.3 + rng.normal()])) for k in pair.values()]
    for triple in combinations(range(6), 3):
        tables.append(([pair[each] for each in combinations(triple, 2)], np.indices([2] * 3).sum(axis=0) != 2))
    estimate = sampled(problem := problem_of(model := network(tables)), 4, Gibbs)
    assert problem.shared[Learner].moves.regrowths
    assert error(by_variable(estimate, problem.model), BruteForce(model).marginals()) < 4e-3


def test_chains_start_from_a_guide_that_comes_later():
    """One assignment outweighs all others, and no step leads towards it."""
    needle = np.zeros([2] * 20)
    needle[(0, 1) * 10] = 40.0
    model = FactorModel.from_tables([2] * 20, [range(20)], [np.exp(needle)])
    guides, problem = [], Problem(model, Question(Kind.MARGINALS), np.arange(20))
    method = Gibbs(replace(problem, guides=lambda: list(guides)))
    assert abs(np.exp(method.offer(3e6 * 20, Job()).run(Job()).log_marginals[0]) - 0.5) < 0.45
    guides.append(np.log(np.eye(2)[[0, 1] * 10].ravel().clip(1e-9)))
    second = method.offer(1e10, Job()).run(Job())
    assert second.errors.min() > MAX_VARIABLE_ERROR


def test_errors_from_chains():
    rng, ptr = np.random.default_rng(0), np.arange(0, 401, 2)

    def rows(p):
        return np.stack([p, 1 - p], axis=-1).reshape(len(p), -1)

    first, second = (rows(0.5 + 0.05 * rng.normal(size=(64, 200))) for _ in range(2))
    actual = np.abs((first + second).mean(axis=0) / 2 - 0.5).mean()
    assert marginal_errors(first, second, 0.5, ptr).mean() == pytest.approx(actual, rel=0.25)
    assert between_chains(first, ptr)[1].mean() == pytest.approx(0.01, rel=0.1)
    one_stuck = rows(np.outer(np.arange(64) == 0, np.ones(200)))
    assert marginal_errors(one_stuck, one_stuck, 0.5, ptr).min() > 0.3
    assert between_chains(one_stuck, ptr)[1].min() > 0.99
    assert marginal_errors(first, second + np.tile([0.2, -0.2], 200), 0.5, ptr).min() > 0.05


@SAMPLERS
def test_a_model_without_a_possible_state_gets_no_answer(sampler):
    model = network([(edge, 1 - np.eye(3)) for edge in nx.complete_graph(4).edges])
    assert sampled(problem_of(model), sampler=sampler) is None


def test_the_seed_decides_and_the_threads_do_not(monkeypatch):
    model, spread, stages = spin_glass(nx.complete_graph(22), coupling=0.4), job.spread, []
    monkeypatch.setattr(job, "spread", lambda work, *rest: stages.append(work.__name__) or spread(work, *rest))

    def run(**options):
        return without_exact(model, 3e8, "sampling", **options).posterior()

    one = values(run(n_jobs=1))
    assert_close(run(n_jobs=2, seed=0), one, 0)
    assert "_advance" in stages
    assert 0 < error(run(seed=1), one) < 0.01
    monkeypatch.setattr("secrets.randbits", lambda _: 1)
    assert_close(run(seed=None), values(run(seed=1)), 0)
    with pytest.raises(ValueError, match="seed must be a whole number"):
        GLCInference(model, seed=-1)
