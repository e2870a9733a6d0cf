"""How deep points lie in ellipsoids. A point's level is its length in the ellipsoid's unit ball."""

import math

import numpy as np

from ...checks import Floats, Ints
from ...geometry.vectors import Vec, dot, square, vec_at
from ...jit import inline, kernel
from ...simd.indices import unsigned
from .affine import inverted


@inline
def mapped(maps: Floats, row: int, p: Vec) -> Vec:
    k = unsigned(row)
    return (
        dot((maps[k, 0, 0], maps[k, 0, 1], maps[k, 0, 2]), p) + maps[k, 0, 3],
        dot((maps[k, 1, 0], maps[k, 1, 1], maps[k, 1, 2]), p) + maps[k, 1, 3],
        dot((maps[k, 2, 0], maps[k, 2, 1], maps[k, 2, 2]), p) + maps[k, 2, 3],
    )


@inline
def lowest(inverses: Floats, point: Vec) -> tuple[int, float]:
    """The ellipsoid in which a point's level is lowest, and the square of that level."""
    found, least = 0, math.inf
    for k in range(len(inverses)):
        level = square(mapped(inverses, k, point))
        if level < least:
            found, least = k, level
    return found, least


@kernel
def _all_lowest(inverses: Floats, points: Floats, holders: Ints, squares: Floats) -> None:
    for i in range(len(points)):
        holders[i], squares[i] = lowest(inverses, vec_at(points, i))


def lowest_levels(maps: Floats, points: Floats) -> tuple[Ints, Floats]:
    """For each point, the ellipsoid in which its level is lowest, and that level."""
    holders, squares = np.empty(len(points), np.int64), np.empty(len(points))
    _all_lowest(inverted(maps), np.ascontiguousarray(points), holders, squares)
    return holders, np.sqrt(squares)


def directions(count: int) -> Floats:
    """(count, 3) unit vectors, evenly spread along a Fibonacci spiral."""
    z = 1 - (2 * np.arange(count, dtype=np.int64) + 1) / count
    angle, radius = (
        np.arange(count, dtype=np.int64) * np.pi * (3 - math.sqrt(5)),
        np.sqrt(1 - z * z),
    )
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), z], axis=1)
