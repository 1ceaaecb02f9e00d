"""What a long-running process needs of an engine: bounded memory, no lasting harm from a stall, and forks."""

import gc
import multiprocessing
import threading
import tracemalloc
import warnings

import networkx as nx
import numpy as np
import pytest
from builders import bayesian_network, spin_glass
from oracles import assert_close, values
from pgmpy.factors.discrete import DiscreteFactor

from pgmpy_glc import GLCInference, LoopyBPInference
from pgmpy_glc.contraction.compiling.workbench import Workbench
from pgmpy_glc.datasets import ising_grid
from pgmpy_glc.methods.bp.passing import MessagePassing
from pgmpy_glc.model import factor_model
from pgmpy_glc.runtime import clock
from pgmpy_glc.runtime.cache import Cache
from pgmpy_glc.strategy.default import Default
from pgmpy_glc.strategy.prepared import PreparedModel


@pytest.fixture
def skip_ahead(monkeypatch):
    """The deadlines' clock stands still, but for the seconds that are appended to this list."""
    seconds = []
    monkeypatch.setattr(clock, "now", lambda: sum(seconds))
    return seconds


@pytest.mark.parametrize("pauses", [[1200], [100] * 10], ids=["one stall", "a busy machine"])
def test_an_answer_that_the_deadline_spoiled_is_not_kept(monkeypatch, skip_ahead, pauses):
    model, visit, pauses = ising_grid(6, coupling=1), MessagePassing._visit, list(pauses)

    def slowly(*arguments, **named):
        skip_ahead.extend([pauses.pop()] if pauses else [])
        return visit(*arguments, **named)

    monkeypatch.setattr(MessagePassing, "_visit", slowly)
    engine = LoopyBPInference(model, time_limit=1000)
    with pytest.warns(UserWarning, match="time limit"):
        engine.posterior()
    assert_close(engine.posterior(), values(LoopyBPInference(model).posterior()), 0)
    monkeypatch.setattr(MessagePassing, "_visit", None)
    assert engine.posterior().converged  # from the cache


def test_a_stall_counts_even_if_the_answer_gave_no_warning(monkeypatch, skip_ahead):
    runs, sweep = [], MessagePassing.sweep
    monkeypatch.setattr(
        MessagePassing, "sweep", lambda *given: runs.append(skip_ahead.append(400 * (not runs))) or sweep(*given)
    )
    engine, counts = LoopyBPInference(ising_grid(4), time_limit=1000), []
    for _ in range(3):
        engine.posterior()
        counts.append(len(runs))
    assert counts[0] < counts[1] == counts[2]


@pytest.mark.parametrize("how", ["virtual evidence", "do", "options"])
def test_the_cache_weighs_all_that_it_keeps(how):
    rng, n, k, limit = np.random.default_rng(0), 20, 80, 2**22
    features = [([v, n], rng.dirichlet(np.ones(k), k).T) for v in range(n)]
    engine = GLCInference(bayesian_network(range(n + 1), [*features, ([n], np.full(k, 1 / k))]))
    engine._solver._answers = Cache(256, limit)
    asks = {
        "virtual evidence": lambda seen, s: engine.query([n], seen, [DiscreteFactor([0], [k], rng.random(k))]),
        "do": lambda seen, s: engine.query([n], seen, do={0: s}),
        "options": lambda seen, s: engine.query([n], seen, do={0: s}, seed=s % 4),
    }
    asks[how](dict.fromkeys(range(1, n), 0), 0)
    tracemalloc.start()
    for state in range(20):
        asks[how](dict.fromkeys(range(1, n), state), state)
    gc.collect()
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < limit


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.parametrize(("owner", "name"), [(Default, "_solve"), (factor_model, "Incidence"), (Workbench, "run")])
def test_a_child_forked_during_a_query_answers_it(monkeypatch, owner, name):
    model, function = spin_glass(nx.petersen_graph()), getattr(owner, name)
    monkeypatch.setattr(PreparedModel, "suits", lambda _: owner is Workbench)
    truth, engine = GLCInference(model).query([0]).values, GLCInference(model)
    inside, forked = threading.Event(), threading.Event()

    def waiting(*arguments):
        if not inside.is_set():
            inside.set()
            forked.wait(60)
        return function(*arguments)

    monkeypatch.setattr(owner, name, waiting)
    (thread := threading.Thread(target=engine.query, args=([0],))).start()
    assert inside.wait(60)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: np.testing.assert_array_equal(engine.query([0]).values, truth), daemon=True
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of forking with threads
        child.start()
    forked.set()
    thread.join()
    child.join(20)
    child.kill()
    assert child.exitcode == 0
