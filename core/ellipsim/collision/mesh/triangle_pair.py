"""Two triangles, by separating axes: how far apart they are, or how far one must slide to be.

Along an axis n, the second is `lowest(n·b) − highest(n·a)` above the first. That is never more
than their distance, and a slide by t·d raises it by t·(n·d). The first axis to clear ends it.
"""

import math

from ...geometry.triangle import Triangle, area_vector, nearest_to_origin
from ...geometry.vectors import Vec, add, cross, dot, largest, length, scale, smallest, sub
from ...jit import inline

# Two normals, nine pairs of edges, six edges within their planes, and the slide itself.
_PLAIN_AXES = 18
_ALL_AXES = 24  # and from each corner to the other triangle, with which the gap is Euclidean


@inline
def nearest_on(triangle: Triangle, point: Vec) -> Vec:
    a, b, c = triangle
    return add(point, nearest_to_origin(sub(a, point), sub(b, point), sub(c, point))[0])


@inline
def _edge(triangle: Triangle, k: int) -> Vec:
    return sub(triangle[(k + 1) % 3], triangle[k % 3])


@inline
def _axis(a: Triangle, b: Triangle, direction: Vec, k: int) -> Vec:
    one, other = (a, b) if k % 2 == 0 else (b, a)
    if k < 2:
        return area_vector(one)
    if k < 11:
        return cross(_edge(a, k), _edge(b, (k - 2) // 3))
    if k < 17:
        return cross(_edge(one, k), area_vector(one))
    if k == 17:
        return direction
    return sub(nearest_on(other, one[k % 3]), one[k % 3])


@inline
def heights(triangle: Triangle, axis: Vec) -> Vec:
    return dot(triangle[0], axis), dot(triangle[1], axis), dot(triangle[2], axis)


@inline
def slide_apart(
    a: Triangle, b: Triangle, direction: Vec, gap: float, hair: float
) -> tuple[float, Vec]:
    """How far b must slide along a unit vector to be a hair more than `gap` from a; and the normal
    out of a there. If they are `gap` apart already: minus a lower bound on their distance."""
    least, normal = math.inf, direction
    for k in range(_ALL_AXES if gap > hair else _PLAIN_AXES):
        axis = _axis(a, b, direction, k)
        size = length(axis)
        if size < 1e-150:
            continue
        axis = scale(axis, (1.0 if dot(axis, direction) >= 0.0 else -1.0) / size)
        first, second = heights(a, axis), heights(b, axis)
        above = smallest(second) - largest(first)
        apart = max(above, smallest(first) - largest(second))
        if apart >= gap:
            return -apart, axis
        slide = (gap + hair - above) / abs(dot(axis, direction))
        if slide < least:
            least, normal = slide, axis
    return least, normal
