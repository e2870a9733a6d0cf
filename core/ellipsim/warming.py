"""Compiling ahead of use."""

import importlib

import numpy as np

from .checks import check_choice
from .ellipsoids import Ellipsoids

PARTS = ("fitting", "collision", "dynamics")


def warm_up(*parts: str) -> None:
    """Compile the kernels of "fitting", "collision" or "dynamics" into the cache; by default, all.

    Nothing needs this: each kernel compiles on its first use. It moves the wait elsewhere.
    """
    for part in parts or PARTS:
        check_choice("part", part, PARTS)
        Ellipsoids.from_matrices(np.eye(4))
        importlib.import_module(f".{part}.warm_up", __package__).warm_up()
