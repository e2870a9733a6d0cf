"""Compiling ahead of use, on several cores.

A process locks the part that it compiles, and leaves those that others have locked until last. So
any processes that warm up at one time share the work, through the cache.
"""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

import numpy as np

from . import checks
from .cache import cache_root, machine_key
from .collision import warm_up as collision
from .dynamics import warm_up as dynamics
from .ellipsoids import Ellipsoids
from .fitting import warm_up as fitting

# What a new user needs comes first, then the longest.
_PARTS = {
    "fitting": fitting.warm_up,
    "separation": collision.separation,
    "bodies": dynamics.bodies,
    "colliders": collision.colliders,
    "scatter": collision.scatter,
    "placing": collision.placing,
    "crowd": collision.crowd,
    "directing": dynamics.directing,  # by now the kernels of "bodies", which it calls, are cached
}
_GROUPS = {
    "collision": ("separation", "colliders", "scatter", "placing", "crowd"),
    "dynamics": ("bodies", "directing"),
}

_MOST_PROCESSES = 4  # each takes about 1 GB, and more would only wait for the longest part
_PAUSE = 0.05  # seconds between looks at a lock

# It ends with its input, which is when its parent does.
_HELPER = """
import os, sys, threading
threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
sys.path[:] = os.environ["ELLIPSIM_PATH"].split(os.pathsep)
import ellipsim
ellipsim.warm_up(*sys.argv[1:], processes=1)
"""


def _mark(part: str, kind: str) -> Path:
    return Path(cache_root() or "", f"{part}-{machine_key(Path(__file__))}.{kind}")


def _is_missing(part: str) -> bool:
    """Whether there is a cache, and no process has put this part in it."""
    return bool(cache_root()) and not _mark(part, "done").exists()


def _lock(file: IO[str]) -> bool:
    """Says whether no other process has. The system unlocks it when it closes, or we die."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # where there are no locks, work is only done twice
        return not isinstance(error, BlockingIOError | PermissionError)
    return True


def _has_warmed(part: str) -> bool:
    """Compile or load a part, unless another process is compiling it."""
    with contextlib.ExitStack() as files:
        with contextlib.suppress(OSError):
            if _is_missing(part) and not _lock(files.enter_context(_mark(part, "lock").open("a"))):
                return False
        Ellipsoids.from_matrices(np.eye(4))
        _PARTS[part]()
        if _is_missing(part):
            _mark(part, "done").touch()
    return True


@contextlib.contextmanager
def _helpers(parts: list[str], processes: int) -> Iterator[None]:
    missing = list(filter(_is_missing, parts))
    count = 0 if getattr(sys, "frozen", False) else min(processes, len(missing)) - 1
    folders = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
    variables = os.environ | {"ELLIPSIM_PATH": folders, "ELLIPSIM_CACHE_DIR": str(cache_root())}
    started = []
    try:
        with contextlib.suppress(OSError):  # whatever a helper fails to do is done here
            for _ in range(count if sys.executable else 0):
                started.append(
                    subprocess.Popen(
                        [sys.executable, "-I", "-c", _HELPER, *missing[1:]],
                        stdin=subprocess.PIPE,
                        stdout=subprocess.DEVNULL,
                        stderr=subprocess.DEVNULL,
                        env=variables,
                        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                    )
                )
        yield
    finally:
        for helper in started:
            helper.kill()
            helper.communicate()


def warm_up(
    *parts: str, processes: int | None = None, done: Callable[[str], None] | None = None
) -> None:
    """Compile kernels into the cache, and load them; by default, all.

    Nothing needs this: each kernel compiles on its first use. It moves the wait elsewhere.

    parts: "fitting", "collision" or "dynamics". Parts of "collision" are "separation",
        "colliders", "scatter", "placing" and "crowd", and those of "dynamics" are "bodies" and
        "directing".
    processes: how many compile side by side, with this one. By default one a core, up to four.
    done: called with the name of each of the smallest parts, once it is ready.
    """
    for part in parts:
        checks.check_choice("part", part, (*_GROUPS, *_PARTS))
    if processes is None:
        processes = min(os.cpu_count() or 1, _MOST_PROCESSES)
    named = (each for p in parts or _PARTS for each in _GROUPS.get(p, [p]))
    waiting = list(dict.fromkeys(named))
    with _helpers(waiting, checks.as_count("processes", processes, 1)):
        while waiting:
            # Loading what others have compiled comes last.
            order = sorted(waiting, key=_is_missing, reverse=True)
            if (ready := next(filter(_has_warmed, order), None)) is None:
                time.sleep(_PAUSE)
                continue
            waiting.remove(ready)
            if done:
                done(ready)
