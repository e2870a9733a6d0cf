"""Generalised winding numbers (Jacobson et al. 2013), with far clusters as dipoles (Barill 2018).

The number is ±1 inside a closed mesh and 0 outside, and passes smoothly between them at a hole.
"""

import math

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
from ...jit import inline, kernel
from ...simd.threads import over_rows
from ..spatial.box_tree import box_at
from ..spatial.triangle_tree import TriangleTree, triangle_at
from .colliders import TriangleMesh, tree_of

# A node is a dipole from this many of its diagonals away; the sum is then right to about 0.03.
_FAR = 1.5


@kernel
def _gather(tree: TriangleTree, normals: Floats, moments: Floats, areas: Floats) -> None:
    """Sum each node's area vectors, its areas, and its centroids weighted by area."""
    for node in range(len(tree.skip) - 1, -1, -1):
        normal, moment, area = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0
        for slot in range(tree.start[node], tree.start[node + 1]):
            a, b, c = triangle_at(tree, tree.order[slot])
            face = scale(area_vector((a, b, c)), 0.5)
            normal, area = add(normal, face), area + length(face)
            moment = add_scaled(moment, add(add(a, b), c), length(face) / 3.0)
        child = node + 1
        while child < tree.skip[node]:
            normal, moment = (
                add(normal, vec_at(normals, child)),
                add(moment, vec_at(moments, child)),
            )
            area, child = area + areas[child], tree.skip[child]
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
def _winding(tree: TriangleTree, normals: Floats, centroids: Floats, point: Vec) -> float:
    node, angle = 0, 0.0
    while node < len(tree.skip):
        low, high = box_at(tree.nodes, node)
        arm = sub(vec_at(centroids, node), point)
        if square(arm) > _FAR * _FAR * square(sub(high, low)):
            angle += dot(arm, vec_at(normals, node)) / (square(arm) * length(arm))
            node = tree.skip[node]
            continue
        for slot in range(tree.start[node], tree.start[node + 1]):
            a, b, c = triangle_at(tree, tree.order[slot])
            angle += _solid_angle(sub(a, point), sub(b, point), sub(c, point))
        node += 1
    return angle / (4.0 * math.pi)


@kernel
def _wind(
    tree: TriangleTree,
    normals: Floats,
    centroids: Floats,
    points: Floats,
    out: Floats,
    begin: int,
    end: int,
) -> None:
    for i in range(begin, end):
        out[i] = _winding(tree, normals, centroids, vec_at(points, i))


def winding_numbers(tree: TriangleTree, points: Floats) -> Floats:
    """(n,) for checked (n, 3) points. The sign follows the way the triangles are wound."""
    nodes = len(tree.skip)
    (normals, moments), areas = np.empty((2, nodes, 3)), np.empty(nodes)
    _gather(tree, normals, moments, areas)
    centroids = tree.nodes[:, :3].copy()
    np.divide(moments, areas[:, None], out=centroids, where=areas[:, None] > 0)
    out = np.empty(len(points))
    over_rows(_wind, len(out), 500, tree, normals, centroids, np.array(points, order="C"), out)
    return out


def inside(mesh: TriangleMesh, points: Floats, *, least: float = 0.5) -> Bools:
    """(n,) whether the mesh, wound any way, covers more than `least` of each point's view.

    The hollow of an open bowl counts as inside: see `mesh.closed` before calling that solid.
    """
    tree, result = tree_of(mesh), np.zeros(len(points), np.bool_)
    if len(tree.triangles):
        bounds = tree.nodes[0]
        near = ((points >= bounds[:3]) & (points <= bounds[3:])).all(axis=1)
        if near.any():
            result[near] = np.abs(winding_numbers(tree, points[near])) > least
    return result
