"""The core's tests or benchmarks on Blender's own Python, with the installed extension's wheels.

blender --background --python scripts/inside_blender.py -- test [PYTEST ARGUMENT ...]
blender --background --python scripts/inside_blender.py -- bench [ARGUMENT ...]

Blender has no pytest. Set ELLIPSIM_PYTEST to a folder that a Python of Blender's version made, by
`pip install --target FOLDER pytest mpmath scipy numpy==X`, where X is Blender's own NumPy.
"""

import importlib.util
import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main(arguments: list[str]) -> int:
    if not importlib.util.find_spec("ellipsim"):
        sys.exit("Install and enable the Ellipsim extension first.")
    if arguments[:1] == ["bench"]:
        from ellipsim.cli.main import main as command

        return command(arguments)
    sys.path += filter(None, [os.environ.get("ELLIPSIM_PYTEST")])
    if arguments[:1] != ["test"] or not importlib.util.find_spec("pytest"):
        sys.exit(__doc__)
    import pytest

    os.chdir(ROOT)
    os.environ["PYTHONPATH"] = os.pathsep.join(sys.path)  # for the tests that start a Python
    return pytest.main(["-q", "-p", "no:cacheprovider", *arguments[1:]])


if __name__ == "__main__":
    sys.exit(main(sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else []))
