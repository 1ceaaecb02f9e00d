"""Keeping compiled kernels on disk, under a key made from all the source that goes into them.

Numba looks only at the file that defines a kernel, and so would miss a change to a subroutine or constant elsewhere.
"""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import config

_IMPORT = re.compile(r"^[ ]*from (pgmpy_glc[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_KEY_LENGTH = 16


@cache
def _source(module: str) -> tuple[bytes, frozenset[str]]:
    """A module's file, and the modules of this package that it has imported."""
    loaded = sys.modules[module]
    data = loaded.__loader__.get_data(loaded.__file__)  # type: ignore[union-attr]
    named = set()
    for origin, names in _IMPORT.findall(data.decode("utf-8", "replace")):
        named |= {origin, *(f"{origin}.{name}" for name in re.findall(r"\w+", names))}
    return data, frozenset(name for name in named if name in sys.modules)


@cache
def source_key(module: str) -> str:
    """It changes with the module, with all that it imports from this package, and with numba's bounds checks."""
    reached, pending = {module}, [module]
    while pending:
        fresh = _source(pending.pop())[1] - reached
        reached |= fresh
        pending += fresh
    digest = hashlib.sha256(b"".join(_source(name)[0] for name in sorted(reached))).hexdigest()[:_KEY_LENGTH]
    return f"{digest}_checked" if config.BOUNDSCHECK else digest


def enable(dispatcher: Any) -> None:
    """Cache a kernel, if some folder is writable. Numba names the files after the function, so the key goes there."""
    function = dispatcher.py_func
    name, key = function.__qualname__, source_key(function.__module__)
    function.__qualname__ = f"{name}_{key}"
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # no folder is
        return
    finally:
        function.__qualname__ = name
    prefix = f"{Path(function.__code__.co_filename).stem}.{name}"
    dispatcher.compile = _then_tidying(dispatcher, dispatcher.compile, prefix, key[:_KEY_LENGTH])


def _then_tidying(dispatcher: Any, compile: Callable[[Any], Any], prefix: str, key: str) -> Callable[[Any], Any]:
    """After a real compile, delete what other versions of the kernel left."""

    def call(signature: Any) -> Any:
        compiled = compile(signature)
        if dispatcher.stats.cache_misses:
            for path in Path(dispatcher.stats.cache_path).glob(f"{prefix}_{'[0-9a-f]' * _KEY_LENGTH}*.nb[ic]"):
                if key not in path.name:
                    with suppress(OSError):  # another process was quicker
                        path.unlink()
        return compiled

    return call
