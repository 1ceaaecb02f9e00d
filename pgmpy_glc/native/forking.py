"""A forked child has only one of its parent's threads, so a lock that another one held would stay held for ever."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

STARTING = threading.RLock()  # held while numba is imported
_held = ExitStack()


def in_forked_child(reset: Callable[[], None]) -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=reset)


def _compilers_locks() -> Iterator[Any]:
    yield STARTING
    if "pgmpy_glc.native.compiler" in sys.modules:
        from llvmlite.binding import ffi
        from numba.core.compiler_lock import global_compiler_lock

        yield global_compiler_lock
        yield getattr(getattr(ffi.lib, "_lock", None), "_lock", None)  # finalizers call LLVM outside any compile


def _wait_for_the_compiler() -> None:
    """New locks in the child would not mend what the compiler had half done."""
    for lock in filter(None, _compilers_locks()):
        _held.enter_context(lock)


def _let_it_go_on() -> None:
    _held.pop_all().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_wait_for_the_compiler, after_in_parent=_let_it_go_on, after_in_child=_let_it_go_on)
