"""The exponential and the logarithm of a vector, from the bits of its exponents and a series."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from llvmlite import ir

from pgmpy_glc.native.kinds import Vector
from pgmpy_glc.native.vectors import instruction, larger, smaller


class _Constants:
    def __init__(self, kind: Vector) -> None:
        format: Any = np.finfo(kind.number)
        self.floats, self.ints = kind.llvm, ir.VectorType(ir.IntType(format.bits), kind.width)
        self.mantissa_bits, self.bias = self.whole(format.nmant), format.maxexp - 1
        self.root_of_half = self.whole(int(kind.number(math.sqrt(0.5)).view(f"i{format.bits // 8}")))

    def real(self, value: float) -> Any:
        return ir.Constant(self.floats, [value] * self.floats.count)

    def whole(self, value: int) -> Any:
        return ir.Constant(self.ints, [value] * self.ints.count)

    def series(self, builder: Any, x: Any, coefficients: list[float]) -> Any:
        """By Estrin's scheme, whose steps do not all wait for each other."""
        terms = list(map(self.real, coefficients))
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            merged = [builder.fadd(builder.fmul(b, x, flags=["contract"]), a, flags=["contract"]) for a, b in pairs]
            terms, x = merged + terms[2 * len(merged) :], builder.fmul(x, x)
        return terms[0]


def exponential(kind: Vector, reach: float, order: int) -> Any:
    """2ⁿ times a Taylor polynomial for the rest. An argument beyond ±`reach` counts as that."""

    def build(builder: Any, x: Any) -> Any:
        own = _Constants(kind)
        x = larger(builder, smaller(builder, x, own.real(reach)), own.real(-reach))
        scaled = builder.fadd(builder.fmul(x, own.real(1 / math.log(2))), own.real(own.bias + 0.5))
        biased = builder.fptosi(scaled, own.ints)
        n = builder.fsub(builder.sitofp(biased, own.floats), own.real(own.bias))
        rest = builder.fsub(x, builder.fmul(n, own.real(math.log(2))))
        near_one = own.series(builder, rest, [1 / math.factorial(power) for power in range(order + 1)])
        return builder.fmul(near_one, builder.bitcast(builder.shl(biased, own.mantissa_bits), own.floats))

    return instruction(kind, kind)(build)


def logarithm(kind: Vector, order: int) -> Any:
    """Of positive numbers that are not denormal: the series of artanh, for a mantissa from √½ to √2."""

    def build(builder: Any, x: Any) -> Any:
        own = _Constants(kind)
        bits = builder.bitcast(x, own.ints)
        exponent = builder.ashr(builder.sub(bits, own.root_of_half), own.mantissa_bits)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, own.mantissa_bits)), own.floats)
        t = builder.fdiv(builder.fsub(mantissa, own.real(1.0)), builder.fadd(mantissa, own.real(1.0)))
        series = own.series(builder, builder.fmul(t, t), [2 / power for power in range(1, order + 1, 2)])
        whole = builder.fmul(builder.sitofp(exponent, own.floats), own.real(math.log(2)))
        return builder.fadd(whole, builder.fmul(t, series))

    return instruction(kind, kind)(build)
