"""Long work as generators. A script runs one to its end; a window runs it in slices, with Esc."""

import contextlib
import time
from collections.abc import Callable, Generator, Sequence
from contextvars import ContextVar
from typing import NamedTuple, TypeVar

T = TypeVar("T")

Progress = tuple[float, str]  # the fraction done, and what is being done
Job = Generator[Progress, None, T]

READING: Progress = 0.0, "Reading the scene"
WRITING = "Writing the result"  # too late for Esc: the job must now be run to its end

_is_waited_for = ContextVar("is_waited_for", default=False)


class Outcome(NamedTuple):
    """What to tell the user: what was done, and what was not."""

    summary: str
    warnings: tuple[str, ...] = ()


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def listed(names: Sequence[str]) -> str:
    return f"'{names[0]}'" + f" and {len(names) - 1:,} more" * (len(names) > 1)


def finish(job: Job[T]) -> T:
    token = _is_waited_for.set(True)
    try:
        while True:
            next(job)
    except StopIteration as end:
        return end.value  # type: ignore[no-any-return]
    finally:
        _is_waited_for.reset(token)


def is_waited_for() -> bool:
    """Whether the job that asks runs to its end at once, so that nobody sees its progress."""
    return _is_waited_for.get()


def advance(job: Job[T], seconds: float, shown: str | None = None) -> Progress:
    """One slice of a job. Like `next`, it raises StopIteration at the job's end.

    shown: the label on show. Another one ends the slice, to be seen before a long step begins.
    """
    deadline = time.monotonic() + seconds
    while True:
        progress = next(job)
        if time.monotonic() >= deadline or shown not in (None, progress[1]):
            return progress


def part(job: Job[T], number: int, count: int) -> Job[T]:
    """The job, with its progress as that of one among `count` equal parts."""
    with contextlib.closing(job):
        try:
            while True:
                done, label = next(job)
                yield (number + done) / count, label
        except StopIteration as end:
            return end.value  # type: ignore[no-any-return]


def each(work: Callable[[T], object], items: Sequence[T], label: str) -> Job[None]:
    for number, item in enumerate(items):
        yield number / len(items), label
        work(item)
