"""A real cluster of two worker processes on this machine."""

import threading
import time
from types import SimpleNamespace

import joblib
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from builders import spin_glass, without_exact
from distributed import Client, Event, LocalCluster
from distributed.diagnostics.plugin import SchedulerPlugin
from oracles import assert_close, values

from pgmpy_glc import EMEstimator, GLCInference, ImpossibleEvidenceError
from pgmpy_glc.datasets import ising_grid
from pgmpy_glc.errors import AccuracyWarning, OutOfTime
from pgmpy_glc.runtime import waiting
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.job import Job


class Finished(SchedulerPlugin):
    name = "finished"

    def __init__(self):
        self.tasks = []

    def transition(self, key, start, finish, *args, **kwargs):
        if start == "processing" and finish == "memory":
            self.tasks.append((str(key), kwargs["worker"]))


@pytest.fixture(scope="module")
def cluster():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster),
    ):
        cluster.scheduler.add_plugin(Finished())
        yield cluster


@pytest.fixture
def finished(cluster):
    tasks = cluster.scheduler.plugins["finished"].tasks
    tasks.clear()
    return tasks


def full_cavities(**options):
    return GLCInference(ising_grid(20, coupling=0.5), regions="loop", cavity="full", **options).posterior()


@pytest.fixture(scope="module")
def local():
    return values(full_cavities())


def test_cavities_run_on_both_workers(finished, local):
    with joblib.parallel_config(backend="dask"):
        assert_close(full_cavities(), local, 1e-12)
    assert len({worker for key, worker in finished if "_run" in key}) == 2
    assert sum(key.startswith("loads") for key, _ in finished) == 1  # the model was shipped once


def test_one_large_cavity_is_split_by_its_states(finished):
    block = [12 * row + column for row in range(4, 8) for column in range(4, 8)]
    engine = GLCInference(ising_grid(12, coupling=0.5), regions=[block], cavity="full")
    expected = values(GLCInference(engine.model, regions=[block], cavity="full", n_jobs=1).posterior())
    with joblib.parallel_config(backend="dask"):
        assert_close(engine.posterior(), expected, 1e-12)
    assert sum("_run" in key for key, _ in finished) > 8


def test_rows_run_on_both_workers(finished, asia):
    engine = GLCInference(ising_grid(6, coupling=0.5), regions="loop", cavity="full")
    data = pd.DataFrame(np.random.default_rng(0).choice([0, 1, np.nan], (60, 5)))
    with joblib.parallel_config(backend="dask"):
        spread = engine.predict_probability(data)
        rows = asia.simulate(200, seed=0, show_progress=False).astype(object).drop(columns="tub")
        rows.loc[7, ["either", "lung"]] = "no", "yes"
        with pytest.raises(ImpossibleEvidenceError, match="row 7"):
            GLCInference(asia, regions="factor").predict_probability(rows)
    pd.testing.assert_frame_equal(spread, engine.predict_probability(data), atol=1e-12, rtol=0)
    assert len({worker for key, worker in finished if "_run" in key}) == 2


def test_em_sends_its_rows_once_and_gets_the_same_bits(finished, asia, monkeypatch):
    monkeypatch.setattr("pgmpy_glc.learning.expectation._BLOCK_EDGES", 400)
    data = GLCInference(asia).sample(300)
    data = data.mask(np.random.default_rng(0).random(data.shape) < 0.3)
    local = EMEstimator(n_jobs=1).fit(asia, data)
    with joblib.parallel_config(backend="dask"):
        assert EMEstimator().fit(asia, data).log_likelihoods_ == local.log_likelihoods_
        n_blocks, visits = sum("_prepare" in key for key, _ in finished), [w for key, w in finished if "_visit" in key]
        with pytest.raises(ImpossibleEvidenceError, match="Row 0 "):
            EMEstimator(init_cpds=asia.cpds).fit(asia, data.assign(lung="yes", either=["no"] + ["yes"] * 299))
    assert 2 <= n_blocks <= 12 and len(visits) > n_blocks * len(local.log_likelihoods_) and len(set(visits)) == 2


