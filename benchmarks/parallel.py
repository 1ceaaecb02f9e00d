"""One thread against two threads and two Dask workers (the extra `dask`), and the stages of a local-cavity job."""

from collections import Counter
from unittest import mock

import dask
import joblib
from common import header, row, timed
from distributed import Client, LocalCluster

from pgmpy_glc import GLCInference
from pgmpy_glc.datasets import ising_grid
from pgmpy_glc.runtime.job import Job


def run(model, **options):
    return timed(lambda: GLCInference(model, regions="loop", **options).posterior(show_progress=False))


def on_cluster(model):
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),  # its sampling takes from the same two cores
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        run(ising_grid(18, coupling=0.7), cavity="full")  # both workers load their kernels
        return run(model, cavity="full")[1]


def speedups():
    model = ising_grid(36, coupling=0.7)
    header("36×36 grid, loop 4 and full", "One thread, seconds", "Two threads, ratio", "Two Dask workers, ratio")
    for repeat in range(2):
        two, one = (run(model, cavity="full", n_jobs=n_jobs)[1] for n_jobs in (2, 1))
        row(f"run {repeat + 1}", one, one / two, one / on_cluster(model))


def stages():
    seconds, counts, serial_map = Counter(), Counter(), Job.map

    def measured(job, label, function, shared, tasks, cost):
        results, elapsed = timed(lambda: list(serial_map(job, label, function, shared, tasks, cost)))
        seconds["all"] += elapsed
        counts["all"] += len(tasks)
        return iter(results)

    model = ising_grid(64, coupling=0.5)
    header("64×64 grid, loop 4 and local", "Tasks", "ms a task", "Parallel, ms a variable", "Serial, ms a variable")
    for radius in (3, 5, 7):
        seconds.clear(), counts.clear()
        with mock.patch.object(Job, "map", measured):
            total = run(model, cavity="local", cavity_radius=radius, n_jobs=1)[1]
        parallel = 1000 * seconds["all"]
        row(
            f"radius {radius}",
            counts["all"],
            parallel / counts["all"],
            parallel / len(model),
            (1000 * total - parallel) / len(model),
        )


if __name__ == "__main__":
    speedups()
    stages()
