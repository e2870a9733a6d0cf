"""Moving nodes, and placing their ellipsoids."""

import math

from ...checks import LARGEST_LENGTH
from ...geometry.vectors import (
    Quat,
    Vec,
    add,
    add_scaled,
    compose,
    cross,
    dot,
    largest,
    length,
    reciprocal,
    rotate,
    rotation_matrix,
    scale,
    smallest,
    square,
    sub,
    times,
    unit_quat,
    unrotate,
)
from ...jit import inline, kernel
from .records import Record, Table, bump, quat, set_quat, set_vec, vec

ZERO = (0.0, 0.0, 0.0)

# Below this squared angle, the series for sine and cosine are exact to rounding.
_SMALL_TURN = 0.01

# A body is slender if its moments of inertia differ by more than this factor.
_SLENDER = 4.0


# What an upright body keeps of its inverse inertia about other axes, so that it can be inverted.
_LOCKED = 1e-6


@inline
def rotation_by(angle: Vec) -> Quat:
    """The quaternion of a rotation vector."""
    t = square(angle)
    if t < _SMALL_TURN:
        w = 1.0 + t * (-1 / 8 + t * (1 / 384 + t * (-1 / 46080 + t * (1 / 10321920))))
        s = 0.5 + t * (-1 / 48 + t * (1 / 3840 + t * (-1 / 645120 + t * (1 / 185794560))))
    else:
        w, s = math.cos(0.5 * math.sqrt(t)), math.sin(0.5 * math.sqrt(t)) / math.sqrt(t)
    return w, angle[0] * s, angle[1] * s, angle[2] * s


