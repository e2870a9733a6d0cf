"""Elasticity of oriented particles (Müller and Chentanez 2011), as forces.

Each particle and its neighbours form a group, whose rest shape is turned to fit them best. A spring
pulls each particle to the mean of its places in those fits. No vibration is faster than the
spring's own frequency, whatever the masses, so a tick below 1/frequency is stable.
"""

import math

import numpy as np

from ..checks import Floats
from ..geometry.vectors import (
    Mat,
    Quat,
    Vec,
    add,
    add_scaled,
    apply,
    apply_transposed,
    compose,
    conjugate,
    cross,
    dot,
    length,
    put_quat,
    put_vec,
    quat_at,
    rotation_matrix,
    scale,
    square,
    sub,
    turned,
    vec_at,
)
from ..jit import inline, kernel
from .motion import ZERO
from .records import Record, Table, bump, quat, set_quat, set_vec, vec

# The longest time between two updates of the forces, times the frequency. Stability ends at 1.23.
LONGEST_HOLD = 0.9

_MOST_TURNS = 4
_CLOSE_TURN = 1e-2  # radians; Newton's method leaves about its square

# Rows of a particle's scratch: its place and axes, then the sums of its goals for those.
_PLACE, _AXES, _GOAL, _GOAL_AXES = 0, 1, 4, 5


@inline
def _matrix_at(scratch: Floats, row: int) -> Mat:
    return vec_at(scratch, row), vec_at(scratch, row + 1), vec_at(scratch, row + 2)


@inline
def _best_rotation(moments: Mat, rotation: Quat) -> Quat:
    """The rotation of the polar decomposition, by Newton's method from a near one."""
    for _ in range(_MOST_TURNS):
        axes = rotation_matrix(rotation)
        x = apply_transposed(axes, moments[0])
        y = apply_transposed(axes, moments[1])
        z = apply_transposed(axes, moments[2])
        torque = y[2] - z[1], z[0] - x[2], x[1] - y[0]
        xy, xz, yz = -0.5 * (x[1] + y[0]), -0.5 * (x[2] + z[0]), -0.5 * (y[2] + z[1])
        a, b, c = (y[1] + z[2], xy, xz), (xy, x[0] + z[2], yz), (xz, yz, x[0] + y[1])
        adjugate = cross(b, c), cross(c, a), cross(a, b)
        determinant = dot(a, adjugate[0])
        if a[0] > 0.0 and adjugate[2][2] > 0.0 and determinant > 0.0:
            turn = scale(apply(adjugate, torque), 1.0 / determinant)
        else:  # far from the answer: go downhill
            turn = scale(torque, 1.0 / (length(x) + length(y) + length(z)))
        turn = scale(turn, 1.0 / max(1.0, length(turn)))
        rotation = turned(rotation, apply(axes, turn))
        if square(turn) < _CLOSE_TURN**2:
            break
    return rotation


@inline
def _moments(groups: Table, members: Table, own: int, scratch: Floats) -> tuple[Vec, Mat]:
    """A group's centre, and Σ w·[ρ²R + (x − c)·x̄ᵀ]."""
    origin = vec_at(scratch[own], _PLACE)
    center = x = y = z = ZERO
    for at in range(groups[own].members[0], groups[own].members[1]):
        member = members[np.uint64(at)]
        particle = scratch[member.group]
        # The rest offsets sum to zero, so any origin gives the same moments.
        offset = scale(sub(vec_at(particle, _PLACE), origin), member.weight)
        axes, inner = _matrix_at(particle, _AXES), member.weight * groups[member.group].gyration
        center = add(center, offset)
        x = add_scaled(add_scaled(x, offset, member.rest[0]), axes[0], inner)
        y = add_scaled(add_scaled(y, offset, member.rest[1]), axes[1], inner)
        z = add_scaled(add_scaled(z, offset, member.rest[2]), axes[2], inner)
    return add(origin, center), (x, y, z)


@inline
def _look_ahead(group: Record, body: Record, spin: Vec, arm: Vec, lag: float) -> tuple[Vec, Quat]:
    """The pose a little later, but for the whole body's spin. Springs on it damp deformation."""
    time = 1.0 / group.frequency
    place = add_scaled(add(arm, vec(body.shift)), vec(body.free_velocity), time + lag)
    turn = add_scaled(add_scaled(vec(body.turn), vec(body.free_spin), time + lag), spin, -time)
    place = add_scaled(place, cross(spin, add(arm, vec(body.shift))), -time)
    return place, turned(quat(body.rotation), turn)


