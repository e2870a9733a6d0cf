"""The ways in which a function is compiled. Python can call only the kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import types

from .cache import BOUNDS_CHECK, Locator, cache_root

F = TypeVar("F", bound=Callable[..., Any])

# Only fused multiply-add: the other fast-math flags lose NaN, infinity or the order of sums.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "boundscheck": BOUNDS_CHECK,
}


def _compiled(function: F, **options: Any) -> F:
    dispatcher = cast(Any, numba.njit)(no_cfunc_wrapper=True, **options, **_OPTIONS)(function)
    if dispatcher is not function:  # it is, under NUMBA_DISABLE_JIT
        # Numba would compile a copy for each constant passed in. LLVM folds those anyway.
        resolve, plain = dispatcher.get_call_template, types.unliteral
        dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(plain, args)), kws)
    return cast(F, dispatcher)


def inline(function: F) -> F:
    """A small function that kernels call. It cannot allocate, so it counts no references."""
    return _compiled(function, forceinline=True, _nrt=False, no_cpython_wrapper=True)


def routine(function: F) -> F:
    """Like `inline`, but too large to copy into each caller."""
    return _compiled(function, _nrt=False, no_cpython_wrapper=True)


def pasted(function: F) -> F:
    """A stretch of its one caller. A level of calls would compile all below it once more."""
    return _compiled(function, inline="always")


def kernel(function: F, **options: Any) -> F:
    """A serial function, cached on disk, that Python or another kernel calls."""
    config = cast(Any, numba.config)
    before = config.CACHE_LOCATOR_CLASSES
    config.CACHE_LOCATOR_CLASSES = f"{Locator.__module__}.Locator"
    try:
        return _compiled(function, cache=cache_root() is not None, nogil=True, **options)
    finally:
        config.CACHE_LOCATOR_CLASSES = before


def lean_kernel(function: F) -> F:
    """A kernel that cannot allocate, and so counts no references to its many arrays."""
    return kernel(function, _nrt=False)
