"""Euclidean signed distances from an ellipsoid to another, and to a plane."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Floats
from ..ellipsoids import Ellipsoids, Rows, paired_count, rows_of
from ..jit import kernel
from ..simd.threads import over_rows
from .shape import row_at, support, support_point
from .vectors import add, add_scaled, dot, put_vec, scale, sub, vec_at
from .widest_gap import widest_gaps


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
    widest_gaps(a, b, out.distance, out.normal, begin, end)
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
