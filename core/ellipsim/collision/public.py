"""The names that `ellipsim` exports from this package."""

from .crowd.crowd import Crowd
from .fill.filling import Filling, fill
from .keep_apart.step import keep_apart
from .mesh.colliders import Plane, TriangleMesh
from .mesh.instances import MeshInstances
from .overlaps import overlapping_meshes, overlapping_pairs, overlapping_triangles
from .placing.placer import Placer
from .scatter.spread import Spread, spread
from .separation.separate import Separation, separate

__all__ = [
    "Crowd",
    "Filling",
    "MeshInstances",
    "Placer",
    "Plane",
    "Separation",
    "Spread",
    "TriangleMesh",
    "fill",
    "keep_apart",
    "overlapping_meshes",
    "overlapping_pairs",
    "overlapping_triangles",
    "separate",
    "spread",
]
