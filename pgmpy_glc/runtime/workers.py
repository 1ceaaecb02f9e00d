"""Handing tasks to joblib's active backend: threads, processes or a Dask cluster."""

from __future__ import annotations

import pickle
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any

from joblib import Parallel, cpu_count, delayed
from joblib.parallel import get_active_backend

from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.cluster import submitted
from pgmpy_glc.runtime.memory import has_room
from pgmpy_glc.runtime.waiting import Outcome, Pending, in_order


def active_backend() -> Any:
    return get_active_backend(prefer="threads")[0]


def on_a_cluster() -> bool:
    return hasattr(active_backend(), "client")


def count_workers(n_jobs: int | None, deadline: Deadline) -> int:
    backend, configured = get_active_backend(prefer="threads")
    if on_a_cluster() and deadline.limited:  # joblib would wait for an empty cluster to grow
        return sum(backend.client.nthreads().values()) or 2
    return backend.effective_n_jobs(n_jobs or configured or backend.default_n_jobs)


def count_threads(n_jobs: int | None) -> int:
    """On this machine, whatever the backend."""
    wanted = n_jobs or get_active_backend(prefer="threads")[1] or 1
    return wanted if wanted > 0 else max(1, cpu_count() + 1 + wanted)


def _run(function: Callable[..., Any], pickled: bytes, task: Any, job: Any) -> Any:
    return function(pickle.loads(pickled), task, job)


def _calls(function: Callable[..., Any], shared: Any, tasks: Sequence[Any], job: Any) -> Iterator[Any]:
    """What tasks share is pickled once, and only if they leave this process.

    joblib would map large arrays read-only, and protocol 5 can too; numba would compile every kernel again for those.
    """
    if _shares_memory():
        return (delayed(function)(shared, task, job) for task in tasks)
    pickled = pickle.dumps(shared, protocol=4)
    return (delayed(_run)(function, pickled, task, job) for task in tasks)


def _shares_memory() -> bool:
    return getattr(active_backend(), "supports_sharedmem", False)


def _parallel(n_workers: int) -> Parallel:
    return_as = "generator" if active_backend().supports_return_generator else "list"
    return Parallel(n_workers, prefer="threads", return_as=return_as, batch_size=1)


@contextmanager
def _in_background(parallel: Parallel, calls: Iterator[Any], count: int) -> Iterator[list[Future[Any]]]:
    """No more calls are made after the block. joblib's own way to stop would kill workers that others are using."""
    futures, ended = [Future[Any]() for _ in range(count)], threading.Event()
    for future in futures:
        future.set_running_or_notify_cancel()

    def collect() -> None:
        try:
            for index, result in enumerate(parallel(takewhile(lambda _: not ended.is_set(), calls))):
                futures[index].set_result(result)
        except BaseException as error:
            for future in futures:
                if not future.done():
                    future.set_exception(error)

    try:
        threading.Thread(target=collect, daemon=True).start()
        yield futures
    finally:
        ended.set()


def spread(
    function: Callable[..., Any], shared: Any, tasks: Sequence[Any], job: Any, n_workers: int, nbytes: float
) -> Generator[Any, None, None]:
    """Yield `function(shared, task, job)` in order. A task holds `nbytes`."""
    sent: AbstractContextManager[Sequence[Pending]]
    if on_a_cluster():
        sent = submitted(active_backend(), function, shared, tasks, job)
    elif job.deadline.limited and not _shares_memory():
        calls = _calls(partial(Outcome.of, function), shared, tasks, job)
        sent = _in_background(_parallel(n_workers), calls, len(tasks))
    else:
        yield from _parallel(n_workers)(_calls(function, shared, tasks, job))
        return

    def at_home(index: int, deadline: Deadline) -> Any:
        return function(shared, tasks[index], replace(job, deadline=deadline))

    # Workers on this machine need their memory too.
    can_help = job.deadline.limited and has_room(nbytes if on_a_cluster() else nbytes * (n_workers + 1))
    with sent as pending:
        yield from in_order(pending, at_home if can_help else None, job.deadline)


class _Abandoned(Exception):
    pass


def abandon(results: Generator[Any, None, None]) -> None:
    """Close a generator of results. One that joblib made would warn about the tasks left undone."""
    with suppress(_Abandoned):
        results.throw(_Abandoned)
