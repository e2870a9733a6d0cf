"""The names that `ellipsim` exports from this package."""

from .colliders import Plane, TriangleMesh
from .keeping_apart import keep_apart
from .overlaps import overlapping_pairs
from .separation import Separation, separate

__all__ = ["Plane", "Separation", "TriangleMesh", "keep_apart", "overlapping_pairs", "separate"]
