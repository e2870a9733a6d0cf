"""What a mesh is made of: which of its patches bound material, and which are sheets."""

from typing import NamedTuple

import numpy as np

from ...checks import Bools, Floats, Ints
from ..spatial.broad_phase import box_pairs
from ..spatial.triangle_bvh import triangle_bvh
from .colliders import TriangleMesh, kept_with_mesh, mesh_patches
from .patches import Patches, area_vectors
from .winding import winding_numbers

# An open patch is a solid if its holes are this small a share of its area, and if it is this
# deep: volume over the sum of (hole area)^1.5. An open box passes; a hemisphere does not.
_MOST_OPEN = 0.45
_LEAST_DEPTH = 0.5

# Holes up to this share of the area are flaws. A larger one may be the mouth of a cup.
SEALED = 0.06

# A patch with less volume than this, over area^1.5, has two sides and nothing between them.
_NO_VOLUME = 1e-6

_PROBES = 32  # on each patch that may be a cavity
_STEP = 1e-4  # from a face to a probe, as a share of the face's size


class Solid(NamedTuple):
    """By patch of `mesh_patches`."""

    volumes: Floats  # enclosed, with the holes capped; zero for a sheet, negative for a cavity
    signs: Floats  # 1 if its normals face away from the material, -1 if into it, 0 for a sheet
    sealed: Bools  # nothing gets in or out
    boxes: Floats  # (2, k, 3) AABBs


def enclosed_volumes(patches: Patches, *, cut: bool = False) -> tuple[Floats, Floats]:
    """By patch: its signed volume, or zero for a sheet; and its holes' area over its own.

    cut: the mesh was cut from a solid, so its holes may be of any size.
    """
    vertices, triangles, patch, hole, free = patches[:5]
    faces, count = patches.face_count, patch.max(initial=-1) + 1
    normals = area_vectors(vertices, triangles)
    areas = np.linalg.norm(normals, axis=1)
    arms = vertices.take(triangles[:, 0], axis=0) - vertices[triangles[:1, 0]]
    volume = np.bincount(patch, np.einsum("ij,ij->i", normals, arms) / 3)
    area = np.bincount(patch[:faces], areas[:faces])
    gaps = areas[faces:] * (free & (not cut))
    # Summed over one hole's fan, this is the hole's area to the power 1.5.
    spans = gaps * np.sqrt(np.bincount(hole, gaps))[hole]
    least = _LEAST_DEPTH * np.bincount(patch[faces:], spans, count) + _NO_VOLUME * area**1.5
    solid = np.abs(volume) > least + 100 * np.spacing(np.abs(vertices).max(initial=0)) * area
    openness = np.bincount(patch[faces:], gaps, count) / np.maximum(area, np.finfo(float).tiny)
    return np.where(solid & (openness <= _MOST_OPEN), volume, 0.0), openness


def boundary_of(patches: Patches, signs: Floats) -> Ints:
    """The faces and fans of the patches whose sign is not zero, reversed where it is negative."""
    each = signs[patches.patch]
    return np.where(each[:, None] < 0, patches.triangles[:, ::-1], patches.triangles)[each != 0]


def _boxes(patches: Patches, order: Ints, first: Ints) -> Floats:
    corners = patches.vertices.take(patches.triangles[order].ravel(), axis=0)
    return np.array([how.reduceat(corners, 3 * first[:-1]) for how in (np.minimum, np.maximum)])


def _nested(boxes: Floats, which: Bools) -> Ints:
    """Those among the chosen AABBs that lie within another."""
    chosen = np.flatnonzero(which)
    lows, highs = boxes[0, chosen], boxes[1, chosen]
    pairs = box_pairs(lows, highs)
    inner, outer = np.concatenate([pairs, pairs[:, ::-1]]).T
    within = ((lows[inner] > lows[outer]) & (highs[inner] < highs[outer])).all(axis=1)
    return chosen[np.unique(inner[within])]


def _cavities(patches: Patches, signs: Floats, suspects: Ints, order: Ints, first: Ints) -> Ints:
    """The patches that lie wholly within an odd number of others. Their winding does not matter."""
    normals = area_vectors(patches.vertices, patches.triangles[order])
    running = np.append(0.0, np.cumsum(np.linalg.norm(normals, axis=1)))
    low, high = running[first[suspects], None], running[first[suspects + 1], None]
    shares = np.linspace(0.0, 1.0, _PROBES + 2)[1:-1]
    picks = np.searchsorted(running, low + shares * (high - low)).ravel() - 1
    weights = np.random.default_rng(0).dirichlet((2, 2, 2), len(picks))
    points = np.einsum("nk,nki->ni", weights, patches.vertices[patches.triangles[order[picks]]])
    steps = normals[picks] * np.repeat(signs[suspects], _PROBES)[:, None]
    steps *= _STEP / np.sqrt(np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-300))
    bvh = triangle_bvh(patches.vertices, boundary_of(patches, signs))
    around = winding_numbers(bvh, np.concatenate([points + steps, points - steps])).round()
    outside, inside = around.reshape(2, -1, _PROBES)
    even = ((outside == outside[:, :1]) & (inside == outside + 1)).all(axis=1)
    return suspects[even & (outside[:, 0] % 2 == 1)]


@kept_with_mesh
def solid_of(mesh: TriangleMesh) -> Solid:
    patches = mesh_patches(mesh)
    if not patches.face_count:
        return Solid(np.empty(0), np.empty(0), np.empty(0, np.bool_), np.empty((2, 0, 3)))
    volumes, openness = enclosed_volumes(patches)
    order = np.argsort(patches.patch, kind="stable")
    first = np.searchsorted(patches.patch[order], np.arange(len(volumes) + 1, dtype=np.int64))
    boxes, signs = _boxes(patches, order, first), np.sign(volumes)
    sealed = (volumes != 0) & (openness <= SEALED)
    if len(suspects := _nested(boxes, sealed)):
        signs[_cavities(patches, signs * sealed, suspects, order, first)] *= -1
    return Solid(volumes * signs, signs, sealed, boxes)


@kept_with_mesh
def outward_signs(mesh: TriangleMesh) -> Floats:
    """(t,) for the triangles of `bvh_of(mesh)`: 1 if it faces out of sealed material, -1 if into
    it, and 0 if both of its sides can be reached."""
    patches, solid, signs = mesh_patches(mesh), solid_of(mesh), np.zeros(len(mesh.triangles))
    signs[patches.rows] = (solid.signs * solid.sealed)[patches.patch[: patches.face_count]]
    return signs
