"""Deadlines that do not count the time spent compiling kernels."""

from __future__ import annotations

import math
import threading
import time

from numba.core import event

from pgmpy_glc.errors import OutOfTime
from pgmpy_glc.runtime.collector import collector_paused


class _CompileTimer(event.Listener):
    """Adds up the time during which some thread holds or waits for numba's compiler."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._since = self._total = 0.0

    def on_start(self, _: event.Event) -> None:
        with self._lock:
            if self._depth == 0:
                self._since = time.monotonic()
                collector_paused.__enter__()  # the compiler's many objects would set it off again and again
            self._depth += 1

    def on_end(self, _: event.Event) -> None:
        with self._lock:
            if self._depth == 1:
                self._total += time.monotonic() - self._since
                collector_paused.__exit__()
            self._depth = max(self._depth - 1, 0)

    def other_time(self) -> float:
        with self._lock:
            return (self._since if self._depth else time.monotonic()) - self._total


_TIMER = _CompileTimer()
event.register("numba:compiler_lock", _TIMER)
now = _TIMER.other_time


class Deadline:
    """A moment to stop at. Compiled code cannot be interrupted, so callers `check` it between bounded calls."""

    def __init__(self, seconds: float | None = None, parent: Deadline | None = None) -> None:
        self._end = math.inf if seconds is None else now() + seconds
        self._parent = parent

    @property
    def remaining(self) -> float:
        own = self._end - now() if math.isfinite(self._end) else self._end
        return own if self._parent is None else min(own, self._parent.remaining)

    @property
    def limited(self) -> bool:
        return self.remaining < math.inf

    def check(self) -> None:
        if self.remaining <= 0:
            raise OutOfTime

    def cancel(self) -> None:
        self._end = -math.inf

    def __reduce__(self) -> tuple[type[Deadline], tuple[float]]:
        return Deadline, (self.remaining,)  # another process has another clock
