"""Euclidean signed distances from an ellipsoid to another, and to a plane.

That of a pair is minus the least overlap along any direction. One search finds a local minimum,
which for most pairs is provably the least. The others are searched from more directions.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Floats, Ints
from ..ellipsoids import Ellipsoids, Rows, paired_count, rows_of
from ..jit import inline, kernel
from ..simd.scratch import LANES, get, get_vec, new_scratch
from ..simd.threads import over_rows
from .descent import DIRECTION, OVERLAP, ROUNDING, descend, load
from .overlap import contact_normal
from .shape import Shape, row_at, support, support_point
from .vectors import (
    Mat,
    Vec,
    add,
    add_scaled,
    cross,
    dot,
    length,
    put_vec,
    rotate,
    rotation_matrix,
    scale,
    square,
    sub,
    times,
    unit,
    unit_quat,
    unrotate,
    vec_at,
)

_STARTS = 16


@inline
def _semi_axes(shape: Shape) -> Mat:
    """The three semi-axes as vectors, the longest first."""
    (a, b, c), (x, y, z) = shape[0], rotation_matrix(shape[1])
    x, y, z = scale(x, a), scale(y, b), scale(z, c)
    x, y, a, b = (x, y, a, b) if a >= b else (y, x, b, a)
    y, z, b = (y, z, b) if b >= c else (z, y, c)
    return (x, y, z) if a >= b else (y, x, z)


@inline
def _stretched(shape: Shape, x: Vec) -> Vec:
    """√Q·x, whose length is h(x)."""
    return rotate(shape[1], times(shape[0], unrotate(shape[1], x)))


@kernel
def _is_least(first: Shape, second: Shape, m: Vec, overlap: float) -> bool:
    """Whether a local minimum along m is provably the least.

    For any rotation T, h₁(x) + h₂(x) ≥ |Mx| with M = √Q₁ + T√Q₂, and one T makes them equal at m.
    That single ellipsoid overlaps least along m if MᵀM − overlap·|Mm| is positive definite.
    """
    one, other = _stretched(first, m), _stretched(second, m)
    x, y, z = cross(other, one)
    turn = unit_quat((length(one) * length(other) + dot(one, other), x, y, z))
    ex, ey, ez = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    a = add(_stretched(first, ex), rotate(turn, _stretched(second, ex)))
    b = add(_stretched(first, ey), rotate(turn, _stretched(second, ey)))
    c = add(_stretched(first, ez), rotate(turn, _stretched(second, ez)))
    shift = overlap * (length(one) + length(other))
    top = square(a) - shift, dot(a, b), dot(a, c)
    middle = add_scaled((top[1], square(b) - shift, dot(b, c)), top, -top[1] / top[0])
    last = square(c) - shift - top[2] ** 2 / top[0] - middle[2] ** 2 / middle[1]
    return top[0] > 0.0 and middle[1] > 0.0 and last > 0.0


@inline
def _start(first: Shape, second: Shape, axes: tuple[Mat, Mat], line: Vec, number: int) -> Vec:
    """The pits lie across flat sides, and in the troughs round long axes, most where they cross."""
    one, other = axes
    if number == 0:
        return line
    if number == 1:
        return contact_normal(first, second, line)  # from here, a pair that is apart is found so
    if number < 6:
        return axes[number % 2][number // 2]
    if number < 10:
        return cross(one[number % 2], other[number // 2 - 3])
    sign = 1.0 - 2.0 * (number % 2)
    if number < 12:
        return add_scaled(unit(one[2]), unit(other[2]), sign)
    own = axes[number // 2 - 6]
    return add_scaled(unit(own[2]), unit(own[1]), sign)


@kernel
def _search(
    a: Rows, b: Rows, rows: Ints, starts: tuple[int, int], distances: Floats, normals: Floats
) -> None:
    """Search the given rows from a range of starts, and keep what beats their distances."""
    scratch, each = new_scratch(), starts[1] - starts[0]
    for begin in range(0, len(rows) * each, LANES):
        count = min(LANES, len(rows) * each - begin)
        for lane in range(count):
            place, number = divmod(begin + lane, each)
            (c1, first), (c2, second) = row_at(a, rows[place]), row_at(b, rows[place])
            axes, line = (_semi_axes(first), _semi_axes(second)), sub(c2, c1)
            start = _start(first, second, axes, line, starts[0] + number)
            load(scratch, lane, axes[0], axes[1], line, start)
        descend(scratch, count)
        for lane in range(count):
            i, overlap = rows[(begin + lane) // each], get(scratch, OVERLAP, lane)
            if starts[0] == 0 or overlap < -distances[i] * (1.0 - ROUNDING):
                distances[i] = -overlap
                put_vec(normals, i, get_vec(scratch, DIRECTION, lane))


@kernel
def _widest_gaps(
    a: Rows, b: Rows, distances: Floats, normals: Floats, begin: int, end: int
) -> None:
    """Write the signed distances of some rows, and their unit normals out of a."""
    rows, doubtful = np.arange(begin, end, dtype=np.int64), 0
    _search(a, b, rows, (0, 1), distances, normals)
    for i in range(begin, end):
        first, second = row_at(a, i)[1], row_at(b, i)[1]
        if distances[i] < 0.0 and not _is_least(first, second, vec_at(normals, i), -distances[i]):
            rows[doubtful] = i
            doubtful += 1
    _search(a, b, rows[:doubtful], (1, _STARTS), distances, normals)


class SignedDistance(NamedTuple):
    """What `signed_distance` and `plane_distance` found, one row for each pair.

    distance: (n,) the gap; for an overlap, minus the length of the shortest move that ends it.
    point_a, point_b: (n, 3) witnesses on the two surfaces: point_b − point_a = distance · normal.
    normal: (n, 3) the unit normal out of the first. Moving the second along it parts them.
    """

    distance: Floats
    point_a: Floats
    point_b: Floats
    normal: Floats


def _results(count: int) -> SignedDistance:
    return SignedDistance(np.empty(count), *(np.empty((count, 3)) for _ in range(3)))


@kernel
def _between(a: Rows, b: Rows, out: SignedDistance, begin: int, end: int) -> None:
    _widest_gaps(a, b, out.distance, out.normal, begin, end)
    for i in range(begin, end):
        (c1, first), (c2, second), normal = row_at(a, i), row_at(b, i), vec_at(out.normal, i)
        put_vec(out.point_a, i, add(c1, support_point(first, normal)))
        put_vec(out.point_b, i, sub(c2, support_point(second, normal)))


def signed_distance(a: Ellipsoids, b: Ellipsoids) -> SignedDistance:
    """From row i of a to row i of b. One row is paired with every row of the other."""
    first, second = rows_of("a", a), rows_of("b", b)
    out = _results(paired_count(a=a, b=b))
    over_rows(_between, len(out.distance), 1000, first, second, out)
    return out


@kernel
def _to_planes(
    rows: Rows, points: Floats, normals: Floats, out: SignedDistance, begin: int, end: int
) -> None:
    for i in range(begin, end):
        center, shape = row_at(rows, i)
        point = vec_at(points, min(i, len(points) - 1))
        up = vec_at(normals, min(i, len(normals) - 1))
        gap = dot(up, sub(center, point)) - support(shape, up)
        lowest = sub(center, support_point(shape, up))
        out.distance[i] = gap
        put_vec(out.point_a, i, lowest)
        put_vec(out.point_b, i, add_scaled(lowest, up, -gap))
        put_vec(out.normal, i, scale(up, -1.0))


def plane_distance(ellipsoids: Ellipsoids, points: ArrayLike, normals: ArrayLike) -> SignedDistance:
    """From row i to plane i, which is solid on the side that its normal points away from.

    points: (n, 3) any point of each plane. normals: (n, 3) of any length.
    One row of any argument stands for all.
    """
    rows = rows_of("ellipsoids", ellipsoids)
    places, ups = checks.as_rows("points", points, 3), checks.as_units("normals", normals, 3)
    out = _results(paired_count(ellipsoids=ellipsoids, points=places, normals=ups))
    over_rows(_to_planes, len(out.distance), 20_000, rows, places, ups, out)
    return out
