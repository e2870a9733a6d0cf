"""The contact solver: projected Gauss-Seidel on velocities, in several ticks a substep.

With J from contact.py, a tick h, and the separation s that is left, each contact solves

    J(n)·V + s/h ≥ 0,   λn ≥ 0,   one of them zero        normal impulse
    J(t)·V = 0  unless  |λt| = μ·λn                       friction impulse, against the slip

by λ ← clamp(λ − m·(J·V + s/h)) and V ← V + M⁻¹Jᵀ·Δλ, with m the effective mass.
Every tick is warm started from the last, so a resting pile needs no work to stay at rest.
s is never negative: projection.py removes overlap from the positions alone.
"""

import math

import numpy as np

from ...checks import Ints
from ...geometry.vectors import Vec, add, add_scaled, dot, length, scale, square, sub
from ...jit import inline, kernel
from ...simd.access import gather, load, scatter, store
from ...simd.prefetch import fetch
from ...simd.vector import WIDTH, Lanes, bits, broadcast, count_bits, where
from ..state.motion import ZERO
from ..state.records import Record, Table, bump, set_vec, vec
from .contact import (
    Inertia,
    Motion,
    fetch_nodes,
    gap_after,
    inertias_at,
    kicked,
    moves_at,
    relative,
    rolling_torque,
    set_effective_masses,
    spin_from,
    velocities_at,
)
from .schedule import MOVE, SOLVE
from .tuning import EXTRA_SOLVES, LEAST_DROP, MOST_PASSES, SETTLED, SLOP, SMALL_WORLD, UNSETTLED

_AHEAD = 8  # nodes between a fetch and its use


Side = tuple[Motion, Inertia]


@inline
def _kick(contacts: Record, a: Side, b: Side, impulse: Vec) -> tuple[Side, Side]:
    first = kicked(a[0], a[1], load(contacts.arm_a), scale(impulse, -1.0))
    return (first, a[1]), (kicked(b[0], b[1], load(contacts.arm_b), impulse), b[1])


@inline
def _twist_and_store(nodes: Table, batch: Record, a: Side, b: Side, torque: Vec) -> None:
    scatter(nodes, batch.a, "velocity", a[0][0])
    scatter(nodes, batch.a, "spin", sub(a[0][1], spin_from(a[1], torque)))
    scatter(nodes, batch.b, "velocity", b[0][0])
    scatter(nodes, batch.b, "spin", add(b[0][1], spin_from(b[1], torque)))


@inline
def _set_separation(contacts: Record, gap: Lanes) -> None:
    """A contact that bears a load counts as closed within the slop, or it would chatter."""
    closed = (load(contacts.normal_impulse) > 0.0) & (gap < SLOP * load(contacts.size))
    store(contacts.separation, where(closed, 0.0, max(gap, 0.0)))


@inline
def _solve(batch: Record, contacts: Record, nodes: Table, rate: float, tolerance: float) -> bool:
    """Update the impulses, so that each contact closes at most its separation in 1/rate.

    Says whether a speed changed by more than the tolerance, in smallest radii over that time.
    """
    a, b = velocities_at(nodes, batch.a), velocities_at(nodes, batch.b)
    normal = load(contacts.normal)
    mass = load(contacts.normal_mass)
    before = load(contacts.normal_impulse)
    velocity = relative(contacts, a, b, 1.0)
    normal_impulse = max(
        before - mass * (dot(velocity, normal) + load(contacts.separation) * rate), 0.0
    )
    if not bits(normal_impulse + before > 0.0):
        return False
    velocity = add_scaled(velocity, load(contacts.coupling), normal_impulse - before)
    slip = add_scaled(velocity, normal, -dot(velocity, normal))
    friction_impulse = add_scaled(
        load(contacts.friction_impulse), slip, -load(contacts.tangent_mass)
    )
    friction_impulse = scale(
        friction_impulse,
        min(load(contacts.friction) * normal_impulse / length(friction_impulse), 1.0),
    )  # 0/0 gives 1
    impulse = add_scaled(
        sub(friction_impulse, load(contacts.friction_impulse)), normal, normal_impulse - before
    )
    p, q = (a, inertias_at(nodes, batch.a)), (b, inertias_at(nodes, batch.b))
    p, q = _kick(contacts, p, q, impulse)
    torque = rolling_torque(contacts, p[1], q[1], sub(p[0][1], q[0][1]), normal_impulse)
    _twist_and_store(nodes, batch, p, q, sub(torque, load(contacts.torque)))
    store(contacts.normal_impulse, normal_impulse)
    store(contacts.friction_impulse, friction_impulse)
    store(contacts.torque, torque)
    store(contacts.struck, max(load(contacts.struck), normal_impulse))
    allowed = mass * load(contacts.size) * (rate * tolerance)
    return bits(square(impulse) > allowed * allowed) != 0


