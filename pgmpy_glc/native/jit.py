"""The decorators through which every kernel is compiled. Numba is imported only when the first one is.

A kernel is also plain Python. Small calls run as that, until they have taken as long as the compiler would.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from functools import cache, update_wrapper
from importlib import import_module
from typing import Any, Generic, ParamSpec, TypeVar, cast

import numpy as np

from pgmpy_glc.lazy import cached_property
from pgmpy_glc.native.compile_time import CLOCK
from pgmpy_glc.native.forking import STARTING
from pgmpy_glc.native.signals import signals_held
from pgmpy_glc.native.source_key import source_key

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")
Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a subroutine anew for each constant passed to it, unless the constant is wrapped in one of these.
as_int: Callable[[Any], int] = np.int64  # type: ignore[assignment]
as_bool: Callable[[Any], bool] = np.bool_  # type: ignore[assignment]

# Seconds of interpreting that repay starting numba; that repay compiling, which serves later processes too; and
# that one operation takes.
_STARTING, _COMPILING, _INTERPRETING = 0.3, 1.0, 5e-7
_is_interpreting = ContextVar("is_interpreting", default=False)  # then so are the kernels that one calls


@cache
@CLOCK.stopped_during
def compiler() -> Any:
    with signals_held(), STARTING:  # none of this can be done again after an interrupt
        return import_module("pgmpy_glc.native.compiler")


@dataclass
class _Interpreter:
    seconds: float = 0.0  # that it has taken in this process
    is_retired: bool = False  # a user who has waited for one kernel has work for all of them


INTERPRETER = _Interpreter()


class Deferred:
    """A function that Python calls as it is. Compiled code calls what `make` gives instead."""

    def __init__(self, function: Callable[..., Any], make: Callable[[], Any]) -> None:
        self.function, self._make = function, make

    @cached_property
    def compiled(self) -> Any:
        return self._make()

    @property
    def _numba_type_(self) -> Any:
        return compiler().type_of(self.compiled)

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


class Kernel(Deferred, Generic[Arguments, Value]):
    """A function that Python calls. It is compiled on first use, and cached on disk where that is possible."""

    def __init__(self, function: Callable[Arguments, Value]) -> None:
        key = source_key(function.__module__)  # now, since the files may be replaced while the process runs
        super().__init__(function, lambda: compiler().as_kernel(function, key))
        update_wrapper(self, function)

    def __call__(self, *arguments: Arguments.args, **_: Arguments.kwargs) -> Value:
        if _is_interpreting.get():
            return self.function(*arguments)
        INTERPRETER.is_retired = True
        return self.compiled(*arguments)

    def _is_worth_compiling(self, operations: float) -> bool:
        if not INTERPRETER.is_retired:
            seconds = INTERPRETER.seconds + _INTERPRETING * operations
            if seconds >= _COMPILING or (seconds >= _STARTING and self._was_on_disk):
                INTERPRETER.is_retired = True
        return INTERPRETER.is_retired

    def costing(self, operations: float) -> Callable[Arguments, Value]:
        """For a call of about so many operations. The function must give the same bits when it is interpreted."""
        return self.compiled if self._is_worth_compiling(operations) else self._interpret

    def for_one_signature(self) -> Callable[..., Value]:
        """`costing` and the call in one, for a caller whose arguments always have the same types and layouts.

        They are checked only once, since that takes ten times as long as passing them.
        """
        entry_point = None

        def call(operations: float, *arguments: Any) -> Value:
            nonlocal entry_point
            if entry_point is None and self._is_worth_compiling(operations):
                entry_point = self.compiled.compile(tuple(map(self.compiled.typeof_pyval, arguments)))
            return (entry_point or self._interpret)(*arguments)

        return call

    def is_on_disk(self) -> bool:
        return self.compiled._cache.has_files()

    @cached_property
    def _was_on_disk(self) -> bool:
        return self.is_on_disk()

    @CLOCK.stopped_during
    def _interpret(self, *arguments: Any) -> Value:
        start, context = time.perf_counter(), copy_context()
        context.run(_is_interpreting.set, True)
        value = context.run(np.errstate(all="ignore")(self.function), *arguments)
        INTERPRETER.seconds += time.perf_counter() - start
        return value


kernel = Kernel


def subroutine(function: Function, *, inline: bool = False) -> Function:
    """A function that only kernels call. Its code is cached as part of theirs."""
    return cast(Function, Deferred(function, lambda: compiler().as_subroutine(function, inline)))


def inlined(function: Function) -> Function:
    """A small subroutine of a hot loop, where passing the arrays would cost more than the work."""
    return subroutine(function, inline=True)
