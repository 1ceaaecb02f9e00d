"""Holding off Python's cycle collector. With pgmpy and a large model in memory, one of its passes takes a second."""

import gc
import threading


class _Pause:
    """A context that nests, also across threads. The last to leave puts the collector back as it was."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._holders, self._was_enabled = 0, False

    def __enter__(self) -> None:
        with self._lock:
            if self._holders == 0:
                self._was_enabled = gc.isenabled()
                gc.disable()
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if self._holders == 0 and self._was_enabled:
                gc.enable()


collector_paused = _Pause()
