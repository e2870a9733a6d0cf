"""Planes and triangle meshes, and the side of a mesh on which bodies belong."""

import functools
from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import Floats, Ints
from ...ellipsoids import read_only
from ..spatial.triangle_bvh import TriangleBVH, triangle_bvh
from .patches import Patches, area_vectors, patches_of

T = TypeVar("T")

# A sheet is hollow if it holds this volume, for an area of one. A hemisphere holds about 0.1.
_HOLLOW = 0.01


class Plane:
    """An infinite plane, solid on the side that its normal points away from.

    point: (3,) any point of it. normal: (3,) of any length; it is normalised.
    """

    __slots__ = ("_normal", "_point")

    def __init__(self, point: ArrayLike, normal: ArrayLike) -> None:
        self._point = checks.as_vector("point", point)
        self._normal = checks.as_units("normal", checks.as_vector("normal", normal), 3)[0]

    @property
    def point(self) -> Floats:
        return read_only(self._point)

    @property
    def normal(self) -> Floats:
        return read_only(self._normal)

    def __repr__(self) -> str:
        return f"Plane({self._point.tolist()}, {self._normal.tolist()})"


class TriangleMesh:
    """A mesh, checked once and then immutable. Keep it, to reuse its BVH and its mass properties.

    vertices: (v, 3). triangles: (t, 3) indices, wound either way.
    container: bodies belong inside it. Otherwise a closed mesh is solid, and an open one a sheet.
        With None, it is a container if it is closed and its normals face in.
    """

    def __init__(
        self, vertices: ArrayLike, triangles: ArrayLike, *, container: bool | None = False
    ) -> None:
        self._vertices, self._triangles = checks.as_mesh(vertices, triangles)
        self._container = (
            None if container is None else bool(checks.as_flags("container", container, 1)[0])
        )
        self._derived: dict[object, object] = {}

    @property
    def vertices(self) -> Floats:
        return read_only(self._vertices)

    @property
    def triangles(self) -> Ints:
        view = self._triangles.view()
        view.flags.writeable = False
        return view

    @property
    def container(self) -> bool:
        if self._container is None:
            return self.closed and _enclosure(self)[0] < 0
        return self._container

    @property
    def closed(self) -> bool:
        """Whether no edge is open. Vertices at one position count as one."""
        patches = mesh_patches(self)
        return patches.face_count > 0 and not patches.free.any()

    def __repr__(self) -> str:
        return f"<TriangleMesh: {len(self._triangles)} triangles>"


Collider = Plane | TriangleMesh


def kept_with_mesh(derive: Callable[[TriangleMesh], T]) -> Callable[[TriangleMesh], T]:
    """Makes a function of a mesh run once for each mesh."""

    @functools.wraps(derive)
    def kept(mesh: TriangleMesh) -> T:
        if kept not in mesh._derived:
            mesh._derived[kept] = derive(mesh)
        return cast(T, mesh._derived[kept])

    return kept


@kept_with_mesh
def mesh_patches(mesh: TriangleMesh) -> Patches:
    return patches_of(mesh._vertices, mesh._triangles)


@kept_with_mesh
def _wound(mesh: TriangleMesh) -> Ints:
    patches, triangles = mesh_patches(mesh), mesh._triangles.copy()
    flipped = patches.rows[patches.flipped]
    triangles[flipped] = triangles[flipped, ::-1]
    return triangles


@kept_with_mesh
def bvh_of(mesh: TriangleMesh) -> TriangleBVH:
    """Its triangles keep their rows, but each is wound like most of its patch."""
    return triangle_bvh(mesh._vertices, _wound(mesh))


@kept_with_mesh
def _enclosure(mesh: TriangleMesh) -> tuple[float, float, float]:
    """The signed volume about the centroid, the area, and the area that faces up less that down."""
    normals = area_vectors(mesh._vertices, _wound(mesh))
    areas = np.linalg.norm(normals, axis=1)
    if not areas.any():
        return 0.0, 0.0, 0.0
    middles = mesh._vertices[mesh._triangles].mean(axis=1)
    volume = (normals * (middles - np.average(middles, axis=0, weights=areas))).sum() / 3
    return float(volume), float(areas.sum()), float(normals[:, 2].sum())


def is_solid(mesh: TriangleMesh) -> bool:
    """Whether it has an inside that bodies must leave."""
    return mesh.closed and not mesh.container


def front_of(mesh: TriangleMesh) -> float:
    """1 if bodies belong on the side of the normals of `bvh_of(mesh)`, otherwise -1."""
    volume, area, upward = _enclosure(mesh)
    if mesh.closed:
        return -1.0 if (volume > 0) == mesh.container else 1.0
    # A bowl cut from a ball has its normals outside and below, but it is there to hold things.
    bowl = mesh.container or upward < -0.1 * area
    return -1.0 if bowl and volume > _HOLLOW * area**1.5 else 1.0


def moved_mesh(mesh: TriangleMesh, vertices: Floats) -> TriangleMesh:
    """The same collider on other vertices."""
    return TriangleMesh(vertices, mesh._triangles, container=mesh._container)


def joined_bvh(meshes: list[TriangleMesh]) -> TriangleBVH:
    """One BVH over the triangles of all the meshes, in order."""
    if len(meshes) == 1:
        return bvh_of(meshes[0])
    vertices, triangles, offset = [np.empty((0, 3))], [np.empty((0, 3), np.int64)], 0
    for mesh in meshes:
        vertices.append(mesh._vertices)
        triangles.append(_wound(mesh) + offset)
        offset += len(mesh._vertices)
    return triangle_bvh(np.concatenate(vertices), np.concatenate(triangles))
