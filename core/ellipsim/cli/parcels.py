"""A task with its files, so that another machine can do it; and the record of those that are done.

A worker needs no shared disk, and never writes an output: so losing one leaves nothing half done.
"""

import argparse
import contextlib
import functools
import hashlib
import json
import os
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numba

from ..cache import cache_root
from ..formats.atomic import replacing
from ..formats.files import check_file
from .console import Progress, Result
from .mesh_files import companions
from .planning import Task

Attempt = Callable[[Task, Progress], Result]
Files = dict[str, bytes]  # by their paths from a folder

# These options change no output.
_INCIDENTAL = {
    "inputs",
    "output",
    "recursive",
    "jobs",
    "scheduler",
    "redo",
    "json",
    "quiet",
    "traceback",
}

_one_at_a_time = threading.Lock()  # Python collects warnings for the whole process


class Parcel(NamedTuple):
    task: Task
    files: Files
    release: str


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()


@functools.cache
def _release() -> str:
    """Of the package's source, with any line ends."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix)
    return _digest(*(path.read_bytes().replace(b"\r", b"") for path in sources))


def _names(path: Path) -> list[str]:
    check_file(path)
    return [path.name, *companions(path)]


def packed(task: Task) -> Parcel | None:
    """None for a task that cannot travel: it is refused, or its files are missing or too large."""
    try:
        files = {}
        for name in _names(task.source) if task.has_input else ():
            if ".." in Path(name).parts or Path(name).anchor:
                return None
            check_file(path := task.source.parent / name)
            files[name] = path.read_bytes()
    except (OSError, ValueError):
        return None
    return None if task.refusal else Parcel(task, files, _release())


def _renamed(value: Any, names: dict[str, str]) -> Any:
    if isinstance(value, list):
        return [_renamed(item, names) for item in value]
    for old, new in names.items() if isinstance(value, str) else ():
        value = value.replace(old, new)
    return value


def carried_out(attempt: Attempt, parcel: Parcel, threads: int) -> tuple[Result, Files]:
    """On a worker: the result, as if its files were where the task has them, and the outputs."""
    if parcel.release != _release():
        raise RuntimeError("it has another release of Ellipsim. Install the same on all machines")
    task = parcel.task
    with _one_at_a_time, tempfile.TemporaryDirectory(prefix="ellipsim-") as folder:
        inputs, outputs = Path(folder, "in"), Path(folder, "out")
        outputs.mkdir()
        for name, content in parcel.files.items():
            (inputs / name).parent.mkdir(parents=True, exist_ok=True)
            (inputs / name).write_bytes(content)
        numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))  # type: ignore[attr-defined]
        here = task._replace(source=inputs / task.source.name, output=outputs / task.output.name)
        result = attempt(here, lambda _: None)
        written = {path.name: path.read_bytes() for path in sorted(outputs.iterdir())}
    names = {str(here.source): str(task.source), str(here.output): str(task.output)}
    names[str(outputs)] = str(task.output.parent)
    return {key: _renamed(value, names) for key, value in result.items()}, written


def deliver(task: Task, outputs: Files) -> None:
    for name, content in outputs.items():
        if not task.output.parent.exists():
            task.output.parent.mkdir(parents=True, exist_ok=True)
        with replacing(task.output.with_name(name)) as file:
            file.write(content)


class Ledger:
    """What is done, kept in the cache folder. An entry holds while the inputs, the options, the
    release and the outputs all have the same content."""

    def __init__(self, options: argparse.Namespace, also_read: list[str]) -> None:
        settings = {key: value for key, value in vars(options).items() if key not in _INCIDENTAL}
        shared = (Path(path).parent / name for path in also_read for name in _names(Path(path)))
        self._run = _digest(ascii(sorted(settings.items())).encode(), *map(Path.read_bytes, shared))
        self._command, self._redo = options.command, options.redo

    def _entry(self, task: Task) -> Path:
        if not (root := cache_root()):
            raise FileNotFoundError
        place = self._command, os.path.abspath(task.source), os.path.abspath(task.output)
        return root / "done" / f"{_digest(ascii(place).encode())[:32]}.json"

    def key(self, parcel: Parcel) -> str:
        given = self._run, parcel.release, str(parcel.task.source), str(parcel.task.output)
        return _digest(ascii(given).encode(), *parcel.files.values())

    def result(self, task: Task, key: str) -> Result | None:
        """That of an earlier run, if it still holds."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            entry = json.loads(self._entry(task).read_bytes())
            if entry["key"] == key and not self._redo:
                now = {name: task.output.with_name(name) for name in entry["outputs"]}
                if {name: _digest(path.read_bytes()) for name, path in now.items()} == entry[
                    "outputs"
                ]:
                    return dict(entry["result"])
        return None

    def add(self, task: Task, key: str, result: Result, outputs: Files) -> None:
        digests = {name: _digest(content) for name, content in outputs.items()}
        with contextlib.suppress(OSError):  # it would then be done again
            self._entry(task).parent.mkdir(exist_ok=True)
            with replacing(self._entry(task)) as file:
                file.write(json.dumps({"key": key, "result": result, "outputs": digests}).encode())
