"""Instructions on SIMD vectors.

Lane loops written with them read like scalar code and always compile to vector instructions; left to the
auto-vectoriser, such short loops come out scalar. LLVM splits a vector to fit any processor. In a kernel that is
interpreted, a vector is a NumPy array.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from pgmpy_glc.native.jit import Deferred, compiler
from pgmpy_glc.native.kinds import Array, Vector

INDEX = ir.IntType(32)


def _only_compiled(*_: Any) -> None:
    raise NotImplementedError("a kernel that uses this instruction cannot be interpreted")


def instruction(
    result: Any, *operands: Any, in_python: Callable[..., Any] = _only_compiled
) -> Callable[[Callable[..., Any]], Any]:
    """Make `build(builder, *llvm_values)` callable from kernels."""
    return lambda build: Deferred(in_python, lambda: compiler().as_intrinsic(result, operands, build))


def call_llvm(builder: Any, result: Any, name: str, *operands: Any) -> Any:
    """Call one of LLVM's own intrinsics."""
    signature, name = ir.FunctionType(result, [operand.type for operand in operands]), f"llvm.{name}"
    return builder.call(builder.module.globals.get(name) or ir.Function(builder.module, signature, name), operands)


def pointer_to(builder: Any, vector: Any, data: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def broadcast(builder: Any, value: Any, width: int) -> Any:
    first = builder.insert_element(ir.Constant(ir.VectorType(value.type, width), ir.Undefined), value, INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(INDEX, width), None))


def larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


class Basics(NamedTuple):
    load: Any  # array[index:index + width]
    store: Any  # array[index:index + width] = value
    splat: Any  # the same number in every lane
    lane: Any  # one lane of a vector
    maximum: Any
    minimum: Any
    if_less: Any  # `then` where a < b, else `otherwise`


def basics(kind: Vector) -> Basics:
    vector, array, width = kind.llvm, Array(kind.number), kind.width

    @instruction(kind, array, np.int64, in_python=lambda data, index: data[index : index + width].copy())
    def load(builder: Any, data: Any, index: Any) -> Any:
        return builder.load(pointer_to(builder, vector, data, index), align=4)

    @instruction(None, array, np.int64, kind, in_python=lambda data, at, new: np.copyto(data[at : at + width], new))
    def store(builder: Any, data: Any, index: Any, value: Any) -> Any:
        return builder.store(value, pointer_to(builder, vector, data, index), align=4)

    @instruction(kind, kind.number, in_python=lambda value: np.array([value] * width, kind.number))
    def splat(builder: Any, value: Any) -> Any:
        return broadcast(builder, value, width)

    @instruction(kind, kind, kind, kind, kind)
    def if_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return Basics(
        load,
        store,
        splat,
        instruction(kind.number, kind, np.int64)(ir.IRBuilder.extract_element),
        instruction(kind, kind, kind, in_python=np.maximum)(larger),
        instruction(kind, kind, kind, in_python=np.minimum)(smaller),
        if_less,
    )
