"""The convex hull of each bone's flesh, so that a ragdoll lies on its skin and not in the floor."""

from __future__ import annotations

import functools
import itertools

import bmesh
import numpy as np

from ...blender.bulk import Array
from ...blender.evaluated_scene import EvaluatedScene
from ...blender.meshes import Mesh
from ...protocols import Object
from .. import rigs, stored

_LEAST_WEIGHT = 0.45  # a vertex also counts for a bone that nearly leads it
_THINNEST = 1e-3  # of its longest side; a flatter hull has no inside
_MOST_REMEMBERED = 64

# A hull keeps the vertex that is furthest each of these ways, as seen in a flesh made round.
_WAYS = np.array(
    [way for way in itertools.product(range(-2, 3), repeat=3) if 2 in np.abs(way)], float
)


def _hull(points: Array) -> Mesh | None:
    arms = points - points.mean(axis=0)
    _, spreads, axes = np.linalg.svd(arms, full_matrices=False)
    if len(points) < 4 or spreads[2] <= _THINNEST * spreads[0]:
        return None
    corners = points[np.unique((arms @ axes.T / spreads @ _WAYS.T).argmax(axis=0))]
    shape = bmesh.new()
    try:
        made = [shape.verts.new(corner) for corner in (corners - points[0]) / np.abs(arms).max()]
        shape.verts.index_update()
        bmesh.ops.convex_hull(shape, input=made)
        bmesh.ops.triangulate(shape, faces=shape.faces)
        faces = np.array(
            [[vertex.index for vertex in face.verts] for face in shape.faces], np.int64
        )
    finally:
        shape.free()
    used, triangles = np.unique(faces.ravel(), return_inverse=True)
    return Mesh(corners[used], triangles.reshape(-1, 3)) if len(faces) > 3 else None


@functools.lru_cache(maxsize=_MOST_REMEMBERED)
def _remembered(_digests: tuple[str, str]) -> dict[str, Mesh]:
    return {}


def of(evaluated: EvaluatedScene, obj: Object) -> dict[str, Mesh]:
    """By the names of its bones, in the object's space at rest."""
    fit = stored.fit_of(evaluated.scene, obj).fit
    found = _remembered((fit.digest, rigs.weights_digest(obj))) if fit.digest else {}
    if not found and (names := rigs.weighted_bones(obj)):
        mesh, weights = rigs.rest_mesh(evaluated, obj)
        shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-30)
        is_own = (shares > 0) & (
            shares >= np.minimum(shares.max(axis=1, keepdims=True), _LEAST_WEIGHT)
        )
        flesh = (
            (name, mesh.vertices[rows].astype(float))
            for name, rows in zip(names, is_own.T, strict=True)
        )
        hulls = ((name, _hull(points)) for name, points in flesh if len(points))
        found.update((name, hull) for name, hull in hulls if hull)
    return found
