"""Triangles that know their neighbours, under a BVH: those of colliders, and of bodies' meshes."""

from typing import NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...collision.mesh.colliders import TriangleMesh, kept_with_mesh, mesh_patches
from ...collision.mesh.patches import mates_of
from ...collision.mesh.solid import outward_signs
from ...collision.spatial.triangle_bvh import TriangleBVH
from .compound_records import FACE
from .records import Table

_SLIVER = 1e-7  # area over the square of the sides: single precision cannot tell that from none
_BITS = np.array([1, 2, 4], np.int64)


class Faces(NamedTuple):
    """A TriangleBVH whose faces lie in the order of its slots."""

    vertices: Floats
    velocities: Floats  # (v, 3), or (0, 3) if nothing moves
    faces: Table
    nodes: Floats
    skip: Ints
    start: Ints
    boxes: Floats


NO_FACES = Faces(
    np.empty((0, 3)),
    np.empty((0, 3)),
    np.empty(0, FACE),
    np.empty((0, 6)),
    np.empty(0, np.int64),
    np.zeros(1, np.int64),
    np.empty((0, 6)),
)


def under(bvh: TriangleBVH, faces: Table, velocities: Floats = NO_FACES.velocities) -> Faces:
    return Faces(bvh.vertices, velocities, faces, bvh.nodes, bvh.skip, bvh.start, bvh.boxes)


def units(vectors: Floats) -> Floats:
    lengths = np.sqrt(np.einsum("...i,...i", vectors, vectors))
    return vectors / np.maximum(lengths, np.finfo(float).tiny)[..., None]


def bends(vertices: Floats, faces: Table) -> Floats:
    """(t, 3) by what angle the surface turns at each edge: positive if convex, and π if it ends."""
    starts = vertices[faces["corners"]]
    edges = np.roll(starts, -1, axis=1) - starts
    normals = units(np.cross(edges[:, 0], edges[:, 1]))[:, None]
    wings = vertices[faces["wings"]] - starts
    across = (wings * units(np.cross(edges, normals))).sum(axis=2)
    angles = np.arctan2(-(wings * normals).sum(axis=2), across)
    return np.where(faces["wings"] == np.roll(faces["corners"], 1, axis=1), np.pi, angles)


@kept_with_mesh
def faces_of(mesh: TriangleMesh) -> Table:
    """A record for each triangle. One that is collapsed or doubled has no edges and no tips."""
    patches, signs = mesh_patches(mesh), outward_signs(mesh)
    own, sign = patches.triangles[: patches.face_count], signs[patches.rows]
    own = np.where(sign[:, None] < 0, own[:, ::-1], own)
    mates = mates_of(own, len(mesh.vertices))
    edges = np.arange(len(mates), dtype=np.int64)
    # A face without area hides how its neighbours bend, so they count as ending there.
    sides = mesh.vertices[own[:, 1:]] - mesh.vertices[own[:, :1]]
    areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1)
    void = np.repeat(areas <= _SLIVER * (sides**2).sum(axis=(1, 2)), 3)
    across = np.where((mates < 0) | void[mates], edges, mates)

    faces = np.zeros(len(own), FACE)
    faces["corners"], faces["solid"] = own, sign != 0
    faces["wings"] = own[across // 3, (across + 2) % 3].reshape(-1, 3)
    faces["edges"] = ((edges <= across) & ~void).reshape(-1, 3) @ _BITS
    # Each vertex goes to the face in which its two edges bend most.
    bend = np.abs(bends(mesh.vertices, faces)) * ~void.reshape(-1, 3)
    order = np.argsort(-(bend + np.roll(bend, 1, axis=1)).ravel(), kind="stable")
    tips = np.zeros(len(mates), np.bool_)
    tips[order[np.unique(own.ravel()[order], return_index=True)[1]]] = True
    faces["tips"] = tips.reshape(-1, 3) @ _BITS

    whole = np.zeros(len(mesh.triangles), FACE)
    whole["corners"] = whole["wings"] = mesh.triangles[:, :1]
    whole[patches.rows] = faces
    return whole
