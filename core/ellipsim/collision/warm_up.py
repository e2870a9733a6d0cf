"""Compile the kernels of this package ahead of use."""

import numpy as np

from ..ellipsoids import Ellipsoids
from .crowd.crowd import Crowd
from .fill.filling import fill
from .keep_apart.step import keep_apart
from .mesh.colliders import TriangleMesh
from .mesh.instances import MeshInstances
from .overlaps import overlapping_pairs, overlapping_triangles
from .placing.placer import Placer
from .scatter.spread import spread
from .separation.separate import separate


def warm_up() -> None:
    """Call each kernel behind this package's public names."""
    corners = 20 * np.vstack([np.zeros(3), np.eye(3)]) - 2
    room = TriangleMesh(corners, [(0, 2, 1), (0, 1, 3), (0, 3, 2), (1, 2, 3)], container=True)
    path = Ellipsoids([(0, 0, 0), (1, 0, 0)], (1, 1, 1))
    overlapping_pairs(path)
    overlapping_triangles(path, room)
    first = separate(path, obstacles=[room]).ellipsoids
    meshes = MeshInstances([room], 0, np.diag([0.1, 0.1, 0.1, 1.0]), 0)
    separate(path, meshes=meshes, obstacles=[room])
    keep_apart(path, path, first, dt=0.04, obstacles=[room])
    twins = MeshInstances([room], 0, [np.diag([0.1, 0.1, 0.1, 1.0])] * 2, [0, 1])
    spread(twins, room, priorities=[0, 1], margin=100.0, max_sweeps=12)  # they stall, and hop
    placer = Placer(meshes)
    placer.add(twins)
    placer.move((1, 0, 0))
    crowd = Crowd(0.04)
    crowd.add_frame(path, obstacles=[room])
    crowd.step()
    fill(room, [path], count=2)
