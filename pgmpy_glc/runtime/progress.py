"""A progress bar that appears only once work has proved long."""

from __future__ import annotations

from tqdm import tqdm

from pgmpy_glc.runtime.clock import now
from pgmpy_glc.terminal import is_watched

_DELAY = 2.0


class Progress:
    """One bar on stderr for a whole query, relabelled for each of its stages."""

    def __init__(self, enabled: bool = False) -> None:
        self._shown_from = now() + _DELAY if enabled else None
        self._bar: tqdm | None = None
        self._label, self._total, self._done = "", 0, 0

    def begin(self, label: str, total: int = 0) -> None:
        """Start a stage of `total` steps; 0 if their number is not known."""
        self.close()
        self._label, self._total, self._done = label, total, 0

    def advance(self, status: str = "") -> None:
        self._done += 1
        if self._bar is not None:
            self._bar.set_postfix_str(status, refresh=False)
            self._bar.update()
        elif self._shown_from is not None and now() >= self._shown_from and is_watched():
            self._bar = tqdm(
                desc=self._label, total=self._total or None, initial=self._done, postfix=status, leave=False
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