@inline
def _set_inverse_mass(node: Record, free: bool, up: Vec) -> None:
    node.inverse_mass = 1.0 / node.mass if free else 0.0
    a, b, c = rotation_matrix(quat(node.rotation))
    x, y, z = (a[0], b[0], c[0]), (a[1], b[1], c[1]), (a[2], b[2], c[2])
    inverse = reciprocal(vec(node.moments)) if free else ZERO
    k, p, q = node.inverse_inertia, times(x, inverse), times(y, inverse)
    k[0], k[1], k[2] = dot(p, x), dot(q, y), dot(times(z, inverse), z)
    k[3], k[4], k[5] = dot(p, y), dot(p, z), dot(q, z)
    if node.upright and free:
        local = dot(a, up), dot(b, up), dot(c, up)
        moment = dot(local, times(local, vec(node.moments)))
        about = scale(up, 1.0 / moment) if moment > 0.0 else ZERO
        for i in range(3):
            k[i] = _LOCKED * k[i] + about[i] * up[i]
            k[3 + i] = _LOCKED * k[3 + i] + about[i // 2] * up[1 + (i > 0)]


@kernel
def place(bodies: Table, nodes: Table, ellipsoids: Table, up: Vec, time: float) -> int:
    """Bring the ellipsoids and the inverse masses up to date. Returns a row that is lost, or -1.

    up: the axis of gravity, or zero. time: for how long kinematic rows have grown since last.
    """
    for node in nodes:
        _set_inverse_mass(node, bodies[node.body].awake and not node.pinned, up)
    lost = -1
    for row in range(len(ellipsoids) - 1, -1, -1):
        ellipsoid = ellipsoids[row]
        node = nodes[ellipsoid.node]
        arm = rotate(quat(node.rotation), vec(ellipsoid.offset))
        set_vec(ellipsoid.center, add(vec(node.position), arm))
        set_quat(ellipsoid.rotation, compose(quat(node.rotation), quat(ellipsoid.local_rotation)))
        set_vec(ellipsoid.lever, arm)
        set_vec(ellipsoid.velocity, add(vec(node.velocity), cross(vec(node.spin), arm)))
        ellipsoid.dynamic = node.inverse_mass > 0.0
        if ellipsoid.pinned:
            ellipsoid.swelling = length(vec(ellipsoid.growth))
            bump(ellipsoid.radii, vec(ellipsoid.growth), time)
        activity = square(vec(ellipsoid.velocity)) + square(vec(node.spin)) + ellipsoid.swelling
        ellipsoid.spin = length(vec(node.spin))
        ellipsoid.moving = 1.0 if ellipsoid.dynamic or activity > 0.0 else 0.0
        extent = max(abs(ellipsoid.center[0]), abs(ellipsoid.center[1]), abs(ellipsoid.center[2]))
        total = (
            activity
            + ellipsoid.center[0]
            + ellipsoid.center[1]
            + ellipsoid.center[2]
            + ellipsoid.rotation[0]
        )
        if not (extent <= LARGEST_LENGTH and math.isfinite(total)):
            lost = row
    return lost


@kernel
def _tumbled(rotation: Quat, moments: Vec, momentum: Vec, duration: float) -> Quat:
    """Free rotation, split into turns that each have a closed form, so that energy does not drift.

    The first turn is that of a sphere with the middle moment; a spheroid needs only one more.
    """
    middle = moments[0] + moments[1] + moments[2] - smallest(moments) - largest(moments)
    rotation = compose(rotation_by(scale(momentum, duration / middle)), rotation)
    for stage in range(5):
        axis = 2 - abs(stage - 2)
        rate = (1.0 / moments[axis] - 1.0 / middle) * unrotate(rotation, momentum)[axis]
        angle = rate * duration * (1.0 if axis == 2 else 0.5)
        turn = angle * (axis == 0), angle * (axis == 1), angle * (axis == 2)
        rotation = compose(rotation, rotation_by(turn))
    return unit_quat(rotation)


@inline
def _swung(rotation: Quat, moments: Vec, turn: Vec) -> Quat:
    """The turn in two stages: about the axis of near symmetry, and then of that axis.

    As one rotation, a fast roll of a needle would swallow the tilt that its contacts asked for.
    """
    x, y, z = moments
    pairs = abs(y - z), abs(x - z), abs(x - y)
    k = 0 if pairs[0] <= min(pairs[1], pairs[2]) else 1 if pairs[1] <= pairs[2] else 2
    local = unrotate(rotation, turn)
    twist = local[0] * (k == 0), local[1] * (k == 1), local[2] * (k == 2)
    return compose(compose(rotation, rotation_by(sub(local, twist))), rotation_by(twist))


@inline
def _turn(node: Record, loaded: bool, duration: float) -> None:
    """Turn a node and keep its angular momentum."""
    before, moments, turn = quat(node.rotation), vec(node.moments), vec(node.turn)
    after = unit_quat(compose(rotation_by(turn), before))
    if smallest(moments) < largest(moments) and not node.pinned:
        spin = unrotate(before, vec(node.spin))
        momentum = rotate(before, times(moments, spin))
        if not loaded and square(spin) > 0.0:
            turn = add_scaled(turn, vec(node.spin), -duration)  # what depenetration added
            after = compose(rotation_by(turn), _tumbled(before, moments, momentum, duration))
        elif (
            loaded
            and square(turn) > _SMALL_TURN
            and largest(moments) > _SLENDER * smallest(moments)
        ):
            after = unit_quat(_swung(before, moments, turn))
        local = unrotate(after, momentum)
        new_spin = times(local, reciprocal(moments))
        energy, new_energy = dot(spin, times(moments, spin)), dot(new_spin, local)
        # The contacts chose this turn, and on a thin body it could otherwise add much energy.
        if loaded and new_energy > energy:
            new_spin = scale(new_spin, math.sqrt(energy / new_energy))
        set_vec(node.spin, rotate(after, new_spin))
    set_quat(node.rotation, after)


@kernel
def advance(bodies: Table, nodes: Table, up: Vec, duration: float, begin: int, end: int) -> None:
    """Apply the substep's shifts and turns to some nodes, then damping."""
    for node in nodes[begin:end]:
        if node.inverse_mass > 0.0 or node.pinned:
            bump(node.position, vec(node.shift), 1.0)
            if node.upright:
                turn = rotation_by(scale(up, dot(vec(node.turn), up)))
                set_quat(node.rotation, unit_quat(compose(turn, quat(node.rotation))))
                set_vec(node.spin, scale(up, dot(vec(node.spin), up)))
            else:
                _turn(node, bodies[node.body].loaded, duration)
        set_vec(node.shift, ZERO)
        set_vec(node.turn, ZERO)
        if node.linear_damping + node.angular_damping > 0.0:
            slowed = scale(vec(node.velocity), math.exp(-node.linear_damping * duration))
            set_vec(node.velocity, slowed)
            set_vec(node.spin, scale(vec(node.spin), math.exp(-node.angular_damping * duration)))
