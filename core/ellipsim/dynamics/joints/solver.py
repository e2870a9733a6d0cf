"""One tick of the joints, before that of the contacts: Gauss-Seidel on each island of joints, sped
up by the nonsmooth nonlinear conjugate gradient of Silcowitz-Hansen, Niebe and Erleben (2010).

After a sweep that changed the impulses by Δ, with β = |Δ|² over that of the sweep before:

    λ ← λ + β·p,   p ← β·p + Δ        and p starts again if β > 1

A joint that can break bears no more than it has left, so a blow is not handed on through it.
"""

import math

from ...checks import Ints
from ...geometry.vectors import Vec, add_scaled, cross, dot, largest, length, smallest, square, sub
from ...jit import inline, lean_kernel, routine
from ..solver.tuning import BREAKING_TIME, JOINT_SETTLED, JOINT_SOLVES, JOINT_SWEEPS, TAUT
from ..state.motion import ZERO
from ..state.records import Record, Table, bump, set_vec, vec
from .records import TWIST, UNLIMITED
from .rows import set_rows, spin_of


@inline
def _push(row: Record, base: Record, end: Record, amount: float) -> None:
    bump(base.velocity, vec(row.linear), -amount * base.inverse_mass)
    bump(end.velocity, vec(row.linear), amount * end.inverse_mass)
    bump(base.spin, vec(row.response[0]), -amount)
    bump(end.spin, vec(row.response[1]), amount)


@inline
def _take_back(joint: Record, base: Record, end: Record) -> None:
    """Each tick begins with what the last did to the velocities, along Jacobians that are old."""
    bump(base.velocity, vec(joint.impulse), base.inverse_mass)
    bump(end.velocity, vec(joint.impulse), -end.inverse_mass)
    bump(base.spin, spin_of(base, vec(joint.moments[0])), 1.0)
    bump(end.spin, spin_of(end, vec(joint.moments[1])), -1.0)


@routine
def _load(joint: Record, rows: Table) -> float:
    """Add up the rows. Returns the impulse, with bending counted at the lever of its size."""
    impulse: Vec = ZERO
    first: Vec = ZERO
    second: Vec = ZERO
    for row in rows:
        impulse = add_scaled(impulse, vec(row.linear), row.impulse)
        first = add_scaled(first, vec(row.angular[0]), row.impulse)
        second = add_scaled(second, vec(row.angular[1]), row.impulse)
    set_vec(joint.impulse, impulse)
    set_vec(joint.moments[0], first)
    set_vec(joint.moments[1], second)
    bending = sub(second, cross(vec(joint.arm), impulse))
    return math.sqrt(square(impulse) + square(bending) / joint.size**2)


@routine
def _sweep(joints: Table, rows: Table, nodes: Table, tick: float) -> tuple[float, float]:
    """Returns |Δ|², and the largest squared change of a speed, in sizes a tick."""
    total = worst = 0.0
    for joint in joints:
        own = rows[joint.rows[0] : joint.rows[1]]
        base, end = nodes[joint.nodes[0]], nodes[joint.nodes[1]]
        for row in own:
            speed = dot(vec(row.linear), sub(vec(end.velocity), vec(base.velocity)))
            speed += dot(vec(row.angular[1]), vec(end.spin))
            speed -= dot(vec(row.angular[0]), vec(base.spin))
            wanted = row.impulse - row.mass * (speed + row.bias + row.softness * row.impulse)
            row.change = min(max(wanted, row.low), row.high) - row.impulse
            row.impulse += row.change
            _push(row, base, end, row.change)
        if joint.breaking_impulse < UNLIMITED and len(own):
            left = (joint.breaking_impulse - joint.stress) * max(tick / BREAKING_TIME, 1.0)
            excess = 1.0 - left / _load(joint, own)
            joint.yielding = excess > 0.0
            for row in own[: len(own) if joint.yielding else 0]:
                _push(row, base, end, -excess * row.impulse)
                row.change -= excess * row.impulse
                row.impulse -= excess * row.impulse
        energy = 0.0
        for row in own:
            energy += row.change * row.change / row.mass
        total += energy
        worst = max(worst, energy * (base.inverse_mass + end.inverse_mass) / joint.size**2)
    return total, worst * tick * tick


@routine
def _relax(joints: Table, rows: Table, nodes: Table, tick: float, sweeps: int) -> None:
    before = math.inf
    for sweep in range(sweeps):
        total, worst = _sweep(joints, rows, nodes, tick)
        if worst < JOINT_SETTLED**2 or sweep + 1 == sweeps:
            return
        share, before = total / before, total
        for joint in joints:
            base, end = nodes[joint.nodes[0]], nodes[joint.nodes[1]]
            for row in rows[joint.rows[0] : joint.rows[1]]:
                step = share * row.direction if share <= 1.0 else 0.0
                row.direction = step + row.change if share <= 1.0 else 0.0
                row.impulse += step
                _push(row, base, end, step)


@inline
def _tautness(joint: Record, side: int, node: Record, tick: float) -> float:
    """(ω·h)² of the sideways vibration that its pull makes of a node."""
    moments = vec(node.moments)
    middle = moments[0] + moments[1] + moments[2] - smallest(moments) - largest(moments)
    pull = length(vec(joint.impulse)) * length(vec(joint.anchors[side]))
    return pull * tick / middle if node.inverse_mass > 0.0 else 0.0


@lean_kernel
def solve_joints(
    joints: Table, islands: Ints, rows: Table, nodes: Table, tick: float, first: bool
) -> float:
    """islands: where each begins, and the end. first: of the substep's ticks.

    Returns the square of the factor by which the tick is too long for the tautest joint.
    """
    count, tautest = 0, 0.0
    for joint in joints:
        base, end = nodes[joint.nodes[0]], nodes[joint.nodes[1]]
        if not first:
            _take_back(joint, base, end)
        joint.rows[0] = count
        if base.inverse_mass + end.inverse_mass > 0.0 and not joint.broken:
            count += set_rows(joint, base, end, rows[count:], tick)
            joint.stress *= max(1.0 - tick / BREAKING_TIME, 0.0)
        joint.rows[1] = count
        for row in rows[joint.rows[0] : count]:
            _push(row, base, end, row.impulse)
    sweeps = min(max(JOINT_SOLVES // max(count, 1), JOINT_SWEEPS[0]), JOINT_SWEEPS[1])
    for k in range(len(islands) - 1):
        _relax(joints[islands[k] : islands[k + 1]], rows, nodes, tick, sweeps)
    for joint in joints:
        own = rows[joint.rows[0] : joint.rows[1]]
        joint.stress += _load(joint, own) * min(BREAKING_TIME / tick, 1.0)
        joint.broken |= joint.yielding
        for row in own:
            joint.forces[row.slot] = row.impulse / tick
        turns = False
        for axis in range(TWIST, TWIST + 3):
            turns |= joint.low[axis] < joint.high[axis]
        for side in range(2 * turns):
            tautest = max(tautest, _tautness(joint, side, nodes[joint.nodes[side]], tick))
    return tautest / TAUT
