"""The core, loaded on first use.

A child process imports it first, because a broken Numba can crash whatever imports it. With a
window, children go on to compile the kernels side by side, so that Blender never freezes.
"""

import contextlib
import functools
import hashlib
import importlib
import importlib.util
import json
import os
import platform
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import bpy

from . import child
from .refusal import Refusal

# In the order in which a new user needs them.
PARTS = "fitting", "separation", "bodies", "colliders", "scatter", "placing", "crowd", "directing"
# The parts that each kind of job uses.
_BASE = "fitting", "separation", "colliders"
_NEEDS = {
    "fitting": _BASE[:1],
    "separation": _BASE[:2],
    "colliders": _BASE,
    "scatter": (*_BASE, "scatter"),
    "placing": (*_BASE, "placing"),
    "crowd": (*_BASE, "crowd"),
    "dynamics": (*_BASE, "bodies", "directing"),  # births and ragdolls use the first three
}
_MOST_CHILDREN = 4
_IMPORT = child.IMPORT
_CACHE = "ELLIPSIM_CACHE_DIR"


class _Child(NamedTuple):
    process: subprocess.Popen[bytes]
    log: Path
    parts: tuple[str, ...]  # that Blender waits for, in place of compiling them itself


_core: ModuleType | None = None
_children: list[_Child] = []
_hurried: set[str] = set()
_failure = ""


def _cache_folder() -> str:
    if os.environ.get(_CACHE):
        return os.path.abspath(os.path.expanduser(os.environ[_CACHE]))
    return str(bpy.utils.extension_path_user(__package__, path="kernels", create=True))


@functools.cache
def _marks() -> Path:
    """Where the child marks each finished part. The folder changes with the installed wheels."""
    identity: list[object] = [sys.version, platform.node()]
    for name in ("ellipsim", "numba", "llvmlite", "numpy"):
        spec = importlib.util.find_spec(name)
        if spec is None or spec.origin is None:
            raise ImportError(f"{name} is not installed")
        identity += [spec.origin, os.stat(spec.origin).st_mtime_ns]
    return Path(_cache_folder(), "ready", hashlib.sha256(repr(identity).encode()).hexdigest()[:12])


def _fail(cause: object) -> None:
    global _failure
    _failure = (
        f"Ellipsim cannot load Numba ({cause}). Remove Ellipsim and any other extension that "
        "brings Numba, restart Blender, and install the zip made for this platform."
    )


def _library_folders() -> list[str]:
    """Numba needs the Visual C++ runtime. Blender has its own copy, where no child would look."""
    homes = Path(bpy.app.binary_path).parent, Path(bpy.utils.resource_path("LOCAL")).parent
    folders = (home / "blender.crt" for home in homes if home.is_absolute())
    return [str(folder) for folder in dict.fromkeys(folders) if folder.is_dir()]


def spawn(
    arguments: list[str], log: Path, stdin: int = subprocess.DEVNULL
) -> subprocess.Popen[bytes]:
    """A child in the folder of its log. It imports from the standard library, then as we do."""
    # On Windows, a path with no drive would mean the drive of the child's own folder.
    folders = [str(Path(Path(__file__).anchor, path)) for path in sys.path if os.path.isabs(path)]
    paths = {child.PATHS: json.dumps([folders, _library_folders()]), _CACHE: _cache_folder()}
    flags = ["-P", "-S", *["-E"] * bool(sys.flags.ignore_environment)]
    windows = ["CREATE_NO_WINDOW", *["BELOW_NORMAL_PRIORITY_CLASS"] * ("prepare" in arguments)]
    with log.open("wb") as errors:
        return subprocess.Popen(
            [sys.executable, *flags, child.__file__, *arguments],
            cwd=log.parent,
            stdin=stdin,
            stdout=errors,
            stderr=errors,
            env=os.environ | paths | {"PYTHONPATH": ""},
            creationflags=sum(getattr(subprocess, flag, 0) for flag in windows),
        )


def last_words(process: subprocess.Popen[bytes], log: Path) -> str:
    """Why a child has ended."""
    lines = log.read_bytes().decode(errors="replace").strip().splitlines() if log.exists() else []
    return lines[-1] if lines else f"it ends Python with status {process.returncode}"


