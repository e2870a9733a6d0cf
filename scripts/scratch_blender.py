"""Running a script in `bpy`, with the built extension installed in a profile of its own."""

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from build_extension import build, this_platform
from environments import ROOT, blender_environment, check_libraries, default_blender

_INSTALL = """
import sys, bpy
install = bpy.ops.extensions.package_install_files
install(filepath=sys.argv[1], repo="user_default", enable_on_install=True)
"""

_RUN = """
import runpy, sys, bpy
bpy.ops.preferences.addon_enable(module="bl_ext.user_default.ellipsim")
del sys.argv[0]
runpy.run_path(sys.argv[0], run_name="__main__")
"""


@contextlib.contextmanager
def installed(python: Path, extension: Path) -> Iterator[dict[str, str]]:
    """The environment variables of a scratch profile that has the extension."""
    check_libraries(python)
    with tempfile.TemporaryDirectory(prefix="ellipsim-") as profile:
        variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        variables["BLENDER_USER_RESOURCES"] = profile
        # Compiled kernels outlive the profile.
        variables.setdefault("ELLIPSIM_CACHE_DIR", str(ROOT / "build" / "kernels"))
        done = subprocess.run(
            [python, "-c", _INSTALL, extension], env=variables, capture_output=True, text=True
        )
        if done.returncode:
            sys.exit(f"The extension did not install:\n{done.stdout}{done.stderr}")
        yield variables


def run_script(script: Path, *arguments: str) -> int:
    blender = os.environ.get("ELLIPSIM_BLENDER") or default_blender()
    python, (extension,) = blender_environment(blender), build([this_platform()], blender)
    with installed(python, extension) as variables:
        variables["PYTHONPATH"] = os.pathsep.join(
            [str(script.parent), str(ROOT / "scripts" / "scenes")]
        )
        return subprocess.run([python, "-c", _RUN, script, *arguments], env=variables).returncode


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit("usage: scratch_blender.py SCRIPT [ARGUMENT ...]")
    sys.exit(run_script(Path(sys.argv[1]).resolve(), *sys.argv[2:]))
