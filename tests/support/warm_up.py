"""Which kernels a package's warm-up misses."""

import os
import runpy
import subprocess
import sys

from numba.core.dispatcher import Dispatcher

import ellipsim as es


def _signatures():
    modules = [module for name, module in sys.modules.items() if name.startswith("ellipsim")]
    found = (each for module in modules for each in vars(module).values())
    kernels = (each for each in found if isinstance(each, Dispatcher))
    return {(each.__name__, signature) for each in kernels for signature in each.signatures}


def compiled_after_warm_up(part, script, use="use_everything"):
    """The kernels that a function of the script adds, in a process that has loaded none."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-m", "support.warm_up", part, script, use]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


if __name__ == "__main__":
    es.warm_up(sys.argv[1])
    warm = _signatures()
    runpy.run_path(sys.argv[2])[sys.argv[3]]()
    print(*{name for name, _ in _signatures() - warm})
