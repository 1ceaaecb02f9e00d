"""Sampled cutsets against exact inference."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from builders import problem_of, seeds, spin_glass, with_budget
from hypothesis import given
from oracles import error, values

from pgmpy_glc import GLCInference
from pgmpy_glc.methods.exact.sampled_cutset import SampledCutset, _chances
from pgmpy_glc.model import tables
from pgmpy_glc.runtime.job import Job

MODEL = spin_glass(nx.complete_graph(22), 4, coupling=0.6, field=1.0)


@given(seeds)
def test_chances_add_up_and_follow_the_proposal(seed):
    rng = np.random.default_rng(seed)
    proposal = np.exp(3 * rng.normal(size=rng.integers(1, 30)))
    chances = _chances(proposal, count := int(rng.integers(1, len(proposal) + 1)))
    assert chances.sum() == pytest.approx(count)
    assert chances.max() <= 1
    ratios = (chances / proposal)[chances < 1]
    assert np.allclose(ratios, ratios[:1])


def test_the_errors_shrink_as_estimated_until_it_is_exact():
    problem, job = problem_of(MODEL), Job(max_table_size=2**12)
    truth = np.log(np.concatenate(list(values(GLCInference(MODEL).posterior()).values())))
    guide = tables.normalised(truth + 0.3 * np.random.default_rng(0).normal(size=44), problem.model.state_ptr)
    method, results = SampledCutset(replace(problem, guides=lambda: [guide])), []
    while offer := method.offer(6e6 * 1.5 ** len(results), job):
        results.append(offer.run(job))
    errors = [tables.distances(each.log_marginals, truth, problem.model.state_ptr).mean() for each in results]
    assert [each.diagnostics.exact for each in results] == [False] * (len(results) - 1) + [True]
    assert len(results) > 2
    assert errors[-1] < 1e-12 < errors[-2] < errors[0]
    assert all(found < 5 * each.errors.mean() for found, each in zip(errors[:-1], results, strict=False))


def test_the_default_turns_to_it_when_exact_inference_is_a_little_too_dear():
    engine = GLCInference(MODEL, methods=("exact", "sampling"), max_table_size=2**12, target_error=1e-4)
    posterior = with_budget(engine, exact=1e7, approximate=1e8, extended=1e9).posterior()
    assert "states of a cutset" in " ".join(posterior.notes)
    assert error(posterior, values(GLCInference(MODEL).posterior())) < 1e-4
