"""The core, loaded on first use.

A child process imports it first, because a broken Numba can crash whatever imports it. With a
window, the same child goes on to compile the kernels into the cache, so that Blender never freezes.
"""

import functools
import hashlib
import importlib
import importlib.util
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import ModuleType
from typing import IO, TYPE_CHECKING

import bpy

from .refusal import Refusal

PARTS = ("fitting", "collision", "dynamics")  # in the order in which a new user needs them
_IMPORT = "import"
_CACHE = "ELLIPSIM_CACHE_DIR"

_CHILD = """
import pathlib, sys
import ellipsim
folder = pathlib.Path(sys.argv[1])
(folder / "import").touch()
for part in sys.argv[2:]:
    ellipsim.warm_up(part)
    (folder / part).touch()
"""

_core: ModuleType | None = None
_child: tuple[subprocess.Popen[bytes], IO[bytes]] | None = None
_failure = ""


def _cache_folder() -> str:
    if os.environ.get(_CACHE):
        return os.environ[_CACHE]
    return str(bpy.utils.extension_path_user(__package__, path="kernels", create=True))


@functools.cache
def _marks() -> Path:
    """Where the child marks each finished stage. The folder changes with the installed wheels."""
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


def start(parts: tuple[str, ...] = PARTS) -> None:
    """Have the child check the import, and compile the parts that are not cached yet."""
    global _child
    try:
        if _child or _failure or all((_marks() / part).exists() for part in (_IMPORT, *parts)):
            return
        _marks().mkdir(parents=True, exist_ok=True)
        log = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the child
        paths = {"PYTHONPATH": os.pathsep.join(sys.path), _CACHE: _cache_folder()}
        command = [sys.executable, "-c", _CHILD, str(_marks()), *parts]
        hidden = getattr(subprocess, "CREATE_NO_WINDOW", 0)
        _child = (
            subprocess.Popen(command, stderr=log, env=os.environ | paths, creationflags=hidden),
            log,
        )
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
        log.close()


def is_pending(part: str) -> bool:
    """Whether the child is still at work, and has not finished this part."""
    if _child and (code := _child[0].poll()) is not None:
        if code and not (_marks() / _IMPORT).exists():
            _child[1].seek(0)
            lines = _child[1].read().decode(errors="replace").strip().splitlines()
            _fail(lines[-1] if lines else f"importing it ends Python with status {code}")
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
