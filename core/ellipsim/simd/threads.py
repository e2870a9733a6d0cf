"""Serial kernels on several threads at once.

Kernels release the interpreter lock, so plain threads run them in parallel. Unlike `prange`, this
compiles nothing more, and a busy core holds up one piece of the work and no more.
"""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numba

T = TypeVar("T")

_MOST_PIECES = 128  # fixed, so that the thread count cannot change how rows are grouped


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), "ellipsim")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a child inherits no threads


def in_parallel(work: Callable[[int], T], pieces: int, *, worthwhile: bool = True) -> list[T]:
    """work(0), work(1), … on Numba's number of threads, of which the caller's is one."""
    threads = min(pieces, numba.get_num_threads()) if worthwhile and pieces > 1 else 1
    if threads == 1:
        return [work(piece) for piece in range(pieces)]
    waiting = list(reversed(range(pieces)))
    results: dict[int, T] = {}

    def take() -> None:
        try:
            while True:
                try:
                    piece = waiting.pop()
                except IndexError:
                    return
                results[piece] = work(piece)
        finally:
            waiting.clear()  # after an error, the other threads stop too

    others = [_pool().submit(take) for _ in range(threads - 1)]
    try:
        take()
    finally:
        # One that has not started is not waited for, so nested calls cannot lock up the pool.
        for other in others:
            if not other.cancel():
                other.result()
    return [results[piece] for piece in range(pieces)]


def over_rows(kernel: Callable[..., None], count: int, grain: int, *arguments: Any) -> None:
    """kernel(*arguments, begin, end) over `count` rows, in pieces of at least `grain` rows."""
    pieces = min(max(count // grain, 1), _MOST_PIECES)
    in_parallel(
        lambda k: kernel(*arguments, k * count // pieces, (k + 1) * count // pieces), pieces
    )
