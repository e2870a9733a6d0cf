"""The names that `ellipsim` exports from this package."""

from .fill.filling import Filling, fill
from .keep_apart.step import keep_apart
from .mesh.colliders import Plane, TriangleMesh
from .mesh.instances import MeshInstances
from .overlaps import overlapping_meshes, overlapping_pairs, overlapping_triangles
from .separation.separate import Separation, separate

__all__ = [
    "Filling",
    "MeshInstances",
    "Plane",
    "Separation",
    "TriangleMesh",
    "fill",
    "keep_apart",
    "overlapping_meshes",
    "overlapping_pairs",
    "overlapping_triangles",
    "separate",
]