def test_chains_run_on_both_workers(finished):
    model = spin_glass(nx.complete_graph(22), coupling=0.4)
    expected = values(without_exact(model, 4e8, "sampling").posterior())
    with joblib.parallel_config(backend="dask"):
        assert_close(without_exact(model, 4e8, "sampling").posterior(), expected, 0)
    assert len({worker for key, worker in finished if "_run" in key}) == 2


def test_the_search_for_a_maximum_gives_the_same_on_a_cluster(cluster):
    model = spin_glass(nx.complete_graph(30), coupling=2)
    with pytest.warns(AccuracyWarning):
        expected = without_exact(model, 1e9).explanations()
    with joblib.parallel_config(backend="dask"), pytest.warns(AccuracyWarning):
        assert without_exact(model, 1e9).explanations() == expected


def eventually(condition):
    give_up = time.monotonic() + 30
    while not condition() and time.monotonic() < give_up:
        time.sleep(0.01)
    return condition()


@pytest.fixture
def busy(cluster):
    """Both workers are held by someone else. The test must end before they are free, and leave them nothing to do."""
    client, scheduler = Client.current(), cluster.scheduler
    others = [
        client.submit(lambda: Event("free").wait(30), workers=[worker], pure=False) for worker in client.nthreads()
    ]
    assert eventually(lambda: all(client.run(lambda dask_worker: dask_worker.state.executing_count).values()))
    with joblib.parallel_config(backend="dask"):
        yield
    try:
        assert not any(other.done() for other in others)
        assert eventually(lambda: set(scheduler.tasks) == {other.key for other in others})
    finally:
        Event("free").set()
        client.gather(others)
        Event("free").clear()


def test_under_a_time_limit_the_caller_does_what_busy_workers_do_not(local, busy, monkeypatch):
    monkeypatch.setattr(waiting, "_PATIENCE", 1e-5)
    assert_close(full_cavities(time_limit=600), local, 1e-12)


def until_stopped(shared, task, job):
    eventually(lambda: job.deadline.remaining <= 0)
    time.sleep(0.05)


def test_the_wait_for_busy_workers_ends_at_the_deadline(busy):
    with pytest.raises(OutOfTime):
        list(Job(deadline=Deadline(0.2)).map("", until_stopped, None, range(9), np.inf))


def test_ctrl_c_withdraws_the_tasks(busy, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(waiting, "time", SimpleNamespace(sleep=interrupt))
    with pytest.raises(KeyboardInterrupt):
        list(Job().map("", until_stopped, None, range(9), np.inf))


def test_a_killed_worker_loses_nothing(cluster, finished, local):
    killed_after = []

    def kill_the_worker_with_the_model():
        give_up = time.monotonic() + 60
        while len(finished) < 4 and time.monotonic() < give_up:
            time.sleep(0.005)
        address = next(worker for key, worker in finished if key.startswith("loads"))
        next(
            nanny for nanny in cluster.workers.values() if nanny.worker_address == address
        ).process.process._process.kill()
        killed_after.append(len(finished))

    killer = threading.Thread(target=kill_the_worker_with_the_model)
    killer.start()
    with joblib.parallel_config(backend="dask"):
        assert_close(full_cavities(), local, 1e-12)
    killer.join()
    assert killed_after[0] < len(finished)


def test_a_cluster_that_shrinks_to_one_thread(cluster, finished, local, monkeypatch):
    """It shrinks after the model was shipped. Keep this test last: the cluster stays small."""
    submit = Client.submit

    def submit_and_shrink(client, *arguments, **options):
        future = submit(client, *arguments, **options)
        cluster.scale(1)
        give_up = time.monotonic() + 60
        while len(client.nthreads()) != 1 and time.monotonic() < give_up:
            time.sleep(0.01)
        return future

    cluster.wait_for_workers(2)
    monkeypatch.setattr(Client, "submit", submit_and_shrink)
    with joblib.parallel_config(backend="dask"):
        assert_close(full_cavities(), local, 1e-12)
        assert joblib.effective_n_jobs(-1) == 1
        assert_close(full_cavities(), local, 1e-12)