def _launch(task: str, parts: tuple[str, ...], count: int = 1, *, wait: bool = True) -> None:
    """Children check the import, and share out those of the parts that are not cached yet."""
    try:
        missing = [part for part in parts if not (_marks() / part).exists()]
        if _failure or (not missing and (_children or (_marks() / _IMPORT).exists())):
            return
        _marks().mkdir(parents=True, exist_ok=True)
        for _ in range(min(count, max(len(missing), 1))):
            log = _marks() / f"{os.urandom(4).hex()}.log"
            _children.append(_Child(spawn([task, *missing], log), log, parts if wait else ()))
    except (ImportError, ValueError) as error:
        _fail(error)
    except OSError as error:
        print(f"Ellipsim compiles inside Blender, as no child process could start: {error}")


def start(parts: tuple[str, ...] = PARTS) -> None:
    _launch("prepare", parts, min(os.cpu_count() or 1, _MOST_CHILDREN))


def _end(ended: _Child) -> None:
    _children.remove(ended)
    ended.process.kill()
    ended.process.wait()
    with contextlib.suppress(OSError):
        ended.log.unlink()


def stop() -> None:
    _hurried.clear()
    while _children:
        _end(_children[0])


def _left(*parts: str) -> list[str]:
    """Those that a child is still to finish."""
    for each in list(_children):
        if each.process.poll() and not (_marks() / _IMPORT).exists():
            _fail(last_words(each.process, each.log))
        is_done = each.parts and all((_marks() / part).exists() for part in (_IMPORT, *each.parts))
        if is_done or each.process.poll() is not None:
            _end(each)
    coming = {part for each in _children for part in (_IMPORT, *each.parts)}
    return [part for part in parts if part in coming and not (_marks() / part).exists()]


def is_pending(part: str) -> bool:
    """Whether children are still compiling what the jobs of this part use."""
    return bool(_left(*_NEEDS.get(part, [part])))


def status() -> str:
    """A line for the panel while kernels compile."""
    left = len(_left(*PARTS))
    return f"Compiling kernels, once: {len(PARTS) - left + 1} of {len(PARTS)}" if left else ""


def failure() -> str:
    """Why the core cannot be loaded, and what to do; empty if nothing is known to be wrong."""
    is_pending(_IMPORT)
    return _failure


def load() -> ModuleType:
    global _core
    if _core:
        return _core
    if not sys.modules.get("numba"):
        start(())
        while is_pending(_IMPORT):
            time.sleep(0.01)
    if not _failure:
        before = os.environ.get(_CACHE)
        try:
            os.environ[_CACHE] = _cache_folder()
            _core = importlib.import_module("ellipsim")
            return _core
        except Exception as error:  # a broken install raises anything at all
            _fail(f"{type(error).__name__}: {error}")
        finally:
            if not before:
                os.environ.pop(_CACHE, None)
    raise Refusal(_failure)


def ready(part: str) -> Iterator[tuple[float, str]]:
    """A job that waits while children compile what this part uses, then loads the core."""
    needed = _NEEDS[part]
    if part not in _hurried:
        _hurried.add(part)
        if late := _left(*needed[2:]):  # their turn may be a long way off
            _launch("compile", tuple(late))
        elif part == "fitting" and not _children and (os.cpu_count() or 1) > 1:
            # A script compiles only what it calls. Meanwhile a spare core sees to its next step.
            _launch("prepare", ("separation",), wait=False)
    while left := _left(*needed):
        yield 1 - len(left) / len(needed), status()
        time.sleep(0.02)
    if not _core:
        yield 0.0, "Loading Ellipsim"
    load()


def release_threads() -> None:
    """Blender supports no Python thread once the call that started it has returned."""
    if _core:
        _core.release_threads()


def expected_errors(*others: type[Exception]) -> tuple[type[Exception], ...]:
    """The errors whose message is written for users."""
    core = (_core.InputError, _core.SimulationError) if _core else ()
    return Refusal, OSError, MemoryError, *core, *others


class _LazyCore:
    def __getattr__(self, name: str) -> object:
        if name.startswith("_"):  # Blender and other tools probe every module's globals
            raise AttributeError(name)
        return getattr(load(), name)


if TYPE_CHECKING:
    import ellipsim as es
else:
    es = _LazyCore()

__all__ = ["es"]
