"""Directions of pushes: within the free axes, and sideways round whatever blocks a body's path."""

import math

from ..geometry.vectors import Vec, add_scaled, cross, dot, scale, square, times, unit
from ..jit import inline, kernel

# The square of a unit vector's part that is too short to give a direction: it may be rounding.
_NO_DIRECTION = 1e-18


@inline
def within(free: Vec, direction: Vec) -> Vec:
    """The unit vector nearest a direction that has no locked part; or else the first free axis."""
    kept = times(free, direction)
    if square(kept) > _NO_DIRECTION * square(direction):
        return unit(kept)
    return free[0], (1.0 - free[0]) * free[1], (1.0 - free[0]) * (1.0 - free[1]) * free[2]


@inline
def leaning(direction: Vec, normal: Vec, least_cosine: float) -> Vec:
    """A unit vector, turned towards the normal until their cosine is at least that given."""
    cosine = dot(direction, normal)
    if cosine >= least_cosine:
        return direction
    across = unit(add_scaled(direction, normal, -cosine))
    return add_scaled(scale(normal, least_cosine), across, math.sqrt(1.0 - least_cosine**2))


@inline
def scattered(seed: int) -> Vec:
    """A vector in the unit cube about the origin. Consecutive seeds spread evenly over it."""
    x, y, z = seed * 0.8191725133961645, seed * 0.6710436067037893, seed * 0.5497004779019703
    return x - math.floor(x) - 0.5, y - math.floor(y) - 0.5, z - math.floor(z) - 0.5


@kernel
def sidestep(free: Vec, wish: Vec, away: Vec) -> Vec:
    """A unit vector across a blocked move, on the side that `away` leans to; zero if none is free.

    Exactly head-on, bodies keep to the right, as seen from +Z.
    """
    ahead = unit(times(free, wish))
    for hint in (unit(away), cross(ahead, (0.0, 0.0, 1.0)), cross(ahead, (0.0, 1.0, 0.0))):
        side = add_scaled(times(free, hint), ahead, -dot(hint, ahead))
        if square(side) > _NO_DIRECTION:
            return unit(side)
    return times(free, cross(ahead, (1.0, 0.0, 0.0)))
