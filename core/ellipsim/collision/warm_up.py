"""Compile the kernels of this package ahead of use. Each function calls those of one job."""

import numpy as np

from ..ellipsoids import Ellipsoids
from .crowd.crowd import Crowd
from .fill.filling import fill
from .keep_apart.step import keep_apart
from .mesh.colliders import TriangleMesh
from .mesh.instances import MeshInstances
from .overlaps import overlapping_meshes, overlapping_pairs, overlapping_triangles
from .placing.placer import Placer
from .scatter.spread import spread
from .separation.separate import separate


def _room() -> TriangleMesh:
    corners = 20 * np.vstack([np.zeros(3), np.eye(3)]) - 2
    return TriangleMesh(corners, [(0, 2, 1), (0, 1, 3), (0, 3, 2), (1, 2, 3)], container=True)


def _balls() -> Ellipsoids:
    return Ellipsoids([(0, 0, 0), (1, 0, 0)], (1, 1, 1))


def _props(count: int) -> MeshInstances:
    return MeshInstances([_room()], 0, [np.diag([0.1, 0.1, 0.1, 1.0])] * count, range(count))


def separation() -> None:
    overlapping_pairs(_balls())
    separate(_balls(), meshes=_props(1))
    overlapping_meshes(_props(2))


def colliders() -> None:
    room, path = _room(), _balls()
    overlapping_triangles(path, room)
    first = separate(path, obstacles=[room]).ellipsoids
    separate(path, meshes=_props(1), obstacles=[room])
    keep_apart(path, path, first, dt=0.04, obstacles=[room])
    fill(room, [path], count=2)


def scatter() -> None:
    spread(
        _props(2), _room(), priorities=[0, 1], margin=100.0, max_sweeps=12
    )  # they stall, and hop


def placing() -> None:
    placer = Placer(_props(1))
    placer.add(_props(2))
    placer.move((1, 0, 0))


def crowd() -> None:
    walkers = Crowd(0.04)
    walkers.add_frame(_balls(), obstacles=[_room()])
    walkers.step()
