"""The participants' ellipsoids and colliders in world space, at one moment.

A *body* here is what gets one rigid motion: an object, an instance, or a particle of a soft body.
Keys tell rows and bodies from frame to frame, as instances come and go.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..blender.bulk import Array
from ..blender.meshes import Mesh
from ..kernels import es
from .direction.directors import Direction
from .direction.skeletons import Pose

# A key is the member's number, then a 32-bit id within the member, then the row within that.
MEMBER_SHIFT, ID_SHIFT = 44, 12

# Blender's matrices are float32. Shear below this is their rounding.
_SHEAR = 1e-5

# Something scaled flatter than this, relative to its size, takes no part.
_FLATTEST = 1e-9


class PlacedCollider(NamedTuple):
    mesh: Mesh  # with no triangles while the object is disabled
    friction: float
    restitution: float


class Triangles(NamedTuple):
    """Placed copies of the meshes of bodies that collide with their real surface."""

    meshes: list[Mesh]
    sources: Array  # for each copy, into `meshes`
    matrices: Array
    bodies: Array  # for each copy, into `body_keys`


NO_TRIANGLES = Triangles([], np.empty(0, np.int64), np.empty((0, 4, 4)), np.empty(0, np.int64))


def joined_triangles(shares: list[Triangles], first_bodies: list[int]) -> Triangles:
    """Of shares that each count their bodies from zero. Flat copies are left out."""
    first_meshes = np.cumsum([0, *(len(share.meshes) for share in shares[:-1])])
    sources = np.concatenate([s.sources + k for s, k in zip(shares, first_meshes, strict=True)])
    bodies = np.concatenate([s.bodies + k for s, k in zip(shares, first_bodies, strict=True)])
    matrices = np.concatenate([share.matrices for share in shares])
    solid = has_volume(matrices)
    meshes = [mesh for share in shares for mesh in share.meshes]
    return Triangles(meshes, sources[solid], matrices[solid], bodies[solid])


class Snapshot(NamedTuple):
    ellipsoids: es.Ellipsoids
    matrices: Array  # for each row, its map from the unit sphere, with the object's own axes
    keys: Array  # for each row
    members: Array  # for each row, the member whose settings apply
    bodies: Array  # for each row, into `body_keys`
    active: Array  # for each row: False while it is disabled, unborn or dead
    body_keys: Array  # in the order of the members; one with no row stays where it is
    launches: Array  # for each body, the (2, 3) velocity and spin that it brings
    roots: Array  # for each body, the matrix of its armature, object or instance; if asked for
    settings: dict[str, Array]  # for each member
    origins: Array  # for each carried object
    colliders: list[PlacedCollider]
    triangles: Triangles
    spaces: Array  # for each member, its object's matrix
    poses: dict[int, Pose]  # for each member that leads a ragdoll
    direction: Direction

    def only(self, chosen: Array) -> Snapshot:
        """With the rows of a mask."""
        if chosen.all():
            return self
        return self._replace(**{name: getattr(self, name)[chosen] for name in self._fields[:6]})


def from_blender(matrices: Array) -> es.Ellipsoids:
    return es.Ellipsoids.from_matrices(matrices, tolerance=_SHEAR)


def has_volume(matrices: Array) -> Array:
    axes = matrices[:, :3, :3]
    volume = np.einsum("ij,ij->i", np.cross(axes[:, 0], axes[:, 1]), axes[:, 2])
    size = np.sqrt(np.einsum("nij,nij->n", axes, axes))
    solid = (np.abs(volume) > (_FLATTEST * size) ** 2 * size) & (size > 1e-10) & (size < 1e18)
    return np.asarray(solid & (np.abs(matrices[:, :3, 3]).max(axis=1, initial=0) < 1e18))


def keys_of(members: Array | int, ids: Array | int) -> Array:
    high, low = np.asarray(members, np.int64), np.asarray(ids, np.int64)
    return np.asarray((high << MEMBER_SHIFT) | ((low & 0xFFFFFFFF) << ID_SHIFT))


def id_of(keys: Array) -> Array:
    """An instance's id, or a row's place in its object."""
    return np.asarray((keys >> ID_SHIFT) & 0xFFFFFFFF)
