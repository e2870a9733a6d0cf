"""Where ellipsoids hit planes and triangle meshes."""

from typing import NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...collision.spatial.triangle_bvh import TriangleBVH, triangle_at, triangles_in_box
from ...geometry.shape import support
from ...geometry.triangle import Triangle, area_vector, triangle_touch
from ...geometry.vectors import (
    Vec,
    add_scaled,
    apply,
    cross,
    dot,
    largest,
    length,
    put_vec,
    scale,
    smallest,
    square,
    sub,
    vec_at,
)
from ...jit import inline, kernel
from ..solver.tuning import COPLANAR, GLANCING, MOST_ADVANCES, MOST_SIDES
from ..state.motion import ZERO
from ..state.records import Record, Table, set_vec, shape_of, vec
from .pair_list import swept_box

ROWS = 256  # ellipsoids in one piece of work


class Sheet(NamedTuple):
    """What goes with a tree of triangles."""

    colliders: Ints  # (t,) which each triangle belongs to
    velocities: Floats  # (v, 3), or (0, 3) if nothing moves
    time: float  # since the tree's vertices were where they are
    duration: float  # of the substep


@kernel
def touch_planes(ellipsoids: Table, planes: Table, duration: float, out: Table) -> int:
    """Count the hits, and write those that fit."""
    count = 0
    for row in range(len(ellipsoids)):
        ellipsoid = ellipsoids[row]
        if ellipsoid.compound or not ellipsoid.dynamic:
            continue
        for plane in planes:
            inward = scale(vec(plane.normal), -1.0)
            height = dot(sub(vec(plane.point), vec(ellipsoid.center)), inward)
            reach = ellipsoid.margin + duration * max(dot(vec(ellipsoid.velocity), inward), 0.0)
            if height - largest(vec(ellipsoid.radii)) >= reach:
                continue
            gap = height - support(shape_of(ellipsoid), inward)
            if gap < reach and count < len(out):
                hit = out[count]
                hit.ellipsoid, hit.collider = row, plane.collider
                hit.height = height + dot(vec(ellipsoid.lever), inward)
                set_vec(hit.normal, inward)
                set_vec(hit.drift, ZERO)
            count += gap < reach
    return count


@inline
def moved(triangle: Triangle, velocities: Triangle, time: float) -> Triangle:
    (a, b, c), (p, q, r) = triangle, velocities
    return add_scaled(a, p, time), add_scaled(b, q, time), add_scaled(c, r, time)


@inline
def barycentric(triangle: Triangle, point: Vec) -> Vec:
    """The barycentric coordinates of a point of the triangle."""
    n = area_vector(triangle)
    a, b, c = sub(triangle[0], point), sub(triangle[1], point), sub(triangle[2], point)
    if not square(n) > 0.0:
        return 1.0, 0.0, 0.0
    first = min(max(dot(cross(b, c), n) / square(n), 0.0), 1.0)
    second = min(max(dot(cross(c, a), n) / square(n), 0.0), 1.0 - first)
    return first, second, 1.0 - first - second


@kernel
def meet_triangle(
    ellipsoid: Record,
    triangle: Triangle,
    velocities: Triangle,
    duration: float,
    out: Floats,
    at: int,
) -> bool:
    """Whether they may touch, and if so a row of `out`: rank, gap, normal, point, drift.

    A fast ellipsoid is followed to where it hits. A lower rank is a sooner or a deeper contact.
    """
    time, shape = 0.0, shape_of(ellipsoid)
    for attempt in range(MOST_ADVANCES):
        there = moved(triangle, velocities, time)
        center = add_scaled(vec(ellipsoid.center), vec(ellipsoid.velocity), time)
        depth, normal, point = triangle_touch(center, shape, there)
        drift = apply(velocities, barycentric(there, point))
        velocity = sub(vec(ellipsoid.velocity), drift)
        closing = -dot(velocity, normal)
        gap = time * closing - depth
        if gap >= ellipsoid.margin + duration * max(closing, 0.0) or (
            time > 0.0 and closing <= 0.0
        ):
            return False
        slow = duration * length(velocity) < GLANCING * smallest(shape[0])
        arrived = -depth < (0.1 if attempt else 1.0) * ellipsoid.margin
        if slow or arrived or gap >= closing * duration or attempt == MOST_ADVANCES - 1:
            break
        time = gap / closing
    out[at, 0, 0], out[at, 0, 1] = time / duration - depth / support(shape, normal), gap
    put_vec(out[at], 1, normal)
    put_vec(out[at], 2, add_scaled(point, drift, -time))
    put_vec(out[at], 3, drift)
    return True


