"""The names that `ellipsim` exports from this package."""

from .approach import Approach, closest_approach
from .solver import Solver

__all__ = ["Approach", "Solver", "closest_approach"]
