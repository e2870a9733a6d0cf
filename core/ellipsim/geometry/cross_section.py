"""The cross-section search of Zheng, Iglesias and Palffy-Muhoray (2009).

A plane through both centres cuts two ellipses. Their closest approach, largest over all such
planes, is that of the ellipsoids. In the scaled space, the first ellipse is the unit circle.
"""

import math

from ..jit import inline, kernel
from .hybrid import Goal, points_agree
from .potential import Scaled, clamped, potential, slopes
from .vectors import (
    Vec,
    add_scaled,
    apply_transposed,
    cross,
    dot,
    perpendicular,
    scale,
    square,
    unit,
)

GOLDEN_CUT = (3.0 - math.sqrt(5.0)) / 2.0

_ROOT_STEPS = 100
_ROOT_TOLERANCE = 1e-14  # relative
_LEAST_ANGLE = 1e-14  # radians: rounding noise


@inline
def _circle_to_ellipse(b: float, delta: float, cos2: float) -> tuple[float, float]:
    """The squared closest approach, and u, for semi-axes b and b√(1 + δ).

    cos2 is the squared cosine between the minor axis and the line of centres. Zheng's quartic in q
    is solved for k = (q² − 1)/δ, in which a circle and a right angle are not special cases.
    """
    low, high, k = 0.0, 1.0, 1.0 - cos2
    for _ in range(_ROOT_STEPS):
        q = math.sqrt(1.0 + delta * k)
        major, minor = q + b * (1.0 + delta), q + b
        left, right = cos2 * major, (1.0 - cos2) * minor
        residual = k * left * major - (1.0 - k) * right * minor
        slope = left * major + right * minor + (k * left - (1.0 - k) * right) * delta / q
        low, high = (low, k) if residual > 0.0 else (k, high)
        trial = k - residual / slope
        if abs(trial - k) <= _ROOT_TOLERANCE * k:
            break
        k = trial if low < trial < high else 0.5 * (low + high)
    return (k * major * major + (1.0 - k) * minor * minor) / (q * q), b * q / (1.0 + b * q)


@kernel
def _section(frame: tuple[Vec, Vec, Vec], angle: float) -> tuple[float, float]:
    """`frame`: the line of centres and two normals to it, where ellipsoid 2 is a unit sphere."""
    along = frame[0]
    across = add_scaled(scale(frame[1], math.cos(angle)), frame[2], math.sin(angle))
    difference = square(along) - square(across)
    split = math.hypot(difference, 2.0 * dot(along, across))
    steep = 0.5 * (square(along) + square(across) + split)
    shallow = square(cross(along, across)) / steep
    cos2 = 0.5 + 0.5 * difference / split if split > 0.0 else 1.0
    return _circle_to_ellipse(1.0 / math.sqrt(steep), split / shallow, cos2)


@kernel
def cross_section(space: Scaled, goal: Goal, limit: int) -> tuple[float, int, bool]:
    """u at the best plane, the golden-section steps taken, and whether a tolerance was met.

    ε_u bounds the plane's angle, in radians.
    """
    p, _, k, det = space
    along = unit(p)
    side = perpendicular(along)
    frame = (
        scale(apply_transposed(k, along), 1.0 / det),
        scale(apply_transposed(k, side), 1.0 / det),
        scale(apply_transposed(k, cross(along, side)), 1.0 / det),
    )
    # The distance has period π and one maximum, which the best of three planes brackets.
    third = math.pi / 3.0
    best, u, angle = -1.0, 0.5, 0.0
    for start in range(3):
        reach, at = _section(frame, start * third)
        if reach > best:
            best, u, angle = reach, at, start * third
    low, high = angle - third, angle + third
    s = potential(space)
    for iteration in range(1, limit + 1):
        trial = angle + GOLDEN_CUT * (high - angle if high - angle > angle - low else low - angle)
        reach, at = _section(frame, trial)
        if reach > best:
            low, high = (angle, high) if trial > angle else (low, angle)
            best, u, angle = reach, at, trial
        else:
            low, high = (low, trial) if trial > angle else (trial, high)
        inverse1, inverse2, _ = slopes(s, clamped(u))
        if high - low < max(goal[0], _LEAST_ANGLE) or points_agree(goal, inverse1, inverse2):
            return clamped(u), iteration, True
    return clamped(u), limit, False
