"""Data that go to the workers once, and are worked on there many times."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.cluster import awaited, submitting
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.runtime.waiting import Outcome
from pgmpy_glc.runtime.workers import active_backend, on_a_cluster

# Given a function and an argument, it yields `function(part, argument, job)` for each part in order.
Visit = Callable[[Callable[[Any, Any, Job], Any], Any], Iterator[Any]]


class _Kept:
    """It tells Dask its size, so that Dask does not take moving it for free."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome, self._nbytes = outcome, len(pickle.dumps(outcome))

    def __sizeof__(self) -> int:
        return self._nbytes


def _prepare(pickled: bytes) -> _Kept:
    prepare, part, job = pickle.loads(pickled)
    return _Kept(Outcome.of(prepare, part, job))


def _visit(kept: _Kept, pickled: bytes) -> Outcome:
    function, argument, job = pickle.loads(pickled)
    return kept.outcome if kept.outcome.trace else Outcome.of(function, kept.outcome.value, argument, job)


@contextmanager
def _on_cluster(prepare: Callable[[Any, Job], Any], parts: Sequence[Any], job: Job) -> Iterator[Visit]:
    """A part is the result of a task, so Dask sends later tasks to it, and makes it again if its worker dies."""
    backend = active_backend()

    def visit(function: Callable[[Any, Any, Job], Any], argument: Any) -> Iterator[Any]:
        with submitting(backend) as (client, options):
            futures = client.map(_visit, kept, pickled=pickle.dumps((function, argument, job), protocol=4), **options)
        return (future.result().unwrapped() for future in futures)

    with awaited(backend) as kept:
        with submitting(backend) as (client, options):
            kept += client.map(_prepare, [pickle.dumps((prepare, part, job), protocol=4) for part in parts], **options)
        yield visit


@contextmanager
def resident(prepare: Callable[[Any, Job], Any], parts: Sequence[Any], job: Job) -> Iterator[Visit]:
    """Keep `prepare(part, job)` for each part: on the active Dask cluster, or else here for threads to work on."""
    if len(parts) > 1 and job.n_jobs != 1 and on_a_cluster():
        with _on_cluster(prepare, parts, replace(job.quiet(), n_jobs=1)) as visit:
            yield visit
        return
    # A deadline of their own stops the threads when the caller is interrupted.
    inner = replace(job.quiet(), n_jobs=job.n_jobs if len(parts) == 1 else 1, deadline=Deadline(parent=job.deadline))
    with job.threads(len(parts)) as spread:
        try:
            kept = list(spread(lambda part: prepare(part, inner), parts))
            yield lambda function, argument: spread(lambda part: function(part, argument, inner), kept)
        finally:
            inner.deadline.cancel()
