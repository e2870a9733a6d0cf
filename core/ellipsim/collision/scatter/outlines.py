"""The convex outlines of two bodies, seen from above the ground. They part for far less work than
triangles do, and for plump things by hardly more."""

import math

import numpy as np

from ...checks import Floats
from ...geometry.vectors import Vec, add_scaled, apply_transposed, cross, dot, scale, sub, vec_at
from ...jit import inline, routine
from ...simd.indices import unsigned
from ..mesh.atlas import Atlas, Copies, Pose, frame_of

_MOST_VERTICES = 8192  # of a body
_HALVINGS = 6
_FIRST_TURN = 0.6  # radians


def new_outlines() -> Floats:
    return np.empty((2, _MOST_VERTICES, 2))


@inline
def _project(
    atlas: Atlas, copies: Copies, pose: Pose, origin: Vec, x: Vec, y: Vec, out: Floats
) -> int:
    """Returns how many vertices it has; or zero, if they are too many."""
    count = 0
    for copy in range(pose[0], pose[1]):
        (axes, place), mesh = frame_of(copies, copy, pose), copies.sources[copy]
        begin, end = atlas.first[mesh, 0], atlas.first[mesh + 1, 0]
        if count + end - begin > len(out):
            return 0
        u, v, arm = apply_transposed(axes, x), apply_transposed(axes, y), sub(place, origin)
        for row in range(begin, end):
            vertex = vec_at(atlas.bvh.vertices, unsigned(row))
            out[unsigned(count), 0] = dot(vertex, u) + dot(arm, x)
            out[unsigned(count), 1] = dot(vertex, v) + dot(arm, y)
            count += 1
    return count


@inline
def _furthest(points: Floats, count: int, x: float, y: float) -> tuple[float, float]:
    best, most = 0, -math.inf
    for k in range(count):
        reach = points[unsigned(k), 0] * x + points[unsigned(k), 1] * y
        if reach > most:
            best, most = k, reach
    return points[best, 0], points[best, 1]


@routine
def outline_overlap(
    atlas: Atlas,
    copies: Copies,
    poses: tuple[Pose, Pose],
    line: Vec,
    up: Vec,
    gap: float,
    room: Floats,
) -> tuple[float, Vec]:
    """A short move of the second, near a unit line, after which the outlines have the gap.

    It is not positive if they have it already, and infinite if a body has too many vertices.
    """
    side = cross(up, line)
    first = _project(atlas, copies, poses[0], poses[0][2], line, side, room[0])
    second = _project(atlas, copies, poses[1], poses[0][2], line, side, room[1])
    least, way, angle, turn = math.inf, line, 0.0, _FIRST_TURN
    for _ in range(_HALVINGS if first and second else 0):
        x, y = math.cos(angle), math.sin(angle)
        p, q = _furthest(room[0], first, x, y), _furthest(room[1], second, -x, -y)
        depth = (p[0] - q[0]) * x + (p[1] - q[1]) * y + gap
        if depth < least:
            least, way = depth, add_scaled(scale(line, x), side, y)
        if least <= 0.0:
            break
        angle, turn = angle - math.copysign(turn, (p[1] - q[1]) * x - (p[0] - q[0]) * y), 0.5 * turn
    return least, way
