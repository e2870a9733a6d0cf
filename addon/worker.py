"""Long calls of the core, made in another process while the window goes on.

Blender supports a Python thread only while the call that started it waits. A process has no such
limit, and Esc ends it at once, even in the middle of a kernel.
"""

import contextlib
import os
import pickle
import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar, cast

from . import child, kernels
from .blender import jobs
from .blender.jobs import Job
from .refusal import Refusal

T = TypeVar("T")

_POLL = 0.001  # seconds, at first
_SLOWEST_POLL = 0.01
_MOST_IDLE = 600  # seconds, after which its memory is given back


class _Worker:
    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="ellipsim-"))
        try:
            self._process = kernels.spawn(["serve"], self._folder / "log", subprocess.PIPE)
        except OSError:
            shutil.rmtree(self._folder, ignore_errors=True)
            raise
        self.last_used = time.monotonic()

    def is_alive(self) -> bool:
        return self._process.poll() is None and self._folder.is_dir()

    def ask(self, label: str, call: bytes) -> Job[tuple[object, Exception | None]]:
        answer, progress = self._folder / child.ANSWER, self._folder / child.PROGRESS
        progress.write_bytes(b"0")
        (self._folder / child.CALL).write_bytes(call)
        assert self._process.stdin
        with contextlib.suppress(OSError):  # it has ended, which is reported below
            os.write(self._process.stdin.fileno(), b"\n")
        done, pause = 0.0, _POLL
        while not answer.exists():
            if not self.is_alive():
                cause = kernels.last_words(self._process, self._folder / "log")
                raise Refusal(f"{label} stopped, as its process ended: {cause}")
            with contextlib.suppress(ValueError):  # half written
                done = float(progress.read_bytes())
            yield done, label
            time.sleep(pause)
            pause = min(1.1 * pause, _SLOWEST_POLL)
        found, remarks, error = pickle.loads(answer.read_bytes())
        answer.unlink()
        self.last_used = time.monotonic()
        for remark in remarks:
            warnings.warn(remark, stacklevel=1)
        return found, error

    def stop(self) -> None:
        self._process.kill()
        self._process.communicate()
        shutil.rmtree(self._folder, ignore_errors=True)


_idle: list[_Worker] = []


def _take() -> _Worker | None:
    while _idle:
        if (worker := _idle.pop()).is_alive():
            return worker
        worker.stop()
    try:
        return _Worker()
    except OSError as error:
        print(f"Ellipsim works inside Blender, as no child process could start: {error}")
        return None


def run(label: str, work: Callable[[], T], read: Sequence[str] = ()) -> Job[T]:
    """Call `work`, a `partial` of a core function, and give its `progress` if it has one.

    read: return only these attributes, for a result that finds them when they are first read.
    Where nothing can be shown meanwhile, as in a script, the call is made in this process.
    """
    if jobs.is_waited_for() or (worker := _take()) is None:
        return cast(T, child.answer(work, read, None))
    try:
        found, error = yield from worker.ask(label, pickle.dumps((work, read), child.PROTOCOL))
    except BaseException:
        worker.stop()
        raise
    _idle.append(worker)
    if error:
        raise error
    return cast(T, found)


def stop(idle_for: float = 0) -> None:
    for worker in [each for each in _idle if time.monotonic() - each.last_used >= idle_for]:
        _idle.remove(worker)
        worker.stop()


def stop_unused() -> None:
    stop(_MOST_IDLE)
