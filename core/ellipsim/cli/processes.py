"""Tasks in worker processes, which share the cores and stop with their parent."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, wait
from typing import Any, TypeVar

import numba

from .console import Progress

T = TypeVar("T")
R = TypeVar("R")

_REDRAW = 0.2  # seconds between updates of the progress bar

_stopped: Any = None  # in a worker: a flag in shared memory, which the parent sets


def _leave_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _start(stopped: Any, threads: int) -> None:
    global _stopped
    _stopped = stopped
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers it, and sets the flag
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    numba.set_num_threads(threads)


def _stop_if_told(_fraction: float) -> None:
    if _stopped.value:
        raise KeyboardInterrupt


def _call(work: Callable[[T, Progress], R], task: T) -> R:
    _stop_if_told(0)
    return work(task, _stop_if_told)


@contextlib.contextmanager
def _pool(jobs: int) -> Iterator[ProcessPoolExecutor]:
    context = multiprocessing.get_context("spawn")  # forking is unsafe once threads have run
    stopped = context.RawValue("b", 0)
    threads = max(numba.get_num_threads() // jobs, 1)
    pool = ProcessPoolExecutor(jobs, context, _start, (stopped, threads))
    try:
        yield pool
    finally:
        stopped.value = 1
        pool.shutdown(cancel_futures=True)


def _outcome(future: Future[R], progress: Progress) -> R | None:
    while not wait([future], _REDRAW).done:
        progress(0)
    return None if isinstance(future.exception(), BrokenExecutor) else future.result()


def in_processes(
    work: Callable[[T, Progress], R],
    tasks: list[T],
    jobs: int,
    report: Callable[[T, R | None], None],
    progress: Progress,
) -> None:
    """report(task, result) for each task in order. The result is None if it kills its process."""
    done = 0
    while done < len(tasks):
        with _pool(min(jobs, len(tasks) - done)) as pool:
            for future in [pool.submit(_call, work, task) for task in tasks[done:]]:
                if (result := _outcome(future, progress)) is None:
                    break
                report(tasks[done], result)
                done += 1
        if done < len(tasks):
            # One death breaks the whole pool. Alone, this task shows whether it was the cause.
            with _pool(1) as pool:
                report(tasks[done], _outcome(pool.submit(_call, work, tasks[done]), progress))
            done += 1
