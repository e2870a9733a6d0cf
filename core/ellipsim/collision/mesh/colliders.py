"""Fixed obstacles: planes and triangle meshes."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import Floats, Ints
from ...ellipsoids import read_only
from ..spatial.triangle_tree import TriangleTree, triangle_tree
from .surface import oriented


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
    """A mesh as an obstacle, checked once and then immutable. Keep it, to reuse its tree.

    vertices: (v, 3). triangles: (t, 3) indices, wound either way.
    container: bodies belong inside it. Otherwise a closed mesh is solid, and an open one a sheet.
    """

    def __init__(
        self, vertices: ArrayLike, triangles: ArrayLike, *, container: bool = False
    ) -> None:
        self._vertices, self._triangles = checks.as_mesh(vertices, triangles)
        self._container = bool(checks.as_flags("container", container, 1)[0])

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
        return self._container

    @property
    def closed(self) -> bool:
        """Whether no edge is open. Vertices at one position count as one."""
        return self._surface[1]

    @functools.cached_property
    def _surface(self) -> tuple[Ints, bool]:
        return oriented(self._vertices, self._triangles)

    @functools.cached_property
    def _tree(self) -> TriangleTree:
        return triangle_tree(self._vertices, self._surface[0])

    def __repr__(self) -> str:
        return f"<TriangleMesh: {len(self._triangles)} triangles>"


def tree_of(mesh: TriangleMesh) -> TriangleTree:
    """The mesh's tree, built on first use. Its triangles keep their rows, but are wound alike."""
    return mesh._tree


def joined_tree(meshes: list[TriangleMesh]) -> TriangleTree:
    """One tree over the triangles of all the meshes, in order."""
    if len(meshes) == 1:
        return tree_of(meshes[0])
    vertices, triangles, offset = [np.empty((0, 3))], [np.empty((0, 3), np.int64)], 0
    for mesh in meshes:
        vertices.append(mesh._vertices)
        triangles.append(mesh._surface[0] + offset)
        offset += len(mesh._vertices)
    return triangle_tree(np.concatenate(vertices), np.concatenate(triangles))
