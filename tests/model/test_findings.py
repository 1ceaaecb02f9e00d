"""Noisy-MAX gates as tables and positive findings."""

import numpy as np
from builders import gated_case, seeds
from hypothesis import assume, given
from oracles import spread

from pgmpy_glc.errors import Contradiction
from pgmpy_glc.io.from_pgmpy import convert
from pgmpy_glc.model.conditioning import condition
from pgmpy_glc.model.findings import with_findings


def weights(model):
    axes = list(range(model.n_variables))
    return np.exp(sum(spread(scope, model.log_table(k), axes) for k, scope in enumerate(model.scope_lists)))


@given(seeds)
def test_every_assignment_keeps_its_weight(seed):
    network, evidence = gated_case(seed)
    try:
        model = condition(convert(network)[0], evidence, propagate=False).model
    except Contradiction:
        assume(False)
    written = with_findings(model)[0]
    assert all(not gate.has_child and gate.levels.tolist() == [0] for gate in written.gates.values())
    np.testing.assert_allclose(weights(written), weights(model), rtol=1e-9, atol=1e-300)
