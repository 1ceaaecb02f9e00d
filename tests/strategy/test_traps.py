"""Models on which chains that start alike agree and are wrong."""

from itertools import combinations
from math import comb

import networkx as nx
import numpy as np
import pytest
from builders import network, of_cpds, without_exact
from oracles import distances, values
from pgmpy.factors.discrete import TabularCPD

from pgmpy_glc import GLCInference, LoopyBPInference, NoisyOR


@pytest.mark.parametrize("methods", [("glc", "mps", "sampling"), "sampling"])
@pytest.mark.parametrize("strong", [4.0, 3.03])
def test_the_heavier_mode_is_not_the_one_that_cooling_finds(methods, strong):
    """45 weak fields pull down and 15 strong ones up. Counting the spins that are up gives the truth."""
    spins, fields = np.array([-1.0, 1.0]), [-1.0] * 45 + [strong] * 15
    pairs = [(pair, np.exp(0.2 * np.outer(spins, spins))) for pair in combinations(range(60), 2)]
    model = network([([v], np.exp(h * spins)) for v, h in enumerate(fields)] + pairs)
    weak, others = np.indices([46, 16])
    ways = np.log([[float(comb(45, a) * comb(15, b)) for b in range(16)] for a in range(46)])
    logs = ways - 2 * weak + 2 * strong * others + 0.1 * (2 * (weak + others) - 60) ** 2
    truth = (np.exp(logs - np.logaddexp.reduce(logs.ravel())) * weak / 45).sum()
    assert without_exact(model, methods=methods).query([0]).values[1] == pytest.approx(truth, abs=0.01)


@pytest.mark.parametrize(("states", "seed"), [(2, 0), (2, 1), (3, 2), (4, 3)])
def test_two_modes_on_a_sparse_graph(states, seed):
    graph = nx.random_regular_graph(4, 32, seed)
    fields = np.eye(states)[[0] * 24 + [states - 1] * 8] * np.array([1.0] * 24 + [2.8 + 0.1 * seed] * 8)[:, None]
    edges = [(edge, np.exp(3 * np.eye(states))) for edge in graph.edges]
    model = network([([v], np.exp(field)) for v, field in enumerate(fields)] + edges)
    found = without_exact(model, 3e9, "sampling").posterior()
    assert distances(found, values(GLCInference(model).posterior())).max() < 0.015


def test_a_diagnosis_that_bp_has_right_is_confirmed_at_once():
    rng, names = np.random.default_rng(1), {v: [0, 1] for v in range(360)}
    priors = rng.uniform(0.005, 0.04, 160)
    is_present, evidence = rng.random(160) < priors, {}
    cpds = [TabularCPD(v, 2, [[p], [1 - p]]) for v, p in enumerate(priors)]
    for finding in range(160, 360):
        causes, strengths = rng.choice(160, 25, replace=False), rng.choice([0.2, 0.5, 0.8, 0.985], 25)
        scope = [finding, *causes.tolist()]
        cpds.append(NoisyOR(finding, strengths, scope[1:], 0.005, {v: names[v] for v in scope}))
        evidence[finding] = int(rng.random() < 0.995 * np.prod(1 - strengths[is_present[causes]]))
    posterior = without_exact(model := of_cpds(cpds)).posterior(evidence)
    assert distances(posterior, values(LoopyBPInference(model).posterior(evidence))).max() < 1e-3
    assert [posterior.marginals[v].values[0] > 0.5 for v in range(160)] == is_present.tolist()
    assert "GLC" not in " ".join([posterior.method, *posterior.notes])
