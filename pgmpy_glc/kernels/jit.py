"""The decorators through which every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Callers allocate all arrays, so kernels need no reference counting: `_nrt=False` drops its atomic
# operations from every inner call and shortens compilation. No fastmath: -inf stands for a zero.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: on first use, and cached on disk where that is possible."""
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no cache folder is writable
        return njit(**_OPTIONS)(function)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. Its code is cached as part of theirs."""
    return njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compile a small subroutine of a hot loop, where passing the arrays would cost more than the work."""
    return njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
