"""All that numba is asked for. Only `jit.compiler` imports this module."""

from collections.abc import Callable
from typing import Any

from numba import config, njit, version_info
from numba.core.registry import cpu_target

from pgmpy_glc.native.compile_time import CLOCK
from pgmpy_glc.native.disk_cache import DiskCache
from pgmpy_glc.native.interrupts import safely_interrupted
from pgmpy_glc.native.vector_types import as_intrinsic

__all__ = ["KERNEL_OPTIONS", "as_intrinsic", "as_kernel", "as_subroutine", "has_feature", "type_of"]

# Callers allocate all arrays, so kernels need no reference counting: `_nrt=False` drops its atomic
# operations from every inner call and shortens compilation. No fastmath: -inf stands for a zero.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False, "no_rewrites": True}
KERNEL_OPTIONS: dict[str, Any] = {**_OPTIONS}
_SUBROUTINE_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}

# `pipeline` was tested with both ends of this range. It has no bounds checks.
if (0, 62) <= version_info.short <= (0, 68) and not config.BOUNDSCHECK:
    from pgmpy_glc.native.pipeline import KernelCompiler, SubroutineCompiler

    KERNEL_OPTIONS["pipeline_class"], _SUBROUTINE_OPTIONS["pipeline_class"] = KernelCompiler, SubroutineCompiler


def as_kernel(function: Callable[..., Any], key: str) -> Any:
    dispatcher = njit(**KERNEL_OPTIONS)(function)
    dispatcher._cache = DiskCache(function, f"{key}_checked" if config.BOUNDSCHECK else key)
    dispatcher.compile = CLOCK.stopped_during(safely_interrupted(dispatcher))
    return dispatcher


def as_subroutine(function: Callable[..., Any], inline: bool) -> Any:
    return njit(forceinline=inline, **_SUBROUTINE_OPTIONS)(function)


def type_of(compiled: Any) -> Any:
    cpu_target.typing_context.refresh()  # an intrinsic may be newer than the compile that needs it
    return cpu_target.typing_context.resolve_value_type(compiled)


def has_feature(name: str) -> bool:
    """Whether kernels are compiled for a processor that has it."""
    return f"+{name}" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")


njit(lambda: None)  # the first function makes numba set up its contexts, which must not be interrupted
