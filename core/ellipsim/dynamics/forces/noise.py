"""Gradient noise, after Perlin (2002), with a hash in place of his table."""

import math

from ...geometry.vectors import Vec, scale
from ...jit import inline, routine

_OCTAVES = 3


@inline
def _hash(x: int, y: int, z: int) -> int:
    mixed = (x * 0x2545F491 ^ y * 0x5851F42D ^ z * 0x3C6EF373) & 0x7FFFFFFF
    mixed = (mixed ^ mixed >> 15) * 0x2C1B3C6D & 0x7FFFFFFF
    mixed = (mixed ^ mixed >> 12) * 0x297A2D39 & 0x7FFFFFFF
    return mixed ^ mixed >> 15


@inline
def chance(x: int, y: int, z: int) -> float:
    """Evenly spread within ±1."""
    return _hash(x, y, z) / 0x40000000 - 1.0


@inline
def _share(offset: float) -> float:
    t = 1.0 - abs(offset)
    return t * t * t * (t * (6.0 * t - 15.0) + 10.0)


@routine
def _noise(p: Vec) -> float:
    total = 0.0
    for corner in range(8):
        i = math.floor(p[0]) + (corner & 1)
        j = math.floor(p[1]) + (corner >> 1 & 1)
        k = math.floor(p[2]) + (corner >> 2)
        d, pick = (p[0] - i, p[1] - j, p[2] - k), _hash(i, j, k)
        axis = (pick >> 2) % 3  # the gradient points at one of a cube's twelve edges
        slope = d[axis] * (1 - (pick & 2)) + d[(axis + 1) % 3] * (1 - 2 * (pick & 1))
        total += slope * _share(d[0]) * _share(d[1]) * _share(d[2])
    return total


@routine
def turbulence(p: Vec) -> float:
    """Within ±1. Each octave has half the size and half the strength of the last."""
    total = 0.0
    for octave in range(_OCTAVES):
        total += _noise(scale(p, float(1 << octave))) / (1 << octave)
    return total / (2.0 - 2.0 / (1 << _OCTAVES))