@inline
def corner_velocities(tree: TriangleBVH, sheet: Sheet, triangle: int) -> Triangle:
    if len(sheet.velocities) == 0:
        return ZERO, ZERO, ZERO
    a, b, c = tree.triangles[triangle, 0], tree.triangles[triangle, 1], tree.triangles[triangle, 2]
    return vec_at(sheet.velocities, a), vec_at(sheet.velocities, b), vec_at(sheet.velocities, c)


@inline
def take_first(sides: Floats, triangles: Ints, count: int, tolerance: float) -> int:
    """Strike out the side of lowest rank and those that its plane covers. Returns it, or -1.

    What is left never includes the edges between the faces of a flat or convex surface, on which a
    sliding body would trip.
    """
    best = -1
    for k in range(count):
        if triangles[k] >= 0 and (best < 0 or sides[k, 0, 0] < sides[best, 0, 0]):
            best = k
    for k in range(count if best >= 0 else 0):
        offset = sub(vec_at(sides[k], 2), vec_at(sides[best], 2))
        if triangles[k] >= 0 and not dot(offset, vec_at(sides[best], 1)) > tolerance:
            triangles[k] = -1 - triangles[k]
    return best


@kernel
def touch_mesh(
    bodies: Table,
    nodes: Table,
    ellipsoids: Table,
    tree: TriangleBVH,
    sheet: Sheet,
    chunk: int,
    out: Table,
) -> int:
    """Count one chunk's hits, and write those that fit."""
    triangles, sides, written = np.empty(64, np.int64), np.empty((64, 4, 3)), 0
    for row in range(chunk * ROWS, min((chunk + 1) * ROWS, len(ellipsoids))):
        ellipsoid = ellipsoids[row]
        still = not ellipsoid.dynamic and (len(sheet.velocities) == 0 or ellipsoid.pinned)
        if still or ellipsoid.compound:
            continue
        box = swept_box(ellipsoid, sheet.duration)
        near, count = triangles_in_box(tree, box, triangles), 0
        if near > len(triangles):
            triangles, sides = np.empty(2 * near, np.int64), np.empty((2 * near, 4, 3))
            triangles_in_box(tree, box, triangles)
        for k in range(near):
            triangle = triangles[count] = triangles[k]
            if sheet.colliders[triangle] != bodies[nodes[ellipsoid.node].body].trap:
                velocities = corner_velocities(tree, sheet, triangle)
                corners = moved(triangle_at(tree, triangle), velocities, sheet.time)
                count += meet_triangle(ellipsoid, corners, velocities, sheet.duration, sides, count)
        for _ in range(MOST_SIDES):
            best = take_first(sides, triangles, count, COPLANAR * smallest(vec(ellipsoid.radii)))
            if best < 0:
                break
            if written < len(out):
                hit = out[written]
                hit.ellipsoid, hit.collider = row, sheet.colliders[-1 - triangles[best]]
                inward = scale(vec_at(sides[best], 1), -1.0)
                hit.height = sides[best, 0, 1] + support(shape_of(ellipsoid), inward)
                hit.height += dot(vec(ellipsoid.lever), inward)
                set_vec(hit.normal, inward)
                set_vec(hit.drift, vec_at(sides[best], 3))
            written += 1
    return written
