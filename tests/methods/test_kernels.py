"""Single kernels against plain NumPy."""

import re

import networkx as nx
import numpy as np
import pytest
from builders import on_graph, seeds, tangle
from hypothesis import given
from hypothesis import strategies as st
from numba import config, njit
from oracles import clamped, plain_bp, spread, tables_of

from pgmpy_glc.contraction.compiling.compiler import compile_program
from pgmpy_glc.contraction.compiling.records import Requests
from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.contraction.ordering import search as trees
from pgmpy_glc.graphs.region_graph import region_graph
from pgmpy_glc.graphs.variable_sets import cycles
from pgmpy_glc.methods.glc.cavities import clamped_binary, clamped_general
from pgmpy_glc.methods.glc.cavities.clamped_graph import Schedule, lay_out
from pgmpy_glc.methods.glc.cavities.clamping import Clamper, plain_tables
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Ragged, ints
from pgmpy_glc.native.compiler import KERNEL_OPTIONS
from pgmpy_glc.native.heap import Heap, pop, push
from pgmpy_glc.native.simd import LANES, exp, load_first, log, store_first
from pgmpy_glc.runtime import anderson
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.job import Job

SCHEDULE = Schedule(1e-12, 100, 1000)


def as_model(tables):
    cards = {v: card for scope, table in tables for v, card in zip(scope, table.shape, strict=True)}
    return FactorModel.from_tables([cards.get(v, 2) for v in range(max(cards) + 1)], *zip(*tables, strict=True))


def one_piece(model, keep):
    tables = [(scope, table) for scope, table in tables_of(model) if not set(scope) <= set(keep)]
    converted = as_model(tables)
    plain = plain_tables(converted)
    pieces = Contractions(Ragged.single(np.arange(len(tables))), Ragged.single(ints(keep)))
    return tables, converted, plain, pieces, Clamper(converted, plain, pieces)


def bethe_per_state(tables, cards, keep):
    scale = sum(np.log(table.max()) for _, table in tables)
    return np.array(
        [
            plain_bp(clamped(tables, dict(zip(keep, states, strict=True))))[1] - scale
            for states in np.ndindex(*cards[keep])
        ]
    )


@pytest.mark.parametrize(
    ("kernel", "model", "binary"),
    [
        (clamped_binary.run_binary, on_graph(nx.grid_2d_graph(4, 4), cards=(2,)), True),
        (clamped_general.run_general, on_graph(nx.grid_2d_graph(4, 4), cards=(2,)), True),
        (clamped_general.run_general, tangle(0, n=14, n_factors=18), False),
    ],
)
def test_clamped_lanes(kernel, model, binary):
    keep = [0, 1, 3, 13]
    tables, converted, plain, pieces, clamper = one_piece(model, keep)
    assert lay_out(plain, pieces.members.items, ints(keep), clamper.piece) == binary
    expected = bethe_per_state(tables, converted.cards, keep)
    log_z = np.zeros(len(expected) + LANES)
    assert kernel(plain, clamper.piece, 3, len(expected), SCHEDULE, clamper.work, log_z)[0] == 0
    np.testing.assert_allclose(log_z[: len(expected) - 3], expected[3:], atol=1e-9)


def test_clamped_lanes_survive_underflow_and_zeros():
    same, tiny = np.eye(2), np.array([1.0, 1e-250])
    chain = [([0, 1], same), ([1, 2], same), ([2, 3], same), ([1], tiny), ([2], tiny)]
    converted = as_model(chain)
    clamper = Clamper(
        converted, plain_tables(converted), Contractions(Ragged.single(np.arange(5)), Ragged.single(ints([0, 3])))
    )
    log_z = clamper.run(0, 0, 4, SCHEDULE, Job(), np.inf).log_values
    np.testing.assert_allclose(log_z, [0, -np.inf, -np.inf, 2 * np.log(1e-250)])


@pytest.mark.parametrize("kernel", [clamped_binary.run_binary, clamped_general.run_general])
def test_lane_loops_are_vectorised(kernel):
    _, _, plain, pieces, clamper = one_piece(on_graph(nx.cycle_graph(4), cards=(2,)), [0])
    lay_out(plain, pieces.members.items, ints([0]), clamper.piece)
    fresh = njit(**KERNEL_OPTIONS)(kernel.function)  # cached code cannot be inspected
    fresh(plain, clamper.piece, 0, 2, SCHEDULE, clamper.work, np.zeros(LANES))
    functions = re.findall(r"^define .*?^}", fresh.inspect_llvm(fresh.signatures[0]), re.DOTALL | re.MULTILINE)
    code = "".join(f for f in functions if "_sweep" in f.partition("(")[0]) or "".join(functions)
    vector, scalar = (
        len(re.findall(rf"= f(?:mul|div)[a-z ]* {kind} ", code)) for kind in (f"<{LANES} x double>", "double")
    )
    assert vector >= 6
    assert scalar <= vector / 4


