"""Build the extension, install it in a scratch Blender, then separate and pile up meshes."""

import argparse
import sys
from pathlib import Path

from environments import ROOT
from scratch_blender import run_script


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "meshes", nargs="*", type=Path, help="OBJ files (default: Blender's monkey)"
    )
    parser.add_argument(
        "-o", "--output", type=Path, default=ROOT / "build" / "demo", help="a folder"
    )
    arguments = parser.parse_args()
    for mesh in arguments.meshes:
        if mesh.suffix.lower() != ".obj" or not mesh.is_file():
            parser.error(f"{mesh} is not an OBJ file")
    arguments.output.mkdir(parents=True, exist_ok=True)
    paths = (str(path.resolve()) for path in (arguments.output, *arguments.meshes))
    sys.exit(run_script(ROOT / "scripts" / "scenes" / "heap.py", *paths))


if __name__ == "__main__":
    main()
