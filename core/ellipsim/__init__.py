"""Fast, exact ellipsoid collision. Only the names exported here are public."""

from .checks import InputError
from .ellipsoids import Ellipsoids
from .geometry.approach import Approach, closest_approach
from .geometry.solver import Solver

__all__ = [
    "Approach",
    "Ellipsoids",
    "InputError",
    "Solver",
    "closest_approach",
]
