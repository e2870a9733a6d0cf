"""Rigid motions of rows, as matrices."""

from __future__ import annotations

import numpy as np

from ...blender.bulk import Array
from ...kernels import es


def frames_of(e: es.Ellipsoids) -> Array:
    """(n, 4, 4) with no scale."""
    frames = np.tile(np.eye(4), (len(e), 1, 1))
    frames[:, :3, :3], frames[:, :3, 3] = es.rotations.to_matrices(e.rotations), e.centers
    return frames


def rigid(matrices: Array) -> Array:
    """The (n, 4, 4) turns and moves nearest to these. A mirror is undone along Z."""
    frames = matrices.copy()
    frames[:, :3, 2] *= np.where(np.linalg.det(frames[:, :3, :3]) < 0, -1.0, 1.0)[:, None]
    left, _, right = np.linalg.svd(frames[:, :3, :3])
    left[:, :, 2] *= np.sign(np.linalg.det(left @ right))[:, None]
    frames[:, :3, :3] = left @ right
    return frames


def carried(e: es.Ellipsoids, moves: Array) -> es.Ellipsoids:
    """Each row after its (4, 4) rigid motion."""
    centers = np.einsum("nij,nj->ni", moves[:, :3, :3], e.centers) + moves[:, :3, 3]
    turns = es.rotations.from_matrices(moves[:, :3, :3])
    return es.Ellipsoids(centers, e.radii, es.rotations.multiply(turns, e.rotations))


def firsts(groups: Array) -> Array:
    """For each row, the first row of its group."""
    _, places, numbers = np.unique(groups, return_index=True, return_inverse=True)
    return np.asarray(places[numbers])


def means(groups: Array, values: Array, weights: Array) -> Array:
    """For each row, the mean of its group's (n, 3) values."""
    first = firsts(groups)
    sums = [np.bincount(first, column * weights)[first] for column in values.T]
    return np.asarray(np.transpose(sums) / np.bincount(first, weights)[first, None])


def eased(share: Array) -> Array:
    share = np.clip(share, 0, 1)
    return np.asarray(share * share * (3 - 2 * share))
