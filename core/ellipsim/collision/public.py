"""The names that `ellipsim` exports from this package."""

from .crowd.crowd import Crowd
from .fill.filling import Filling, fill
from .keep_apart.step import keep_apart
from .mesh.colliders import Plane, TriangleMesh
from .mesh.instances import MeshInstances
from .mesh.passage import entering
from .overlaps import overlapping_meshes, overlapping_pairs, overlapping_triangles
from .pack.pack import Packing, pack
from .placing.placer import Placer
from .scatter.spread import Spread, spread
from .separation.separate import Separation, separate
from .spatial.box import Box

__all__ = [
    "Box",
    "Crowd",
    "Filling",
    "MeshInstances",
    "Packing",
    "Placer",
    "Plane",
    "Separation",
    "Spread",
    "TriangleMesh",
    "entering",
    "fill",
    "keep_apart",
    "overlapping_meshes",
    "overlapping_pairs",
    "overlapping_triangles",
    "pack",
    "separate",
    "spread",
]
