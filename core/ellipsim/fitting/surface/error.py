"""How far a mesh sticks out of ellipsoids, and they out of it.

The distance to one ellipsoid is convex, so over a triangle it is largest at a corner. Triangles
are halved until that bound decides them, and so the first figure does not rest on samples.
"""

import math

import numpy as np

from ...checks import Floats, Ints
from ...collision.spatial.triangle_bvh import TriangleBVH, nearest_triangle, triangle_bvh
from ...geometry.triangle import Triangle
from ...geometry.vectors import (
    Vec,
    add,
    apply_transposed,
    length,
    put_vec,
    reciprocal,
    scale,
    square,
    sub,
    times,
    vec_at,
)
from ...jit import inline, kernel
from ..solid.affine import applied
from ..solid.boundary import enclosed
from ..solid.levels import directions
from ..solid.mesh import Mesh, lengths, triangle_of
from .frames import frames_of, gap_within, unpacked

_DEEPEST = 64
_MOST_MISSES = 20_000
_MISS_SIZE = 0.25  # in tolerances: the largest piece that one missed point stands for
_PRECISION = 2e-5  # of the mesh's length

_PROBES = 256  # on each ellipsoid, of which the worst few climb to their peaks
_CLIMBERS, _CLIMBS, _TRIES = 3, 7, 8


@inline
def _holds(frame: Floats, piece: Triangle, limit: float) -> bool:
    center, radii, axes = unpacked(frame)
    shrink = reciprocal(add(radii, (limit, limit, limit)))  # that ellipsoid is all within reach
    for corner in piece:
        y = apply_transposed(axes, sub(corner, center))
        if square(times(y, shrink)) > 1.0 and gap_within(y, radii, limit) > limit:
            return False
    return True


@inline
def _nearest(frames: Floats, first: int, point: Vec) -> tuple[int, float]:
    found, least = first, math.inf
    for turn in range(len(frames)):
        row = first + turn - (len(frames) if first + turn >= len(frames) else 0)
        center, radii, axes = unpacked(frames[row])
        gap = gap_within(apply_transposed(axes, sub(point, center)), radii, least)
        if gap < least:
            found, least = row, gap
            if gap == 0.0:
                break
    return found, least


@inline
def _holder_of(
    frames: Floats, holder: int, piece: Triangle, limit: float
) -> tuple[int, float, bool]:
    """An ellipsoid for a piece, its distance from the middle, and whether it holds the piece."""
    gap = 0.0
    for attempt in range(2):
        if _holds(frames[holder], piece, limit):
            return holder, gap, True
        if attempt == 0:
            before = holder
            holder, gap = _nearest(frames, holder, _middle(piece))
            if holder == before:
                break
    return holder, gap, False


@inline
def _middle(piece: Triangle) -> Vec:
    return scale(add(add(piece[0], piece[1]), piece[2]), 1.0 / 3.0)


@kernel
def _search(
    frames: Floats, vertices: Floats, triangles: Ints, low: float, band: float, misses: Floats
) -> tuple[int, float]:
    """Find points farther than `low`, wherever there is one farther than `low + band`.

    They are counted, and go to `misses` with their distances. If that is empty, `low` rises.
    """
    stack, holder, count = np.empty((3 * _DEEPEST + 3, 3)), 0, 0
    for row in range(len(triangles)):
        piece, waiting = triangle_of(vertices, triangles, row), 0
        while True:
            holder, gap, done = _holder_of(frames, holder, piece, low + band)
            if not done:
                a, b, c = piece
                ab, bc, ca = square(sub(a, b)), square(sub(b, c)), square(sub(c, a))
                longest = max(ab, bc, ca)
                if gap > low and not len(misses):
                    low = gap
                elif gap > low and longest < max(_MISS_SIZE * low, gap - low) ** 2:
                    put_vec(misses, count % len(misses), _middle(piece))
                    misses[count % len(misses), 3], count, done = gap, count + 1, True
                if not done and longest > band * band and waiting < _DEEPEST:
                    a, b, c = piece if ab == longest else (b, c, a) if bc == longest else (c, a, b)
                    middle = scale(add(a, b), 0.5)
                    for k, corner in enumerate((middle, b, c)):
                        put_vec(stack, 3 * waiting + k, corner)
                    piece, waiting = (a, middle, c), waiting + 1
                    continue
            if not waiting:
                break
            waiting -= 1
            top = 3 * waiting
            piece = vec_at(stack, top), vec_at(stack, top + 1), vec_at(stack, top + 2)
    return count, low


def missed_points(frames: Floats, mesh: Mesh, low: float, high: float) -> Floats:
    """(n, 4) points of the mesh farther than `low`, and how far. None: all is within `high`."""
    misses = np.empty((_MOST_MISSES, 4))
    return misses[: _search(frames, *mesh, low, high - low, misses)[0]]


@kernel
def _put_distances(bvh: TriangleBVH, points: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = length(sub(nearest_triangle(bvh, vec_at(points, i))[1], vec_at(points, i)))


def distances_to(bvh: TriangleBVH, points: Floats) -> Floats:
    out = np.empty(len(points))
    _put_distances(bvh, np.ascontiguousarray(points), out)
    return out


def _farthest_out(maps: Floats, boundary: Mesh) -> float:
    bvh, rng = triangle_bvh(*boundary), np.random.default_rng(0)

    def heights(units: Floats) -> Floats:
        points = applied(maps, units).reshape(-1, 3)
        outside = ~enclosed(bvh, points)
        found = np.zeros(len(points))
        found[outside] = distances_to(bvh, points[outside])
        return found.reshape(len(maps), -1)

    # Evenly spread probes miss the tips of needles, so the ends of the axes are added.
    ends = np.linalg.svd(maps[:, :3, :3])[2]
    units = np.concatenate([ends, -ends, np.tile(directions(_PROBES), (len(maps), 1, 1))], axis=1)
    found, spread = heights(units), 2 / math.sqrt(_PROBES)
    for _ in range(_CLIMBS):
        best = np.argsort(-found, axis=1, kind="stable")[:, :_CLIMBERS]
        units, found = (
            np.take_along_axis(units, best[..., None], 1),
            np.take_along_axis(found, best, 1),
        )
        tries = np.repeat(units, _TRIES, axis=1) + spread * rng.normal(size=(_CLIMBERS * _TRIES, 3))
        tries /= lengths(tries)[..., None]
        units, found = np.hstack([units, tries]), np.hstack([found, heights(tries)])
        spread *= 0.6
    return float(found.max())


def surface_error(maps: Floats, mesh: Mesh, boundary: Mesh) -> float:
    """The larger of both ways, for a mesh of length 1 and the boundary of its solid."""
    frames, none = frames_of(maps), np.empty((0, 4))
    return _search(frames, *mesh, _farthest_out(maps, boundary), _PRECISION, none)[1]
