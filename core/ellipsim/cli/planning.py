"""Which files a batch reads and writes. It is settled before any is written."""

import argparse
import os
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import NamedTuple

from ..checks import InputError
from ..formats.files import READERS, WRITERS, is_readable, writer_of
from ..formats.lammps.kinds import DUMP_SUFFIXES, has_data_name, is_dump
from .mesh_files import MESHES
from .scenes import MJCF


class Task(NamedTuple):
    source: Path
    within: Path  # its path below the folder that was given
    output: Path = Path()
    refusal: str = ""
    has_input: bool = True


class Kind(NamedTuple):
    """The files that a command takes from a folder."""

    name: str
    has: Callable[[Path], bool]


SCENES = Kind(".json, .npz, .csv or LAMMPS", is_readable)
MESH_FILES = Kind(", ".join(MESHES), lambda path: path.suffix.lower() in MESHES)


def _identity(path: Path) -> Hashable:
    """The same for every name of a file: links, and another letter case."""
    real = os.path.realpath(path)  # also through a folder that is yet to be made
    try:
        status = os.stat(real)
    except OSError:
        return real
    return (status.st_dev, status.st_ino) if status.st_ino else real


def _in_folder(folder: Path, kind: Kind, recursive: bool, tag: str) -> list[Task]:
    tasks = []

    def unreadable(error: OSError) -> None:
        tasks.append(Task(Path(error.filename), Path("_"), refusal=str(error.strerror)))

    for parent, folders, names in os.walk(folder, onerror=unreadable):
        folders[:] = sorted(name for name in folders if recursive and not name.startswith("."))
        for path in (Path(parent, name) for name in sorted(names) if not name.startswith(".")):
            # Passing over this command's earlier outputs lets it be run again.
            if f".{tag}" not in path.suffixes and kind.has(path):
                tasks.append(Task(path, path.relative_to(folder)))
    return tasks or [Task(folder, Path("_"), refusal=f"holds no {kind.name} file")]


def sources(options: argparse.Namespace, kind: Kind, tag: str = "") -> list[Task]:
    """One task a file, however often it is named."""
    tasks: dict[Hashable, Task] = {}
    for path in map(Path, options.inputs):
        found = [Task(path, Path(path.name))]
        if os.path.isdir(path):
            found = _in_folder(path, kind, options.recursive, tag)
        for task in found:
            tasks.setdefault(os.path.abspath(task.source), task)
    return list(tasks.values())


def _one_file(options: argparse.Namespace, count: int) -> Path | None:
    """The output, if it names a file and not a folder."""
    if options.output is None or options.output.endswith(("/", os.sep)):
        return None
    path = Path(options.output)
    if path.is_dir() or not (path.suffix or path.exists()):
        return None
    if count > 1 or any(map(os.path.isdir, options.inputs)):
        raise InputError(f"{path}: several inputs need a folder as --output. End it with /")
    writer_of(path)
    if (
        options.format
        and (path.suffix.lower() if path.suffix.lower() in WRITERS else ".data")
        != f".{options.format}"
    ):
        raise InputError(f"{path}: --format {options.format} contradicts its extension")
    return path


def _place(path: Path) -> str:
    return os.path.realpath(path).casefold()  # as on Windows and macOS


def _parts(source: Path) -> tuple[str, str]:
    """Its stem, and the ending of an output in its format. A dump's is a data file."""
    if source.suffix.lower() in DUMP_SUFFIXES:
        return source.stem, ".data"
    if source.suffix.lower() in {*READERS, *MESHES}:
        return source.stem, source.suffix
    return source.name, "" if has_data_name(source) and not is_dump(source) else ".data"


def _named(options: argparse.Namespace, tasks: list[Task], tag: str, suffix: str) -> list[Path]:
    def output(task: Task, stem: str) -> Path:
        ending = f".{options.format}" if options.format else suffix or _parts(task.source)[1]
        if options.output is None:
            return task.source.parent / f"{stem}.{tag}{ending}"
        return Path(options.output) / task.within.parent / f"{stem}{ending}"

    short = [output(task, _parts(task.source)[0]) for task in tasks]
    uses = Counter(map(_place, short))
    # cow.obj and cow.stl become cow.obj.json and cow.stl.json.
    return [
        path if uses[_place(path)] == 1 else output(task, task.source.name)
        for task, path in zip(tasks, short, strict=True)
    ]


def _misfit(options: argparse.Namespace, output: Path) -> str:
    """Better said before the work than after it."""
    if (options.free or options.mass) and output.suffix.lower() not in MJCF:
        return "--free and --mass are only for MuJoCo. Give --format xml"
    return ""


def without_input(options: argparse.Namespace, name: Path) -> Task:
    """A task that reads nothing, and goes by this name."""
    folder, ending = Path(options.output or ""), options.format or "json"
    output = _one_file(options, 1) or folder / f"{name}.{ending}"
    return Task(name, name, output, _misfit(options, output), has_input=False)


def with_outputs(
    options: argparse.Namespace,
    kind: Kind,
    tag: str,
    *,
    suffix: str = "",
    also_read: Iterable[str] = (),
    also_written: Callable[[Path], Iterable[Path]] = lambda _: (),
) -> list[Task]:
    """Tasks with outputs. One that would overwrite an input, or share an output, is refused."""
    tasks = sources(options, kind, tag)
    single = _one_file(options, len(tasks))
    outputs = [single] if single else _named(options, tasks, tag, suffix)
    read = set(map(_identity, [*map(Path, also_read), *(task.source for task in tasks)]))
    written = [[output, *also_written(output)] for output in outputs]
    uses = Counter(_place(path) for paths in written for path in paths)

    def refusal(paths: list[Path]) -> str:
        for path in paths:
            if _identity(path) in read:
                return f"its output {path} is an input, which is never overwritten"
            if uses[_place(path)] > 1:
                return f"another input would be written to {path} too. Run them separately"
        return _misfit(options, paths[0])

    return [
        task._replace(output=paths[0], refusal=task.refusal or refusal(paths))
        for task, paths in zip(tasks, written, strict=True)
    ]
