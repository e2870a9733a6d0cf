"""Serial kernels on several threads at once.

Kernels release the interpreter lock, so plain threads run them in parallel. Unlike `prange`, this
compiles nothing more, and a busy core holds up one piece of the work and no more.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numba

T = TypeVar("T")


def in_parallel(work: Callable[[int], T], pieces: int, *, worthwhile: bool = True) -> list[T]:
    """work(0), work(1), … on Numba's number of threads. Starting them takes about 0.2 ms."""
    threads = min(pieces, numba.get_num_threads()) if worthwhile and pieces > 1 else 1
    if threads == 1:
        return [work(piece) for piece in range(pieces)]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, range(pieces)))


def over_rows(kernel: Callable[..., None], count: int, grain: int, *arguments: Any) -> None:
    """kernel(*arguments, begin, end) over `count` rows, in pieces of at least `grain` rows."""
    pieces = min(max(count // grain, 1), 64)
    in_parallel(
        lambda k: kernel(*arguments, k * count // pieces, (k + 1) * count // pieces), pieces
    )
