"""Ellipsoids as (k, 5, 3) frames: a centre, three radii, and the three unit axes.

A change to one is nine numbers in the space of its unit ball, u → t + (I + S)u with S symmetric.
To first order, it moves the tangent plane at the ball's point m outwards by `terms(m)` · change.
"""

import math

import numpy as np

from ...checks import Floats, Ints
from ...geometry.vectors import (
    Mat,
    Vec,
    add,
    add_scaled,
    apply,
    apply_transposed,
    dot,
    greater,
    length,
    lesser,
    put_vec,
    reciprocal,
    scale,
    square,
    sub,
    times,
    vec_at,
)
from ...jit import inline, kernel
from ...simd.indices import unsigned
from ..solid.affine import maps_of

CENTER, RADII, AXES = 0, 1, slice(2, 5)
REACH, WEIGHT = 3, 4  # the columns of a target, after its place

_ROOT_2 = math.sqrt(2)
_SOLVED, _NEARLY_SOLVED = 1e-6, 1e-3  # |z|² less 1
_JACOBI_SWEEPS = 5


def frames_of(maps: Floats) -> Floats:
    axes, radii, _ = np.linalg.svd(maps[:, :3, :3])
    parts = [maps[:, None, :3, 3], radii[:, None], axes.swapaxes(1, 2)]
    return np.ascontiguousarray(np.concatenate(parts, axis=1))


def maps_from(frames: Floats) -> Floats:
    return maps_of(frames[:, CENTER], frames[:, AXES].swapaxes(1, 2) * frames[:, None, RADII])


@inline
def unpacked(frame: Floats) -> tuple[Vec, Vec, Mat]:
    axes = vec_at(frame, 2), vec_at(frame, 3), vec_at(frame, 4)
    return vec_at(frame, CENTER), vec_at(frame, RADII), axes


@inline
def terms(m: Vec) -> tuple[float, ...]:
    x, y, z = m
    return x, y, z, x * x, y * y, z * z, _ROOT_2 * x * y, _ROOT_2 * x * z, _ROOT_2 * y * z


@inline
def absolute(a: Vec) -> Vec:
    return abs(a[0]), abs(a[1]), abs(a[2])


@inline
def box_gap(y: Vec, radii: Vec) -> float:
    """A lower bound on the distance from a point in an ellipsoid's frame."""
    x = sub(absolute(y), radii)
    return greater(greater(x[0], x[1]), x[2])


@inline
def _newton(tops: Vec, poles: Vec, root: float) -> tuple[float, Vec, float]:
    """The next root; and for this one, z and |z|²."""
    a, b, c = root + poles[0], root + poles[1], root + poles[2]
    inverse = scale((b * c, a * c, a * b), 1.0 / (a * b * c))
    z = times(tops, inverse)
    total = greater(square(z), 1.0)
    return root + (math.sqrt(total) - 1.0) * total / (dot(times(z, z), inverse) + 1e-300), z, total


@inline
def _nearest_point(y: Vec, radii: Vec, exact: bool) -> tuple[float, Vec]:
    """The distance from a point in an ellipsoid's frame, and the nearest point in its unit ball.

    The method of `point_distance`. The distance is 0 inside. Unless `exact`, a fixed number of
    steps is taken, and the distance is -1 if they were too few.
    """
    tops, poles = times(radii, y), times(radii, radii)
    x = sub(absolute(tops), poles)
    root = greater(greater(x[0], x[1]), greater(x[2], 0.0))
    # Beside a disc's rim the steps would be short, so the first leaves out the thinnest axis.
    least = lesser(lesser(radii[0], radii[1]), radii[2])
    thick = 1.0 * (radii[0] > least), 1.0 * (radii[1] > least), 1.0 * (radii[2] > least)
    root = _newton(times(tops, thick), poles, root)[0]
    root = _newton(tops, poles, _newton(tops, poles, root)[0])[0]
    root, z, total = _newton(tops, poles, root)
    while exact and total > 1.0 + _SOLVED:
        root, z, total = _newton(tops, poles, root)
    z = scale(z, 1.0 / math.sqrt(total))
    return length(sub(y, times(z, radii))) if total <= 1.0 + _NEARLY_SOLVED else -1.0, z


@inline
def gap_within(y: Vec, radii: Vec, limit: float) -> float:
    """The distance from a point in an ellipsoid's frame; or infinity, if that is over `limit`."""
    if box_gap(y, radii) > limit:
        return math.inf
    inverse = reciprocal(radii)
    ball = times(y, inverse)
    level = length(ball)
    if level <= 1.0:
        return 0.0
    beyond_plane = (level * (level - 1.0)) ** 2 > limit * limit * square(times(ball, inverse))
    return math.inf if beyond_plane else _nearest_point(y, radii, True)[0]


@kernel
def near_points(frame: Floats, points: Floats, reaches: float, work: Floats, rows: Ints) -> int:
    """Measure the (n, 5) points that may be within so many of their reaches, and count them.

    `rows` lists them. (4, n) `work` gets the nearest points in the ball, and distances in reaches.
    """
    center, radii, axes = unpacked(frame)
    count = 0
    for i in range(len(points)):
        y = apply_transposed(axes, sub(vec_at(points, unsigned(i)), center))
        slot = unsigned(count)
        work[0, slot], work[1, slot], work[2, slot] = y
        work[3, slot], rows[slot] = points[unsigned(i), REACH], i
        count += box_gap(y, radii) < reaches * points[unsigned(i), REACH]
    xs, ys, zs, gaps = work[0], work[1], work[2], work[3]
    for k in range(count):  # on its own, this loop is vectorised
        gap, (xs[k], ys[k], zs[k]) = _nearest_point((xs[k], ys[k], zs[k]), radii, False)
        gaps[k] = gap / gaps[k]
    for k in range(count):
        if gaps[k] < 0.0:
            y = apply_transposed(axes, sub(vec_at(points, rows[k]), center))
            gap, (xs[k], ys[k], zs[k]) = _nearest_point(y, radii, True)
            gaps[k] = gap / points[rows[k], REACH]
    return count


@inline
def _squared_up(a: Vec, b: Vec) -> tuple[Vec, Vec]:
    """Two perpendicular semi-axes of the ellipse that `a` and `b` span."""
    across = dot(a, b)
    if across * across <= 1e-24 * square(a) * square(b):
        return a, b
    ratio = (square(b) - square(a)) / (2.0 * across)
    tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1.0 + ratio * ratio))
    cosine = 1.0 / math.sqrt(1.0 + tangent * tangent)
    return scale(add_scaled(a, b, -tangent), cosine), scale(add_scaled(b, a, tangent), cosine)


@kernel
def put_changed(frame: Floats, change: Floats, out: Floats) -> None:
    """An axis that the change does not shear keeps its direction and its place."""
    center, r, axes = unpacked(frame)
    old = scale(axes[0], r[0]), scale(axes[1], r[1]), scale(axes[2], r[2])
    xy, xz, yz = change[6] / _ROOT_2, change[7] / _ROOT_2, change[8] / _ROOT_2
    a = apply(old, (1.0 + change[3], xy, xz))
    b = apply(old, (xy, 1.0 + change[4], yz))
    c = apply(old, (xz, yz, 1.0 + change[5]))
    for _ in range(3 * _JACOBI_SWEEPS):
        a, b = _squared_up(a, b)
        a, b, c = b, c, a
    put_vec(out, CENTER, add(center, apply(old, (change[0], change[1], change[2]))))
    for k, axis in enumerate((a, b, c)):
        out[RADII, k] = length(axis)
        put_vec(out, 2 + k, scale(axis, 1.0 / out[RADII, k]))
