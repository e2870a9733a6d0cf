"""No centre passes through a mesh or a plane.

Contacts foresee a body's own motion, but not where a blow or a squeeze within the substep sends it.
Of a compound, only the core is held: its thin children would be caught at every blow.
"""

import numpy as np

from ...collision.spatial.bvh import joined
from ...collision.spatial.triangle_bvh import (
    TriangleBVH,
    first_hit,
    triangle_at,
    triangles_in_box,
)
from ...geometry.triangle import Triangle, area_vector
from ...geometry.vectors import (
    Vec,
    add,
    add_scaled,
    cross,
    dot,
    scale,
    smallest,
    square,
    sub,
)
from ...jit import inline, kernel, lean_kernel
from ..solver.tuning import CLEARANCE, OVERHANG
from ..state.motion import ZERO
from ..state.records import Table, bump, set_vec, vec
from .collider_queries import Sheet, corner_velocities, moved

_MOST_ROUNDS = 4  # in a corner, the push from one side can lead through the other


@lean_kernel
def hold_back(bodies: Table, nodes: Table, ellipsoids: Table, tree: TriangleBVH) -> bool:
    """Take back any move of a centre through a fixed triangle. Says if there was one."""
    held = False
    for ellipsoid in ellipsoids:
        if (
            ellipsoid.dynamic
            and not ellipsoid.proxy
            and bodies[nodes[ellipsoid.node].body].trap < 0
        ):
            node = nodes[ellipsoid.node]
            # `shift` holds what was taken back for the body's other ellipsoids.
            start = vec(ellipsoid.start)
            move = sub(add(vec(ellipsoid.center), vec(node.shift)), start)
            triangle, time = first_hit(tree, start, move, 1.0)
            if triangle >= 0 and time > 0.0:
                bump(node.position, move, 0.5 * time - 1.0)
                bump(node.shift, move, 0.5 * time - 1.0)
                held = True
    for node in nodes:
        set_vec(node.shift, ZERO)
    return held


@kernel
def keep_in_front(nodes: Table, ellipsoids: Table, planes: Table) -> bool:
    """Push centres that crossed a plane back in front of it. Says if there were any."""
    pushed = False
    for ellipsoid in ellipsoids:
        for plane in planes:
            point, normal = vec(plane.point), vec(plane.normal)
            if (
                dot(sub(vec(ellipsoid.center), point), normal) >= 0.0
                or not ellipsoid.dynamic
                or ellipsoid.proxy
            ):
                continue
            node, first = nodes[ellipsoid.node], dot(sub(vec(ellipsoid.start), point), normal)
            last = dot(sub(add(vec(ellipsoid.center), vec(node.shift)), point), normal)
            if first > 0.0 > last:
                back = min(first, CLEARANCE * smallest(vec(ellipsoid.radii))) - last
                bump(node.position, normal, back)
                bump(node.shift, normal, back)
                pushed = True
    for row in range(len(nodes) if pushed else 0):
        set_vec(nodes[row].shift, ZERO)
    return pushed


@inline
def _way_back(start: Vec, end: Vec, before: Triangle, moves: Triangle, clearance: float) -> Vec:
    """What returns a point to its side of a moving triangle; zero if it has not crossed."""
    after = moved(before, moves, 1.0)
    normal = area_vector(after)
    first, last = dot(sub(start, before[0]), area_vector(before)), dot(sub(end, after[0]), normal)
    if not first * last < 0.0:
        return ZERO
    time = first / (first - last)
    there, point = moved(before, moves, time), add_scaled(start, sub(end, start), time)
    n = area_vector(there)
    a = sub(there[0], point)
    b = sub(there[1], point)
    c = sub(there[2], point)
    least = min(dot(cross(a, b), n), dot(cross(b, c), n), dot(cross(c, a), n))
    if not least > -OVERHANG * square(n):
        return ZERO
    spare = min(abs(first), clearance * square(normal) ** 0.5)
    return scale(normal, ((spare if first > 0.0 else -spare) - last) / square(normal))


@kernel
def sweep_along(
    bodies: Table, nodes: Table, ellipsoids: Table, tree: TriangleBVH, sheet: Sheet
) -> bool:
    """Push centres that crossed a moving triangle back in front of it. Says if there were any."""
    triangles, swept = np.empty(64, np.int64), False
    for ellipsoid in ellipsoids:
        node = nodes[ellipsoid.node]
        if not ellipsoid.dynamic or ellipsoid.proxy or bodies[node.body].trap >= 0:
            continue
        start, clearance = vec(ellipsoid.start), CLEARANCE * smallest(vec(ellipsoid.radii))
        for _ in range(_MOST_ROUNDS):
            end, pushed = add(vec(ellipsoid.center), vec(node.shift)), False
            box = joined((start, start), (end, end))
            near = triangles_in_box(tree, box, triangles)
            if near > len(triangles):
                triangles = np.empty(2 * near, np.int64)
                triangles_in_box(tree, box, triangles)
            for k in range(near):
                velocities = corner_velocities(tree, sheet, triangles[k])
                before = moved(triangle_at(tree, triangles[k]), velocities, sheet.time)
                moves = moved((ZERO, ZERO, ZERO), velocities, sheet.duration)
                back = _way_back(start, end, before, moves, clearance)
                if square(back) > 0.0:
                    bump(node.position, back, 1.0)
                    bump(node.shift, back, 1.0)
                    end, pushed, swept = add(end, back), True, True
            if not pushed:
                break
    for node in nodes:
        set_vec(node.shift, ZERO)
    return swept
