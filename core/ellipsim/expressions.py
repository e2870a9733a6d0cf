"""Short LLVM code for the three commonest expressions: operators, elements of arrays and calls.

Numba's own is general, so it takes longer to write and to simplify.
"""

import functools
import operator
from typing import Any, cast

from llvmlite import ir
from numba.core import cgutils, lowering, types

_STATIC = operator.pow, operator.ipow  # Numba has better code for these with a constant


@functools.cache
def _typed(context: Any, op: Any, operands: Any) -> tuple[Any, Any]:
    function = context.resolve_value_type(op)
    return function, function.get_call_type(context, operands, {})


class Expressions(lowering.Lower):
    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        signature, operands = self.fndesc.calltypes[expr], (expr.lhs, expr.rhs)
        if op in _STATIC or any(isinstance(kind, types.Array) for kind in signature.args):
            return super().lower_binop(resty, expr, op)
        code = self.context.get_function(*_typed(self.context.typing_context, op, signature.args))
        result = code(self.builder, list(map(self._cast_var, operands, signature.args)))
        return self.context.cast(self.builder, result, signature.return_type, resty)

    def _element(self, array: Any, index: Any, signature: Any) -> Any:
        """The address of one element of a C-contiguous array. None for any other indexing."""
        kind, given = signature.args[:2]
        parts = list(cast(Any, given)) if isinstance(given, types.BaseTuple) else [given]
        if (
            self.context.enable_boundscheck
            or type(kind) is not types.Array
            or (kind.layout, kind.aligned, kind.ndim) != ("C", True, len(parts))
            or not (parts and all(isinstance(part, types.Integer) for part in parts))
            or isinstance(kind.dtype, types.NestedArray)
        ):
            return None
        builder, model = self.builder, self.context.data_model_manager[kind]
        whole, value, flat = self._cast_var(array, kind), self._cast_var(index, given), None
        for axis, part in enumerate(parts):
            at = value if part is given else builder.extract_value(value, axis)
            at = self.context.cast(builder, at, part, types.intp)
            length = builder.extract_value(whole, [model.get_field_position("shape"), axis])
            if part.signed:
                is_from_end = builder.icmp_signed("<", at, at.type(0))
                at = builder.select(is_from_end, builder.add(length, at), at)
            flat = at if flat is None else builder.add(builder.mul(flat, length), at)
        return builder.gep(model.get(builder, whole, "data"), [flat])

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if (place := self._element(value, index, signature)) is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        found = self.context.unpack_value(self.builder, signature.args[0].dtype, place)
        return self.context.cast(self.builder, found, signature.return_type, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        kind = signature.args[2]
        is_number = isinstance(kind, types.Number | types.Boolean)
        if not is_number or (place := self._element(target_var, index_var, signature)) is None:
            return super().lower_setitem(target_var, index_var, value_var, signature)
        dtype = signature.args[0].dtype
        value = self.context.cast(self.builder, self._cast_var(value_var, kind), kind, dtype)
        return self.context.pack_value(self.builder, dtype, value, place)

    @functools.cached_property
    def _failure(self) -> Any:
        """The status of whichever call has raised, in a block that returns it."""
        builder = ir.IRBuilder(self.function.append_basic_block("raised"))
        builder.ret(status := builder.phi(self.function.ftype.return_type))
        return status

    def _lower_call_normal(self, fnty: Any, expr: Any, signature: Any) -> Any:
        if (
            type(fnty) is not types.Dispatcher
            or isinstance(signature.return_type, types.Optional)
            or self.func_ir.func_id.code.co_exceptiontable
        ):
            return super()._lower_call_normal(fnty, expr, signature)
        context, builder = self.context, self.builder
        compiled = fnty.dispatcher.overloads[signature.args]
        context.add_linking_libs([compiled.library])
        callee = context.declare_function(self.module, compiled.fndesc)
        values = self.fold_call_args(fnty, signature, expr.args, expr.vararg, expr.kws)
        values = context.get_arg_packer(signature.args).as_arguments(builder, values)
        result = cgutils.alloca_once(builder, callee.args[0].type.pointee)
        # The callee leaves an exception where our own caller looks for one.
        status = builder.call(callee, [result, self.function.args[1], *values])
        self._failure.add_incoming(status, builder.block)
        onward = builder.append_basic_block("returned")
        has_raised = builder.icmp_signed("!=", status, status.type(0))
        builder.cbranch(has_raised, self._failure.parent, onward).set_weights([1, 99])
        builder.position_at_end(onward)
        return context.get_returned_value(builder, signature.return_type, builder.load(result))
