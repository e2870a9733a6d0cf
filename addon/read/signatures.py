"""A few numbers from which to tell how a mesh has changed, without keeping the mesh.

A signature is the mean vertex, and nine fixed random combinations of the vertices about it. An
affine map of the mesh, such as Set Origin or Apply Transform, maps each of the ten alike. Three fix
the map, and any other change of any vertex shows in the rest.
"""

import numpy as np

from ..blender.bulk import Array

ROWS = 10

_ROUNDING = 1e-6  # of a float32 coordinate after a few operations, relative to its size
_FLAT = 1e-4  # a mesh this thin, relative to its length, says nothing of its third direction


def _weights(count: int, row: int) -> Array:
    """From a hash, since NumPy's generators may change between releases."""
    x = (np.arange(count, dtype=np.uint64) * np.uint64(ROWS) + np.uint64(row)) * np.uint64(
        0x9E3779B97F4A7C15
    )
    x = (x ^ (x >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return np.asarray((x >> np.uint64(40)) / 2.0**23 - 1)


def of(vertices: Array) -> Array:
    """(ROWS, 3)"""
    if not len(vertices):
        return np.zeros((ROWS, 3))
    middle = vertices.mean(axis=0, dtype=np.float64)
    arms = (vertices - middle) / np.sqrt(len(vertices))
    return np.array([middle, *(_weights(len(arms), row) @ arms for row in range(1, ROWS))], float)


def affine_map(before: Array, after: Array) -> Array | None:
    """The (4, 4) map from one signature's mesh to another's, or None if there is none."""
    old, new = before[1:], after[1:]
    if not np.isfinite(after).all():
        return None
    _, sizes, axes = np.linalg.svd(old)
    if sizes[1] <= _FLAT * sizes[0]:
        return None
    linear = (np.linalg.pinv(old, _FLAT) @ new).T
    noise = np.abs(after).max() + np.abs(before).max() * np.linalg.norm(linear, 2)
    if np.abs(old @ linear.T - new).max() > _ROUNDING * noise:
        return None
    if sizes[2] <= _FLAT * sizes[0]:
        normal = np.cross(linear @ axes[0], linear @ axes[1]) * np.linalg.det(axes)
        linear += np.outer(normal / (np.sqrt(np.linalg.norm(normal)) or 1), axes[2])
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = linear, after[0] - linear @ before[0]
    return matrix
