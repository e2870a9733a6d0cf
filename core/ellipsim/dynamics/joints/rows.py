"""A joint's rows, as its nodes stand. Each asks, within its bounds on the impulse λ, that

    J·V + bias + softness·λ = 0

With d from the base's anchor to the end's, and e an axis of the base's frame, a slide is d·e. A
turn is split into a twist about X and then a swing s = θ·n, whose parts along Y and Z are the other
two. With x₀, x₁ the two X axes and ω the end's spin against the base:

    twist′ = ω·(x₀ + x₁) / (1 + x₀·x₁)        s′ = n·(n·ω) + (θ / sin θ)·(x₀ × n)·((x₁ × n)·ω)

Each row is made orthogonal, in the metric M⁻¹, to the locked ones before it. So one pass solves a
joint exactly, and a motor feels the whole inertia about its hinge.
"""

import math

from ...geometry.vectors import (
    Quat,
    Vec,
    add,
    add_scaled,
    compose,
    conjugate,
    cross,
    dot,
    length,
    rotate,
    rotation_matrix,
    scale,
    sub,
)
from ...jit import inline, routine
from ..solver.tuning import JOINT_GIVE, JOINT_MENDING, LEAST_RATE, SWAY
from ..state.motion import ZERO, rotation_by
from ..state.records import Record, Table, quat, set_vec, vec
from .records import AXES, CONE, MOTOR, SPRING, TWIST, UNLIMITED

Jacobian = tuple[Vec, Vec, Vec]  # linear, and angular for the base and the end

_DEPENDENT = 1e-10  # of a row's inverse mass; with less left, the rows before it have covered it

# Of the usual mending, in a joint with friction. Limbs that press on each other are parted and
# mended in turn, and the speed that this adds would keep a ragdoll crawling.
_GENTLE = 0.2


@inline
def spin_of(node: Record, moment: Vec) -> Vec:
    k, (x, y, z) = node.inverse_inertia, moment
    return (
        k[0] * x + k[3] * y + k[4] * z,
        k[3] * x + k[1] * y + k[5] * z,
        k[4] * x + k[5] * y + k[2] * z,
    )


@inline
def _frame(joint: Record, side: int, node: Record) -> tuple[Vec, Vec, Quat]:
    """Its arm, its place and its rotation, as far as the substep has come."""
    rotation = compose(rotation_by(vec(node.turn)), quat(node.rotation))
    arm = rotate(rotation, vec(joint.anchors[side]))
    place = add(add(vec(node.position), vec(node.shift)), arm)
    return arm, place, compose(rotation, quat(joint.frames[side]))


@routine
def _set_row(
    row: Record, locked: Table, base: Record, end: Record, j: Jacobian, bias: float
) -> float:
    """Returns its inverse mass, or zero if it can do nothing."""
    (linear, first, second), both = j, base.inverse_mass + end.inverse_mass
    whole = both * dot(linear, linear)
    whole += dot(first, spin_of(base, first)) + dot(second, spin_of(end, second))
    left = whole
    for other in locked:
        shared = both * dot(linear, vec(other.linear)) + dot(first, vec(other.response[0]))
        shared += dot(second, vec(other.response[1]))
        share = shared * other.mass * (1.0 + JOINT_GIVE)
        linear = add_scaled(linear, vec(other.linear), -share)
        first = add_scaled(first, vec(other.angular[0]), -share)
        second = add_scaled(second, vec(other.angular[1]), -share)
        bias, left = bias - share * other.bias, left - share * shared
    set_vec(row.linear, linear)
    set_vec(row.angular[0], first)
    set_vec(row.angular[1], second)
    set_vec(row.response[0], spin_of(base, first))
    set_vec(row.response[1], spin_of(end, second))
    row.bias = bias
    return left if left > _DEPENDENT * whole else 0.0


@inline
def _turns(joint: Record, base: Quat, end: Quat) -> tuple[float, Vec]:
    """The angle of the swing, and its axis. It counts the twist on."""
    w, x, y, z = compose(conjugate(base), end)
    twist = 2.0 * math.atan2(x, w)
    joint.twist = twist + 2.0 * math.pi * math.floor((joint.twist - twist) / (2.0 * math.pi) + 0.5)
    p, q = w * y - x * z, w * z + x * y
    across = math.sqrt(p * p + q * q)
    axis = (0.0, p / across, q / across) if across > 1e-100 else (0.0, 1.0, 0.0)
    return 2.0 * math.atan2(math.sqrt(y * y + z * z), math.sqrt(w * w + x * x)), rotate(base, axis)


