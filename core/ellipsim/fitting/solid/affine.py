"""Ellipsoids as the (k, 4, 4) affine maps of the unit ball, which is how fitting holds them."""

import numpy as np

from ...checks import SMALLEST_LENGTH, Floats
from ...ellipsoids import Ellipsoids
from .mesh import bounds

# Points are flat along an axis on which they span less than this share of their length.
FLAT = 1e-6

# Rounding moves a point or an ellipsoid's surface by less than this many units in the last place.
_ROUNDING = 16


def maps_of(centers: Floats, axes: Floats) -> Floats:
    maps = np.zeros((*centers.shape[:-1], 4, 4))
    maps[..., :3, :3], maps[..., :3, 3], maps[..., 3, 3] = axes, centers, 1
    return maps.reshape(-1, 4, 4)


def maps_about(ellipsoids: Ellipsoids, origin: Floats) -> Floats:
    return maps_of(ellipsoids.centers - origin, ellipsoids.matrices[:, :3, :3])


def applied(maps: Floats, points: Floats) -> Floats:
    """(n, 3) points under one map, or (k, n, 3) under each of k."""
    return points @ maps[..., :3, :3].swapaxes(-1, -2) + maps[..., None, :3, 3]


def inverted(maps: Floats) -> Floats:
    return np.ascontiguousarray(np.linalg.inv(maps), np.float64)


def scaled(maps: Floats, factors: Floats | float) -> Floats:
    """Each about its own centre."""
    return maps_of(maps[:, :3, 3], maps[:, :3, :3] * np.reshape(factors, (-1, 1, 1)))


def volumes(maps: Floats) -> Floats:
    return 4 / 3 * np.pi * np.abs(np.linalg.det(maps[:, :3, :3]))


def radii_of(maps: Floats) -> Floats:
    """(k, 3), longest first."""
    return np.asarray(np.linalg.svd(maps[:, :3, :3], compute_uv=False), np.float64)


def with_radii(maps: Floats, radii: Floats) -> Floats:
    """The same centres and axes. `radii` are in the order of `radii_of`."""
    left, _, right = np.linalg.svd(maps[:, :3, :3])
    return maps_of(maps[:, :3, 3], left * radii[:, None] @ right)


def root(squares: Floats) -> Floats:
    """The symmetric square roots of matrices, kept invertible."""
    values, vectors = np.linalg.eigh(squares)
    values = np.maximum(values, np.finfo(float).eps * values[..., -1:])
    return vectors * np.sqrt(values)[..., None, :] @ vectors.swapaxes(-1, -2)


def principal_box(points: Floats) -> tuple[Floats, Floats, Floats]:
    """The middle, unit axes (columns) and half sides of a box round the points, longest first."""
    offsets = points - points[0]
    spread = offsets.T.copy()
    spread -= spread.mean(axis=1, keepdims=True)
    # BLAS would round these long sums differently for each number of threads.
    axes = np.linalg.eigh(np.einsum("in,jn->ij", spread, spread))[1]
    low, high = bounds(offsets @ axes)
    order = np.argsort(low - high, kind="stable")
    return points[0] + axes @ (low + high) / 2, axes[:, order], (high - low)[order] / 2


def placed(maps: Floats, origin: Floats, side: int = 0) -> Ellipsoids:
    """Moved to `origin`. A `side` of 1 or -1 grows or shrinks them by what rounding may cost."""
    radii = np.maximum(radii_of(maps), SMALLEST_LENGTH)
    centers = maps[:, :3, 3] + origin
    noise = _ROUNDING * np.spacing(np.abs(centers).max(axis=1) + radii[:, 0])
    factors = (1 + 1e-12 + noise / radii[:, 2]) ** side
    return Ellipsoids.from_matrices(scaled(maps_of(centers, maps[:, :3, :3]), factors))