@kernel
def _relax(
    nodes: Table,
    batches: Table,
    contacts: Table,
    tick: float,
    time: float,
    allowance: int,
    unsettled: Ints,
) -> None:
    """One pass over all batches, then more over those that changed most.

    time: how far the substep has come, or negative if the contacts' separation is already set.
    """
    count = len(batches)
    small = count * SMALL_WORLD <= allowance
    for sweep in range(MOST_PASSES):
        tolerance, changed = SETTLED if sweep or small else UNSETTLED, 0
        listing, listed = sweep == 0 and not small, sweep > 0 and not small
        for at in range(count):
            k = np.uint64(unsettled[at] if listed else at)
            batch, each = batches[k], contacts[k]
            if listing:
                unsettled[np.uint64(changed)] = at
                fetch(contacts, at + 2, "normal", "struck")
                fetch_nodes(nodes, batches, at)
            if sweep == 0 and time > 0.0:
                a, b = moves_at(nodes, batch.a), moves_at(nodes, batch.b)
                _set_separation(each, gap_after(each, a, b, time))
            changed += _solve(batch, each, nodes, 1.0 / tick, tolerance)
        count = changed if listing else count
        if changed == 0 or (sweep + 1) * count > allowance:
            break


@kernel
def begin(bodies: Table, nodes: Table, gravity: Vec, duration: float) -> None:
    for node in nodes:
        body, free = bodies[node.body], node.inverse_mass > 0.0
        node.falling, node.pushed = 1.0 if free and body.trap < 0 else 0.0, False
        set_vec(node.pull, scale(gravity, node.falling))
        set_vec(node.twist, ZERO)
        store(node.free_velocity, load(node.velocity))
        if free and not node.falling:
            bump(node.shift, vec(body.heading), body.exit_speed * duration)


@kernel
def warm_start(
    nodes: Table, batches: Table, contacts: Table, gravity: Vec, duration: float
) -> bool:
    """Set the effective masses and apply the warm start. Says whether any contact may bounce."""
    lively = False
    for k in range(len(batches)):
        batch, each = batches[k], contacts[k]
        fetch(contacts, k + 2, "normal", "closing")
        fetch_nodes(nodes, batches, k)
        on_a, on_b = inertias_at(nodes, batch.a), inertias_at(nodes, batch.b)
        set_effective_masses(each, on_a, on_b)
        _set_separation(each, load(each.gap))
        store(each.struck, broadcast(0.0))
        store(each.closing, broadcast(0.0))
        if bits(load(each.restitution) > 0.0):
            lively |= _note_closing(batch, each, nodes, gravity, duration)
        if bits(load(each.normal_impulse) > 0.0):
            impulse = add_scaled(
                load(each.friction_impulse), load(each.normal), load(each.normal_impulse)
            )
            p, q = (velocities_at(nodes, batch.a), on_a), (velocities_at(nodes, batch.b), on_b)
            p, q = _kick(each, p, q, impulse)
            _twist_and_store(nodes, batch, p, q, load(each.torque))
    return lively


@inline
def _accelerate(node: Record, tick: float) -> None:
    gain = load(node.pull) * tick
    store(node.velocity, load(node.velocity) + gain)
    store(node.free_velocity, load(node.free_velocity) + gain)


@inline
def _move(node: Record, tick: float, following: float) -> None:
    # Repeat what the contacts did to this velocity: that is the next tick's warm start.
    velocity = load(node.velocity)
    change, free = velocity - load(node.free_velocity), velocity + load(node.pull) * following
    node.pushed |= bits(change * change > 0.0) != 0
    store(node.shift, load(node.shift) + velocity * tick)
    store(node.free_velocity, free)
    store(node.velocity, free + change)


