"""Deadlines that do not count the time spent compiling kernels."""

from __future__ import annotations

import math

from pgmpy_glc.errors import OutOfTime
from pgmpy_glc.native.compile_time import CLOCK

now = CLOCK.now

_STALL = 0.25  # of the time allowed, without a look at the deadline


class Deadline:
    """A moment to stop at. Compiled code cannot be interrupted, so callers `check` it between bounded calls."""

    def __init__(self, seconds: float | None = None, parent: Deadline | None = None) -> None:
        self._seconds, self._parent = math.inf if seconds is None else seconds, parent
        self._looked_at, self._longest_pause = 0.0 if seconds is None else now(), 0.0
        self._end = self._looked_at + self._seconds

    @property
    def remaining(self) -> float:
        own = self._end
        if math.isfinite(own):
            moment = now()
            self._longest_pause, self._looked_at = max(self._longest_pause, moment - self._looked_at), moment
            own -= moment
        return own if self._parent is None else min(own, self._parent.remaining)

    @property
    def limited(self) -> bool:
        return self.remaining < math.inf

    @property
    def has_stalled(self) -> bool:
        """Whether much of the query's time went by at one stroke, as when the process is paused or swapped out."""
        if self._parent is not None and self._parent.limited:
            return self._parent.has_stalled
        return self.limited and self._longest_pause > _STALL * self._seconds

    def check(self) -> None:
        if self._end < math.inf:
            if self.remaining <= 0:
                raise OutOfTime
        elif self._parent is not None:
            self._parent.check()

    def cancel(self) -> None:
        self._end = -math.inf

    def __reduce__(self) -> tuple[type[Deadline], tuple[float]]:
        return Deadline, (self.remaining,)  # another process has another clock
