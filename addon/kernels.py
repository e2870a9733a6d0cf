"""The core, loaded on first use.

A child process imports it first, because a broken Numba can crash whatever imports it. With a
window, the same child goes on to compile the kernels into the cache, so that Blender never freezes.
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
from typing import TYPE_CHECKING

import bpy

from . import child
from .refusal import Refusal

PARTS = ("fitting", "collision", "dynamics")  # in the order in which a new user needs them
_IMPORT = child.IMPORT
_CACHE = "ELLIPSIM_CACHE_DIR"

_core: ModuleType | None = None
_child: tuple[subprocess.Popen[bytes], Path] | None = None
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
    folders = [path for path in sys.path if os.path.isabs(path)]
    paths = {child.PATHS: json.dumps([folders, _library_folders()]), _CACHE: _cache_folder()}
    flags = ["-P", "-S", *["-E"] * bool(sys.flags.ignore_environment)]
    with log.open("wb") as errors:
        return subprocess.Popen(
            [sys.executable, *flags, child.__file__, *arguments],
            cwd=log.parent,
            stdin=stdin,
            stdout=errors,
            stderr=errors,
            env=os.environ | paths | {"PYTHONPATH": ""},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )


def last_words(process: subprocess.Popen[bytes], log: Path) -> str:
    """Why a child has ended."""
    lines = log.read_bytes().decode(errors="replace").strip().splitlines() if log.exists() else []
    return lines[-1] if lines else f"it ends Python with status {process.returncode}"


def start(parts: tuple[str, ...] = PARTS) -> None:
    """Have the child check the import, and compile the parts that are not cached yet."""
    global _child
    try:
        if _child or _failure or all((_marks() / part).exists() for part in (_IMPORT, *parts)):
            return
        _marks().mkdir(parents=True, exist_ok=True)
        log = _marks() / f"{os.getpid()}.log"
        _child = spawn(["compile", *parts], log), log
    except (ImportError, ValueError) as error:
        _fail(error)
    except OSError as error:
        print(f"Ellipsim compiles inside Blender, as no child process could start: {error}")


def stop() -> None:
    global _child
    if _child:
        (process, log), _child = _child, None
        process.kill()
        process.wait()
        with contextlib.suppress(OSError):
            log.unlink()


def is_pending(part: str) -> bool:
    """Whether the child is still at work, and has not finished this part."""
    if _child and (code := _child[0].poll()) is not None:
        if code and not (_marks() / _IMPORT).exists():
            _fail(last_words(*_child))
        stop()
    return _child is not None and not (_marks() / part).exists()


def status() -> str:
    """A line for the panel while kernels compile."""
    left = sum(map(is_pending, PARTS))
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
    """A job that waits while the child compiles this part of the core, then loads the core."""
    while is_pending(part):
        yield 0.0, status()
        time.sleep(0.02)
    load()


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
