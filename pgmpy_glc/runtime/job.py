"""The limits and resources of one query, and the map that spreads its independent tasks."""

from __future__ import annotations

import math
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from pgmpy_glc.kernels.layout import Floats
from pgmpy_glc.runtime.cache import Cache
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.progress import Progress

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

# Costs are counted in operations: one is a multiplication and an addition in a contraction, about a nanosecond.
CALL_COST = 2e7  # of one call into compiled code, so that time limits and Ctrl-C are felt soon
FAST_SECONDS, SLOW_SECONDS = 2e-10, 2e-9  # per operation, on a fast machine and on a slow one
_PARALLEL_COST = 4e7  # below this, starting threads costs more than it gains
DEFAULT_MAX_TABLE_SIZE = 2**24
MAX_TABLE_SIZE = 2**31 - 1  # offsets within a table are 32-bit


@dataclass(frozen=True)
class Job:
    tol: float = 1e-9
    max_iter: int = 10_000
    damping: float | None = None
    max_table_size: int = DEFAULT_MAX_TABLE_SIZE
    n_jobs: int | None = -1
    deadline: Deadline = field(default_factory=Deadline)
    progress: Progress = field(default_factory=Progress)
    plans: Cache = field(default_factory=Cache)  # what depends on a model's structure alone

    def quiet(self) -> Job:
        """The same job for a step of something that shows its own progress."""
        return replace(self, progress=Progress())

    def unbounded(self) -> Job:
        """The same job for work whose tables are no larger than ones that exist already."""
        return replace(self, max_table_size=MAX_TABLE_SIZE)

    def within(self, seconds: float) -> Job:
        return replace(self, deadline=Deadline(seconds, self.deadline))

    def map(
        self,
        label: str,
        function: Callable[[Shared, Task, Job], Result],
        shared: Shared,
        tasks: Sequence[Task],
        cost: float,
    ) -> Iterator[Result]:
        """Yield `function(shared, task, job)` in order: from threads, or from the active joblib backend."""
        self.progress.begin(label, len(tasks))
        # Tasks get a deadline of their own, so that those still running stop when the caller is interrupted.
        inner = replace(self.quiet(), n_jobs=1, deadline=Deadline(parent=self.deadline))
        if self.n_jobs == 1 or len(tasks) < 2 or cost < _PARALLEL_COST:
            results: Any = (function(shared, task, inner) for task in tasks)
        else:
            shipped = _ship((shared, inner))
            parallel = Parallel(self.n_jobs, prefer="threads", return_as="generator", batch_size=1)
            results = parallel(delayed(_run)(function, shipped, task) for task in tasks)
        try:
            for result in results:
                self.deadline.check()
                self.progress.advance()
                yield result
        finally:
            inner.deadline.cancel()
            _abandon(results)


def _run(function: Callable[[Any, Any, Job], Result], shipped: tuple[Any, Job], task: Any) -> Result:
    shared, job = shipped
    return function(shared, task, job)


def _abandon(results: Any) -> None:
    """Close a generator of results. One that joblib made would warn about the tasks left undone."""
    with suppress(_Abandoned):
        results.throw(_Abandoned)


class _Abandoned(Exception):
    pass


def _ship(value: Any) -> Any:
    """Under joblib's Dask backend, put `value` on the cluster, from where each worker fetches it once.

    It goes as a task and not as scattered data, which the scheduler could not restore after losing a worker.
    Protocol 4 gives writable arrays, for which the kernels are compiled.
    """
    client = getattr(get_active_backend()[0], "client", None)
    return value if client is None else client.submit(pickle.loads, pickle.dumps(value, protocol=4), pure=False)


def task_cost(total: float) -> float:
    """How large to make the tasks of work that costs `total`: both their size and their number grow as its root.

    The number of workers plays no part, so that results cannot depend on it.
    """
    return max(CALL_COST, math.sqrt(0.1 * CALL_COST * total))


def batches(costs: Floats, target: float) -> list[tuple[int, int]]:
    """Cut a sequence of items into ranges that cost about `target` each."""
    ends = costs.cumsum()
    if len(ends) == 0 or ends[-1] <= target:
        return [(0, len(ends))] if len(ends) else []
    cuts = np.flatnonzero(np.diff((ends - costs) // target)) + 1
    return list(pairwise([0, *cuts.tolist(), len(ends)]))
