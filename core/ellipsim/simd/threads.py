"""Serial kernels on several threads at once.

Kernels release the interpreter lock, so plain threads run them in parallel. Unlike `prange`, this
compiles nothing more, and a busy core holds up one piece of the work and no more.
"""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numba

T = TypeVar("T")

_MOST_PIECES = 128  # fixed, so that the thread count cannot change how rows are grouped


class _Pool:
    """Threads that sleep between calls, since waking one is quicker than starting one."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._executor = ThreadPoolExecutor(os.cpu_count(), "ellipsim")

    @contextlib.contextmanager
    def in_use(self) -> Iterator[ThreadPoolExecutor]:
        with self._lock:
            self._users += 1
        try:
            yield self._executor
        finally:
            with self._lock:
                self._users -= 1

    def release(self) -> None:
        with self._lock:
            if not self._users:
                self._executor.shutdown()
                self._executor = ThreadPoolExecutor(os.cpu_count(), "ellipsim")


_pool = _Pool()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.reset)  # a child inherits no threads


def release_threads() -> None:
    """End the threads that sleep between calls, for a host that allows none. They start anew."""
    _pool.release()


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

    with _pool.in_use() as pool:
        others = [pool.submit(take) for _ in range(threads - 1)]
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
