"""Rotations over time as the values of Blender's rotation channels, with no flips.

Arrays are (frames, objects, …).
"""

import numpy as np

from ..blender.bulk import Array
from ..kernels import es

PATHS = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}


def path_of(mode: str) -> str:
    return PATHS.get(mode, "rotation_euler")


def _nearest_turn(angles: Array, near: Array) -> Array:
    return np.asarray(angles + 2 * np.pi * np.round((near - angles) / (2 * np.pi)))


def _eulers(matrices: Array, order: str, start: Array) -> Array:
    i, j, k = ("XYZ".index(axis) for axis in order)
    sign = 1 if (j - i) % 3 == 1 else -1
    found = np.empty(matrices.shape[:-1])
    before = start[:, [i, j, k]] * sign
    for frame, m in enumerate(matrices):
        cosine = np.hypot(m[:, i, i], m[:, j, i])
        # In gimbal lock the last angle is free, and keeps its value.
        last = np.where(cosine > 1e-6, np.arctan2(m[:, j, i], m[:, i, i]), before[:, 2])
        sine, cos = np.sin(last), np.cos(last)
        first = np.arctan2(
            sine * m[:, i, k] - cos * m[:, j, k], cos * m[:, j, j] - sine * m[:, i, j]
        )
        one = np.stack([first, np.arctan2(-m[:, k, i], cosine), last], axis=1)
        one, other = (_nearest_turn(angles, before) for angles in (one, one * (1, -1, 1) + np.pi))
        is_nearer = np.abs(one - before).sum(axis=1) <= np.abs(other - before).sum(axis=1)
        before = np.where(is_nearer[:, None], one, other)
        found[frame][:, [i, j, k]] = before * sign
    return found


def _quaternions(matrices: Array, start: Array) -> Array:
    found = es.rotations.from_matrices(matrices.reshape(-1, 3, 3)).reshape(*matrices.shape[:2], 4)
    before = np.concatenate([start[None], found[:-1]])
    flips = np.where(np.sum(found * before, axis=2) < 0, -1.0, 1.0)
    return np.asarray(found * np.cumprod(flips, axis=0)[..., None])


def _axis_angles(matrices: Array, start: Array) -> Array:
    found = np.empty((*matrices.shape[:2], 4))
    before = start
    for frame, q in enumerate(_quaternions(matrices, np.ones_like(start))):
        sine = np.linalg.norm(q[:, 1:], axis=1, keepdims=True)
        axis = np.where(sine > 1e-9, q[:, 1:] / np.maximum(sine, 1e-9), before[:, 1:])
        sign = np.where(np.sum(axis * before[:, 1:], axis=1, keepdims=True) < 0, -1.0, 1.0)
        angle = _nearest_turn(2 * np.arctan2(sine, q[:, :1]) * sign, before[:, :1])
        before = found[frame] = np.hstack([angle, axis * sign])
    return found


def of_rotations(matrices: Array, mode: str, start: Array) -> Array:
    """Values for (frames, objects, 3, 3) rotations, beginning near each object's `start`."""
    if mode == "QUATERNION":
        return _quaternions(matrices, start)
    return _axis_angles(matrices, start) if mode == "AXIS_ANGLE" else _eulers(matrices, mode, start)
