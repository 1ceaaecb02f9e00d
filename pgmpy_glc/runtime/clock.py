"""Deadlines that do not count the time spent compiling kernels."""

from __future__ import annotations

import math

from pgmpy_glc.errors import OutOfTime
from pgmpy_glc.native.compile_time import CLOCK

now = CLOCK.now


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
