"""SIMD vectors as numba types, and instructions as its intrinsics."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import from_dtype, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pgmpy_glc.native.kinds import Array, Vector

_OPERATORS = {
    operator.add: ir.IRBuilder.fadd,
    operator.iadd: ir.IRBuilder.fadd,
    operator.sub: ir.IRBuilder.fsub,
    operator.mul: ir.IRBuilder.fmul,
    operator.imul: ir.IRBuilder.fmul,
    operator.truediv: ir.IRBuilder.fdiv,
}


class VectorType(types.Type):
    def __init__(self, kind: Vector) -> None:
        super().__init__(name=f"{kind.number.__name__}x{kind.width}")
        self.kind = kind


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, vector.kind.llvm)


def _define_operator(symbol: Callable[..., Any], method: Callable[..., Any]) -> None:
    @type_callable(symbol)
    def typer(_: Any) -> Callable[[Any, Any], Any]:
        return lambda a, b: a if isinstance(a, VectorType) and a == b else None

    @lower_builtin(symbol, VectorType, VectorType)
    def generate(_context: Any, builder: Any, _signature: Any, operands: Any) -> Any:
        # "contract" lets a product and a sum fuse into one instruction, and relaxes nothing else.
        return method(builder, *operands, flags=["contract"])


for _symbol, _method in _OPERATORS.items():
    _define_operator(_symbol, _method)


def _numba_type(kind: Any) -> Any:
    if isinstance(kind, Vector):
        return VectorType(kind)
    if isinstance(kind, Array):
        return from_dtype(kind.number)[::1]
    return types.void if kind is None else from_dtype(kind)


def as_intrinsic(result: Any, operands: Sequence[Any], build: Callable[..., Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        built = build(builder, *values)
        return context.get_dummy_value() if result is None else built

    typed = _numba_type(result)(*map(_numba_type, operands)), generate
    # Numba reads the number of arguments from the typing function's own signature.
    typers = (
        lambda _, a: typed,
        lambda _, a, b: typed,
        lambda _, a, b, c: typed,
        lambda _, a, b, c, d: typed,
        lambda _, a, b, c, d, e: typed,
    )
    return intrinsic(typers[len(operands) - 1])