@kernel
def run_ticks(
    nodes: Table,
    batches: Table,
    contacts: Table,
    slabs: tuple[Ints, Ints, Ints],
    tick: float,
    first: int,
    count: int,
    jobs: Ints,
) -> None:
    """Advance velocities, shifts and turns. The true velocities end up in the `free` fields.

    slabs: the nodes in order of slab, where each slab's start, and where its batches do.
    first, count: how many ticks the substep has had, and how many the jobs belong to.
    """
    (rows, node_starts, starts), spare = slabs, np.empty(len(batches) + 1, np.int64)
    for job in range(len(jobs)):
        kind, slab, index = jobs[job, 0], jobs[job, 1], jobs[job, 2]
        if kind == SOLVE:
            low, high, time = starts[slab], starts[slab + 1], (first + index) * tick
            allowance = EXTRA_SOLVES * (high - low + 1) // (len(batches) + 1)
            _relax(nodes, batches[low:high], contacts[low:high], tick, time, allowance, spare)
            continue
        for at in range(node_starts[slab], node_starts[slab + 1]):
            fetch(nodes, rows[np.uint64(min(at + _AHEAD, len(rows) - 1))], "velocity", "pull")
            node = nodes[np.uint64(rows[np.uint64(at)])]
            if kind == MOVE:
                _move(node, tick, tick if index + 1 < count else 0.0)
            else:
                _accelerate(node, tick)


@kernel
def strains(contacts: Table, tick: float) -> tuple[float, int]:
    """How far the loaded contacts give in all, in smallest radii, and how many they are."""
    strain, count, lanes = broadcast(0.0), 0, np.empty(WIDTH)
    for each in contacts:
        loaded = load(each.normal_impulse) > 0.0
        give = load(each.normal_impulse) * tick / (load(each.normal_mass) * load(each.size))
        strain = strain + where(loaded, min(give, 1.0), 0.0)
        count += count_bits(bits(loaded))
    store(lanes, strain)
    total = 0.0
    for lane in range(WIDTH):
        total += lanes[lane]
    return total, count


@kernel
def end(bodies: Table, nodes: Table, gravity: Vec, duration: float, tick: float) -> None:
    for body in bodies:
        body.loaded = body.anchored
    for node in nodes:
        bodies[node.body].loaded |= node.pushed
    for node in nodes:
        store(node.velocity, load(node.free_velocity))
        if node.falling and not bodies[node.body].loaded:
            bump(node.shift, gravity, -0.5 * tick * duration)  # this makes free flight exact


@inline
def _note_closing(
    batch: Record, contacts: Record, nodes: Table, gravity: Vec, duration: float
) -> bool:
    """Keep the speeds of impact that are enough for a bounce, and say whether there are any."""
    a = gather(nodes, batch.a, "free_velocity"), gather(nodes, batch.a, "free_spin")
    b = gather(nodes, batch.b, "free_velocity"), gather(nodes, batch.b, "free_spin")
    normal = load(contacts.normal)
    closing = -dot(relative(contacts, a, b, 1.0), normal)
    falling = dot(sub(gather(nodes, batch.a, "pull"), gather(nodes, batch.b, "pull")), normal)
    speed = closing * closing + 2.0 * falling * load(contacts.separation)
    least = 2.0 * LEAST_DROP * length(gravity) * load(contacts.size)
    fast = (closing > 0.0) & (speed > max(least, square(gravity) * duration**2))
    fast = fast & (load(contacts.restitution) > 0.0)
    store(contacts.closing, where(fast, math.sqrt(speed), 0.0))
    return bits(fast) != 0


@kernel
def bounce(nodes: Table, batches: Table, contacts: Table, tick: float) -> None:
    """Newton's restitution, as one more solve. Its impulses are not carried to the next substep."""
    struck, nothing, spare = 0, broadcast(0.0), np.empty(len(batches) + 1, np.int64)
    for each in contacts:
        speed = where(load(each.struck) > 0.0, load(each.restitution) * load(each.closing), 0.0)
        struck |= bits(speed > 0.0)
        store(each.separation, where(speed > 0.0, -speed * tick, load(each.separation)))
        store(each.normal_impulse, nothing)
        store(each.friction_impulse, (nothing, nothing, nothing))
        store(each.torque, (nothing, nothing, nothing))
    for _ in range(2 if struck else 0):
        _relax(nodes, batches, contacts, tick, -1.0, EXTRA_SOLVES, spare)
