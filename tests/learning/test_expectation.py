"""Expected counts against brute force, whichever way the rows are cut and summed."""

from itertools import combinations

import numpy as np
import pytest
from builders import seeds
from hypothesis import given
from hypothesis import strategies as st

from pgmpy_glc.learning import counting
from pgmpy_glc.learning import expectation as module
from pgmpy_glc.learning.counting import ImpossibleRow
from pgmpy_glc.learning.data import Data
from pgmpy_glc.learning.expectation import Layout, expectation, lay_out
from pgmpy_glc.learning.whole import Engine
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Ragged, ints
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.default import Default

ENGINE = Engine(Default())


def random_problem(seed, scale=1.0):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 7))
    cards = rng.choice([1, 2, 2, 3, 9], n)
    scopes = [rng.permutation(n)[: rng.integers(1, 4)].tolist() for _ in range(n)] + [[v] for v in range(n)]
    shapes = FactorModel(cards, Ragged.of(scopes), np.zeros(0))
    rows = rng.integers(cards, size=(int(rng.integers(1, 40)), n))
    rows[rng.random(rows.shape) < rng.choice([0, 0.3, 0.7, 1], n)] = -1
    return shapes.with_logs(scale * rng.normal(size=shapes.table_ptr[-1])), rows, rng.exponential(size=len(rows))


def by_brute_force(model, rows, weights):
    states = np.indices(model.cards).reshape(model.n_variables, -1)
    entries = np.array(
        [
            start + np.ravel_multi_index(states[scope], model.cards[scope])
            for start, scope in zip(model.starts, model.scope_lists, strict=True)
        ]
    )
    logs, log_z, counts = model.log_values[entries].sum(axis=0), 0.0, np.zeros(len(model.log_values))
    for row, weight in zip(rows, weights, strict=True):
        own = np.where(((row[:, None] < 0) | (row[:, None] == states)).all(axis=0), logs, -np.inf)
        log_z += weight * (total := np.logaddexp.reduce(own))
        counts += np.bincount(entries.ravel(), np.tile(weight * np.exp(own - total), len(entries)), len(counts))
    return log_z, counts


def counted(model, rows, weights, shared=None, job=None):
    data, job = Data.of(rows, weights, model.cards), job or Job()
    layout = lay_out(model, data, model.n_variables, ENGINE, job)
    if shared is not None:
        cut = module._as_one_pattern(model, data, model.n_variables) if shared else (model, data)
        layout = Layout.priced(*cut, ENGINE, job)
    with expectation(layout, len(model.log_values), ENGINE, job) as expected:
        return expected(model.log_values)


def assert_right(found, model, rows, weights):
    log_z, counts = by_brute_force(model, rows, weights)
    assert found.log_z == pytest.approx(log_z, rel=1e-11, abs=1e-9) and not found.inexact
    assert found.counts == pytest.approx(counts, abs=1e-9)


@given(seeds, st.booleans(), st.sampled_from([1, 1, 40, 400]))
def test_counts_equal_brute_force_even_where_plain_numbers_underflow(seed, shared, scale):
    problem = random_problem(seed, scale)
    assert_right(counted(*problem, shared), *problem)


@pytest.mark.parametrize("seed", range(6))
def test_large_pieces_get_the_same_counts_from_the_engine(monkeypatch, seed):
    monkeypatch.setattr(counting, "_SMALL", 8)
    problem = random_problem(seed)
    assert_right(counted(*problem), *problem)


@pytest.mark.parametrize("seed", range(4))
def test_blocks_give_the_same_bits_on_any_number_of_threads(monkeypatch, seed):
    monkeypatch.setattr(module, "_BLOCK_EDGES", 30)
    problem = random_problem(seed)
    one, three = (counted(*problem, job=Job(n_jobs=n_jobs)) for n_jobs in (1, 3))
    assert_right(one, *problem)
    assert one.log_z == three.log_z and np.array_equal(one.counts, three.counts)


def test_evidence_that_swings_by_more_than_a_float_can_hold():
    model = FactorModel(ints([2]), Ragged.of([[0]] * 16), np.array([[0, -300.0]] * 8 + [[-300.0, 0]] * 8).ravel())
    found = counted(model, ints([[-1]]), np.ones(1))
    assert found.log_z == pytest.approx(np.log(2) - 2400) and found.counts == pytest.approx(0.5)


def test_a_few_gaps_in_a_model_far_beyond_exact_inference_are_exact():
    rng, pairs = np.random.default_rng(0), list(combinations(range(70), 2))
    model = FactorModel(np.full(70, 2), Ragged.of(pairs), rng.normal(size=4 * len(pairs)))
    row = np.append(-1, rng.integers(2, size=69))
    logs = [model.log_weight(np.append(state, row[1:])) for state in (0, 1)]
    found = counted(model, row[None], np.ones(1))
    assert found.log_z == pytest.approx(np.logaddexp(*logs)) and not found.inexact
    assert found.counts[:2].sum() == pytest.approx(np.exp(logs[0] - found.log_z))


@pytest.mark.parametrize("impossible", [[1, 0], [1, -1]])
@pytest.mark.parametrize("shared", [False, True])
def test_an_impossible_row_is_named(impossible, shared):
    model = FactorModel.from_tables([2, 2], [[0, 1]], [[[1, 1], [0, 0]]])
    with pytest.raises(ImpossibleRow) as caught:
        counted(model, ints([[0, 0], [0, 0], [-1, 1], impossible, impossible]), np.ones(5), shared)
    assert caught.value.args == (3,)
