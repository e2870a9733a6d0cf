"""The two ways in which a function is compiled."""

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
    return _compiled(function, forceinline=True, _nrt=False)


def kernel(function: F) -> F:
    """A serial function, cached on disk, that Python or another kernel calls."""
    config = cast(Any, numba.config)
    before = config.CACHE_LOCATOR_CLASSES
    config.CACHE_LOCATOR_CLASSES = f"{Locator.__module__}.Locator"
    try:
        return _compiled(function, cache=cache_root() is not None, nogil=True)
    finally:
        config.CACHE_LOCATOR_CLASSES = before
