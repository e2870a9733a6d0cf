"""Numba's lowering, made to write less LLVM code for the same program.

Kernels pass named tuples of dozens of arrays. Numba takes each apart at every call, and copies it
to and from the stack at every use. LLVM removes all that again, but only after a long time.
"""

import functools
from typing import Any, cast

from llvmlite.ir import Function
from numba.core import analysis, cgutils, ir, types
from numba.core.callwrapper import PyCallWrapper
from numba.core.compiler_machinery import register_pass
from numba.core.datamodel import default_manager, models
from numba.core.pythonapi import NativeValue
from numba.core.typed_passes import NativeLowering

from .expressions import Expressions


class _WholeTuple(models.TupleModel):
    """Passed as one value, which LLVM spreads over registers and the stack as Numba would."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, _builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


def _model_of(manager: Any, kind: Any) -> Any:
    """Other packages' tuples keep Numba's convention, and so do ours if they have a flag."""
    model = models.TupleModel(manager, kind)
    is_ours = kind.instance_class.__module__.startswith(f"{__package__}.")
    is_plain = is_ours and model.get_value_type() == model.get_data_type()
    return _WholeTuple(manager, kind) if is_plain else model


class _Borrowing(PyCallWrapper):
    """Python's way into a kernel that returns no array, so that it can borrow the caller's.

    The dispatcher has matched the types, so an array takes one call and no check.
    """

    def build_wrapper(self, api: Any, builder: Any, *given: Any) -> None:
        unbox = api.to_native_value

        def borrowed(kind: Any, item: Any) -> Any:
            if isinstance(kind, types.Array):
                place = cgutils.alloca_once(builder, self.context.get_value_type(kind))
                api.numba_array_adaptor(item, builder.bitcast(place, api.voidptr))
                return NativeValue(builder.load(place))
            if not isinstance(kind, types.BaseTuple):
                return unbox(kind, item)
            parts = [
                borrowed(part, api.tuple_getitem(item, k)) for k, part in enumerate(cast(Any, kind))
            ]
            errors = (part.is_error for part in parts if part.is_error is not cgutils.false_bit)
            whole = self.context.make_tuple(builder, kind, [part.value for part in parts])
            return NativeValue(whole, functools.reduce(builder.or_, errors, cgutils.false_bit))

        api.to_native_value = borrowed
        super().build_wrapper(api, builder, *given)
        # Inlined, the kernel reads only those of the hundreds of fields that it uses.
        for instruction in (
            each for block in builder.function.blocks for each in block.instructions
        ):
            if getattr(instruction, "callee", None) is self.func:
                instruction.attributes.discard("noinline")
                instruction.attributes.add("alwaysinline")


class _Lower(Expressions):
    """Keeps a variable off the stack if it is set once, before all its uses, and owns no memory."""

    def _find_singly_assigned_variable(self) -> None:
        self._singly_assigned_vars: set[str] = set()
        self._blk_local_varmap: dict[str, Any] = {}
        if self.context.enable_nrt:
            super()._find_singly_assigned_variable()
        above = analysis.compute_cfg_from_blocks(self.func_ir.blocks).dominators()
        homes: dict[str, int] = {}
        loose = set[str]()
        for label, block in sorted(self.blocks.items()):  # the order of lowering
            for statement in block.body:
                names = [variable.name for variable in statement.list_vars()]
                target = statement.target.name if isinstance(statement, ir.Assign) else ""
                if target:
                    names.remove(target)
                loose.update(name for name in names if homes.get(name) not in above[label])
                if target in homes:
                    loose.add(target)
                homes[target] = label
        self._fixed = {name for name in homes.keys() - loose if name and not self._is_counted(name)}
        self._values: dict[str, Any] = {}

    def _is_counted(self, name: str) -> bool:
        model = self.context.data_model_manager[self.typeof(name)]
        return bool(self.context.enable_nrt and model.contains_nrt_meminfo())

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._fixed:
            self._values[name] = value
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._fixed else super().loadvar(name)

    def delvar(self, name: str) -> None:
        if self._is_counted(name):
            super().delvar(name)

    def create_cpython_wrapper(self, release_gil: bool = False) -> None:
        description = self.fndesc
        if self.context.data_model_manager[description.restype].contains_nrt_meminfo():
            super().create_cpython_wrapper(release_gil)
            return
        context, module = self.context.subtarget(enable_nrt=False), self.context.create_module("in")
        body = Function(module, self.function.ftype, description.llvm_func_name)
        _Borrowing(
            context, module, body, description, self.env, self.call_helper, release_gil
        ).build()
        self.library.add_ir_module(module)


@register_pass(mutates_CFG=True, analysis_only=False)
class Lowering(NativeLowering):
    _name = "ellipsim_lowering"
    lowering_class = _Lower


def pass_tuples_whole() -> None:
    default_manager.register(types.NamedTuple, _model_of)
