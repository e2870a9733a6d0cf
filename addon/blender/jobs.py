"""Long work as generators. A script runs one to its end; a window runs it in slices, with Esc."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from typing import NamedTuple, TypeVar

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


def listed(names: Sequence[str]) -> str:
    return f"'{names[0]}'" + f" and {len(names) - 1:,} more" * (len(names) > 1)


def finish(job: Job[T]) -> T:
    while True:
        try:
            next(job)
        except StopIteration as end:
            return end.value  # type: ignore[no-any-return]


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
