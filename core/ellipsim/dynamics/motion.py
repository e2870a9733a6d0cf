"""Moving bodies, and placing their parts."""

import math

from ..checks import LARGEST_LENGTH, Floats
from ..geometry.shape import half_extents
from ..geometry.vectors import (
    Quat,
    Vec,
    add,
    add_scaled,
    compose,
    cross,
    dot,
    largest,
    length,
    rotate,
    rotation_matrix,
    scale,
    smallest,
    sub,
    times,
    unit_quat,
    unrotate,
)
from ..jit import inline, kernel
from .records import Record, Table, bump, quat, set_quat, set_vec, shape_of, vec

ZERO = (0.0, 0.0, 0.0)

# Things this near, in smallest radii, are contacts even at rest: another contact may close the gap.
_MARGIN = 0.05

# Boxes are this much too large, in smallest radii, so that their pairs serve for many substeps.
_SKIN = 0.1


@inline
def rotation_by(angle: Vec) -> Quat:
    """The quaternion of a rotation vector."""
    size = length(angle)
    x, y, z = scale(angle, math.sin(0.5 * size) / size if size > 0.0 else 0.5)
    return math.cos(0.5 * size), x, y, z


@inline
def spin_from(body: Record, moment: Vec) -> Vec:
    """I⁻¹·moment"""
    k, (x, y, z) = body.inverse_inertia, moment
    return (
        k[0] * x + k[3] * y + k[4] * z,
        k[3] * x + k[1] * y + k[5] * z,
        k[4] * x + k[5] * y + k[2] * z,
    )


@inline
def point_velocity(body: Record, arm: Vec) -> Vec:
    return add(vec(body.velocity), cross(vec(body.spin), arm))


@inline
def _weigh(body: Record, free: bool) -> None:
    body.inverse_mass = 1.0 / body.mass if free else 0.0
    a, b, c = rotation_matrix(quat(body.rotation))
    x, y, z = (a[0], b[0], c[0]), (a[1], b[1], c[1]), (a[2], b[2], c[2])
    inverse = (1.0 / body.moments[0], 1.0 / body.moments[1], 1.0 / body.moments[2])
    inverse = inverse if free else ZERO
    k, p, q = body.inverse_inertia, times(x, inverse), times(y, inverse)
    k[0], k[1], k[2] = dot(p, x), dot(q, y), dot(times(z, inverse), z)
    k[3], k[4], k[5] = dot(p, y), dot(p, z), dot(q, z)


@kernel
def place(owners: Table, bodies: Table, parts: Table) -> int:
    """Bring the parts and the inverse masses up to date. Returns a row that is lost, or -1."""
    for body in bodies:
        _weigh(body, owners[body.owner].awake and not body.pinned)
    lost = -1
    for row in range(len(parts) - 1, -1, -1):
        part = parts[row]
        body = bodies[part.body]
        arm = rotate(quat(body.rotation), vec(part.offset))
        set_vec(part.center, add(vec(body.position), arm))
        set_quat(part.rotation, compose(quat(body.rotation), quat(part.local_rotation)))
        set_vec(part.velocity, point_velocity(body, arm))
        part.dynamic = body.inverse_mass > 0.0
        pace = dot(vec(part.velocity), vec(part.velocity)) + dot(vec(body.spin), vec(body.spin))
        part.moving = part.dynamic or pace + dot(vec(part.growth), vec(part.growth)) > 0.0
        extent = max(abs(part.center[0]), abs(part.center[1]), abs(part.center[2]))
        total = pace + part.center[0] + part.center[1] + part.center[2] + part.rotation[0]
        if not (extent <= LARGEST_LENGTH and math.isfinite(total)):
            lost = row
    return lost


@inline
def swept_box(part: Record, duration: float) -> tuple[Vec, Vec]:
    """The lowest and highest corner of all that the part may touch in this time."""
    half = add(half_extents(shape_of(part)), (part.margin, part.margin, part.margin))
    move = scale(vec(part.velocity), 0.5 * duration)
    half = add(half, (abs(move[0]), abs(move[1]), abs(move[2])))
    middle = add(vec(part.center), move)
    return sub(middle, half), add(middle, half)


@kernel
def sweep(bodies: Table, parts: Table, duration: float, fall: float, boxes: Floats) -> bool:
    """Set the margins for a substep, and say whether any part may leave its box.

    fall: the strength of gravity. boxes: (4, n, 3) the low and high corners in use, then new ones.
    """
    escaped = False
    for row in range(len(parts)):
        part = parts[row]
        radii, turn = vec(part.radii), duration * length(vec(bodies[part.body].spin))
        swing = largest(radii) - smallest(radii) + 0.5 * turn * length(vec(part.offset))
        part.margin = _MARGIN * smallest(radii) + min(turn, 1.0) * swing
        part.margin += duration * (length(vec(part.growth)) + 0.5 * duration * fall * part.dynamic)
        set_vec(part.last_center, vec(part.center))
        low, high = swept_box(part, duration)
        for k in range(3):
            escaped |= (low[k] < boxes[0, row, k]) | (high[k] > boxes[1, row, k])
            boxes[2, row, k] = low[k] - _SKIN * smallest(radii)
            boxes[3, row, k] = high[k] + _SKIN * smallest(radii)
    return escaped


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
def _turn(body: Record, loaded: bool, duration: float) -> None:
    """Turn a body and keep its angular momentum."""
    before, moments = quat(body.rotation), vec(body.moments)
    after = unit_quat(compose(rotation_by(vec(body.turn)), before))
    if smallest(moments) < largest(moments):
        spin = unrotate(before, vec(body.spin))
        momentum = rotate(before, times(moments, spin))
        if not loaded:
            after = _tumbled(before, moments, momentum, duration)
        local = unrotate(after, momentum)
        new_spin = local[0] / moments[0], local[1] / moments[1], local[2] / moments[2]
        energy, new_energy = dot(spin, times(moments, spin)), dot(new_spin, local)
        # The contacts chose this turn, and on a thin body it could otherwise add much energy.
        if loaded and new_energy > energy:
            new_spin = scale(new_spin, math.sqrt(energy / new_energy))
        set_vec(body.spin, rotate(after, new_spin))
    set_quat(body.rotation, after)


@kernel
def advance(owners: Table, bodies: Table, parts: Table, duration: float) -> None:
    """Apply the substep's shifts and turns, then damping."""
    for body in bodies:
        if body.inverse_mass > 0.0 or body.pinned:
            bump(body.position, vec(body.shift), 1.0)
            _turn(body, owners[body.owner].loaded, duration)
        set_vec(body.shift, ZERO)
        set_vec(body.turn, ZERO)
        if body.linear_damping + body.angular_damping > 0.0:
            slowed = scale(vec(body.velocity), math.exp(-body.linear_damping * duration))
            set_vec(body.velocity, slowed)
            set_vec(body.spin, scale(vec(body.spin), math.exp(-body.angular_damping * duration)))
    for part in parts:
        set_vec(part.radii, add_scaled(vec(part.radii), vec(part.growth), duration))
