"""The three ways in which a function is compiled."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from .cache import Locator, cache_root

F = TypeVar("F", bound=Callable[..., Any])

prange: Callable[..., range] = cast(Any, numba.prange)

# Only fused multiply-add: the other fast-math flags lose NaN, infinity or the order of sums.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}

# Only explicit loops run in parallel: array expressions are slow to compile, and reorder sums.
_UNUSED_PASSES = "comprehension reduction inplace_binop setitem numpy stencil fusion"

# Numba's fallback threading layer aborts the process when two threads enter it at once.
_PARALLEL_LOCK = threading.RLock()


def _compiled(function: F, **options: Any) -> F:
    dispatcher = cast(Any, numba.njit(no_cfunc_wrapper=True, **options, **_OPTIONS)(function))
    if dispatcher is not function:  # it is, under NUMBA_DISABLE_JIT
        # Numba would compile a copy for each constant passed in. LLVM folds those anyway.
        resolve, plain = dispatcher.get_call_template, types.unliteral
        dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(plain, args)), kws)
    return cast(F, dispatcher)


def inline(function: F) -> F:
    """A small function that kernels call. It cannot allocate, so it counts no references."""
    return _compiled(function, forceinline=True, _nrt=False)


def _cached(function: F, **options: Any) -> F:
    config = cast(Any, numba.config)
    before = config.CACHE_LOCATOR_CLASSES
    config.CACHE_LOCATOR_CLASSES = f"{Locator.__module__}.Locator"
    try:
        return _compiled(function, cache=cache_root() is not None, nogil=True, **options)
    finally:
        config.CACHE_LOCATOR_CLASSES = before


def kernel(function: F) -> F:
    """A serial function, cached on disk, that Python or another kernel calls."""
    return _cached(function)


def parallel(function: F) -> F:
    """A kernel with `prange` loops. Only Python calls it. Keep the loop bodies to one call."""
    passes = numba.core.cpu.ParallelOptions(dict.fromkeys(_UNUSED_PASSES.split(), False))
    compiled = _cached(function, parallel=passes)

    @functools.wraps(function)
    def locked(*arguments: Any) -> Any:
        with _PARALLEL_LOCK:
            return compiled(*arguments)

    return cast(F, locked)


def _prefetch(_typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # read, keep, data

    return types.void(array, types.intp), emit


# In a kernel: start loading the element at a flat index of a C-contiguous array into the cache.
prefetch: Callable[[Any, int], None] = cast(Any, intrinsic)(_prefetch)
