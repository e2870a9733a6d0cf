"""Generalised winding numbers (Jacobson et al. 2013), with far clusters as dipoles (Barill 2018).

The number is ±1 inside a closed mesh and 0 outside, and passes smoothly between them at a hole.
"""

import math
from typing import NamedTuple

import numpy as np

from ...checks import Bools, Floats
from ...geometry.triangle import area_vector
from ...geometry.vectors import (
    Vec,
    add,
    add_scaled,
    cross,
    dot,
    length,
    put_vec,
    scale,
    square,
    sub,
    vec_at,
)
from ...jit import inline, kernel, lean_kernel
from ...simd.threads import over_rows
from ..spatial.bvh import box_at
from ..spatial.triangle_bvh import TriangleBVH, triangle_at
from .colliders import TriangleMesh, bvh_of, kept_with_mesh

# A node is a dipole from this many of its diagonals away; the sum is then right to about 0.03.
_FAR = 1.5


class Dipoles(NamedTuple):
    signs: Floats  # (t,) 1 for a triangle that counts as it is wound, -1 reversed, 0 not at all
    normals: Floats  # (k, 3) each node's summed area vectors
    centroids: Floats


@lean_kernel
def _gather(
    bvh: TriangleBVH, signs: Floats, normals: Floats, moments: Floats, areas: Floats
) -> None:
    """Sum each node's area vectors, its areas, and its centroids weighted by area."""
    for node in range(len(bvh.skip) - 1, -1, -1):
        normal, moment, area = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0
        for slot in range(bvh.start[node], bvh.start[node + 1]):
            a, b, c = triangle_at(bvh, bvh.order[slot])
            face = scale(area_vector((a, b, c)), 0.5 * signs[bvh.order[slot]])
            normal, area = add(normal, face), area + length(face)
            moment = add_scaled(moment, add(add(a, b), c), length(face) / 3.0)
        child = node + 1
        while child < bvh.skip[node]:
            normal, moment = (
                add(normal, vec_at(normals, child)),
                add(moment, vec_at(moments, child)),
            )
            area, child = area + areas[child], bvh.skip[child]
        put_vec(normals, node, normal)
        put_vec(moments, node, moment)
        areas[node] = area


@inline
def _solid_angle(a: Vec, b: Vec, c: Vec) -> float:
    """Of a triangle seen from the origin (Van Oosterom and Strackee)."""
    p, q, r = length(a), length(b), length(c)
    below = p * q * r + dot(a, b) * r + dot(b, c) * p + dot(c, a) * q
    return 2.0 * math.atan2(dot(a, cross(b, c)), below)


@inline
def winding_at(bvh: TriangleBVH, dipoles: Dipoles, point: Vec) -> float:
    (signs, normals, centroids), node, angle = dipoles, 0, 0.0
    while node < len(bvh.skip):
        low, high = box_at(bvh.nodes, node)
        arm = sub(vec_at(centroids, node), point)
        if square(arm) > _FAR * _FAR * square(sub(high, low)):
            angle += dot(arm, vec_at(normals, node)) / (square(arm) * length(arm))
            node = bvh.skip[node]
            continue
        for slot in range(bvh.start[node], bvh.start[node + 1]):
            a, b, c = triangle_at(bvh, bvh.order[slot])
            angle += signs[bvh.order[slot]] * _solid_angle(
                sub(a, point), sub(b, point), sub(c, point)
            )
        node += 1
    return angle / (4.0 * math.pi)


@kernel
def _wind(
    bvh: TriangleBVH, dipoles: Dipoles, points: Floats, out: Floats, begin: int, end: int
) -> None:
    for i in range(begin, end):
        out[i] = winding_at(bvh, dipoles, vec_at(points, i))


def dipoles_of(bvh: TriangleBVH, signs: Floats | None = None) -> Dipoles:
    nodes, signs = len(bvh.skip), np.ones(len(bvh.order)) if signs is None else signs
    (normals, moments), areas = np.empty((2, nodes, 3)), np.empty(nodes)
    _gather(bvh, signs, normals, moments, areas)
    centroids = bvh.nodes[:, :3].copy()
    np.divide(moments, areas[:, None], out=centroids, where=areas[:, None] > 0)
    return Dipoles(signs, normals, centroids)


def winding_numbers(bvh: TriangleBVH, points: Floats, dipoles: Dipoles | None = None) -> Floats:
    """(n,) for checked (n, 3) points. The sign follows the way the triangles are wound."""
    out, dipoles = np.empty(len(points)), dipoles or dipoles_of(bvh)
    over_rows(_wind, len(out), 500, bvh, dipoles, np.array(points, order="C"), out)
    return out


@kept_with_mesh
def _mesh_dipoles(mesh: TriangleMesh) -> Dipoles:
    return dipoles_of(bvh_of(mesh))


def inside(mesh: TriangleMesh, points: Floats) -> Bools:
    """(n,) whether the mesh, wound any way, covers more than half of each point's view.

    The hollow of an open bowl counts as inside: see `mesh.closed` before calling that solid.
    """
    bvh, result = bvh_of(mesh), np.zeros(len(points), np.bool_)
    if len(bvh.triangles):
        bounds = bvh.nodes[0]
        near = ((points >= bounds[:3]) & (points <= bounds[3:])).all(axis=1)
        if near.any():
            result[near] = np.abs(winding_numbers(bvh, points[near], _mesh_dipoles(mesh))) > 0.5
    return result
