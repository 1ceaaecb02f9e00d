"""Compiler pipelines that cut the time a new user waits for the kernels.

Numba optimises every function and generates its machine code, then does both again inside each caller, up the
whole call chain. Here subroutines are only linked, and each kernel is optimised once. Loops are left as they are:
lane loops are vectorised by hand, and the others are too short to gain from unrolling. Indexing becomes plain pointer
arithmetic, which leaves far less code to optimise; so **a kernel must never use a negative index**.

This relies on numba's internals, so `jit` uses it only within a range of versions. Others get numba's own
pipeline, which is slower to compile and gives the same results.
"""

from collections.abc import Callable
from typing import Any, ClassVar

from llvmlite.binding import Linkage, create_pass_builder, create_pipeline_tuning_options
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

# Passes for language features that kernels do not use.
_UNUSED_PASSES = {
    "with_lifting",
    "inline_closure_likes",
    "Rewrite dynamic raises",
    "make_function_op_code_to_jit_function",
    "inline_inlinables",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "inline_overloads",
}


class _RememberedTyping:
    """A typing context that answers each question once. Inference asks the same few hundred again and again."""

    _answers: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def _remembered(self, key: tuple, ask: Callable[[], Any]) -> Any:
        if self._answers.get(key) is None:
            self._answers[key] = ask()
        return self._answers[key]

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        return self._remembered(
            (function, tuple(args), *dict(kws).items()),
            lambda: self._context.resolve_function_type(function, args, kws),
        )

    def resolve_setitem(self, *kinds: Any) -> Any:
        return self._remembered(kinds, lambda: self._context.resolve_setitem(*kinds))


class _LeanLower(Lower):
    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        signature, operands = self.fndesc.calltypes[expr], (expr.lhs, expr.rhs)
        if not all(isinstance(kind, (types.Number, types.Boolean)) for kind in signature.args):
            return super().lower_binop(resty, expr, op)
        values = [self._cast_var(operand, kind) for operand, kind in zip(operands, signature.args, strict=True)]
        result = self.context.get_function(op, signature)(self.builder, values)
        return self.context.cast(self.builder, result, signature.return_type, resty)

    def lower_call(self, resty: Any, expr: Any) -> Any:
        builtin, kind = (
            getattr(self.typeof(expr.func.name), "typing_key", None),
            self.fndesc.calltypes[expr].return_type,
        )
        if builtin not in (min, max) or len(expr.args) != 2 or kind not in (types.int64, types.float64):
            return super().lower_call(resty, expr)
        a, b = (self._cast_var(operand, kind) for operand in expr.args)
        compare = self.builder.icmp_signed if kind == types.int64 else self.builder.fcmp_ordered
        return self.context.cast(
            self.builder, self.builder.select(compare("<" if builtin is min else ">", b, a), b, a), kind, resty
        )

    def _element(self, array: Any, index: Any) -> Any:
        """The address of `array[index]`, or None unless that is one element of a C-ordered array."""
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        kinds = list(index_kind) if isinstance(index_kind, types.BaseTuple) else [index_kind]
        plain = isinstance(kind, types.Array) and kind.layout == "C" and kind.ndim == len(kinds)
        if not plain or not all(isinstance(each, types.Integer) for each in kinds):
            return None
        builder, model = self.builder, self.context.data_model_manager[kind]
        struct, position, offset = self.loadvar(array.name), self.loadvar(index.name), None
        for axis, each in enumerate(kinds):
            value = builder.extract_value(position, axis) if isinstance(index_kind, types.BaseTuple) else position
            value = self.context.cast(builder, value, each, types.intp)
            if offset is not None:
                extent = builder.extract_value(struct, [model.get_field_position("shape"), axis])
                value = builder.add(builder.mul(offset, extent), value)
            offset = value
        return builder.gep(builder.extract_value(struct, model.get_field_position("data")), [offset])

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        pointer = self._element(value, index)
        if pointer is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        dtype = self.typeof(value.name).dtype
        return self.context.cast(self.builder, self.context.unpack_value(self.builder, dtype, pointer), dtype, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        pointer = self._element(target_var, index_var)
        if pointer is None:
            return super().lower_setitem(target_var, index_var, value_var, signature)
        dtype = self.typeof(target_var.name).dtype
        value = self.context.cast(self.builder, self.loadvar(value_var.name), self.typeof(value_var.name), dtype)
        return self.context.pack_value(self.builder, dtype, value, pointer)

    def delvar(self, name: str) -> None:
        """Without reference counts there is nothing to release."""


@register_pass(mutates_CFG=True, analysis_only=False)
class _LeanLowering(NativeLowering):
    _name = "pgmpy_glc_lowering"
    lowering_class = _LeanLower


class _OptimisedOnce(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if (
                not function.is_declaration
                and "pgmpy_glc" in function.name
                and "alwaysinline" not in function.attributes
            ):
                function.attributes.add("noinline")
                if function.name.startswith("_ZN7cpython"):  # the wrapper that unpacks Python's arguments
                    function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and "pgmpy_glc" in function.name:
                function.linkage = Linkage.internal  # lets LLVM drop the many arguments that it never reads
        tuning = create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False
        builder = create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _LinkedOnly(_OptimisedOnce):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(CompilerBase):
    library_class: type = _OptimisedOnce

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_LeanLowering if step is NativeLowering else step, text)
            for step, text in pipeline.passes
            if step.name() not in _UNUSED_PASSES
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        self.state.typingctx = _RememberedTyping(self.state.typingctx)
        return super().compile_extra(function)


class SubroutineCompiler(KernelCompiler):
    library_class = _LinkedOnly

    def compile_extra(self, function: Any) -> Any:
        entry_point = object().__sizeof__  # never called; numba keys the code by some built-in function
        self.state.flags.no_compile = True
        result = super().compile_extra(function)
        result.target_context.insert_user_function(entry_point, result.fndesc, [result.library])
        return result._replace(entry_point=entry_point)
