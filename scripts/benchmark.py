"""Print every figure in the docs beside its peer. Run it on a quiet machine; it takes a while.

Needs g++ and Eigen's headers for Pairs, and ELLIPSIM_DATA for the fits, the soft pile and Props.
"""

import argparse
import subprocess
import sys

from environments import (
    ROOT,
    blender_environment,
    core_environment,
    core_variables,
    default_blender,
)
from scratch_blender import run_script

_FOLDER = ROOT / "scripts" / "bench"
_NAMES = [
    "pairs",
    "paper",
    "queries",
    "scatter",
    "layout",
    "fill",
    "pack",
    "fit",
    "surface_fit",
    "pile",
    "soft_pile",
    "props",
    "in_blender",
    "freezes",
    "first_use",
    "drag",
]


def _run(name: str) -> int:
    if name in ("in_blender", "drag", "freezes", "first_use"):
        return run_script(next(_FOLDER.rglob(f"{name}.py")))
    peers = [blender_environment(default_blender())] if name == "props" else []
    command = [core_environment("bench"), _FOLDER / f"{name}.py", *peers]
    return subprocess.run(command, env=core_variables()).returncode


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(_NAMES)} (default: all)")
    names = parser.parse_args().names or _NAMES
    if unknown := set(names) - set(_NAMES):
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    failed = [name for name in names if _run(name)]
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
