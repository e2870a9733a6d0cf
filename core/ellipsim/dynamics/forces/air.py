"""Drag and lift on the ellipsoid that has a node's inertia.

With Aᵢ its cross-section along each of its axes, and û its direction through the air, it shows the
cross-section A = √Σ(Aᵢ·ûᵢ)². The force along axis i is

    −½·ρ·C·|u|·(Aᵢ² / A)·uᵢ

Against the motion that comes to ½·ρ·C·A·u², and the rest is lift. It acts ahead of the centre,
which turns a flat body broadside on, and so makes it flutter.
"""

import math

from ...geometry.vectors import (
    Quat,
    Vec,
    add_scaled,
    compose,
    cross,
    dot,
    largest,
    length,
    rotate,
    scale,
    smallest,
    square,
    sub,
    times,
    unit,
    unrotate,
)
from ...jit import inline, routine
from ..state.motion import rotation_by
from ..state.records import Record, quat, vec

_DENSITY = 1.2  # kilograms a cubic metre
_LEAD = 0.4  # radii; how far ahead the air presses on a plate that moves edgewise


@inline
def _radii(node: Record) -> Vec:
    x, y, z = scale(vec(node.moments), 2.5 / node.mass)
    least = 1e-8 * (x + y + z)
    squares = max(y + z - x, least), max(x + z - y, least), max(x + y - z, least)
    return math.sqrt(squares[0]), math.sqrt(squares[1]), math.sqrt(squares[2])


@inline
def _lost(amount: Vec, rates: Vec) -> Vec:
    """The implicit change of what dies away at these rates a tick."""
    x, y, z = times(amount, rates)
    return -x / (1.0 + rates[0]), -y / (1.0 + rates[1]), -z / (1.0 + rates[2])


@routine
def air_kick(node: Record, breeze: Vec, coefficient: float, tick: float) -> tuple[Vec, Vec]:
    """What one tick adds to its velocity and its spin."""
    pose: Quat = compose(rotation_by(vec(node.turn)), quat(node.rotation))
    u, spin = unrotate(pose, sub(vec(node.velocity), breeze)), unrotate(pose, vec(node.spin))
    a, b, c = radii = _radii(node)
    areas, way = scale((b * c, a * c, a * b), math.pi), unit(u)
    push = 0.5 * _DENSITY * coefficient * tick
    rate = push * length(u) / (node.mass * length(times(areas, way)))
    change = _lost(u, scale(times(areas, areas), rate))
    facing = unit(times(times(areas, areas), way))
    lever = scale(times(radii, add_scaled(way, facing, -dot(way, facing))), _LEAD)
    inverse = 1.0 / node.moments[0], 1.0 / node.moments[1], 1.0 / node.moments[2]
    turning = times(cross(lever, change), scale(inverse, node.mass))
    # A turn sweeps the air with the blades that stand across its axis, and a ball has none.
    blades = a * abs(b**3 - c**3), b * abs(a**3 - c**3), c * abs(a**3 - b**3)
    speed = math.sqrt(square(u) + square(spin) * (largest(radii) - smallest(radii)) ** 2)
    damping = _lost(spin, scale(times(blades, inverse), 0.5 * push * speed))
    return rotate(pose, change), rotate(pose, add_scaled(turning, damping, 1.0))
