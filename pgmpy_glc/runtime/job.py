"""The limits and resources of one query, and the map that spreads its independent tasks."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from pgmpy_glc.errors import OutOfTime
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.runtime.cache import Cache
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.memory import claim
from pgmpy_glc.runtime.progress import Progress
from pgmpy_glc.runtime.workers import abandon, count_threads, count_workers, on_a_cluster, spread

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

# Costs are counted in operations: one is a multiplication and an addition in a small contraction, about a nanosecond.
CALL_COST = 2e7  # of one call into compiled code, so that time limits and Ctrl-C are felt soon
FAST_SECONDS, SLOW_SECONDS = 2e-10, 2e-9  # per operation, on a fast machine and on a slow one
_PARALLEL_COST = 4e7  # below this, starting threads costs more than it gains
_WARM_UP = 0.1  # of the time allowed: until then, the pace says more about starting workers than about the tasks
DEFAULT_MAX_TABLE_SIZE = 2**24
MAX_TABLE_SIZE = 2**31 - 1  # offsets within a table are 32-bit


@dataclass(frozen=True)
class Job:
    tol: float = 1e-9
    max_iter: int = 10_000
    damping: float | None = None
    max_table_size: int = DEFAULT_MAX_TABLE_SIZE
    n_jobs: int | None = -1
    seed: int = 0
    deadline: Deadline = field(default_factory=Deadline)
    progress: Progress = field(default_factory=Progress)
    plans: Cache = field(default_factory=Cache)  # what depends on a model's structure alone

    def quiet(self) -> Job:
        """The same job for a step of something that shows its own progress."""
        return replace(self, progress=Progress())

    def unbounded(self) -> Job:
        """The same job for work whose tables are no larger than ones that exist already."""
        return replace(self, max_table_size=MAX_TABLE_SIZE)

    def within(self, seconds: float | None) -> Job:
        return replace(self, deadline=Deadline(seconds, self.deadline))

    def map(
        self,
        label: str,
        function: Callable[[Shared, Task, Job], Result],
        shared: Shared,
        tasks: Sequence[Task],
        cost: float,
        *,
        even: bool = False,
        nbytes: float = 0.0,
    ) -> Generator[Result, None, None]:
        """Yield `function(shared, task, job)` in order: from threads, or from the active joblib backend.

        Tasks that take `even` times are given up as soon as their pace shows that they will miss the deadline.
        Of tasks that hold `nbytes` each, only as many run at once as fit in this machine's free memory.
        """
        self.progress.begin(label, len(tasks))
        # Tasks get a deadline of their own, so that those still running stop when the caller is interrupted.
        inner = replace(self.quiet(), n_jobs=1, deadline=Deadline(parent=self.deadline))
        is_serial = self.n_jobs == 1 or len(tasks) < 2 or cost < _PARALLEL_COST
        wanted = 1 if is_serial else count_workers(self.n_jobs, self.deadline)
        is_elsewhere = wanted > 1 and on_a_cluster()
        with claim(0.0 if is_elsewhere else nbytes, wanted, self.deadline) as n_workers:
            if n_workers == 1:
                results = (function(shared, task, inner) for task in tasks)
            else:
                results = spread(function, shared, tasks, inner, n_workers, nbytes)
            allowed = self.deadline.remaining
            try:
                for done, result in enumerate(results, 1):
                    if done < len(tasks):
                        self.deadline.check()
                        if even and allowed < math.inf:
                            self._check_pace(done + n_workers, len(tasks), allowed)  # those may be nearly done
                    self.progress.advance()
                    yield result
            finally:
                inner.deadline.cancel()
                abandon(results)

    @contextmanager
    def threads(self, most: int) -> Iterator[Callable[..., Iterator[Any]]]:
        """A `map` for short tasks that write to their own parts of shared arrays, and so never leave this process."""
        count = 1 if most < 2 or self.n_jobs == 1 else min(most, count_threads(self.n_jobs))
        if count == 1:
            yield map
        else:
            with ThreadPoolExecutor(count) as pool:
                yield pool.map

    def _check_pace(self, begun: int, n_tasks: int, allowed: float) -> None:
        used = 1 - self.deadline.remaining / allowed
        if used > _WARM_UP and used * n_tasks > begun:
            raise OutOfTime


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
