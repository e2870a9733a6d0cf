"""Compile the kernels of this package ahead of use, in two parts."""

import numpy as np

from ..collision.mesh.colliders import TriangleMesh
from ..collision.mesh.instances import MeshInstances
from ..collision.mesh.passage import entering
from ..ellipsoids import Ellipsoids
from .forces.field import Field
from .soft.skin import Skin
from .world import World

_CORNERS = [(4, 0, 0), (8, 0, 0), (4, 4, 0), (4, 0, 4)]
_FACES = [(0, 2, 1), (0, 1, 3), (0, 3, 2), (1, 2, 3)]


def bodies() -> None:
    """Step a tiny world in which bodies collide, bounce, deform, leave a solid, sleep and wake."""
    radii = 0.1, 0.1, 0.1
    world = World()
    world.add_plane((0, 0, 0), (0, 0, 1))
    solid = world.add_mesh(_CORNERS, _FACES)
    # Only when few bodies move is the list of pairs mended, so most of them lie still.
    world.add_rigid(Ellipsoids([(-1 - k, 0, 0.1) for k in range(20)], radii))
    world.add_rigid(Ellipsoids([(-1, 0, 0.3), (1, 0, 1), (4.5, 1, 1)], radii), restitution=0.5)
    world.add_rigid(Ellipsoids([(0, 5, 0.1), (0, 5.2, 0.1)], radii), angular_velocities=(0, 0, 99))
    soft = Ellipsoids([(2, 0, 0.1), (2.1, 0, 0.1)], radii)
    world.add_soft(soft, vertices=[(2, 0, 0)])
    for _ in range(3):
        world.step(0.5)
    world.move_mesh(solid, [(x + 1, y, z) for x, y, z in _CORNERS])
    world.step(0.01)
    twin = Ellipsoids([(5, 1, 5), (5.1, 1, 5)], radii)
    copy = MeshInstances([TriangleMesh(_CORNERS, _FACES)], 0, np.eye(4), 0)
    world.add_rigid(twin, bodies=0, meshes=copy, velocities=(0, 0, -9))
    world.step(0.01)
    Skin(_CORNERS, soft).deform(world.ellipsoids[:2])


def directing() -> None:
    world, mesh = World(), TriangleMesh(_CORNERS, _FACES)
    world.glue(world.add_rigid(Ellipsoids([(0, 0, 0), (2, 0, 0)], (1, 1, 1))))
    world.fields = [Field("wind", 1, shape="surface", mesh=mesh)]
    world.step(0.01)
    entering((5, 1, 9), (5, 1, 1), mesh)
