"""The names that `ellipsim` exports from this package."""

from .colliders import Plane, TriangleMesh
from .filling import Filling, fill
from .keeping_apart import keep_apart
from .overlaps import overlapping_pairs, overlapping_triangles
from .separation import Separation, separate

__all__ = [
    "Filling",
    "Plane",
    "Separation",
    "TriangleMesh",
    "fill",
    "keep_apart",
    "overlapping_pairs",
    "overlapping_triangles",
    "separate",
]
