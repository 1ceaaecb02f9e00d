"""Tasks on a Dask cluster. They go through its client, since joblib can neither stop waiting nor withdraw them."""

from __future__ import annotations

import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.waiting import Outcome

_SIZE_WARNING = "distributed.admin.large-graph-warning-threshold"  # it advises scattering, which the user cannot do


def _run(task: bytes, stage: tuple[Any, Any, Callable[..., Any]]) -> Outcome:
    job, shared, function = stage  # Dask takes a tuple that starts with a function for a task
    return Outcome.of(function, shared, pickle.loads(task), job)


class _Remote(NamedTuple):
    future: Any
    deadline: Deadline

    def done(self) -> bool:
        return self.future.done()

    def result(self) -> Outcome:
        """A worker that is busy can be slow even to hand a result over."""
        outcome = None
        while outcome is None:
            try:
                outcome = self.future.result(max(self.deadline.remaining, 0.01) if self.deadline.limited else None)
            except sys.modules["distributed"].TimeoutError:
                self.deadline.check()
        return outcome

    def cancel(self) -> None:
        self.future.release()


@contextmanager
def submitting(backend: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    """The client, and the options for its tasks."""
    with sys.modules["dask"].config.set({_SIZE_WARNING: "1 TB"}):
        yield backend.client, backend.submit_kwargs | {"pure": False}


@contextmanager
def awaited(backend: Any) -> Iterator[list[Any]]:
    """A list for futures, which are withdrawn when the block ends."""
    futures = list[Any]()
    with ExitStack() as stack:
        stack.callback(lambda: backend.client.cancel(futures))
        waiting = backend.retrieval_context()  # a caller that is itself a task gives up its place on the worker
        waiting.__enter__()
        stack.callback(waiting.__exit__, None, None, None)  # it would not take that place again after an error
        yield futures


@contextmanager
def submitted(
    backend: Any, function: Callable[..., Any], shared: Any, tasks: Sequence[Any], job: Any
) -> Iterator[list[_Remote]]:
    """Whatever has not run when the block ends is withdrawn."""
    with awaited(backend) as futures:
        with submitting(backend) as (client, options):
            # Each worker fetches it once. It is a task, since the scheduler could not restore scattered data.
            # Protocol 5 can give read-only arrays, for which numba would compile every kernel again.
            futures.append(client.submit(pickle.loads, pickle.dumps((job, shared, function), protocol=4), **options))
            futures += client.map(_run, [pickle.dumps(task, protocol=4) for task in tasks], stage=futures[0], **options)
        yield [_Remote(future, job.deadline) for future in futures[1:]]
