"""A SIMD vector of doubles as a numba type.

Lane loops written with it read like scalar code and always compile to vector instructions; left to the
auto-vectoriser, such short loops come out scalar. LLVM splits the vector to fit any processor.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pgmpy_glc.native.arrays import Floats

LANES = 8
Lanes = Any  # in annotations: LANES doubles, which exist only inside compiled code

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


def aligned_empty(size: int) -> Floats:
    """Allocate doubles such that no vector at a multiple of `LANES` straddles two cache lines."""
    block = np.empty(size + LANES)
    start = -block.ctypes.data // block.itemsize % LANES
    return block[start : start + size]


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _instruction(result: Any, *operands: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make `build(builder, *llvm_values)` callable from kernels. An array operand arrives as its data pointer."""

    def decorate(build: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = [
                context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
                for kind, value in zip(signature.args, arguments, strict=True)
            ]
            built = build(builder, *values)
            return context.get_dummy_value() if result is types.void else built

        typed = result(*operands), generate
        # Numba reads the number of arguments from the typing function's own signature.
        typers = (lambda _, a: typed, lambda _, a, b: typed, lambda _, a, b, c: typed)
        return intrinsic(typers[len(operands) - 1])

    return decorate


def _vector_pointer(builder: Any, data: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


@_instruction(_lanes, types.float64[::1], types.int64)
def load(builder: Any, data: Any, index: Any) -> Any:
    """`array[index:index + LANES]`."""
    return builder.load(_vector_pointer(builder, data, index), align=8)


@_instruction(types.void, types.float64[::1], types.int64, _lanes)
def store(builder: Any, data: Any, index: Any, value: Any) -> Any:
    """`array[index:index + LANES] = value`."""
    return builder.store(value, _vector_pointer(builder, data, index), align=8)


@_instruction(_lanes, types.float64)
def splat(builder: Any, value: Any) -> Any:
    """The same number in every lane."""
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, LANES), None))


@_instruction(types.float64, _lanes, types.int64)
def lane(builder: Any, value: Any, index: Any) -> Any:
    """One lane of a vector."""
    return builder.extract_element(value, index)


@_instruction(_lanes, _lanes, _lanes)
def positive_or(builder: Any, value: Any, other: Any) -> Any:
    """`value` where it is above zero, else `other`."""
    return builder.select(builder.fcmp_ordered(">", value, ir.Constant(_VECTOR, None)), value, other)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _across(combine: Callable[..., Any]) -> Any:
    """Reduce a vector to one number by folding it in half until one lane is left."""

    def build(builder: Any, value: Any) -> Any:
        width = LANES
        while width := width // 2:
            swapped = ir.Constant(ir.VectorType(_INDEX, LANES), [k ^ width for k in range(LANES)])
            value = combine(builder, value, builder.shuffle_vector(value, value, swapped))
        return builder.extract_element(value, _INDEX(0))

    return _instruction(types.float64, _lanes)(build)


maximum = _instruction(_lanes, _lanes, _lanes)(_larger)
minimum = _instruction(_lanes, _lanes, _lanes)(_smaller)
largest_lane = _across(_larger)
smallest_lane = _across(_smaller)
sum_of_lanes = _across(ir.IRBuilder.fadd)


def _define_operator(symbol: Callable[..., Any], method: Callable[..., Any]) -> None:
    @type_callable(symbol)
    def typer(_: Any) -> Callable[[Any, Any], Any]:
        return lambda a, b: _lanes if a == b == _lanes else None

    @lower_builtin(symbol, _LanesType, _LanesType)
    def generate(_context: Any, builder: Any, _signature: Any, operands: Any) -> Any:
        # "contract" lets a product and a sum fuse into one instruction, and relaxes nothing else.
        return method(builder, *operands, flags=["contract"])


_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.iadd, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)
_define_operator(operator.imul, ir.IRBuilder.fmul)
_define_operator(operator.truediv, ir.IRBuilder.fdiv)
