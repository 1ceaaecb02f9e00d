"""A SIMD vector with one single-precision number for each of `WIDTH` replicas, and what the sampler does with it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

from pgmpy_glc.native.elementary import exponential, logarithm
from pgmpy_glc.native.jit import compiler
from pgmpy_glc.native.kinds import Array, Vector
from pgmpy_glc.native.vectors import INDEX, basics, call_llvm, instruction, pointer_to

WIDTH = 16
Replicas = Any  # in annotations

_kind = Vector(np.float32, WIDTH)
_FLOATS, _INTS, _DOUBLES = _kind.llvm, ir.VectorType(INDEX, WIDTH), ir.VectorType(ir.DoubleType(), WIDTH)
_EXP_RANGE = 60.0  # beyond it nothing is ever drawn, and within it no product is denormal
load, store, splat, lane, maximum, minimum, if_less = basics(_kind)
exp, log = exponential(_kind, _EXP_RANGE, order=6), logarithm(_kind, order=7)


def _ints(value: int) -> Any:
    return ir.Constant(_INTS, [value] * WIDTH)


@instruction(_kind, Array(np.uint32))
def uniform(builder: Any, state: Any) -> Any:
    """Random numbers strictly between 0 and 1, by Blackman and Vigna's xoshiro128+. `state` holds four vectors."""
    places = [pointer_to(builder, _INTS, state, ir.IntType(64)(WIDTH * k)) for k in range(4)]
    a, b, c, d = (builder.load(place, align=4) for place in places)
    bits, c, d = builder.add(a, d), builder.xor(c, a), builder.xor(d, b)
    rotated = builder.or_(builder.shl(d, _ints(11)), builder.lshr(d, _ints(21)))
    following = builder.xor(a, d), builder.xor(b, c), builder.xor(c, builder.shl(b, _ints(9))), rotated
    for place, value in zip(places, following, strict=True):
        builder.store(value, place, align=4)
    odd = builder.or_(builder.lshr(bits, _ints(8)), _ints(1))
    return builder.fmul(builder.sitofp(odd, _FLOATS), ir.Constant(_FLOATS, [2.0**-24] * WIDTH))


def _per_lane(builder: Any, indices: Any, entry: Callable[[Any], Any]) -> Any:
    result = ir.Constant(_FLOATS, ir.Undefined)
    for k in range(WIDTH):
        result = builder.insert_element(result, entry(builder.extract_element(indices, INDEX(k))), INDEX(k))
    return result


def _part(builder: Any, first: Any, second: Any, start: int, size: int) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(INDEX, size), [*range(start, start + size)]))


def _permuted_in_eights(builder: Any, table: Any, indices: Any) -> Any:
    low, high = (_part(builder, table, table, start, 8) for start in (0, 8))
    halves = [_part(builder, indices, indices, start, 8) for start in (0, 8)]
    of_low, of_high = (
        _part(builder, *(call_llvm(builder, own.type, "x86.avx2.permps", own, half) for half in halves), 0, WIDTH)  # type: ignore[call-arg]
        for own in (low, high)
    )
    return builder.select(builder.icmp_signed("<", indices, _ints(8)), of_low, of_high)


def _permuted(builder: Any, table: Any, indices: Any) -> Any:
    """LLVM does not find these instructions by itself once it has moved the indices out of a loop."""
    if compiler().has_feature("avx512f"):
        return call_llvm(builder, _FLOATS, "x86.avx512.permvar.sf.512", table, indices)
    if compiler().has_feature("avx2"):
        return _permuted_in_eights(builder, table, indices)
    return _per_lane(builder, indices, lambda index: builder.extract_element(table, index))


@instruction(_kind, _kind, _kind)
def permute(builder: Any, table: Any, indices: Any) -> Any:
    """`table[indices % WIDTH]`, for a table that fits in one vector."""
    return _permuted(builder, table, builder.and_(builder.fptosi(indices, _INTS), _ints(WIDTH - 1)))


@instruction(_kind, _kind, _kind, _kind)
def permute_two(builder: Any, low: Any, high: Any, indices: Any) -> Any:
    """The same for a table that fits in two."""
    indices = builder.fptosi(indices, _INTS)
    if compiler().has_feature("avx512f"):
        return call_llvm(builder, _FLOATS, "x86.avx512.vpermi2var.ps.512", low, indices, high)
    halves = (_permuted(builder, half, builder.and_(indices, _ints(WIDTH - 1))) for half in (low, high))
    return builder.select(builder.icmp_signed("<", indices, _ints(WIDTH)), *halves)


@instruction(_kind, Array(np.float32), np.int64, _kind)
def gather(builder: Any, data: Any, start: Any, indices: Any) -> Any:
    """`data[start + indices]`."""
    table, indices = builder.gep(data, [start]), builder.fptosi(indices, _INTS)
    return _per_lane(builder, indices, lambda index: builder.load(builder.gep(table, [index])))


@instruction(None, Array(np.float64), np.int64, _kind)
def add_to(builder: Any, data: Any, index: Any, value: Any) -> Any:
    """`data[index:index + WIDTH] += value`, in double precision."""
    place = pointer_to(builder, _DOUBLES, data, index)
    return builder.store(builder.fadd(builder.load(place, align=8), builder.fpext(value, _DOUBLES)), place, align=8)


@instruction(_kind, Array(np.float64), np.int64)
def load_sums(builder: Any, data: Any, index: Any) -> Any:
    """What `add_to` has added up, in single precision."""
    return builder.fptrunc(builder.load(pointer_to(builder, _DOUBLES, data, index), align=8), _FLOATS)
