"""Triangles as arrays."""

import functools
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..protocols import MeshData, Object
from . import bulk
from .bulk import Array

SURFACE_TYPES = frozenset({"MESH", "CURVE", "SURFACE", "FONT", "META"})


def digest_of(*arrays: Array) -> str:
    digest = hashlib.sha1(usedforsecurity=False)
    for array in arrays:
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class Mesh:
    vertices: Array
    triangles: Array

    @functools.cached_property
    def digest(self) -> str:
        """The same for equal meshes, so that each is fitted once and a change is noticed."""
        return digest_of(self.vertices, self.triangles)

    def placed(self, matrix: Array) -> "Mesh":
        """Under a (4, 4) map. A mirror turns the triangles over, so the outside stays outside."""
        flipped = np.linalg.det(matrix[:3, :3]) < 0
        triangles = self.triangles[:, ::-1] if flipped else self.triangles
        return Mesh(bulk.transformed(matrix, self.vertices), triangles)


NOTHING = Mesh(np.empty((0, 3), np.float32), np.empty((0, 3), np.int32))


def from_data(mesh: MeshData | None) -> Mesh:
    if mesh is None or not len(mesh.vertices):
        return NOTHING
    vertices = bulk.get(mesh.attributes["position"].data, "vector", 3)
    return Mesh(vertices, bulk.get(mesh.loop_triangles, "vertices", 3, np.int32))


def from_object(shown: Object) -> Mesh:
    """An evaluated object's own surface, in its own space, without what it instances."""
    if shown.type not in SURFACE_TYPES:
        return NOTHING
    try:
        return from_data(shown.to_mesh())
    finally:
        shown.to_mesh_clear()


def base_digest(obj: Object) -> str:
    """Of the mesh under the modifiers, which no pose or simulation changes."""
    return digest_of(bulk.get(obj.data.vertices, "co", 3)) if obj.type == "MESH" else ""


def joined(meshes: Sequence[Mesh]) -> Mesh:
    filled = [mesh for mesh in meshes if len(mesh.vertices)]
    if len(filled) < 2:
        return filled[0] if filled else NOTHING
    starts = np.cumsum([0] + [len(mesh.vertices) for mesh in filled[:-1]])
    triangles = [mesh.triangles + start for mesh, start in zip(filled, starts, strict=True)]
    return Mesh(np.concatenate([mesh.vertices for mesh in filled]), np.concatenate(triangles))
