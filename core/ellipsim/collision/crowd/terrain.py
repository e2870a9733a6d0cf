"""Colliders as a walker meets them: where it can stand, and how high the ground is.

Nothing is marked as floor or wall. A square as wide as the walker is lowered from the height of its
head, and it can go wherever that comes to rest within a step of where it stood.
"""

import math
from typing import NamedTuple

from ...checks import Floats
from ...geometry.triangle import Triangle
from ...geometry.vectors import (
    Vec,
    add_scaled,
    cross,
    dot,
    length,
    put_vec,
    scale,
    square,
    sub,
    unit,
    vec_at,
)
from ...jit import inline, routine
from ..spatial.bvh import box_at, meet, next_leaf
from ..spatial.triangle_bvh import TriangleBVH, first_hit, nearest_triangle, triangle_at
from .capsules import UP, level

FREE, BLOCKED, LEDGE = 0, 1, 2

CORNERS = 10  # rows of the scratch polygon: a triangle gains at most one for each cut
DROP = 1.5  # steps: it goes down no further at once


class Gait(NamedTuple):
    grounded: bool
    width: float  # half the side of its square; in the air, its radius
    stride: float  # between the places that are tried
    step: float
    height: float
    stance: float  # half the side of the square that must have ground under it


@inline
def start_polygon(polygon: Floats, triangle: Triangle) -> int:
    for k in range(3):
        put_vec(polygon, k, triangle[k])
    return 3


@routine
def cut_polygon(polygon: Floats, count: int, normal: Vec, limit: float) -> int:
    """Keep the part of a convex polygon where normal·p ≤ limit. Returns its number of corners."""
    kept, before = 0, vec_at(polygon, max(count - 1, 0))
    for k in range(count):
        corner = vec_at(polygon, k)
        was, now = dot(normal, before) - limit, dot(normal, corner) - limit
        if (was > 0.0) != (now > 0.0) and kept < CORNERS:
            put_vec(
                polygon, CORNERS + kept, add_scaled(before, sub(corner, before), was / (was - now))
            )
            kept += 1
        if now <= 0.0 and kept < CORNERS:
            put_vec(polygon, CORNERS + kept, corner)
            kept += 1
        before = corner
    for k in range(kept):
        put_vec(polygon, k, vec_at(polygon, CORNERS + k))
    return kept


@inline
def ground_at(bvh: TriangleBVH, at: Vec, above: float, below: float) -> float:
    """The height of the highest surface within a span about a place, or NaN."""
    face, t = first_hit(bvh, (at[0], at[1], at[2] + above), (0.0, 0.0, -1.0), above + below)
    return at[2] + above - t if face >= 0 else math.nan


@routine
def tread(bvh: TriangleBVH, gait: Gait, at: Vec, way: Vec, polygon: Floats) -> tuple[int, float]:
    """Whether it can step to a place from that place's height, and how high it then stands.

    way: a level unit vector along a side of its square.
    """
    if not gait.grounded:
        near = square(sub(nearest_triangle(bvh, at)[1], at)) < gait.width**2
        return BLOCKED if near else FREE, at[2]
    side, reach = cross(UP, way), gait.width * (abs(way[0]) + abs(way[1]))
    top, head, found = at[2] - DROP * gait.step, at[2] + gait.height, False
    box = (at[0] - reach, at[1] - reach, top), (at[0] + reach, at[1] + reach, head)
    leaf = next_leaf(bvh.nodes, bvh.skip, 0, box)
    while leaf < len(bvh.skip):
        for slot in range(bvh.start[leaf], bvh.start[leaf + 1]):
            if not meet(box, box_at(bvh.boxes, slot)):
                continue
            count = start_polygon(polygon, triangle_at(bvh, bvh.order[slot]))
            count = cut_polygon(polygon, count, UP, head)
            for k in range(4):
                out = scale(way if k < 2 else side, 1.0 - 2.0 * (k % 2))
                count = cut_polygon(polygon, count, out, dot(out, at) + gait.width)
            for k in range(count):
                top, found = max(top, polygon[k, 2]), found or polygon[k, 2] >= top
            if top > at[2] + gait.step:
                return BLOCKED, at[2]
            box = (box[0][0], box[0][1], top + found * 1e-3 * gait.step), box[1]
        leaf = next_leaf(bvh.nodes, bvh.skip, leaf + 1, box)
    for k in range(found * (4 if gait.stance > 0.0 else 1)):
        corner = add_scaled(add_scaled(way, way, -2.0 * (k % 2)), side, 1.0 - 2.0 * (k // 2))
        x, y, _ = add_scaled(at, corner, gait.stance)
        found &= not math.isnan(
            ground_at(bvh, (x, y, top), gait.step, DROP * gait.step + gait.width)
        )
    return (FREE, top) if found else (LEDGE, at[2])


@routine
def march(bvh: TriangleBVH, gait: Gait, start: Vec, end: Vec, polygon: Floats) -> tuple[int, Vec]:
    """Go straight on until something blocks. Returns the worst that it met, and where it ends."""
    line = level(sub(end, start)) if gait.grounded else sub(end, start)
    strides, way, worst = math.ceil(min(length(line) / gait.stride, 2000.0)), unit(line), FREE
    for _ in range(strides):
        x, y, z = add_scaled(start, line, 1.0 / strides)
        met, z = tread(bvh, gait, (x, y, z), way, polygon)
        if met == BLOCKED:
            return BLOCKED, start
        start, worst = (x, y, z), max(worst, met)
    return worst, start


@inline
def _spline(u: float) -> Vec:
    return 0.5 * (0.5 - u) ** 2, 0.75 - u * u, 0.5 * (0.5 + u) ** 2


@routine
def smooth_ground(bvh: TriangleBVH, at: Vec, spacing: float, step: float) -> float:
    """Round a point of the ground, by a quadratic B-spline. Stairs become a ramp."""
    i, j = math.floor(at[0] / spacing + 0.5), math.floor(at[1] / spacing + 0.5)
    across, ahead, rise = _spline(at[0] / spacing - i), _spline(at[1] / spacing - j), 0.0
    for a in range(3):
        for b in range(3):
            point = (i + a - 1) * spacing, (j + b - 1) * spacing, at[2]
            span = max(step, 1.1 * length(sub(point, at)))
            height = ground_at(bvh, point, span, span)
            rise += 0.0 if math.isnan(height) else across[a] * ahead[b] * (height - at[2])
    return at[2] + rise
