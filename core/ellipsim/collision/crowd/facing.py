"""Turning walkers to face where they go: a yaw, and in the air a pitch, on top of their keys."""

import numpy as np

from ... import rotations
from ...checks import Floats
from ...geometry.vectors import put_vec, quat_at, rotate, vec_at
from ...jit import kernel
from .walkers import Walkers

_GAIN = 7.0  # radians a second, for each radian that it is off
_FASTEST = 3.0  # radians a second
_SHARPEST, _GENTLEST = 14.0, 4.0  # radians a second squared
_SWING = 0.2  # of its acceleration: what turning may add at its root


@kernel
def _rotate(turns: Floats, vectors: Floats, out: Floats) -> None:
    for i in range(len(out)):
        put_vec(out, i, rotate(quat_at(turns, i), vec_at(vectors, i)))


def rotated(turns: Floats, vectors: Floats) -> Floats:
    out = np.empty((len(turns), 3))
    _rotate(np.ascontiguousarray(turns), np.ascontiguousarray(vectors), out)
    return out


def _bearings(ways: Floats) -> Floats:
    """(b, 2) yaw and pitch."""
    x, y, z = ways.T
    return np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], axis=1)


def angles_between(starts: Floats, ends: Floats) -> Floats:
    """(b, 2) the yaw and the pitch that take one way to another. Zero where one has no length."""
    angles = (_bearings(ends) - _bearings(starts) + np.pi) % (2 * np.pi) - np.pi
    angles[:, 0] *= starts[:, :2].any(axis=1) & ends[:, :2].any(axis=1)
    return np.asarray(
        angles * (starts.any(axis=1, keepdims=True) & ends.any(axis=1, keepdims=True))
    )


def _pitch_axes(ways: Floats, yaws: Floats) -> Floats:
    heading = np.arctan2(ways[:, 1], ways[:, 0]) + yaws
    return np.stack([np.sin(heading), -np.cos(heading), 0 * heading], axis=1)


def turns_of(forwards: Floats, angles: Floats) -> Floats:
    """Quaternions for the (b, 2) angles, of walkers whose keys face these ways."""
    cosines, sines = np.cos(angles / 2), np.sin(angles / 2)
    yaws = np.stack([cosines[:, 0], 0 * sines[:, 0], 0 * sines[:, 0], sines[:, 0]], axis=1)
    pitches = np.hstack([cosines[:, 1:], sines[:, 1:] * _pitch_axes(forwards, angles[:, 0])])
    return rotations.multiply(pitches, yaws)


def spins_of(facings: Floats, rates: Floats) -> Floats:
    spins = rates[:, 1:] * _pitch_axes(facings, 0 * rates[:, 0])
    spins[:, 2] = rates[:, 0]
    return spins


def turn_rates(
    walkers: Walkers, forwards: Floats, chosen: Floats, rates: Floats, arms: Floats, dt: float
) -> Floats:
    """(b, 2) towards the chosen velocities; or, with nowhere to go, back to the keyed ways.

    arms: from where each turns to its root.
    """
    most = (_SWING * walkers.accelerations / arms.clip(1e-100)).clip(_GENTLEST, _SHARPEST)[:, None]
    paces = walkers.paces[:, None]
    idle = (1 - np.linalg.norm(walkers.wishes, axis=1, keepdims=True) / (0.2 * paces)).clip(0)
    ways = walkers.velocities + chosen + 0.3 * walkers.wishes + idle * paces * forwards
    errors = angles_between(walkers.facings, ways)
    speeds = np.minimum(min(_GAIN, 1 / dt) * np.abs(errors), np.sqrt(most * np.abs(errors)))
    wanted = np.copysign(speeds.clip(max=_FASTEST), errors)
    return np.asarray(rates + (wanted - rates).clip(-most * dt, most * dt))
