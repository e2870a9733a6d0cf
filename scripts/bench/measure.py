"""Timing and printing for the benchmarks."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import numba

import ellipsim as es

T = TypeVar("T")


def timed(work: Callable[[], T]) -> tuple[T, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def best_time(work: Callable[[], object], repeats: int = 5) -> float:
    """The least wall time of several runs, in seconds. Compile before calling."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def ns_a_pair(a: es.Ellipsoids, b: es.Ellipsoids, solver: es.Solver) -> float:
    repeats = 2 if solver.method == "cross_section" else 20  # it takes seconds, which evens noise
    return best_time(lambda: es.closest_approach(a, b, solver), repeats) / len(a) * 1e9


@contextlib.contextmanager
def threads(count: int) -> Iterator[None]:
    before = numba.get_num_threads()
    numba.set_num_threads(count)
    try:
        yield
    finally:
        numba.set_num_threads(before)


def report(label: str, figure: str) -> None:
    print(f"  {label:<52} {figure}", flush=True)


def data_dir() -> Path:
    folder = os.environ.get("ELLIPSIM_DATA")
    if not folder:
        sys.exit("Set ELLIPSIM_DATA to the folder that holds meshes/.")
    return Path(folder)
