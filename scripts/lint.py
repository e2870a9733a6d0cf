"""Run ruff on all code and tests, and mypy on the source."""

import subprocess
import sys

from environments import ROOT, core_environment

_CHECKS = (("ruff", "check", "."), ("ruff", "format", "--check", "."), ("mypy",))


def main() -> None:
    python = core_environment("lint")
    sys.exit(
        max([subprocess.run([python, "-m", *check], cwd=ROOT).returncode for check in _CHECKS])
    )


if __name__ == "__main__":
    main()