@routine
def set_rows(joint: Record, base: Record, end: Record, rows: Table, tick: float) -> int:
    """Fill the first rows, with their warm starts, and count them."""
    (arm_0, at_0, frame_0), (arm_1, at_1, frame_1) = _frame(joint, 0, base), _frame(joint, 1, end)
    axes, apart, x_1 = rotation_matrix(frame_0), sub(at_1, at_0), rotation_matrix(frame_1)[0]
    angle, n = _turns(joint, frame_0, frame_1)
    lengthening = (angle + 1e-9) / max(math.sin(angle + 1e-9), 0.1 * angle)
    set_vec(joint.arm, arm_1)
    # Arcs leave errors that must go at once. Any others go gently, as that adds energy.
    turning = length(vec(base.spin)) * length(arm_0) + length(vec(end.spin)) * length(arm_1)
    # Links under tension vibrate faster than a tick can follow, and would gain energy.
    lever = min(length(arm_0), length(arm_1)) if base.inverse_mass * end.inverse_mass else 0.0
    sway = SWAY * length(vec(joint.forces)) * lever * tick
    rubs = joint.max_force[TWIST] > 0.0 and joint.speed[TWIST] == 0.0
    mending = JOINT_MENDING * (_GENTLE if rubs else 1.0)
    count = locked = 0
    for stage in range(4):
        for axis in range(AXES):
            low, high = joint.low[axis], joint.high[axis]
            damping = joint.damping[axis] + sway * (
                TWIST <= axis < CONE and not joint.max_force[axis]
            )
            if stage == 0:
                wanted, slot = low == high, axis
            elif stage == 1:
                wanted, slot = joint.stiffness[axis] + damping > 0.0, SPRING + axis
            elif stage == 2:
                wanted, slot = joint.max_force[axis] > 0.0, MOTOR + axis
            else:
                wanted, slot = low > -UNLIMITED or high < UNLIMITED, axis
            if not wanted or (stage > 0 and low == high):
                continue
            e, reach = axes[axis % 3], 1.0
            if axis < TWIST:
                value, reach = dot(apart, e), joint.size
                j = e, cross(add(arm_0, apart), e), cross(arm_1, e)
            else:
                value, way = angle, n
                if axis == TWIST:
                    value = joint.twist
                    way = scale(add(e, x_1), 1.0 / max(1.0 + dot(e, x_1), 0.05))
                elif axis < CONE:
                    value, sideways = angle * dot(n, e), dot(cross(axes[0], n), e)
                    way = add_scaled(scale(n, dot(n, e)), cross(x_1, n), lengthening * sideways)
                j = ZERO, way, way
            if joint.stretching and stage == 3:
                low, high = joint.low[axis], joint.high[axis] = min(low, value), max(high, value)
            row, bias, softness = rows[count], 0.0, 0.0
            row.low, row.high = -math.inf, math.inf
            if stage == 2:
                bias, row.high = -joint.speed[axis], joint.max_force[axis] * tick
                row.low = -row.high
            elif stage != 1:
                is_low = value - low < high - value
                error = value - (low if is_low else high)
                most = LEAST_RATE * max(reach, abs(error)) + turning * reach / joint.size
                bias = max(min(mending * error / tick, most), -most)
                if stage == 3:
                    row.low, row.high = (0.0, math.inf) if is_low else (-math.inf, 0.0)
                    bias = error / tick if (error > 0.0) == is_low else bias
            inverse = _set_row(row, rows[:locked], base, end, j, bias)
            if inverse == 0.0:
                continue
            if stage == 1:
                # A soft spring is explicit, which keeps its energy; a stiff one is implicit.
                k = joint.stiffness[axis]
                resistance = damping + tick * k * min(k * tick * tick * inverse, 1.0)
                row.bias += k * value / resistance
                softness = 1.0 / (tick * resistance)
            row.softness = softness + (JOINT_GIVE * inverse if stage == 0 else 0.0)
            row.mass, row.slot, row.direction = 1.0 / (inverse + row.softness), slot, 0.0
            row.impulse = min(max(joint.forces[slot] * tick, row.low), row.high)
            count, locked = count + 1, locked + (stage == 0)
    joint.stretching = False
    return count
