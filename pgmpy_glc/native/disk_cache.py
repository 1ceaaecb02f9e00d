"""Keeping compiled kernels on disk: one file for each signature, which starts with its own checksum.

Numba's cache hands a damaged file to LLVM, fails the call if it cannot save, and reads no folder that it cannot write.
Here whatever goes wrong, even a change to numba's internals, costs no more than a compile.
"""

import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, compiler, serialize

from pgmpy_glc.native.source_key import KEY_LENGTH
from pgmpy_glc.terminal import COMPILING

_CHECKSUM_SIZE = hashlib.sha256().digest_size


def _checksum(name: str, payload: bytes) -> bytes:
    """A file under the wrong name, or from another compiler, fails it as a damaged one does, and is replaced."""
    return hashlib.sha256(f"{name} {numba.__version__} {llvmlite.__version__} ".encode() + payload).digest()


def _read(path: Path) -> Any:
    data = path.read_bytes()
    checksum, payload = data[:_CHECKSUM_SIZE], data[_CHECKSUM_SIZE:]
    if checksum != _checksum(path.name, payload):
        raise ValueError(f"{path} is damaged")
    return pickle.loads(payload)


def _write(path: Path, payload: bytes) -> None:
    draft = path.with_suffix(f".{os.urandom(4).hex()}.tmp")
    try:
        draft.write_bytes(_checksum(path.name, payload) + payload)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _is_read_only(folder: Path) -> bool:
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return True
    return False


class DiskCache(caching.NullCache):
    """Takes the place of a dispatcher's cache. It touches no folder until the kernel is first called."""

    def __init__(self, function: Any, key: str) -> None:
        self._function, self._key = function, key
        self._prefix = re.sub("[<>]", "", f"{Path(function.__code__.co_filename).stem}.{function.__qualname__}")

    @property
    def cache_path(self) -> str | None:
        """The first writable one of numba's folders."""
        try:
            return caching.FunctionCache(self._function).cache_path
        except (RuntimeError, OSError):
            return None

    def _name(self, signature: Any, codegen: Any) -> str:
        code, cells = self._function.__code__, [cell.cell_contents for cell in self._function.__closure__ or ()]
        python = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
        variant = signature, codegen.magic_tuple(), python, code.co_firstlineno, cells and serialize.dumps(cells)
        return f"{self._prefix}_{self._key}.{hashlib.sha256(repr(variant).encode()).hexdigest()[:KEY_LENGTH]}.nbc"

    def _copies(self, pattern: str) -> Iterator[Path]:
        """Further writable folders are left out, so that naming an empty one gives a fresh start."""
        if home := self.cache_path:
            yield from Path(home).glob(pattern)
        chosen = [caching.UserProvidedCacheLocator] if numba.config.CACHE_DIR else []
        for locator in (*chosen, caching.InTreeCacheLocator, caching.UserWideCacheLocator):
            folder = locator(self._function, self._function.__code__.co_filename).get_cache_path()
            yield from (path for path in Path(folder).glob(pattern) if _is_read_only(path.parent))

    def has_files(self) -> bool:
        with suppress(Exception):
            return any(self._copies(f"{self._prefix}_{self._key}.*.nbc"))
        return False

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):
            for path in self._copies(self._name(signature, context.codegen())):
                with suppress(Exception):
                    result = compiler.CompileResult._rebuild(context, *_read(path))
                    if result.signature.args == tuple(signature):  # different types can print alike
                        return result
        COMPILING.show()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            if (home := self.cache_path) and not result.library.has_dynamic_globals:  # addresses in this process
                Path(home).mkdir(parents=True, exist_ok=True)
                self._tidy(Path(home))
                _write(Path(home, self._name(signature, result.codegen)), serialize.dumps(result._reduce()))

    def _tidy(self, folder: Path) -> None:
        """Delete what other versions of the kernel left."""
        for path in folder.glob(f"{self._prefix}_{'[0-9a-f]' * KEY_LENGTH}*"):
            if self._key[:KEY_LENGTH] not in path.name:
                with suppress(OSError):  # another process was quicker
                    path.unlink()
