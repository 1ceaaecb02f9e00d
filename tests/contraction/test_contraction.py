"""Matrix steps and cutsets against plain NumPy."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from builders import seeds, spin_glass
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import spread

from pgmpy_glc.contraction.compiling.compiler import (
    compile_over_cutset,
    compile_program,
    keep_requests,
    total_and_marginals,
)
from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.contraction.ordering import search
from pgmpy_glc.contraction.ordering.cutset_search import Cutset, fit
from pgmpy_glc.contraction.running.cutset import maximise_over_cutset, sum_over_cutset
from pgmpy_glc.contraction.running.execute_matrix import LOG_SUMS, MAXIMA, SUMS
from pgmpy_glc.contraction.running.program import Underflow
from pgmpy_glc.datasets import ising_grid
from pgmpy_glc.io.from_pgmpy import convert
from pgmpy_glc.methods.exact.components import component_contractions, order_components
from pgmpy_glc.model.factor_model import FactorModel, shapes_only
from pgmpy_glc.native.arrays import Ragged, ints
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.job import Job


def all_as_matrices(program):
    dear = [replace(each, costs=each.costs + 1e6, plain_costs=each.costs + 2e6) for each in program.passes]
    return replace(program, passes=dear)


def random_logs(rng, shape, scale, zeros):
    return np.where(rng.random(shape) < zeros, -np.inf, scale * rng.normal(size=shape))


def check_one_step(cards, scopes, keep, logs, arithmetic):
    model, axes = FactorModel(ints(cards), Ragged.of(scopes), np.concatenate(logs, axis=None)), list(range(len(cards)))
    contraction = Contractions(Ragged.single(np.arange(2)), Ragged.of([keep]))
    tree = search.greedy(model.factors, contraction, Deadline())
    program = all_as_matrices(compile_program(model.factors, contraction, tree, keep_requests(contraction), Job()))
    found = program.run(model.factors, arithmetic, Deadline(), None, program.allocate())
    total = spread(scopes[0], logs[0], axes) + spread(scopes[1], logs[1], axes)
    add = np.maximum if arithmetic == MAXIMA else np.logaddexp
    np.testing.assert_allclose(found, np.ravel(add.reduce(total, tuple(set(axes) - set(keep)))), atol=1e-8)


@settings(max_examples=150)
@given(seeds, st.sampled_from([(SUMS, 1), (LOG_SUMS, 1), (LOG_SUMS, 500), (MAXIMA, 500)]), st.sampled_from([0, 0.6]))
def test_a_matrix_step_of_any_shape(seed, setting, zeros):
    rng = np.random.default_rng(seed)
    cards = rng.choice([2, 2, 2, 3, 4, 8, 11, 70], 16)
    cards = cards[np.cumprod(cards.astype(float)) < 2e5]
    sides = rng.choice(3, len(cards), p=rng.dirichlet(np.ones(3)))  # in a, in b, or in both
    sides[rng.integers(len(cards))] = 2
    scopes = [rng.permutation(np.flatnonzero(sides != other)).tolist() for other in (1, 0)]
    keep = np.flatnonzero(rng.random(len(cards)) < np.where(sides == 2, 0.3, 0.9)).tolist()
    logs = [random_logs(rng, cards[scope], setting[1], zeros) for scope in scopes]
    check_one_step(cards, scopes, keep, logs, setting[0])


@pytest.mark.parametrize("arithmetic", [SUMS, LOG_SUMS, MAXIMA])
@pytest.mark.parametrize("cards", [(300, 70, 41), (5000, 3, 2), (2, 5000, 3), (4096, 2, 5), (1100, 1, 1030)])
def test_matrices_larger_than_what_is_packed_at_a_time(cards, arithmetic):
    rng, cards = np.random.default_rng(0), np.array(cards)
    logs = [random_logs(rng, cards[scope], 1, 0.1) for scope in ([0, 1], [1, 2])]
    check_one_step(cards, [[0, 1], [1, 2]], [0, 2], logs, arithmetic)


def test_a_matrix_step_notices_underflow():
    logs = [np.array([[0.0, -300], [-300, -300]]), np.array([[0.0, -300], [-300, -300]])]
    with pytest.raises(Underflow):
        check_one_step([2, 2, 2], [[0, 1], [1, 2]], [0, 2], logs, SUMS)


@given(seeds, st.sampled_from([1.0, 150.0]), st.booleans())
def test_cutset_states_share_their_constant_steps(seed, scale, by_matrices):
    rng, axes = np.random.default_rng(seed), list(range(8))
    cards = rng.integers(2, 4, 8)
    scopes = [rng.choice(8, 2, replace=False).tolist() for _ in range(9)] + [[v] for v in axes]
    logs = [random_logs(rng, cards[scope], scale, 0) for scope in scopes]
    model = FactorModel(ints(cards), Ragged.of(scopes), np.concatenate(logs, axis=None))
    total, clamped = sum(spread(*each, axes) for each in zip(scopes, logs, strict=True)), ints([5, 2])
    whole, left = (
        Contractions(Ragged.single(np.arange(17)), Ragged.empty(1)),
        np.where(np.isin(axes, clamped), 1, cards),
    )
    cutset = Cutset(
        search.greedy(shapes_only(left, model.scopes), whole, Deadline()), clamped, left, 0, rng.permutation(8)
    )

    def compiled(requests, recycle):
        program = compile_over_cutset(model.scopes, whole, cutset, requests, Job(), recycle=recycle)
        return all_as_matrices(program) if by_matrices else program

    program = compiled(total_and_marginals(Ragged.of([[0]])), True)
    results, per_state = sum_over_cutset(program, model.factors, clamped, Job(n_jobs=1))
    np.testing.assert_allclose(results[1:], np.logaddexp.reduce(total, tuple(axes[1:])), atol=1e-8)
    np.testing.assert_allclose(per_state.T, np.logaddexp.reduce(total, (0, 1, 3, 4, 6, 7)), atol=1e-8)
    best = maximise_over_cutset(compiled(keep_requests(whole), False), model.factors, clamped, Job(n_jobs=1))
    assert (best.log_weights[0], total[tuple(best.states)]) == pytest.approx((total.max(), total.max()))


def test_the_planned_cost_is_that_of_the_program():
    model = convert(ising_grid(17))[0]
    whole = component_contractions(model)[0]
    cutset = fit(model.factors, whole, search.greedy(model.factors, whole, Deadline()), 1e10, Job(max_table_size=2**13))
    program = compile_over_cutset(model.scopes, whole, cutset, keep_requests(whole), Job())
    assert len(cutset.variables) > 1
    assert program.passes[0].cost > 0
    assert program.cost == pytest.approx(cutset.trees.cost[0], rel=0.2)
    assert program.cost < 0.7 * sum(each.plain_costs.sum() for each in program.passes)


def grid_shapes(rows, columns):
    number = np.arange(rows * columns).reshape(rows, columns)
    pairs = [np.column_stack([each[:-1].ravel(), each[1:].ravel()]) for each in (number, number.T)]
    scopes = Ragged.of(np.concatenate(pairs).tolist())
    return FactorModel(np.full(number.size, 2), scopes, np.zeros(4 * scopes.n_rows))


@pytest.mark.parametrize(("rows", "columns", "solved"), [(150, 150, False), (5, 4000, True)])
def test_a_large_component_is_given_up_only_if_it_is_wide(rows, columns, solved):
    assert order_components(grid_shapes(rows, columns), 2e10, Job()).solved.all() == solved


def test_a_tree_that_is_given_up_reads_no_stale_memory(monkeypatch):
    """A NaN as a key would send the heap round in circles."""
    model, scratch_for = convert(spin_glass(nx.random_regular_graph(8, 400, 0)))[0], search.scratch_for
    scratch = scratch_for(model.factors, contractions := component_contractions(model)[0])
    scratch.sizes[:], scratch.node_heap.keys[:] = -7.0, 0.0
    monkeypatch.setattr(search, "scratch_for", lambda *_: scratch)
    assert search.greedy(model.factors, contractions, Deadline()).cost[0] == np.inf
    assert scratch.node_heap.keys.min() >= 0
