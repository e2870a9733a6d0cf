"""Run tests/project/test_window.py in Blender's window, and keep its screenshots in assets/.

Needs Xvfb, xdotool and ImageMagick. Other arguments go to pytest.
"""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

from environments import ROOT, core_environment, core_variables


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("blender", help="the program")
    parser.add_argument("--into", type=Path, default=ROOT / "assets", help="another folder")
    options, arguments = parser.parse_known_args()
    if not (program := shutil.which(options.blender)):
        parser.error(f"there is no program {options.blender}")
    options.into.mkdir(parents=True, exist_ok=True)
    variables = core_variables() | {
        "ELLIPSIM_WINDOW": str(Path(program).absolute()),
        "ELLIPSIM_PICTURES": str(options.into.absolute()),
    }
    command = [
        str(core_environment("test")),
        "-m",
        "pytest",
        "tests/project/test_window.py",
        *arguments,
    ]
    sys.exit(subprocess.run(command, cwd=ROOT, env=variables).returncode)


if __name__ == "__main__":
    main()
