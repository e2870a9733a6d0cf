"""What Blender's child processes run. It is a script, so it imports nothing of the add-on.

`compile PART…` fills the cache of kernels, `prepare PART…` does so at a low priority, and `serve`
answers calls. They talk to Blender through files in their working folder, which Blender can look
at without waiting and without a thread.
"""

import inspect
import json
import os
import pickle
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from types import SimpleNamespace

PATHS = "ELLIPSIM_PATHS"
IMPORT, CALL, PROGRESS, ANSWER = "import", "call", "progress", "answer"
PROTOCOL = 5  # it keeps arrays read-only or not, which kernels are compiled for

_REPORT_EVERY = 0.05  # seconds


def answer(
    work: Callable[..., object], read: Sequence[str], progress: Callable[[float], None] | None
) -> object:
    has_progress = progress and "progress" in inspect.signature(work).parameters
    found = work(progress=progress) if has_progress else work()
    return SimpleNamespace(**{name: getattr(found, name) for name in read}) if read else found


def _reporter() -> Callable[[float], None]:
    due = 0.0

    def report(fraction: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _REPORT_EVERY
            with open(PROGRESS, "r+b") as file:
                file.write(b"%8.5f" % fraction)

    return report


def _serve() -> None:
    """Each line of input announces a call. The input ends with Blender."""
    while sys.stdin.buffer.readline():
        try:
            work, read = pickle.loads(Path(CALL).read_bytes())
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                found = answer(work, read, _reporter())
            data = pickle.dumps((found, [each.message for each in caught], None), PROTOCOL)
        except Exception as error:  # Blender raises it again
            error.add_note(traceback.format_exc())
            data = pickle.dumps((None, [], error), PROTOCOL)
        Path(CALL).write_bytes(data)
        os.replace(CALL, ANSWER)


def _main(task: str, *parts: str) -> None:
    folders, libraries = json.loads(os.environ[PATHS])
    sys.path += folders
    if sys.platform == "win32":
        for folder in libraries:
            os.add_dll_directory(folder)
    elif task == "prepare":
        os.nice(5)
    import ellipsim

    Path(IMPORT).touch()
    if task == "serve":
        _serve()
    elif parts:
        ellipsim.warm_up(*parts, processes=1, done=lambda part: Path(part).touch())


if __name__ == "__main__":
    _main(*sys.argv[1:])
