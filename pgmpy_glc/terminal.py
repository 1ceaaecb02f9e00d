"""What is said on standard error while a user waits."""

import sys


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook. In a log file, every update of a bar would stay."""
    stream = sys.stderr
    if type(stream).__module__.partition(".")[0] in ("ipykernel", "marimo"):
        return True
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or (hasattr(stream, "isatty") and stream.isatty())


class Notice:
    """A line that is shown once in a process, unless the latest query asked for silence."""

    def __init__(self, text: str) -> None:
        self._text, self.is_wanted, self.was_shown = text, False, False

    def show(self) -> None:
        if self.is_wanted and not self.was_shown and is_watched():
            self.was_shown = True
            print(self._text, file=sys.stderr, flush=True)


COMPILING = Notice(
    "pgmpy-glc is compiling kernels, which are kept for later runs. `pgmpy-glc --compile` does all at once."
)
