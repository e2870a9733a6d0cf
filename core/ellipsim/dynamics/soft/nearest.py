"""The ellipsoids nearest to points, each measured in its own radii."""

import math

import numpy as np

from ...checks import Floats, Ints
from ...ellipsoids import Ellipsoids
from ...geometry.vectors import dot, sub, vec_at
from ...jit import kernel
from ...rotations import to_matrices
from ...simd.threads import over_rows

# Each radius grows by this share of the mean, so that a thin ellipsoid reaches beyond its faces.
_FATTENING = 0.3


@kernel
def _search(
    points: Floats, frames: Floats, rows: Ints, squares: Floats, begin: int, end: int
) -> None:
    last = rows.shape[1] - 1
    for i in range(begin, end):
        for j in range(len(frames)):
            frame = frames[j]
            arm = sub(vec_at(points, i), vec_at(frame, 3))
            local = (
                dot(vec_at(frame, 0), arm),
                dot(vec_at(frame, 1), arm),
                dot(vec_at(frame, 2), arm),
            )
            square, at = dot(local, local), last
            if square < squares[i, last]:
                while at > 0 and square < squares[i, at - 1]:
                    rows[i, at], squares[i, at] = rows[i, at - 1], squares[i, at - 1]
                    at -= 1
                rows[i, at], squares[i, at] = j, square


def nearest(points: Floats, e: Ellipsoids, count: int) -> tuple[Ints, Floats]:
    """(p, count) rows, nearest first, and squared distances. Spare places hold 0 and infinity."""
    radii = e.radii + _FATTENING * e.radii.mean(axis=1, keepdims=True)
    frames = np.empty((len(e), 4, 3))
    frames[:, :3] = to_matrices(e.rotations).transpose(0, 2, 1) / radii[:, :, None]
    frames[:, 3] = e.centers
    rows = np.zeros((len(points), count), np.int64)
    squares = np.full((len(points), count), math.inf)
    over_rows(_search, len(points), 1 + 200_000 // len(e), np.array(points), frames, rows, squares)
    return rows, squares
