"""What a substep does to the nodes of one region, between the passes over their contacts.

    V ← V + h·pull,   ΔX ← ΔX + h·V

A contact's Jacobian holds only for a small turn. So a node that has turned by more than its leeway
is placed anew, and marked: its contacts are measured again before they are next used.
"""

import math

import numpy as np

from ...checks import Ints
from ...geometry.vectors import add_scaled, dot, largest, length, scale, smallest, square, sub
from ...jit import inline, routine
from ...simd.access import load, store
from ...simd.prefetch import fetch
from ...simd.vector import bits
from ..state.motion import ZERO, is_lost, place_row, pose_row, take_turn
from ..state.records import Record, Table, bump, set_vec, vec
from .system import Places, Substep

_AHEAD = 8  # nodes between a fetch and its use


@inline
def _coming(chosen: Ints, at: int) -> int:
    return chosen[np.uint64(min(at + _AHEAD, len(chosen) - 1))]


@routine
def begin(bodies: Table, nodes: Table, chosen: Ints, substep: Substep) -> None:
    for at, k in enumerate(chosen):
        fetch(nodes, _coming(chosen, at), "velocity", "falling")
        node = nodes[np.uint64(k)]
        body, free = bodies[node.body], node.inverse_mass > 0.0
        node.falling, node.clock = 1.0 if free and body.trap < 0 else 0.0, 0.0
        set_vec(node.pull, scale(substep.gravity, node.falling))
        set_vec(node.twist, ZERO)
        store(node.free_velocity, load(node.velocity))
        if substep.ticks:
            node.pushed, body.loaded = False, body.anchored
        if free and not node.falling:
            set_vec(node.shift, scale(vec(body.heading), body.exit_speed * substep.duration))


@routine
def accelerate(nodes: Table, chosen: Ints, tick: float) -> None:
    for at, k in enumerate(chosen):
        fetch(nodes, _coming(chosen, at), "velocity", "pull")
        node = nodes[np.uint64(k)]
        gain = load(node.pull) * tick
        store(node.velocity, load(node.velocity) + gain)
        store(node.free_velocity, load(node.free_velocity) + gain)


@routine
def _place_anew(
    nodes: Table, ellipsoids: Table, k: int, places: Places, substep: Substep, epoch: int
) -> None:
    take_turn(nodes[k], substep.up, min(epoch, substep.ticks) * substep.tick)
    for at in range(places.row_starts[k], places.row_starts[k + 1]):
        pose_row(ellipsoids[places.rows[at]], nodes[k])
    places.placed[k] = places.moved[k] = epoch


@routine
def move(
    bodies: Table,
    nodes: Table,
    ellipsoids: Table,
    chosen: Ints,
    places: Places,
    substep: Substep,
    epoch: int,
) -> bool:
    """End a tick. The true velocities are then in the `free` fields. Says if it marked any node."""
    following, marked = substep.tick if (epoch + 1) % substep.hold else 0.0, False
    for at, k in enumerate(chosen):
        fetch(nodes, _coming(chosen, at), "velocity", "pull")
        node = nodes[np.uint64(k)]
        # Repeat what the contacts did to this velocity: that is the next tick's warm start.
        velocity = load(node.velocity)
        change, free = velocity - load(node.free_velocity), velocity + load(node.pull) * following
        if not node.pushed and bits(change * change > 0.0):
            node.pushed = bodies[node.body].loaded = True
        store(node.shift, load(node.shift) + velocity * substep.tick)
        store(node.free_velocity, free)
        store(node.velocity, free + change)
        if square(vec(node.turn)) > places.leeways[np.uint64(k)]:
            _place_anew(nodes, ellipsoids, k, places, substep, epoch + 1)
            marked = True
    return marked


@routine
def end(bodies: Table, nodes: Table, chosen: Ints, substep: Substep) -> None:
    for k in chosen:
        node = nodes[np.uint64(k)]
        store(node.velocity, load(node.free_velocity))
        store(node.pull, load(node.shift))  # for `_excess`, which leaves out depenetration
        if not node.pushed and node.falling and not bodies[node.body].loaded:
            # This makes free flight exact.
            bump(node.shift, substep.gravity, -0.5 * substep.tick * substep.duration)


@routine
def place_turned(
    nodes: Table, ellipsoids: Table, chosen: Ints, places: Places, substep: Substep, epoch: int
) -> None:
    """End a round of projection."""
    for k in chosen:
        moved = places.moved[np.uint64(k)] > epoch
        if moved and square(vec(nodes[k].turn)) > places.leeways[k]:
            _place_anew(nodes, ellipsoids, k, places, substep, epoch + 1)


@inline
def _excess(ellipsoid: Record, node: Record, duration: float) -> float:
    """How much further it has gone than the search for its contacts allowed for."""
    radii, shift = vec(ellipsoid.radii), vec(node.pull)
    path = scale(vec(ellipsoid.velocity), duration)
    along = min(max(dot(shift, path), 0.0) / (square(path) + 1e-300), 1.0)
    swing = min(duration * length(vec(node.spin)), 1.0) * (largest(radii) - smallest(radii))
    return length(add_scaled(shift, path, -along)) + swing - ellipsoid.margin


@routine
def advance(
    nodes: Table, ellipsoids: Table, chosen: Ints, places: Places, planes: Table, substep: Substep
) -> tuple[float, int, bool]:
    """Apply shifts and turns, then damping.

    Returns the largest excess in sizes, a lost row or -1, and whether a centre is behind a plane.
    """
    duration, most, lost, behind = substep.duration, 0.0, -1, False
    for at, k in enumerate(chosen):
        coming = _coming(chosen, at)
        fetch(nodes, coming, "velocity", "clock")
        fetch(ellipsoids, places.rows[places.row_starts[coming]], "center", "offset")
        node, excess = nodes[np.uint64(k)], 0.0
        rows = places.rows[places.row_starts[k] : places.row_starts[k + 1]]
        for row in rows:
            if (node.pushed or node.soft) and node.falling and not ellipsoids[row].compound:
                excess = max(excess, _excess(ellipsoids[row], node, duration))
                most = max(most, excess / smallest(vec(ellipsoids[row].radii)))
        node.strayed = excess if duration > 0.0 else node.strayed
        bump(node.position, vec(node.shift), 1.0)
        set_vec(node.shift, ZERO)
        store(node.free_velocity, load(node.velocity))  # which a bounce has changed
        take_turn(node, substep.up, duration)
        if node.linear_damping + node.angular_damping > 0.0:
            slowed = scale(vec(node.velocity), math.exp(-node.linear_damping * duration))
            set_vec(node.velocity, slowed)
            set_vec(node.spin, scale(vec(node.spin), math.exp(-node.angular_damping * duration)))
        for row in rows:
            ellipsoid = ellipsoids[row]
            place_row(ellipsoid, node, duration)
            lost = row if lost < 0 and is_lost(ellipsoid) else lost
            for plane in planes:
                behind |= dot(sub(vec(ellipsoid.center), vec(plane.point)), vec(plane.normal)) < 0.0
    return most, lost, behind
