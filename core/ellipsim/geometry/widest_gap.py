"""The direction in which two ellipsoids are furthest apart, or overlap least.

Their signed distance is minus the least overlap along any direction. One search finds a local
minimum, which for most pairs is provably the least. The others are searched from more directions.
"""

import numpy as np

from ..checks import Floats, Ints
from ..ellipsoids import Rows
from ..jit import inline, kernel
from .descent import DIRECTION, OVERLAP, ROUNDING, descend, load
from .lanes import LANES, get, get_vec, new_scratch
from .overlap import contact_normal
from .shape import Shape, row_at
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
def widest_gaps(a: Rows, b: Rows, distances: Floats, normals: Floats, begin: int, end: int) -> None:
    """Write the signed distances of some rows, and their unit normals out of a."""
    rows, doubtful = np.arange(begin, end), 0
    _search(a, b, rows, (0, 1), distances, normals)
    for i in range(begin, end):
        first, second = row_at(a, i)[1], row_at(b, i)[1]
        if distances[i] < 0.0 and not _is_least(first, second, vec_at(normals, i), -distances[i]):
            rows[doubtful] = i
            doubtful += 1
    _search(a, b, rows[:doubtful], (1, _STARTS), distances, normals)
