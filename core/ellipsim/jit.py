"""The three ways in which a function is compiled."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from .cache import Locator, cache_root

F = TypeVar("F", bound=Callable[..., Any])

prange: Callable[..., range] = cast(Any, numba.prange)

# Only fused multiply-add: the other fast-math flags lose NaN, infinity or the order of sums.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}

# Numba's fallback threading layer aborts the process when two threads enter it at once.
_PARALLEL_LOCK = threading.RLock()


def inline(function: F) -> F:
    """A small function that kernels call. It cannot allocate, so it counts no references."""
    options = {"forceinline": True, "_nrt": False, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(**options, **_OPTIONS)(function))


def _cached(function: F, **options: Any) -> F:
    config = cast(Any, numba.config)
    before = config.CACHE_LOCATOR_CLASSES
    config.CACHE_LOCATOR_CLASSES = f"{Locator.__module__}.Locator"
    try:
        cache = cache_root() is not None
        compile_ = numba.njit(cache=cache, nogil=True, no_cfunc_wrapper=True, **options, **_OPTIONS)
        return cast(F, compile_(function))
    finally:
        config.CACHE_LOCATOR_CLASSES = before


def kernel(function: F) -> F:
    """A serial function, cached on disk, that Python or another kernel calls."""
    return _cached(function)


def parallel(function: F) -> F:
    """A kernel with `prange` loops. Only Python calls it. Keep the loop bodies to one call."""
    # Only explicit loops: splitting array expressions too is slow to compile, and reorders sums.
    passes = (
        "comprehension",
        "reduction",
        "inplace_binop",
        "setitem",
        "numpy",
        "stencil",
        "fusion",
    )
    compiled = _cached(
        function, parallel=numba.core.cpu.ParallelOptions(dict.fromkeys(passes, False))
    )

    @functools.wraps(function)
    def locked(*arguments: Any) -> Any:
        with _PARALLEL_LOCK:
            return compiled(*arguments)

    return cast(F, locked)
