"""Compile the kernels of this package ahead of use."""

import numpy as np

from ..ellipsoids import Ellipsoids
from .fill.filling import fill
from .keep_apart.step import keep_apart
from .mesh.colliders import TriangleMesh
from .mesh.instances import MeshInstances
from .overlaps import overlapping_pairs
from .separation.separate import separate


def warm_up() -> None:
    """Call each kernel behind `overlapping_pairs`, `separate`, `keep_apart` and `fill`."""
    corners = 20 * np.vstack([np.zeros(3), np.eye(3)]) - 2
    room = TriangleMesh(corners, [(0, 2, 1), (0, 1, 3), (0, 3, 2), (1, 2, 3)], container=True)
    path = Ellipsoids([(0, 0, 0), (1, 0, 0)], (1, 1, 1))
    overlapping_pairs(path)
    first = separate(path, obstacles=[room]).ellipsoids
    meshes = MeshInstances([room], 0, np.diag([0.1, 0.1, 0.1, 1.0]), 0)
    separate(path, meshes=meshes, obstacles=[room])
    keep_apart(path, path, first, dt=0.04, obstacles=[room])
    fill(room, [path], count=2)