@kernel
def pull_to_shape(
    owners: Table,
    bodies: Table,
    groups: Table,
    members: Table,
    gravity: Vec,
    lag: float,
    scratch: Floats,
) -> None:
    """Set each soft particle's pull and twist.

    lag: how old they will be, on average, when they are used. scratch: (groups, 10, 3).
    """
    rotations = scratch.reshape(len(groups), 30)[:, 24:28]
    owner, origin = np.uint32(0), ZERO
    for k in range(len(groups)):
        body = bodies[groups[k].body]
        if body.owner != owner:
            owner, origin = body.owner, vec(body.position)
        arm = sub(vec(body.position), origin)
        place, rotation = _look_ahead(groups[k], body, vec(owners[owner].spin), arm, lag)
        put_vec(scratch[k], _PLACE, place)
        put_quat(rotations, k, rotation)
        for axis, direction in enumerate(rotation_matrix(rotation)):
            put_vec(scratch[k], _AXES + axis, direction)
        for row in range(_GOAL, _GOAL + 4):
            put_vec(scratch[k], row, ZERO)
    for k in range(len(groups)):
        group, body = groups[k], bodies[groups[k].body]
        if body.inverse_mass == 0.0 and not body.pinned:
            continue
        center, moments = _moments(groups, members, k, scratch)
        own = quat_at(rotations, k)
        rotation = _best_rotation(moments, compose(own, quat(group.rotation)))
        set_quat(group.rotation, compose(conjugate(own), rotation))
        axes = rotation_matrix(rotation)
        for at in range(group.members[0], group.members[1]):
            member = members[np.uint64(at)]
            particle = scratch[member.group]
            away = add(sub(center, vec_at(particle, _PLACE)), apply(axes, vec(member.rest)))
            bump(particle[_GOAL], away, 1.0)
            bump(particle[_GOAL_AXES], axes[0], 1.0)
            bump(particle[_GOAL_AXES + 1], axes[1], 1.0)
            bump(particle[_GOAL_AXES + 2], axes[2], 1.0)
    for k in range(len(groups)):
        group, body = groups[k], bodies[groups[k].body]
        if body.inverse_mass > 0.0:
            spring = group.frequency**2 * group.share
            set_vec(
                body.pull,
                add_scaled(gravity if body.falling else ZERO, vec_at(scratch[k], _GOAL), spring),
            )
            (x, y, z), (p, q, r) = _matrix_at(scratch[k], _AXES), _matrix_at(scratch[k], _GOAL_AXES)
            set_vec(
                body.twist, scale(add(add(cross(x, p), cross(y, q)), cross(z, r)), 0.5 * spring)
            )


@inline
def _calm_body(particles: Table, share: float) -> Vec:
    """Returns the spin of the whole."""
    origin, mass = vec(particles[0].position), 0.0
    center = velocity = momentum = x = y = z = ZERO
    for body in particles:
        mass += body.mass
        center = add_scaled(center, sub(vec(body.position), origin), body.mass)
        velocity = add_scaled(velocity, vec(body.velocity), body.mass)
    center, velocity = add_scaled(origin, center, 1.0 / mass), scale(velocity, 1.0 / mass)
    for body in particles:
        arm, part = sub(vec(body.position), center), body.mass / mass
        own = body.moments[0] / mass
        momentum = add_scaled(momentum, cross(arm, vec(body.velocity)), part)
        momentum = add_scaled(momentum, vec(body.spin), own)
        own += part * square(arm)
        x = add_scaled(add(x, (own, 0.0, 0.0)), arm, -part * arm[0])
        y = add_scaled(add(y, (0.0, own, 0.0)), arm, -part * arm[1])
        z = add_scaled(add(z, (0.0, 0.0, own)), arm, -part * arm[2])
    adjugate = cross(y, z), cross(z, x), cross(x, y)
    spin = scale(apply(adjugate, momentum), 1.0 / dot(x, adjugate[0]))
    for body in particles:
        if body.inverse_mass > 0.0:
            rigid = add(velocity, cross(spin, sub(vec(body.position), center)))
            bump(body.velocity, sub(rigid, vec(body.velocity)), share)
            bump(body.spin, sub(spin, vec(body.spin)), share)
    return spin


@kernel
def calm(owners: Table, bodies: Table, groups: Table, duration: float) -> None:
    """Damp each soft body's velocities towards the rigid motion that has the same momenta."""
    first = 0
    for k in range(len(groups)):
        owner = bodies[groups[k].body].owner
        if k + 1 == len(groups) or bodies[groups[k + 1].body].owner != owner:
            share = 1.0 - math.exp(-owners[owner].damping * duration)
            particles = bodies[groups[first].body : groups[k].body + 1]
            set_vec(owners[owner].spin, _calm_body(particles, share))
            first = k + 1
