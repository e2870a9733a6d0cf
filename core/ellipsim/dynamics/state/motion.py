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
from ...jit import inline, kernel, routine
from ...simd.access import store
from ...simd.vector import broadcast
from .records import Record, Table, bump, quat, set_quat, set_vec, vec

ZERO = (0.0, 0.0, 0.0)

# Below this squared angle, the series for sine and cosine are exact to rounding.
_SMALL_TURN = 0.01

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


@inline
def pose_row(ellipsoid: Record, node: Record) -> None:
    arm = rotate(quat(node.rotation), vec(ellipsoid.offset))
    set_vec(ellipsoid.center, add(vec(node.position), arm))
    set_quat(ellipsoid.rotation, compose(quat(node.rotation), quat(ellipsoid.local_rotation)))
    set_vec(ellipsoid.lever, arm)


@inline
def place_row(ellipsoid: Record, node: Record, time: float) -> None:
    """time: for how long it has grown since last, if it is kinematic."""
    pose_row(ellipsoid, node)
    velocity = add(vec(node.velocity), cross(vec(node.spin), vec(ellipsoid.lever)))
    set_vec(ellipsoid.velocity, velocity)
    ellipsoid.dynamic, ellipsoid.spin = node.inverse_mass > 0.0, length(vec(node.spin))
    if ellipsoid.pinned:
        ellipsoid.swelling = length(vec(ellipsoid.growth))
        bump(ellipsoid.radii, vec(ellipsoid.growth), time)
    activity = square(velocity) + ellipsoid.spin + ellipsoid.swelling
    ellipsoid.moving = 1.0 if ellipsoid.dynamic or activity > 0.0 else 0.0


@inline
def is_lost(ellipsoid: Record) -> bool:
    x, y, z = vec(ellipsoid.center)
    total = square(vec(ellipsoid.velocity)) + ellipsoid.spin + ellipsoid.swelling
    total += x + y + z + ellipsoid.rotation[0]
    return not (max(abs(x), abs(y), abs(z)) <= LARGEST_LENGTH and math.isfinite(total))


@kernel
def place_rows(nodes: Table, ellipsoids: Table) -> tuple[int, bool]:
    """Returns a row that is lost, or -1; and whether any moves."""
    lost, moving = -1, False
    for row in range(len(ellipsoids) - 1, -1, -1):
        ellipsoid = ellipsoids[row]
        place_row(ellipsoid, nodes[ellipsoid.node], 0.0)
        lost, moving = row if is_lost(ellipsoid) else lost, moving | (ellipsoid.moving > 0.0)
    return lost, moving


@kernel
def place(bodies: Table, nodes: Table, ellipsoids: Table, up: Vec) -> tuple[int, bool]:
    """`place_rows`, with the inverse masses too. up: the axis of gravity, or zero."""
    for node in nodes:
        _set_inverse_mass(node, bodies[node.body].awake and not node.pinned, up)
        if node.inverse_mass == 0.0:  # a substep leaves out nodes that stand still
            store(node.free_velocity, broadcast(0.0))
            store(node.pull, broadcast(0.0))
            node.strayed = 0.0
    return place_rows(nodes, ellipsoids)


@routine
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
def _turn(node: Record, time: float) -> None:
    """Turn a node and keep its angular momentum, both with its warm start and without."""
    before, moments, turn = quat(node.rotation), vec(node.moments), vec(node.turn)
    after = unit_quat(compose(rotation_by(turn), before))
    if smallest(moments) < largest(moments) and not node.pinned:
        spin = unrotate(before, vec(node.free_spin))
        momentum, inverse = rotate(before, times(moments, spin)), reciprocal(moments)
        if not node.pushed and square(spin) > 0.0:
            turn = add_scaled(turn, vec(node.free_spin), -time)  # what depenetration added
            after = compose(rotation_by(turn), _tumbled(before, moments, momentum, time))
        local = unrotate(after, momentum)
        new_spin = times(local, inverse)
        energy, new_energy = dot(spin, times(moments, spin)), dot(new_spin, local)
        # The contacts chose this turn, and on a thin body it could otherwise add much energy.
        if node.pushed and new_energy > energy:
            new_spin = scale(new_spin, math.sqrt(energy / new_energy))
        warm = sub(vec(node.spin), vec(node.free_spin))
        if square(warm) > 0.0:
            warm = rotate(before, times(moments, unrotate(before, warm)))
            warm = rotate(after, times(inverse, unrotate(after, warm)))
        set_vec(node.free_spin, rotate(after, new_spin))
        set_vec(node.spin, add(vec(node.free_spin), warm))
    set_quat(node.rotation, after)


@routine
def take_turn(node: Record, up: Vec, clock: float) -> None:
    """Move a node's turn into its rotation. clock: how far the substep has come."""
    if node.upright:
        turn = rotation_by(scale(up, dot(vec(node.turn), up)))
        set_quat(node.rotation, unit_quat(compose(turn, quat(node.rotation))))
        set_vec(node.spin, scale(up, dot(vec(node.spin), up)))
        set_vec(node.free_spin, scale(up, dot(vec(node.free_spin), up)))
    else:
        _turn(node, clock - node.clock)
    node.clock = clock
    set_vec(node.turn, ZERO)
    _set_inverse_mass(node, node.inverse_mass > 0.0, up)
