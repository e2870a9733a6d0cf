"""A mesh that keys deform, followed by the affine map that comes nearest."""

import numpy as np

from ..blender import bulk
from ..blender.bulk import Array

_VISIBLE = 0.03  # of its length: a mesh that strays farther from the map is bent
_FLAT = 1e-4  # a mesh this thin, relative to its length, does not tell how that direction changes


class Deformation:
    """`matrix` takes the first vertices that it was given to the last."""

    def __init__(self) -> None:
        self.matrix, self.has_bent = np.eye(4), False
        self._first: Array | None = None

    def follow(self, vertices: Array) -> None:
        if self._first is None:
            self._first = vertices
        first, self.matrix = self._first, np.eye(4)
        if first.shape != vertices.shape:
            self.has_bent = True
        elif not np.array_equal(first, vertices) and np.isfinite(vertices).all():
            middle, moves = first.mean(axis=0, dtype=float), vertices - first.astype(float)
            change = np.linalg.lstsq(first - middle, moves - moves.mean(axis=0), _FLAT)[0].T
            self.matrix[:3, :3] += change
            self.matrix[:3, 3] = moves.mean(axis=0) - change @ middle
            stray = np.abs(bulk.transformed(self.matrix, first) - vertices).max()
            self.has_bent |= bool(stray > _VISIBLE * np.ptp(vertices, axis=0).max())
