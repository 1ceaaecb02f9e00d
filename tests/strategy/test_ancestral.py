"""Large barren parts: exact in groups of ancestors, or drawn forwards."""

import numpy as np
import pytest
from builders import gated_case, random_case, seeds, tabular, with_budget, without_exact
from hypothesis import assume, given, settings
from oracles import BruteForce, assert_close, error, values

from pgmpy_glc import GLCInference, ImpossibleEvidenceError
from pgmpy_glc.io.to_pgmpy import bayesian_network
from pgmpy_glc.strategy.budget import Budget
from pgmpy_glc.strategy.default import Default
from pgmpy_glc.strategy.table import EXACT_ROWS


def wide_network(rng, n_inputs=60, n_outputs=150):
    """Each output has a few inputs, but together they tie all of those."""
    tables = [([v], rng.dirichlet([2, 2])) for v in range(n_inputs)]
    for child in range(n_inputs, n_inputs + n_outputs):
        columns = np.moveaxis(rng.dirichlet([1, 1], size=[2] * 4), -1, 0)
        tables.append(([child, *rng.choice(n_inputs, 4, replace=False).tolist()], columns))
    return bayesian_network(range(len(tables)), tables), tables


def test_a_network_that_is_too_wide_as_a_whole():
    model, tables = wide_network(np.random.default_rng(0))
    engine = GLCInference(model)
    posterior = engine.posterior()
    assert posterior.exact and engine.plan().exact
    assert "groups of ancestors" in posterior.notes[0]
    for (child, *parents), table in tables:
        for parent in parents[::-1]:
            table = table @ tables[parent][1]
        np.testing.assert_allclose(posterior.marginals[child].values, table, atol=1e-12)
    evidence = {60: 1, 61: 0, 5: 1}
    given_some = engine.posterior(evidence)
    assert given_some.exact
    for variable in (0, 77, 209):
        expected = GLCInference(model).query([variable], evidence).values
        np.testing.assert_allclose(given_some.marginals[variable].values, expected, atol=1e-12)


@settings(max_examples=60)
@given(seeds)
def test_any_small_model(seed):
    model, evidence = gated_case(seed) if seed % 2 else random_case(seed)[:2]
    truth, engine = BruteForce(tabular(model), evidence), with_budget(GLCInference(model), exact=1e12)
    engine._solver.strategy = Default((EXACT_ROWS[-1], EXACT_ROWS[0]), budget=engine._solver.budget)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pgmpy_glc.strategy.ancestral.CALL_COST", 0)
        assume(truth.free)
        if truth.possible:
            assert_close(engine.posterior(evidence), truth.marginals(), 1e-10)
        else:
            with pytest.raises(ImpossibleEvidenceError):
                engine.posterior(evidence)


def test_barren_variables_are_drawn_from_chains_where_the_rest_is_too_dear(monkeypatch):
    """Each unobserved output is nearly a function of its inputs, so together they would freeze a chain."""
    monkeypatch.setattr("pgmpy_glc.strategy.forward.Budget", lambda: Budget(exact=1.0))
    _, tables = wide_network(np.random.default_rng(1), 22)
    tables[52:] = [(scope, (table > 0.5) * 0.998 + 0.001) for scope, table in tables[52:]]
    model, evidence = bayesian_network(range(len(tables)), tables), dict.fromkeys(range(22, 52), 0)
    monkeypatch.setattr("pgmpy_glc.strategy.simplify.pruning._SMALL_MODEL", 0)
    monkeypatch.setattr("pgmpy_glc.strategy.simplify.shrinking._looks_shrinkable", lambda _: False)
    posterior = without_exact(model, 3e9, methods="sampling").posterior(evidence)
    assert "samples from Gibbs sampling" in " ".join(posterior.notes)
    estimated = np.mean(list(posterior.error_indicator.values()))
    assert estimated / 3 < error(posterior, values(GLCInference(model).posterior(evidence))) < 3 * estimated < 0.02
