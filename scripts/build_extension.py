"""Write validated extension zips to dist/. By default, the one for this platform."""

import argparse
import json
import platform
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path

from environments import (
    PYTHON_OF,
    ROOT,
    blender_environment,
    bpy_folder,
    default_blender,
    run_quietly,
)

_CURRENT = ("numba==0.68.1", "llvmlite==0.50.*")
_LAST_FOR_INTEL_MACS = ("numba==0.62.1", "llvmlite==0.45.*")

# Blender's name of each platform, pip's, and the wheels to take. NumPy is Blender's own.
PLATFORMS = {
    "linux-x64": (("manylinux_2_28_x86_64", "manylinux2014_x86_64"), _CURRENT),
    "linux-arm64": (("manylinux_2_28_aarch64", "manylinux2014_aarch64"), _CURRENT),
    "windows-x64": (("win_amd64",), _CURRENT),
    "macos-arm64": (("macosx_14_0_arm64",), _CURRENT),
    "macos-x64": (("macosx_14_0_x86_64",), _LAST_FOR_INTEL_MACS),
}


def this_platform() -> str:
    return _platform(sys.platform, platform.machine())


def platform_of(python: Path) -> str:
    code = "import platform, sys; print(sys.platform, platform.machine() or 'unknown')"
    return _platform(*run_quietly(python, "-c", code).split()[-2:])


def _platform(system: str, machine: str) -> str:
    system = {"win32": "windows", "darwin": "macos"}.get(system, system)
    name = f"{system}-{'arm64' if machine.lower() in ('arm64', 'aarch64') else 'x64'}"
    if name not in PLATFORMS:
        sys.exit(f"Numba has no wheels for {name}. Choose a platform with --platform.")
    return name


def _dependencies(python: Path, name: str) -> list[Path]:
    tags, packages = PLATFORMS[name]
    folder = (
        ROOT / "build" / "wheels" / "-".join([name, *packages]).replace("==", "-").replace("*", "x")
    )
    versions = sorted(set(PYTHON_OF.values()))
    if len(list(folder.glob("*.whl"))) != len(versions) * len(packages):
        for version in versions:
            target = [f"--python-version={version}", *(f"--platform={tag}" for tag in tags)]
            download = "-m", "pip", "download", "--no-deps", "--only-binary=:all:", "-d", folder
            run_quietly(python, *download, *target, *packages)
    return sorted(folder.glob("*.whl"))


def _write_zip(path: Path, name: str, wheels: list[Path], manifest: str) -> None:
    listed = json.dumps([f"./wheels/{wheel.name}" for wheel in wheels], indent=2)
    manifest = manifest.replace("platforms = []", f'platforms = ["{name}"]')
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "blender_manifest.toml", manifest.replace("wheels = []", f"wheels = {listed}")
        )
        archive.write(ROOT / "LICENSE", "LICENSE")
        for source in sorted((ROOT / "addon").rglob("*.py")):
            archive.write(source, source.relative_to(ROOT / "addon").as_posix())
        for wheel in wheels:
            archive.write(wheel, f"wheels/{wheel.name}", zipfile.ZIP_STORED)


def build(names: list[str], blender: str | None = None) -> list[Path]:
    python = blender_environment(blender or default_blender())
    validator = next(bpy_folder(python).glob("*/scripts/addons_core/bl_pkg/cli/blender_ext.py"))
    manifest = (ROOT / "blender_manifest.toml").read_text(encoding="utf-8")
    (dist := ROOT / "dist").mkdir(exist_ok=True)
    built = []
    with tempfile.TemporaryDirectory(dir=dist) as scratch:
        run_quietly(python, "-m", "pip", "wheel", "--no-deps", "-w", scratch, ROOT)
        core = next(Path(scratch).glob("ellipsim-*.whl"))
        for name in names:
            draft = Path(scratch, f"ellipsim-{tomllib.loads(manifest)['version']}-{name}.zip")
            _write_zip(draft, name, [core, *_dependencies(python, name)], manifest)
            run_quietly(python, validator, "validate", draft)
            built.append(draft.replace(dist / draft.name))
    return built


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--platform", nargs="+", choices=list(PLATFORMS))
    parser.add_argument("--all", action="store_true", help="every platform")
    arguments = parser.parse_args()
    for path in build(
        list(PLATFORMS) if arguments.all else arguments.platform or [this_platform()]
    ):
        print(f"{path} ({path.stat().st_size / 1e6:.0f} MB)")


if __name__ == "__main__":
    main()
