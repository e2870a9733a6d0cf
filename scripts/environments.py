"""The virtual environments that the scripts make for themselves, under .venvs/."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]

# Each `bpy` is built for one Python.
PYTHON_OF = {
    "4.2": "3.11",
    "4.5": "3.11",
    "5.0": "3.11",
    "5.1": "3.13",
    "5.2": "3.13",
    "5.3": "3.13",
}
# The module accepts a newer NumPy than the one that users have in the program.
_NUMPY_OF = {"4.2": "1.24", "4.5": "1.26", "5.0": "1.26"}
_LONG_TERM = ("4.5", "5.2")
THIS_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


def find_python(version: str) -> str | None:
    if version == THIS_PYTHON:
        return sys.executable
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    found = [
        shutil.which(f"python{version}"),
        *map(str, pyenv.glob(f"versions/{version}.*/bin/python")),
    ]
    # A pyenv shim is on the path even for a version that is not switched on.
    works = (
        p for p in found if p and not subprocess.run([p, "-V"], capture_output=True).returncode
    )
    return next(works, None)


def default_blender() -> str:
    """The long-term Blender for this Python, or else for another on the machine."""
    for blender in sorted(_LONG_TERM, key=lambda version: PYTHON_OF[version] != THIS_PYTHON):
        if find_python(PYTHON_OF[blender]):
            return blender
    sys.exit(f"Blender's module needs Python 3.11 or 3.13, and this is {THIS_PYTHON}. Install one.")


def requirements(*extras: str) -> list[str]:
    """The core's dependencies, and those of some of its extras."""
    found = list(PROJECT["dependencies"])
    for item in (item for extra in extras for item in PROJECT["optional-dependencies"][extra]):
        own = re.fullmatch(r"ellipsim\[(.*)\]", item)
        found += requirements(*own[1].split(",")) if own else [item]
    return sorted(set(found))


def environment(name: str, python: str, packages: Sequence[str]) -> Path:
    """The interpreter of an environment that has these packages. It is made once."""
    folder = Path(os.environ.get("ELLIPSIM_VENVS") or ROOT / ".venvs") / name
    interpreter = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    record, wanted = folder / "packages.txt", "\n".join(packages)
    if not (interpreter.exists() and record.exists() and record.read_text() == wanted):
        print(f"Setting up {folder}", flush=True)
        run_quietly(python, "-m", "venv", "--clear", folder)
        run_quietly(interpreter, "-m", "pip", "install", "--no-compile", *packages)
        record.write_text(wanted)
    return interpreter


def core_environment(*extras: str, version: str = THIS_PYTHON) -> Path:
    """For the core as it is in the checkout. Run it with `core_variables()`."""
    python = find_python(version) or sys.executable
    return environment("-".join(["core", version, *extras]), python, requirements(*extras))


def core_variables() -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(ROOT / "core")}


def blender_environment(blender: str) -> Path:
    """`bpy` and pytest, and no Numba: that comes from the extension, as it does for users."""
    python = find_python(PYTHON_OF[blender])
    if not python:
        sys.exit(
            f"Blender {blender} needs Python {PYTHON_OF[blender]}. Install it, and run this again."
        )
    packages = [f"bpy=={blender}.*", f"numpy=={_NUMPY_OF.get(blender, '2')}.*", "pytest>=8"]
    return environment(f"bpy-{blender}", python, packages)


def bpy_folder(interpreter: Path) -> Path:
    code = "import importlib.util as u; print(u.find_spec('bpy').submodule_search_locations[0])"
    return Path(run_quietly(interpreter, "-c", code).strip())


def check_libraries(interpreter: Path) -> None:
    """Name every system library that `bpy` needs and the machine lacks."""
    if sys.platform == "linux" and shutil.which("ldd"):
        if not (module := next(bpy_folder(interpreter).glob("__init__*.so"), None)):
            return  # it is for another system
        listing = subprocess.run(["ldd", module], capture_output=True, text=True).stdout
        if missing := sorted(set(re.findall(r"(\S+) => not found", listing))):
            packages = (
                re.sub(r"(\d)\.so\.", r"\1-", name).replace(".so.", "").lower() for name in missing
            )
            sys.exit(
                f"Blender's module needs these system libraries: {', '.join(missing)}\n"
                f"On Debian or Ubuntu: sudo apt-get install {' '.join(packages)}"
            )


def run_quietly(*command: str | Path) -> str:
    """Its output. If it fails, the script ends with that output."""
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"Failed: {' '.join(map(str, command))}\n{done.stdout}{done.stderr}")
    return done.stdout
