"""Numba's passes from bytecode to LLVM, without the work that kernels do not need."""

import dis
import operator
from typing import Any

from numba.core import compiler, targetconfig, typed_passes, types, untyped_passes

from .linking import Piece, Whole
from .lowering import Lowering

_INDEXING = operator.getitem, operator.setitem, len
_NESTING = {"MAKE_FUNCTION", "BUILD_LIST"}
_IDLE = (
    untyped_passes.IRProcessing,  # later passes repeat it
    untyped_passes.WithLifting,
    untyped_passes.InlineInlinables,
    untyped_passes.LiteralUnroll,
    typed_passes.AnnotateTypes,
)

# For Numba's own functions that all callers share, such as `min`. With the options of whichever
# called first, rounding would depend on the order in which kernels were first used.
_SHARED: Any = compiler.Flags()
_SHARED.nrt = _SHARED.forceinline = True
_SHARED.error_model, _SHARED.fastmath = "numpy", {"contract"}

_signatures: dict[object, object] = {}
_helpers: dict[str, dict[object, object]] = {}


class _Typing:
    """Numba's typing context, with a memory: it tries dozens of templates for each `+` or `[]`."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        # What works on whole arrays may be compiled anew for each caller's options.
        has_arrays = any(isinstance(kind, types.Array) for kind in args)
        is_plain = type(function) is types.Function and (
            function.typing_key in _INDEXING or not has_arrays
        )
        if kws or not (is_plain or function is operator.getitem):
            return self._context.resolve_function_type(function, args, kws)
        key = function, *args
        if _signatures.get(key) is None:
            options = targetconfig.ConfigStack()
            with options.enter(options.top() if has_arrays else _SHARED):
                _signatures[key] = self._context.resolve_function_type(function, args, kws)
        return _signatures[key]


class Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        state = self.state
        library = Piece if state.flags.no_cpython_wrapper else Whole
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.typingctx = _Typing(state.typingctx)
        # Nor may a helper, such as that of `**`, keep the options of its first caller.
        options = state.flags.get_mangle_string()
        state.targetctx.cached_internal_func = _helpers.setdefault(options, {})
        idle = set(_IDLE)
        if not _NESTING & {each.opname for each in dis.get_instructions(state.func_id.func)}:
            idle.add(untyped_passes.InlineClosureLikes)
        if not state.flags.nrt:
            # These fuse expressions of whole arrays, and find where references end.
            idle |= {typed_passes.NopythonRewrites, typed_passes.IRLegalization}
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        passes.passes = [
            (Lowering if step is typed_passes.NativeLowering else step, text)
            for step, text in passes.passes
            if step not in idle
        ]
        passes.finalize()
        return [passes]
