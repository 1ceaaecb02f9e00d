"""A key made from all the source that goes into a kernel.

Numba looks only at the file that defines a kernel, and so would miss a change to a subroutine or constant elsewhere.
"""

import hashlib
import re
import sys
from functools import cache
from importlib.util import find_spec
from typing import Any

_IMPORT = re.compile(r"\nfrom (pgmpy_glc[\w.]*) import (\([^)]*\)|.*)")
_COMPILER = [f"pgmpy_glc.native.{name}" for name in ("compiler", "pipeline", "vector_types")]  # not imported yet
KEY_LENGTH = 16


@cache
def _source(module: str) -> tuple[bytes, frozenset[str]]:
    """A digest of a module's file, and the modules of this package that it imports."""
    if module in _COMPILER:
        spec: Any = find_spec(module)
        return hashlib.sha256(spec.loader.get_data(spec.origin)).digest(), frozenset()
    loaded = sys.modules[module]
    data = loaded.__loader__.get_data(loaded.__file__)  # type: ignore[union-attr]
    named = set()
    for origin, names in _IMPORT.findall(f"\n{data.decode('utf-8', 'replace')}"):
        named |= {origin, *(f"{origin}.{name}" for name in re.findall(r"\w+", names))}
    return hashlib.sha256(data).digest(), frozenset(name for name in named if name in sys.modules)


@cache
def source_key(module: str) -> str:
    """It changes with the module, with all that it imports from this package, and with the compiler's settings."""
    reached, pending = {module, *_COMPILER}, [module]
    while pending:
        fresh = _source(pending.pop())[1] - reached
        reached |= fresh
        pending += fresh
    return hashlib.sha256(b"".join(_source(name)[0] for name in sorted(reached))).hexdigest()[:KEY_LENGTH]
