"""The waits from an empty cache of kernels, against `warm_up()` at an earlier commit.

It runs in `bpy`, and takes each figure in a new process. It needs the repository's history.
"""

import importlib
import io
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path
from typing import Any

import bpy

PEER = "63c8d38"
EXTENSION = "bl_ext.user_default.ellipsim"
REDRAW = 0.01  # seconds between slices, as in a window


def addon(name: str) -> Any:
    return importlib.import_module(f"{EXTENSION}.{name}")


def monkeys() -> list[Any]:
    bpy.ops.wm.read_homefile(use_empty=True)
    for number in range(20):
        bpy.ops.mesh.primitive_monkey_add(location=(number % 5, number // 5, 0))
    bpy.ops.object.select_all(action="SELECT")
    return list(bpy.context.selected_objects)


def warm_up(*core: str) -> list[float]:
    sys.path[:0] = core
    es = importlib.import_module("ellipsim")
    began = time.perf_counter()
    es.warm_up()
    return [time.perf_counter() - began]


def script() -> list[float]:
    monkeys()
    began = time.perf_counter()
    bpy.ops.ellipsim.convert(mode="SURFACE")
    bpy.ops.ellipsim.separate()
    return [time.perf_counter() - began]


def window() -> list[float]:
    """Both buttons are pressed as soon as they can be. Then the other kernels are waited for."""
    objects, kernels, context = monkeys(), addon("kernels"), bpy.context
    began = time.perf_counter()
    kernels.start()
    apart = addon("solve.separation").Options.of(context.scene.ellipsim)
    for job in (
        addon("tools.conversion").convert(
            context, objects, addon("read.fits").Options(mode="SURFACE")
        ),
        addon("tools.arranging").separate(context, apart, False),
    ):
        for _ in job:
            time.sleep(REDRAW)
    first = time.perf_counter() - began
    while kernels.status():
        time.sleep(0.1)
    return [first, time.perf_counter() - began]


def cold(*arguments: str) -> list[float]:
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | {"ELLIPSIM_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""}
        command = [sys.executable, __file__, *arguments]
        lines = subprocess.check_output(command, env=variables, text=True).splitlines()
    return [float(line.split()[1]) for line in lines if line.startswith("seconds ")]


def main() -> None:
    print("First use, from an empty cache")
    archive = subprocess.run(
        ["git", "archive", "--format=zip", PEER, "core"],
        cwd=Path(__file__).parents[3],
        capture_output=True,
    )
    if archive.returncode:
        sys.exit(f"This needs commit {PEER}, so clone with the history: {archive.stderr.decode()}")
    cold("imports")  # so that no figure includes Python's compiling of Numba
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
        (peer,) = cold("warm_up", str(Path(folder, "core")))
    print(f"  {f'warm_up() at {PEER}':<52} {peer:.1f} s", flush=True)
    for task, labels in {
        "window": ("Convert and Separate, as in a window", "all kernels, meanwhile"),
        "script": ("Convert and Separate, from a script",),
        "warm_up": ("warm_up()",),
    }.items():
        for label, seconds in zip(labels, cold(task), strict=True):
            print(f"  {label:<52} {seconds:.1f} s, {seconds / peer:.2f} of that", flush=True)


def imports() -> list[float]:
    addon("kernels").load().Ellipsoids.from_matrices(list(bpy.context.scene.cursor.matrix))
    return []


if __name__ == "__main__" and len(sys.argv) > 1:
    bpy.ops.preferences.addon_enable(module=EXTENSION)
    for figure in globals()[sys.argv[1]](*sys.argv[2:]):
        print("seconds", figure)
elif __name__ == "__main__":
    main()