@given(seeds, st.sampled_from([1.0, 400.0]), st.booleans())
def test_contraction_programs(seed, scale, anneal):
    """Large cardinalities reach the vector paths, and a large scale the logarithmic one."""
    rng = np.random.default_rng(seed)
    cards = rng.choice([2, 2, 3, 9, 11], 6)
    scopes = [rng.choice(6, rng.integers(1, 4), replace=False).tolist() for _ in range(7)] + [[v] for v in range(6)]
    logs = [scale * rng.normal(size=cards[scope]) for scope in scopes]
    model = FactorModel(ints(cards), Ragged.of(scopes), np.concatenate(logs, axis=None))
    contraction = Contractions(Ragged.single(np.arange(len(scopes))), Ragged.empty(1))
    tree = trees.greedy(model.factors, contraction, Deadline())
    if anneal:
        tree = trees.annealed(model.factors, contraction, tree, ints([20]), np.inf, (2.0, 1.0))
    wanted = [sorted(rng.choice(6, rng.integers(4), replace=False).tolist()) for _ in range(5)]
    without = [rng.choice(7, rng.integers(3), replace=False).tolist() for _ in range(5)]
    requests = Requests(ints([0, 5]), Ragged.of(wanted), Ragged.of(without), Ragged.empty(5), np.ones(5, np.int64))
    program = compile_program(model.factors, contraction, tree, requests, Job())
    results = np.split(program.evaluate(model.factors, Deadline()), program.result_ptr[1:-1])
    for result, variables, missing in zip(results, wanted, without, strict=True):
        total = sum(spread(scopes[k], logs[k], list(range(6))) for k in range(len(scopes)) if k not in missing)
        expected = np.logaddexp.reduce(total, axis=tuple(v for v in range(6) if v not in variables))
        np.testing.assert_allclose(result, np.ravel(expected), atol=1e-8)


@pytest.mark.parametrize("mixing", [1.0, 0.5])
def test_anderson_extrapolation(mixing):
    rng = np.random.default_rng(0)
    n, xs, gs = 30, [], []
    weights = rng.random(n)
    history = anderson.History(
        np.empty(n), np.empty(n), np.empty(LANES * n), np.empty(LANES * n), np.empty(LANES * (LANES + 1))
    )
    for depth in range(LANES + 4):
        xs.append(rng.normal(size=n))
        gs.append(rng.normal(size=n))
        g, f = np.array(gs)[-LANES - 1 :], (np.array(gs) - xs)[-LANES - 1 :]
        gamma = np.linalg.lstsq((np.diff(f, axis=0) * weights**0.5).T, f[-1] * weights**0.5)[0]
        x = xs[-1].copy()
        anderson.extrapolate(history, depth, mixing, 1e9, weights, x, gs[-1])
        expected = g[-1] - gamma @ np.diff(g, axis=0) - (1 - mixing) * (f[-1] - gamma @ np.diff(f, axis=0))
        np.testing.assert_allclose(x, expected, atol=1e-7)


@njit(**KERNEL_OPTIONS)
def _drain(heap, items, keys, order):
    for k in range(len(items)):
        push(heap, items[k], keys[k])
    for k in range(len(order)):
        order[k] = pop(heap)


@given(seeds)
def test_heap_with_changing_keys(seed):
    rng = np.random.default_rng(seed)
    items, keys = rng.integers(20, size=50), rng.random(50)
    last = dict(zip(items.tolist(), keys, strict=True))
    order = np.empty(len(last), np.int64)
    _drain(Heap.for_items(20), items, keys, order)
    assert order.tolist() == sorted(last, key=last.get)


@njit(**KERNEL_OPTIONS)
def _powers_and_logs(arguments, count, powers, logs):
    for at in range(0, count, LANES):
        store_first(powers, at, count - at, exp(load_first(arguments, at, count - at)))
        store_first(logs, at, count - at, log(load_first(powers, at, count - at)))


@pytest.mark.parametrize("reach", [1e-3, 1, 690])
def test_vectors_of_exponentials_and_logarithms(reach):
    arguments, (powers, logs) = np.random.default_rng(0).uniform(-reach, reach, 1003), np.full((2, 1010), -1.0)
    _powers_and_logs(arguments, 1003, powers, logs)
    np.testing.assert_allclose(powers[:1003], np.exp(arguments), rtol=5e-16 * (1 + reach))
    np.testing.assert_allclose(logs[:1003], np.log(powers[:1003]), rtol=1e-15)
    assert (powers[1003:] == -1).all() and (logs[1003:] == -1).all()


@pytest.mark.skipif(not config.BOUNDSCHECK, reason="for make test-bounds")
def test_bounds_are_checked_when_asked_for():
    with pytest.raises(IndexError):
        _drain(Heap.for_items(2), ints([5]), np.zeros(1), ints([0]))


@given(seeds, st.integers(3, 6))
def test_cycles_agree_with_networkx(seed, length):
    graph = nx.gnm_random_graph(9, 16, seed)
    expected = {tuple(sorted(cycle)) for cycle in nx.simple_cycles(graph, length)}
    assert cycles([set(graph[v]) for v in range(9)], length, Deadline()) == expected


def test_counting_numbers_of_a_plaquette_lattice():
    graph = region_graph([(0, 1, 3, 4), (1, 2, 4, 5), (3, 4, 6, 7), (4, 5, 7, 8)], Deadline())
    assert dict(zip(graph.domains[4:], graph.counting[4:], strict=True)) == {
        (1, 4): -1,
        (3, 4): -1,
        (4, 5): -1,
        (4, 7): -1,
        (4,): 1,
    }
    assert graph.parents[-1] == [4, 5, 6, 7]
