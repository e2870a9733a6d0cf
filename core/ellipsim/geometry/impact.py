"""The first touch of two ellipsoids that move and turn, by conservative advancement.

The gap along a fixed direction has a known slope and a bounded curvature, so it stays above a
parabola. Time advances to that parabola's root, where the direction is chosen anew. No step can
pass a contact, and close to one the steps are Newton's.
"""

import math
from typing import NamedTuple

import numpy as np

from .. import checks
from ..checks import Bools, Floats
from ..ellipsoids import Ellipsoids, Rows, paired_count, rows_of
from ..jit import inline, kernel
from ..simd.threads import over_rows
from .overlap import contact_normal
from .shape import Shape, row_at, support, support_point
from .vectors import (
    Quat,
    Vec,
    add,
    add_scaled,
    compose,
    conjugate,
    cross,
    dot,
    largest,
    length,
    put_vec,
    scale,
    smallest,
    sub,
    times,
    unit,
    unrotate,
)

_TOUCHING = 1e-10  # a gap below this fraction of the smallest radius is a contact
_ROUNDING = 2e-15  # and so is one below this fraction of the lengths that it is worked out from
_MOST_STEPS = 10_000


class Impact(NamedTuple):
    """What `time_of_impact` found, one row for each pair.

    time: (n,) in [0, 1], never after the first touch; 0 if they overlap at the start, and
        infinity if they never touch.
    point, normal: (n, 3) on a at that time, and the unit normal out of a. NaN if they never touch.
    converged: (n,) False if the steps ran out. The pair is then clear up to the time given.
    """

    time: Floats
    point: Floats
    normal: Floats
    converged: Bools


@inline
def _spin(start: Quat, end: Quat) -> Vec:
    """The rotation vector of the shortest turn from one to the other, in the world frame."""
    w, x, y, z = compose(end, conjugate(start))
    return scale(unit((x, y, z)), math.copysign(2.0 * math.atan2(length((x, y, z)), abs(w)), w))


@inline
def _at(shape: Shape, spin: Vec, time: float) -> Shape:
    half = 0.5 * time * length(spin)
    x, y, z = scale(unit(spin), math.sin(half))
    return shape[0], compose((math.cos(half), x, y, z), shape[1])


@kernel
def _growth(shape: Shape, spin: Vec, m: Vec) -> Vec:
    """h, h′ and c of a turning shape, so that h(t) ≤ h + h′t + ct²/2 along m for all t ≥ 0."""
    (a, b, c), height = times(shape[0], shape[0]), support(shape, m)
    rate, across = length(spin), length(cross(spin, m))
    # Two bounds on (h²)″: one is zero for a turn about m, the other about an axis of symmetry.
    by_direction = (largest((a, b, c)) - smallest((a, b, c))) * across * (across + rate)
    unevenness = length(times(unrotate(shape[1], spin), (b - c, c - a, a - b)))
    by_shape = 4.0 / math.sqrt(3.0) * rate * unevenness
    slope = dot(m, cross(spin, support_point(shape, m)))
    return height, slope, min(by_direction, by_shape) / (2.0 * height)


@inline
def _advance(
    first: Shape, second: Shape, spins: tuple[Vec, Vec], line: Vec, move: Vec
) -> tuple[float, Vec, bool]:
    """The time, the normal and whether it converged. `move` is the change in `line`."""
    lengths = length(line) + length(move) + largest(first[0]) + largest(second[0])
    touching = _TOUCHING * min(smallest(first[0]), smallest(second[0])) + _ROUNDING * lengths
    time, m = 0.0, line
    for _ in range(_MOST_STEPS):
        one, other = _at(first, spins[0], time), _at(second, spins[1], time)
        between = add_scaled(line, move, time)
        m = contact_normal(one, other, between)
        height, slope, curve = add(_growth(one, spins[0], m), _growth(other, spins[1], m))
        gap, closing = dot(m, between) - height, slope - dot(m, move)
        if gap <= touching:
            return time, m, True
        gap -= 0.5 * touching  # so that rounding does not carry it past the contact
        root = math.sqrt(closing * closing + 2.0 * curve * gap)
        if closing > 0.0:
            step = 2.0 * gap / (closing + root)
        else:
            step = (root - closing) / curve if curve > 0.0 else math.inf
        if time + step > 1.0:
            return math.inf, m, True
        time += step
    return time, m, False


@kernel
def _impacts(a: Rows, b: Rows, a_end: Rows, b_end: Rows, out: Impact, begin: int, end: int) -> None:
    for i in range(begin, end):
        (c1, first), (c2, second) = row_at(a, i), row_at(b, i)
        (e1, first_end), (e2, second_end) = row_at(a_end, i), row_at(b_end, i)
        spins = _spin(first[1], first_end[1]), _spin(second[1], second_end[1])
        move = sub(sub(e2, c2), sub(e1, c1))
        time, normal, out.converged[i] = _advance(first, second, spins, sub(c2, c1), move)
        point = add_scaled(c1, sub(e1, c1), time)
        if time <= 1.0:
            point = add(point, support_point(_at(first, spins[0], time), normal))
        else:
            point = normal = math.nan, math.nan, math.nan
        out.time[i] = time
        put_vec(out.point, i, point)
        put_vec(out.normal, i, normal)


def time_of_impact(a: Ellipsoids, b: Ellipsoids, a_end: Ellipsoids, b_end: Ellipsoids) -> Impact:
    """When row i of a and row i of b first touch, on their way to a_end and b_end at time 1.

    Each goes straight and turns the short way about a fixed axis, both at a steady rate. Its radii
    must stay the same. One row of any argument stands for all.
    """
    given = {"a": a, "b": b, "a_end": a_end, "b_end": b_end}
    batches = [rows_of(name, batch) for name, batch in given.items()]
    count = paired_count(**given)
    for name, start, end in (("a", a, a_end), ("b", b, b_end)):
        same = np.abs(start.radii - end.radii) <= _TOUCHING * start.radii
        radii = np.broadcast_to(end.radii, same.shape)
        checks.require(f"{name}_end", same, f"must have the radii of {name}", radii)
    out = Impact(np.empty(count), np.empty((count, 3)), np.empty((count, 3)), np.empty(count, bool))
    over_rows(_impacts, count, 1000, *batches, out)
    return out
