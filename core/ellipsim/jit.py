"""The ways in which a function is compiled. Python can call only the kernels."""

import contextlib
import functools
import gc
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
from numba.core import compiler, types
from numba.core.registry import CPUDispatcher

from .cache import BOUNDS_CHECK, KernelCache, PieceCache, cache_root, note_source
from .lowering import pass_tuples_whole
from .pipeline import Pipeline

F = TypeVar("F", bound=Callable[..., Any])

# Our pipeline builds on Numba's inner workings. A newer Numba compiles in its own, slower way.
_IS_KNOWN = cast(Any, numba).version_info.short <= (0, 68)
if _IS_KNOWN:
    pass_tuples_whole()

# Only fused multiply-add: the other fast-math flags lose NaN, infinity or the order of sums.
_OPTIONS: dict[str, Any] = {
    "nopython": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "boundscheck": BOUNDS_CHECK,
}


@contextlib.contextmanager
def _uncollected() -> Iterator[None]:
    """Compiling makes millions of objects that stay, and Python would search them over and over."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            if not gc.get_freeze_count():
                gc.freeze()  # the two calls make them old at no cost
                gc.unfreeze()
            gc.enable()


class _Function(CPUDispatcher):
    _cache: Any

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        note_source(function)
        super().__init__(
            function, {}, _OPTIONS | options, Pipeline if _IS_KNOWN else compiler.Compiler
        )

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Numba would compile a copy for each constant passed in. LLVM folds those anyway.
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)

    def compile(self, sig: Any) -> Any:
        is_piece = self.targetoptions.get("no_cpython_wrapper")
        if self._cache.cache_path is None and cache_root() and (_IS_KNOWN or not is_piece):
            self._cache = (PieceCache if is_piece else KernelCache)(self.py_func)
        with _uncollected():
            return super().compile(sig)


class _Kernel(_Function):
    @functools.cached_property
    def _piece(self) -> _Function:
        return _Function(self.py_func, self.targetoptions | {"no_cpython_wrapper": True})

    @property
    def _numba_type_(self) -> Any:
        """Other kernels call it as a piece."""
        return types.Dispatcher(self._piece)


def _compiled(kind: type[_Function], function: F, **options: Any) -> F:
    return function if cast(Any, numba.config).DISABLE_JIT else cast(F, kind(function, options))


def inline(function: F) -> F:
    """A small function that kernels call. It cannot allocate, so it counts no references."""
    return _compiled(_Function, function, forceinline=True, _nrt=False, no_cpython_wrapper=True)


def routine(function: F) -> F:
    """Like `inline`, but too large to copy into each caller."""
    return _compiled(_Function, function, forceinline=False, _nrt=False, no_cpython_wrapper=True)


def kernel(function: F, **options: Any) -> F:
    """A serial function, cached on disk, that Python or another kernel calls."""
    return _compiled(_Kernel, function, forceinline=False, nogil=True, **options)


def lean_kernel(function: F) -> F:
    """A kernel that cannot allocate, and so counts no references to its many arrays."""
    return kernel(function, _nrt=False)
