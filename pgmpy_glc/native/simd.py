"""The SIMD vector of doubles that most kernels use."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.native.elementary import exponential, logarithm
from pgmpy_glc.native.kinds import Array, Vector
from pgmpy_glc.native.vectors import INDEX, basics, broadcast, call_llvm, instruction, larger, pointer_to, smaller

LANES = 8
Lanes = Any  # in annotations: LANES doubles, which exist only inside kernels

_lanes = Vector(np.float64, LANES)
load, store, splat, lane, maximum, minimum, if_less = basics(_lanes)
exp, log = exponential(_lanes, 700.0, order=13), logarithm(_lanes, order=21)


def aligned_empty(size: int, dtype: type = np.float64) -> Floats:
    """Allocate an array that starts on a cache line, so that no whole vector in it straddles two."""
    block: Floats = np.empty(size + 16, dtype)
    start = -block.ctypes.data % 64 // block.itemsize
    return block[start : start + size]


@instruction(_lanes, _lanes, _lanes, _lanes, in_python=lambda total, a, b: total + a * b)
def add_rounded(builder: Any, total: Any, a: Any, b: Any) -> Any:
    """`total + a * b`, with the product rounded as it is in Python."""
    return builder.fadd(total, builder.fmul(a, b))


@instruction(_lanes, _lanes, _lanes, in_python=lambda value, other: np.where(value > 0, value, other))
def positive_or(builder: Any, value: Any, other: Any) -> Any:
    """`value` where it is above zero, else `other`."""
    return builder.select(builder.fcmp_ordered(">", value, ir.Constant(_lanes.llvm, None)), value, other)


def _compared(builder: Any, relation: str, number: Any) -> Any:
    """Each lane's own number, with another."""
    numbers = ir.Constant(ir.VectorType(number.type, LANES), list(range(LANES)))
    return builder.icmp_signed(relation, numbers, broadcast(builder, number, LANES))


@instruction(_lanes, Array(np.float64), np.int64, np.int64)
def load_first(builder: Any, data: Any, index: Any, count: Any) -> Any:
    """At most `count` numbers, and then zeros. Nothing beyond them is touched."""
    place, zeros = pointer_to(builder, _lanes.llvm, data, index), ir.Constant(_lanes.llvm, None)
    return call_llvm(
        builder, _lanes.llvm, "masked.load.v8f64.p0", place, INDEX(8), _compared(builder, "<", count), zeros
    )


@instruction(None, Array(np.float64), np.int64, np.int64, _lanes)
def store_first(builder: Any, data: Any, index: Any, count: Any, value: Any) -> None:
    place = pointer_to(builder, _lanes.llvm, data, index)
    call_llvm(builder, ir.VoidType(), "masked.store.v8f64.p0", value, place, INDEX(8), _compared(builder, "<", count))


@instruction(_lanes, _lanes, np.int64, _lanes)
def first_or(builder: Any, value: Any, count: Any, other: Any) -> Any:
    """`value` in the first `count` lanes, and `other` in the rest."""
    return builder.select(_compared(builder, "<", count), value, other)


@instruction(np.bool_, _lanes, np.int64, _lanes)
def any_below(builder: Any, value: Any, count: Any, bound: Any) -> Any:
    """Among the first `count` lanes."""
    flags = builder.and_(_compared(builder, "<", count), builder.fcmp_ordered("<", value, bound))
    return builder.icmp_unsigned("!=", builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(LANES)(0))


@instruction(None, Array(np.float64), np.int64)
def prefetch(builder: Any, data: Any, index: Any) -> None:
    """Start to bring `data[index]` into the cache."""
    place = builder.bitcast(builder.gep(data, [index]), ir.IntType(8).as_pointer())
    call_llvm(builder, ir.VoidType(), "prefetch.p0", place, INDEX(0), INDEX(3), INDEX(1))


def _places(builder: Any, data: Any, offsets: Any, first: Any) -> list[Any]:
    indices = (builder.load(builder.gep(offsets, [builder.add(first, first.type(k))])) for k in range(LANES))
    return [builder.gep(data, [index]) for index in indices]


@instruction(_lanes, Array(np.float64), np.int64, Array(np.int64), np.int64)
def gather(builder: Any, data: Any, start: Any, offsets: Any, first: Any) -> Any:
    """`data[start + offsets[first:first + LANES]]`."""
    result = ir.Constant(_lanes.llvm, ir.Undefined)
    for k, place in enumerate(_places(builder, builder.gep(data, [start]), offsets, first)):
        result = builder.insert_element(result, builder.load(place), INDEX(k))
    return result


@instruction(None, Array(np.float64), np.int64, Array(np.int64), np.int64, _lanes)
def scatter(builder: Any, data: Any, start: Any, offsets: Any, first: Any, value: Any) -> None:
    """`data[start + offsets[first:first + LANES]] = value`."""
    for k, place in enumerate(_places(builder, builder.gep(data, [start]), offsets, first)):
        builder.store(builder.extract_element(value, INDEX(k)), place)


def _across(combine: Callable[..., Any], combine_arrays: Callable[..., Any]) -> Any:
    """Reduce a vector to one number by folding it in half until one lane is left."""

    def build(builder: Any, value: Any) -> Any:
        width = LANES
        while width := width // 2:
            swapped = ir.Constant(ir.VectorType(INDEX, LANES), [k ^ width for k in range(LANES)])
            value = combine(builder, value, builder.shuffle_vector(value, value, swapped))
        return builder.extract_element(value, INDEX(0))

    def fold(value: Floats) -> float:
        while width := len(value) // 2:
            value = combine_arrays(value[:width], value[width:])
        return value[0]

    return instruction(np.float64, _lanes, in_python=fold)(build)


largest_lane = _across(larger, np.maximum)
smallest_lane = _across(smaller, np.minimum)
sum_of_lanes = _across(ir.IRBuilder.fadd, np.add)
