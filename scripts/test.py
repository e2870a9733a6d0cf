"""Run the tests: the core's, and the add-on's on the built zip, installed in real `bpy`.

Other arguments go to pytest. Set ELLIPSIM_DATA for the tests that need outside meshes.
"""

import argparse
import functools
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from build_extension import build, this_platform
from environments import (
    PYTHON_OF,
    ROOT,
    THIS_PYTHON,
    blender_environment,
    core_environment,
    core_variables,
    default_blender,
)
from scratch_blender import installed

_MATRIX = ["4.2", "4.5", "5.2"]
_NO_TESTS = 5  # pytest's status when -k leaves a suite nothing to run


def _pytest(title: str, python: Path, variables: dict[str, str], arguments: list[str]) -> bool:
    print(f"Testing {title}", flush=True)
    began = time.monotonic()
    command = [str(python), "-m", "pytest", "-q", "-p", "no:cacheprovider", *arguments]
    done = subprocess.run(
        command, cwd=ROOT, env=variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    heading = f"== {title}: status {done.returncode}, {time.monotonic() - began:.0f} s"
    print("", heading, done.stdout.decode(errors="replace"), sep="\n", flush=True)
    return done.returncode == 0 or (done.returncode == _NO_TESTS and "-k" in arguments)


def _core(version: str, arguments: list[str]) -> bool:
    variables = {"ELLIPSIM_CACHE_DIR": str(ROOT / "build" / "kernels")} | core_variables()
    python = core_environment("test", version=version)
    return _pytest(f"the core on Python {version}", python, variables, ["tests/core", *arguments])


def _addon(blender: str, extension: Path, arguments: list[str]) -> bool:
    python = blender_environment(blender)
    with installed(python, extension) as variables:
        return _pytest(
            f"the add-on in Blender {blender}", python, variables, ["tests/addon", *arguments]
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument(
        "--blender", nargs="+", choices=list(PYTHON_OF), help="default: one that fits this Python"
    )
    parser.add_argument("--matrix", action="store_true", help=f"Blender {', '.join(_MATRIX)}")
    parser.add_argument("--only", choices=("core", "addon"))
    options, arguments = parser.parse_known_args()
    blenders: list[str] = []
    if options.only != "core":
        blenders = _MATRIX if options.matrix else options.blender or [default_blender()]
    # Suites that share compiled kernels take turns, and the others run side by side.
    lanes: dict[str, list[Callable[[], bool]]] = {}
    if options.only != "addon":
        version = "3.13" if "3.13" in map(PYTHON_OF.get, blenders) else THIS_PYTHON
        lanes["3.13"] = [functools.partial(_core, version, arguments)]
    if blenders:
        (extension,) = build([this_platform()], blenders[0])
    for blender in blenders:
        lanes.setdefault(PYTHON_OF[blender], []).append(
            functools.partial(_addon, blender, extension, arguments)
        )
    with ThreadPoolExecutor() as pool:
        passed = list(pool.map(lambda lane: [suite() for suite in lane], lanes.values()))
    sys.exit(0 if all(map(all, passed)) else "Some tests failed.")


if __name__ == "__main__":
    main()
