"""An ellipsoid against a triangle, in the space where the ellipsoid is the unit sphere."""

import math

from ..jit import inline
from .shape import Shape
from .vectors import (
    Vec,
    add,
    add_scaled,
    apply,
    apply_transposed,
    cross,
    dot,
    length,
    reciprocal,
    rotation_matrix,
    scale,
    square,
    sub,
    times,
    unit,
)

Triangle = tuple[Vec, Vec, Vec]

# Where sin² of a corner is below this, the normal is noise and the edges stand for the face.
_SLIVER = 1e-17


@inline
def area_vector(triangle: Triangle) -> Vec:
    """The normal, as long as twice the area."""
    a, b, c = triangle
    return cross(sub(b, a), sub(c, a))


@inline
def _nearest_on_edge(start: Vec, edge: Vec) -> Vec:
    along, whole = -dot(start, edge), square(edge)
    return add_scaled(start, edge, min(along / whole, 1.0) if along > 0.0 else 0.0)


@inline
def nearest_to_origin(a: Vec, b: Vec, c: Vec) -> tuple[Vec, Vec]:
    """The triangle's point nearest the origin, and a vector from it towards the origin.

    If the origin lies on the triangle, that vector is the face's normal.
    """
    ab, bc, ca = sub(b, a), sub(c, b), sub(a, c)
    n = cross(ca, ab)
    over_face = min(dot(cross(a, ab), n), dot(cross(b, bc), n), dot(cross(c, ca), n)) >= 0.0
    if over_face and square(n) > _SLIVER * square(ab) * square(ca):
        height = dot(a, n)
        return scale(n, height / square(n)), scale(n, -1.0 if height > 0.0 else 1.0)
    p, q, r = _nearest_on_edge(a, ab), _nearest_on_edge(b, bc), _nearest_on_edge(c, ca)
    p = p if square(p) <= square(q) else q
    p = p if square(p) <= square(r) else r
    return p, scale(p, -1.0) if square(p) > 0.0 else n


@inline
def triangle_touch(center: Vec, shape: Shape, triangle: Triangle) -> tuple[float, Vec, Vec]:
    """Depth, unit normal towards the ellipsoid, and the contact point on the triangle.

    The depth is positive exactly when they overlap, and moving the ellipsoid that far along the
    normal parts them. A negative depth is minus a lower bound on the gap, exact over the face.
    The triangle has two sides: the ellipsoid is pushed to the one that holds its centre.
    """
    radii, rotation = shape
    axes, shrink = rotation_matrix(rotation), reciprocal(radii)
    y, away = nearest_to_origin(
        times(shrink, apply_transposed(axes, sub(triangle[0], center))),
        times(shrink, apply_transposed(axes, sub(triangle[1], center))),
        times(shrink, apply_transposed(axes, sub(triangle[2], center))),
    )
    normal = times(shrink, unit(away))
    reach = 1.0 / length(normal)
    point = add(center, apply(axes, times(radii, y)))
    return (1.0 - length(y)) * reach, apply(axes, scale(normal, reach)), point


@inline
def crossing(start: Vec, move: Vec, triangle: Triangle) -> float:
    """The t ≥ 0 at which start + t·move meets the triangle, or infinity.

    The edges count as inside, with a little to spare, so that nothing slips between neighbours.
    """
    a, b, c = sub(triangle[0], start), sub(triangle[1], start), sub(triangle[2], start)
    n = area_vector(triangle)
    inverse = 1.0 / dot(move, n)
    first = dot(move, cross(b, sub(c, b))) * inverse
    second = dot(move, cross(c, sub(a, c))) * inverse
    t = dot(a, n) * inverse
    inside = first >= -1e-9 and second >= -1e-9 and first + second <= 1.0 + 1e-9
    return t if inside and t >= 0.0 else math.inf
