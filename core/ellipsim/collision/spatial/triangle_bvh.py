"""A BVH over a mesh's triangles, and the queries that kernels make of it."""

import math
from typing import NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...geometry.triangle import Triangle, crossing, nearest_to_origin
from ...geometry.vectors import Vec, add, square, sub, times, vec_at
from ...jit import inline, kernel
from .bvh import AABB, BVH, box_at, build_bvh, meet, next_leaf, refitted

_LEAF = 4

# A ray's entry into a box may come this much after its exit, for rounding in flat boxes.
_RAY_SLACK = 1.0 + 1e-9


class TriangleBVH(NamedTuple):
    """A mesh, then the fields of a BVH.

    Queries answer with row numbers of `triangles`.
    """

    vertices: Floats
    triangles: Ints
    nodes: Floats
    skip: Ints
    start: Ints
    order: Ints
    boxes: Floats


def _bounds(vertices: Floats, triangles: Ints) -> tuple[Floats, Floats]:
    a, b, c = (vertices.take(corner, axis=0) for corner in triangles.T)
    return np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)


def triangle_bvh(vertices: Floats, triangles: Ints) -> TriangleBVH:
    """A BVH over checked arrays. There may be no triangles."""
    return TriangleBVH(vertices, triangles, *build_bvh(*_bounds(vertices, triangles), _LEAF))


def refit(bvh: TriangleBVH, vertices: Floats, ends: Floats | None = None) -> TriangleBVH:
    """The same triangles on moved vertices. With `ends`, the boxes cover the move on to there."""
    lows, highs = _bounds(vertices, bvh.triangles)
    if ends is not None:
        end_lows, end_highs = _bounds(ends, bvh.triangles)
        lows, highs = np.minimum(lows, end_lows), np.maximum(highs, end_highs)
    return TriangleBVH(vertices, bvh.triangles, *refitted(BVH(*bvh[2:]), lows, highs))


@inline
def triangle_at(bvh: TriangleBVH, row: int) -> Triangle:
    a, b, c = bvh.triangles[row, 0], bvh.triangles[row, 1], bvh.triangles[row, 2]
    return vec_at(bvh.vertices, a), vec_at(bvh.vertices, b), vec_at(bvh.vertices, c)


@kernel
def triangles_in_box(bvh: TriangleBVH, box: AABB, out: Ints) -> int:
    """How many triangles' boxes meet the (low, high) box. As many as fit are written to `out`."""
    count = 0
    leaf = next_leaf(bvh.nodes, bvh.skip, 0, box)
    while leaf < len(bvh.skip):
        for slot in range(bvh.start[leaf], bvh.start[leaf + 1]):
            if meet(box, box_at(bvh.boxes, slot)):
                if count < len(out):
                    out[count] = bvh.order[slot]
                count += 1
        leaf = next_leaf(bvh.nodes, bvh.skip, leaf + 1, box)
    return count


@inline
def _square_gap(box: AABB, point: Vec) -> float:
    a, b = sub(box[0], point), sub(point, box[1])
    return square((max(a[0], b[0], 0.0), max(a[1], b[1], 0.0), max(a[2], b[2], 0.0)))


@kernel
def nearest_triangle(bvh: TriangleBVH, point: Vec) -> tuple[int, Vec]:
    """The triangle nearest a point, and the nearest point on it; -1 if there are no triangles."""
    node = 0
    # First the leaf that a greedy descent finds: its distance prunes most of the walk.
    while node < len(bvh.skip) and bvh.skip[node] != node + 1:
        left, right = node + 1, bvh.skip[node + 1]
        to_left = _square_gap(box_at(bvh.nodes, left), point)
        node = left if to_left <= _square_gap(box_at(bvh.nodes, right), point) else right
    best, found, offset, descending = math.inf, -1, (0.0, 0.0, 0.0), True
    while node < len(bvh.skip):
        if _square_gap(box_at(bvh.nodes, node), point) >= best:
            node = bvh.skip[node]
            continue
        for slot in range(bvh.start[node], bvh.start[node + 1]):
            a, b, c = triangle_at(bvh, bvh.order[slot])
            y, _ = nearest_to_origin(sub(a, point), sub(b, point), sub(c, point))
            if square(y) < best:
                best, found, offset = square(y), bvh.order[slot], y
        node, descending = 0 if descending else node + 1, False
    return found, add(point, offset)


@inline
def _ray_meets(box: AABB, start: Vec, inverse: Vec, limit: float) -> bool:
    a, b = times(sub(box[0], start), inverse), times(sub(box[1], start), inverse)
    enter, leave = 0.0, limit
    for k in range(3):
        # NaN is a ray that runs within one of the box's faces.
        if not math.isnan(a[k] + b[k]):
            enter, leave = max(enter, min(a[k], b[k])), min(leave, max(a[k], b[k]))
    return enter <= leave * _RAY_SLACK and enter < math.inf


@kernel
def first_hit(bvh: TriangleBVH, start: Vec, move: Vec, limit: float) -> tuple[int, float]:
    """The first triangle on start + t·move for t in [0, limit), and its t; or -1 and the limit."""
    node, found = 0, -1
    inverse = 1.0 / move[0], 1.0 / move[1], 1.0 / move[2]
    while node < len(bvh.skip):
        if not _ray_meets(box_at(bvh.nodes, node), start, inverse, limit):
            node = bvh.skip[node]
            continue
        for slot in range(bvh.start[node], bvh.start[node + 1]):
            t = crossing(start, move, triangle_at(bvh, bvh.order[slot]))
            if t < limit:
                found, limit = bvh.order[slot], t
        node += 1
    return found, limit
