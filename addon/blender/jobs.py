"""Long work as generators. A script runs one to its end; a window runs it in slices, with Esc."""

import threading
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from typing import NamedTuple, TypeVar

from .. import kernels

T = TypeVar("T")

Progress = tuple[float, str]  # the fraction done, and what is being done
Job = Generator[Progress, None, T]

_POLL = 0.02  # seconds


class Outcome(NamedTuple):
    """What to tell the user: what was done, and what was not."""

    summary: str
    warnings: tuple[str, ...] = ()


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def finish(job: Job[T]) -> T:
    while True:
        try:
            next(job)
        except StopIteration as end:
            return end.value  # type: ignore[no-any-return]


def kernels_for(part: str) -> Job[None]:
    """Wait while the child process compiles this part of the core, then load the core."""
    while kernels.is_pending(part):
        yield 0.0, kernels.status()
        threading.Event().wait(_POLL)
    kernels.load()


def on_thread(
    label: str, work: Callable[[Callable[[float], None]], T], span: tuple[float, float] = (0, 1)
) -> Job[T]:
    """Run `work(progress)` beside the window. It must touch no Blender data."""
    done, cancelled = 0.0, False

    def progress(fraction: float) -> None:
        nonlocal done
        if cancelled:
            raise CancelledError
        done = fraction

    pool = ThreadPoolExecutor(1)
    future = pool.submit(work, progress)
    try:
        while not wait([future], _POLL).done:
            yield span[0] + done * (span[1] - span[0]), label
    finally:
        cancelled = True
        pool.shutdown(wait=False)
    return future.result()
