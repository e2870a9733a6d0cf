"""No centre passes through a mesh or a plane.

Contacts foresee a body's own motion, but not where a blow or a squeeze within the substep sends it.
"""

import numpy as np

from ...checks import Floats
from ...collision.spatial.box_tree import joined
from ...collision.spatial.triangle_tree import (
    TriangleTree,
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
    vec_at,
)
from ...jit import inline, kernel
from ..state.motion import ZERO
from ..state.records import Table, bump, set_vec, vec
from .collider_queries import Sheet, corner_velocities, moved

# The moment of crossing is exact only if the triangle does not turn, so it counts as a bit larger.
_OVERHANG = 0.02

_CLEARANCE = 0.25  # in smallest radii: how far in front of a surface a centre is put back
_MOST_ROUNDS = 4  # in a corner, the push from one side can lead through the other


@kernel
def hold_back(
    owners: Table, bodies: Table, parts: Table, starts: Floats, tree: TriangleTree
) -> bool:
    """Take back any move of a centre through a fixed triangle. Says if there was one."""
    held = False
    for row, part in enumerate(parts):
        if part.dynamic and owners[bodies[part.body].owner].trap < 0:
            body = bodies[part.body]
            # `shift` holds what was taken back for the body's other parts.
            start = vec_at(starts, row)
            move = sub(add(vec(part.center), vec(body.shift)), start)
            triangle, time = first_hit(tree, start, move, 1.0)
            if triangle >= 0 and time > 0.0:
                bump(body.position, move, 0.5 * time - 1.0)
                bump(body.shift, move, 0.5 * time - 1.0)
                held = True
    for body in bodies:
        set_vec(body.shift, ZERO)
    return held


@kernel
def keep_in_front(bodies: Table, parts: Table, starts: Floats, planes: Table) -> bool:
    """Push centres that crossed a plane back in front of it. Says if there were any."""
    pushed = False
    for row, part in enumerate(parts):
        for plane in planes:
            point, normal = vec(plane.point), vec(plane.normal)
            if dot(sub(vec(part.center), point), normal) >= 0.0 or not part.dynamic:
                continue
            body, first = bodies[part.body], dot(sub(vec_at(starts, row), point), normal)
            last = dot(sub(add(vec(part.center), vec(body.shift)), point), normal)
            if first > 0.0 > last:
                back = min(first, _CLEARANCE * smallest(vec(part.radii))) - last
                bump(body.position, normal, back)
                bump(body.shift, normal, back)
                pushed = True
    for row in range(len(bodies) if pushed else 0):
        set_vec(bodies[row].shift, ZERO)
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
    n, a, b, c = (
        area_vector(there),
        sub(there[0], point),
        sub(there[1], point),
        sub(there[2], point),
    )
    least = min(dot(cross(a, b), n), dot(cross(b, c), n), dot(cross(c, a), n))
    if not least > -_OVERHANG * square(n):
        return ZERO
    spare = min(abs(first), clearance * square(normal) ** 0.5)
    return scale(normal, ((spare if first > 0.0 else -spare) - last) / square(normal))


@kernel
def sweep_along(
    owners: Table, bodies: Table, parts: Table, starts: Floats, tree: TriangleTree, sheet: Sheet
) -> bool:
    """Push centres that crossed a moving triangle back in front of it. Says if there were any."""
    triangles, swept = np.empty(64, np.int64), False
    for row, part in enumerate(parts):
        body = bodies[part.body]
        if not part.dynamic or owners[body.owner].trap >= 0:
            continue
        start, clearance = vec_at(starts, row), _CLEARANCE * smallest(vec(part.radii))
        for _ in range(_MOST_ROUNDS):
            end, pushed = add(vec(part.center), vec(body.shift)), False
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
                    bump(body.position, back, 1.0)
                    bump(body.shift, back, 1.0)
                    end, pushed, swept = add(end, back), True, True
            if not pushed:
                break
    for body in bodies:
        set_vec(body.shift, ZERO)
    return swept
