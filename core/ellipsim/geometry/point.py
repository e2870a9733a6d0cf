"""The distance from a point to an ellipsoid in any dimension (Eberly, Geometric Tools).

In the ellipsoid's frame, the point nearest y is xₖ = rₖzₖ, with zₖ = rₖyₖ/(t + rₖ²) and t the
largest root of |z| = 1. Eberly bisects. Here the unknown is s = t + min r², which keeps its digits
next to the pole, and Newton's method solves 1/|z| = 1: that is concave and nearly straight, so the
steps rise to the root and never pass it. Each point of a block has a vector lane.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Floats, InputError
from ..ellipsoids import Ellipsoids, Rows, paired_count, rows_of
from ..jit import inline, kernel
from ..simd.threads import over_rows
from .shape import row_at
from .vectors import add, greater, lesser, put_vec, rotate, sub, unrotate

_LANES = 32
_GRAIN = 20_000

# A point is lifted this fraction of the least radius off the plane across that axis. No digit of
# the answer changes, and the planes, the axes and the centre need no cases of their own.
_LIFT = 1e-40

_SOLVED = 1e-15  # |z|² is within this of 1, which is rounding
_MOST_STEPS = 100  # about 50 are needed right on the rim of the region with two nearest points

# Rows of the scratch array with one number for each lane.
_LEAST, _UNLIFTED, _ROOT, _SUM, _SLOPE, _DISTANCE = range(6)


class PointDistance(NamedTuple):
    """What `point_distance` and `hyperellipsoid_distance` found, one row for each point.

    distance: (n,) to the surface; negative inside.
    point, normal: (n, d) the nearest point of the surface, and the outward unit normal there.
    """

    distance: Floats
    point: Floats
    normal: Floats


@inline
def _start(radii: Floats, local: Floats, poles: Floats, work: Floats) -> None:
    """Turn y into r·y, find each r² − min r², and start at or below the root."""
    for lane in range(_LANES):
        work[_LEAST, lane], work[_UNLIFTED, lane], work[_ROOT, lane] = math.inf, _LIFT, 0.0
        work[_SUM, lane] = work[_SLOPE, lane] = 0.0
    for k in range(len(radii)):
        for lane in range(_LANES):
            work[_LEAST, lane] = lesser(work[_LEAST, lane], radii[k, lane])
    for k in range(len(radii)):
        for lane in range(_LANES):
            radius, least, y = radii[k, lane], work[_LEAST, lane], local[k, lane]
            lift = work[_UNLIFTED, lane] * (1.0 if radius == least else 0.0)
            work[_UNLIFTED, lane] -= lift
            top, pole = radius * greater(abs(y), lift * least), (radius - least) * (radius + least)
            local[k, lane], poles[k, lane] = -top if y < 0.0 else top, pole
            work[_ROOT, lane] = greater(work[_ROOT, lane], top - pole)


@inline
def _step(tops: Floats, poles: Floats, work: Floats) -> int:
    """One step in each lane that is not solved. Returns how many moved."""
    for k in range(len(tops)):
        for lane in range(_LANES):
            inverse = 1.0 / (work[_ROOT, lane] + poles[k, lane])
            z = tops[k, lane] * inverse
            work[_SUM, lane] += z * z
            work[_SLOPE, lane] += z * z * inverse
    moved = 0
    for lane in range(_LANES):
        total, root = work[_SUM, lane], work[_ROOT, lane]
        rise = (math.sqrt(total) - 1.0) * total / work[_SLOPE, lane]
        after = root + rise * (1.0 if total > 1.0 + _SOLVED else 0.0)
        work[_ROOT, lane], work[_SUM, lane], work[_SLOPE, lane] = after, 0.0, 0.0
        moved += after > root
    return moved


@kernel
def _solve(radii: Floats, local: Floats, normals: Floats, work: Floats) -> None:
    """All are (d, lanes). The nearest points replace `local`; the distances are a row of `work`."""
    poles = normals
    _start(radii, local, poles, work)
    for _ in range(_MOST_STEPS):
        if _step(local, poles, work) == 0:
            break
    for k in range(len(radii)):
        for lane in range(_LANES):
            radius = radii[k, lane]
            slope = local[k, lane] / ((work[_ROOT, lane] + poles[k, lane]) * radius)
            local[k, lane], normals[k, lane] = slope * radius * radius, slope
            work[_SUM, lane] += slope * slope
    for lane in range(_LANES):
        size = math.sqrt(work[_SUM, lane])
        work[_DISTANCE, lane] = (work[_ROOT, lane] - work[_LEAST, lane] ** 2) * size
        work[_SUM, lane] = 1.0 / size
    for k in range(len(radii)):
        for lane in range(_LANES):
            normals[k, lane] *= work[_SUM, lane]


@kernel
def _scratch(dimensions: int) -> tuple[Floats, Floats, Floats, Floats]:
    shape = dimensions, _LANES
    return np.empty(shape), np.empty(shape), np.empty(shape), np.empty((_DISTANCE + 1, _LANES))


@kernel
def _posed(rows: Rows, points: Floats, out: PointDistance, begin: int, end: int) -> None:
    radii, local, normals, work = _scratch(3)
    for start in range(begin, end, _LANES):
        for lane in range(_LANES):
            i = min(start + lane, end - 1)
            (center, (r, rotation)), j = row_at(rows, i), min(i, len(points) - 1)
            y = unrotate(rotation, sub((points[j, 0], points[j, 1], points[j, 2]), center))
            radii[0, lane], radii[1, lane], radii[2, lane] = r
            local[0, lane], local[1, lane], local[2, lane] = y
        _solve(radii, local, normals, work)
        for lane in range(min(_LANES, end - start)):
            center, (_, rotation) = row_at(rows, start + lane)
            x = local[0, lane], local[1, lane], local[2, lane]
            normal = normals[0, lane], normals[1, lane], normals[2, lane]
            out.distance[start + lane] = work[_DISTANCE, lane]
            put_vec(out.point, start + lane, add(center, rotate(rotation, x)))
            put_vec(out.normal, start + lane, rotate(rotation, normal))


@kernel
def _aligned(axes: Floats, points: Floats, out: PointDistance, begin: int, end: int) -> None:
    radii, local, normals, work = _scratch(points.shape[1])
    for start in range(begin, end, _LANES):
        for lane in range(_LANES):
            i = min(start + lane, end - 1)
            for k in range(len(radii)):
                radii[k, lane] = axes[min(i, len(axes) - 1), k]
                local[k, lane] = points[min(i, len(points) - 1), k]
        _solve(radii, local, normals, work)
        for lane in range(min(_LANES, end - start)):
            out.distance[start + lane] = work[_DISTANCE, lane]
            for k in range(len(radii)):
                out.point[start + lane, k] = local[k, lane]
                out.normal[start + lane, k] = normals[k, lane]


def _results(count: int, dimensions: int) -> PointDistance:
    shape = count, dimensions
    return PointDistance(np.empty(count), np.empty(shape), np.empty(shape))


def point_distance(ellipsoids: Ellipsoids, points: ArrayLike) -> PointDistance:
    """From row i of the (n, 3) points to the surface of row i of the ellipsoids.

    One row of either is paired with every row of the other. Of two nearest points, one is given.
    """
    rows, places = rows_of("ellipsoids", ellipsoids), checks.as_rows("points", points, 3)
    out = _results(paired_count(ellipsoids=ellipsoids, points=places), 3)
    over_rows(_posed, len(out.distance), _GRAIN, rows, places, out)
    return out


def hyperellipsoid_distance(radii: ArrayLike, points: ArrayLike) -> PointDistance:
    """`point_distance` in d dimensions, for axes along the coordinates and centres at the origin.

    radii, points: (n, d), or (d,) for one row. With d = 2, these are ellipses.
    """
    shape = checks.as_numbers("radii", radii).shape
    if len(shape) not in (1, 2) or shape[-1] == 0:
        raise InputError(f"radii: expected shape (d,) or (n, d) with d above 0, got {shape}")
    axes = checks.as_radii("radii", radii, shape[-1])
    places = checks.as_rows("points", points, shape[-1])
    out = _results(paired_count(radii=axes, points=places), shape[-1])
    over_rows(_aligned, len(out.distance), _GRAIN, axes, places, out)
    return out
