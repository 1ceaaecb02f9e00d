"""Loop correction on the likely states."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from builders import network, of_cpds, problem_of, with_budget
from oracles import error, values
from pgmpy.factors.discrete import TabularCPD

from pgmpy_glc import GLCInference, LoopyBPInference, NoisyOR
from pgmpy_glc.methods.glc.ladder import Ladder
from pgmpy_glc.methods.glc.method import GLCSettings
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.likely import Likely

ENGINES = GLCInference, LoopyBPInference


@pytest.fixture(scope="module")
def protein():
    """Twelve states a variable, of which about three are likely."""
    rng, graph = np.random.default_rng(0), nx.random_regular_graph(3, 22, 0)
    fields = [([v], np.exp(-rng.permutation([0, 0, 0.5, *rng.uniform(9, 16, 9)]))) for v in graph]
    model = network(fields + [(edge, np.exp(rng.normal(size=(12, 12)))) for edge in graph.edges])
    return model, GLCInference(model)


def test_the_states_that_were_set_aside_come_back(protein, monkeypatch):
    monkeypatch.setattr(Ladder, "offer", lambda *_: None)  # on so small a model, it would be exact
    model, exact = protein
    engine = with_budget(GLCInference(model, methods=("exact", "glc", "sampling")), exact=1e3)
    posterior, truth = engine.posterior(), values(exact.posterior())
    assert posterior.method == "exact on the likely states"
    found = error(posterior, truth)
    assert found < 1e-5 < error(LoopyBPInference(model).posterior(), truth) / 100
    assert found < 5 * np.mean(list(posterior.error_indicator.values()))
    ratios = np.concatenate([posterior.marginals[v].values / truth[v] for v in truth])
    assert 1 / 3 < ratios.min() < ratios.max() < 3  # they have BP's relative error
    for ours, right in zip(engine.factor_marginals(), exact.factor_marginals(), strict=True):
        np.testing.assert_allclose(ours.values, right.values, atol=5e-4)


def test_gates_become_single_factors():
    """Of each finding's twenty causes, three are likely."""
    rng, models = np.random.default_rng(0), []
    priors = [0.15] * 16 + [1e-6] * 170
    cpds = [TabularCPD(v, 2, [[p], [1 - p]]) for v, p in enumerate(priors)]
    for finding in range(186, 200):
        causes = [*rng.choice(16, 3, replace=False).tolist(), *(16 + rng.choice(170, 17, replace=False)).tolist()]
        names = {v: [0, 1] for v in [finding, *causes]}
        cpds.append(NoisyOR(finding, rng.uniform(0.3, 0.9, 20), causes, 0.05, names))
    model, evidence = of_cpds(cpds), dict.fromkeys(range(186, 200), 0)
    glc = lambda problem: models.append(problem.model) or Ladder(problem, GLCSettings("auto", "auto"))  # noqa: E731
    truth, bp = (np.concatenate(list(values(each(model).posterior(evidence)).values())) for each in ENGINES)
    problem = replace(problem_of(model, evidence=evidence), guides=lambda: [np.log(bp)])
    found = Likely(problem, glc).offer(8e9, Job()).run(Job())
    assert found.diagnostics.method.startswith("GLC")
    assert models[0].n_variables <= 16 < problem.model.n_variables
    assert np.abs(np.exp(found.log_marginals) - truth).sum() < np.abs(bp - truth).sum() / 10
