"""Run the tests: the core's, and the add-on's on the built zip, installed in real `bpy`.

Other arguments go to pytest. Set ELLIPSIM_DATA for the tests that need outside meshes.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from build_extension import build, platform_of, this_platform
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
_CORE = ["tests/core", "tests/project"]
_CHECKED = [f"tests/core/dynamics/test_{name}.py" for name in ("rigid", "regions", "soft")]

# Suites take turns in a lane, and the lanes run side by side. A later Blender finds its kernels
# compiled by the core's tests.
Lanes = dict[str, list[Callable[[], bool]]]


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


def _core(python: Path, title: str, arguments: list[str], **more: str) -> bool:
    variables = {"ELLIPSIM_CACHE_DIR": str(ROOT / "build" / "kernels")} | core_variables() | more
    return _pytest(f"the core {title}", python, variables, arguments)


def _addon(python: Path, title: str, extension: Path, arguments: list[str]) -> bool:
    with installed(python, extension) as variables:
        return _pytest(f"the add-on {title}", python, variables, ["tests/addon", *arguments])


def _given_python(python: Path, only: str | None, arguments: list[str]) -> Lanes:
    suites: list[Callable[[], bool]] = []
    if only != "addon":
        suites.append(partial(_core, python, f"on {python}", [*_CORE, *arguments]))
    if only != "core":
        (extension,) = build([platform_of(python)])
        suites.append(partial(_addon, python, f"on {python}", extension, arguments))
    return {"given": suites}


def _own_pythons(
    blenders: list[str], only: str | None, bounds: bool, arguments: list[str]
) -> Lanes:
    lanes: Lanes = {}
    if only != "addon":
        version = "3.13" if "3.13" in map(PYTHON_OF.get, blenders) else THIS_PYTHON
        python = core_environment("test", version=version)
        lanes["core"] = [partial(_core, python, f"on Python {version}", [*_CORE, *arguments])]
    if blenders:
        (extension,) = build([this_platform()], blenders[0])
    for blender in blenders:
        suite = partial(
            _addon, blender_environment(blender), f"in Blender {blender}", extension, arguments
        )
        lanes.setdefault("addon", []).append(suite)
    if bounds and only != "addon":
        checked = partial(
            _core, python, "with bounds checks", [*_CHECKED, *arguments], ELLIPSIM_BOUNDS_CHECK="1"
        )
        lanes["core"].append(checked)
    return lanes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument(
        "--blender", nargs="+", choices=list(PYTHON_OF), help="default: one that fits this Python"
    )
    parser.add_argument("--matrix", action="store_true", help=f"Blender {', '.join(_MATRIX)}")
    parser.add_argument("--only", choices=("core", "addon"))
    parser.add_argument(
        "--python",
        type=Path,
        help="another interpreter, such as Windows Python under Wine. It needs pytest, bpy for "
        "the add-on, and the test extra for the core",
    )
    parser.add_argument(
        "--bounds", action="store_true", help="also run some tests with bounds checks"
    )
    options, arguments = parser.parse_known_args()
    if options.python:
        lanes = _given_python(options.python.absolute(), options.only, arguments)
    else:
        blenders: list[str] = []
        if options.only != "core":
            blenders = _MATRIX if options.matrix else options.blender or [default_blender()]
        lanes = _own_pythons(blenders, options.only, options.bounds, arguments)
    with ThreadPoolExecutor() as pool:
        passed = list(pool.map(lambda lane: [suite() for suite in lane], lanes.values()))
    sys.exit(0 if all(map(all, passed)) else "Some tests failed.")


if __name__ == "__main__":
    main()
