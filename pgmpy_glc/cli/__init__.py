"""The `pgmpy-glc` command."""

from __future__ import annotations

import atexit
import gc
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack

from pgmpy_glc.cli.parser import BAD_INPUT, INTERRUPTED, NOT_CONVERGED, parse
from pgmpy_glc.cli.paths import check_files
from pgmpy_glc.cli.wording import with_flags
from pgmpy_glc.errors import ConvergenceWarning

__all__ = ["main"]


def _run(options: Namespace, *, owns_process: bool) -> None:
    """On a small model, a fifth of the time would go to collecting garbage among the imports, then and at exit."""
    with ExitStack() as importing:
        if owns_process and gc.isenabled():
            gc.disable()
            importing.callback(gc.enable)
            importing.callback(gc.freeze)
            atexit.register(gc.freeze)
        from pgmpy_glc.cli.run import run  # imports numba, which `--help` must not wait for
    run(options)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    options = parse(arguments)
    caught, failure = list[warnings.WarningMessage](), None
    try:
        if not options.compile:
            check_files(options)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", UserWarning)
            _run(options, owns_process=arguments is None)
    except KeyboardInterrupt:
        print("pgmpy-glc: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # the reader has seen enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ValueError, OSError, MemoryError) as error:
        problem = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else str(error)
        is_explained = "max_table_size" in problem or not isinstance(error, MemoryError)
        failure = problem if is_explained else "out of memory; lower --max-table-size"
    for warning in caught:
        print(f"pgmpy-glc: warning: {with_flags(str(warning.message))}", file=sys.stderr)
    if failure is not None:
        print(f"pgmpy-glc: error: {with_flags(failure)}", file=sys.stderr)
        return BAD_INPUT
    return NOT_CONVERGED if any(issubclass(warning.category, ConvergenceWarning) for warning in caught) else 0
