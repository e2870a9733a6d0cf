"""The contact solver: projected Gauss-Seidel on velocities, in several ticks a substep.

Every tick starts from the impulses of the last, so a resting pile needs no work to stay at rest.
Overlap never enters here: projection.py removes it from the positions alone.
"""

import math

import numpy as np

from ...checks import Ints
from ...geometry.vectors import Vec, add, add_scaled, dot, length, scale, square, sub
from ...jit import inline, kernel
from ...simd.access import gather, load, scatter, store
from ...simd.prefetch import fetch
from ...simd.vector import WIDTH, Wide, bits, count_bits, where, wide
from ..state.motion import ZERO
from ..state.records import Record, Table, bump, set_vec, vec
from .contact import (
    Inertia,
    Motion,
    fetch_bodies,
    gap_after,
    inertias_at,
    kicked,
    moves_at,
    relative,
    rolling_torque,
    spin_from,
    velocities_at,
    weigh,
)
from .projection import SLOP
from .schedule import MOVE, SOLVE

# A batch is unsettled if a pass changes a speed by more than this many smallest radii a tick; in a
# small world, all are. Those are solved again, until they are settled or the allowance is spent.
_UNSETTLED, _SETTLED = 1e-3, 1e-5
_MOST_PASSES = 64
_ALLOWANCE = 300  # extra solves a tick
_SMALL = 4  # a world is small if that is enough for this many passes

_AHEAD = 8  # bodies between a fetch and its use

# Slower than a fall through this many smallest radii, or through one substep, nothing bounces.
_LEAST_DROP = 0.02

Side = tuple[Motion, Inertia]


@inline
def _kick(contacts: Record, a: Side, b: Side, impulse: Vec) -> tuple[Side, Side]:
    first = kicked(a[0], a[1], load(contacts.arm_a), scale(impulse, -1.0))
    return (first, a[1]), (kicked(b[0], b[1], load(contacts.arm_b), impulse), b[1])


@inline
def _twist_and_store(bodies: Table, batch: Record, a: Side, b: Side, torque: Vec) -> None:
    scatter(bodies, batch.a, "velocity", a[0][0])
    scatter(bodies, batch.a, "spin", sub(a[0][1], spin_from(a[1], torque)))
    scatter(bodies, batch.b, "velocity", b[0][0])
    scatter(bodies, batch.b, "spin", add(b[0][1], spin_from(b[1], torque)))


@inline
def _set_room(contacts: Record, gap: Wide) -> None:
    """A contact that bears a load counts as closed within the slop, or it would chatter."""
    closed = (load(contacts.push) > 0.0) & (gap < SLOP * load(contacts.size))
    store(contacts.room, where(closed, 0.0, max(gap, 0.0)))


@inline
def _solve(batch: Record, contacts: Record, bodies: Table, rate: float, tolerance: float) -> bool:
    """Update the impulses, so that each contact closes at most its room in the time 1/rate.

    Says whether a speed changed by more than the tolerance, in smallest radii over that time.
    """
    a, b = velocities_at(bodies, batch.a), velocities_at(bodies, batch.b)
    normal, mass, before = load(contacts.normal), load(contacts.normal_mass), load(contacts.push)
    velocity = relative(contacts, a, b, 1.0)
    push = max(before - mass * (dot(velocity, normal) + load(contacts.room) * rate), 0.0)
    if not bits(push + before > 0.0):
        return False
    velocity = add_scaled(velocity, load(contacts.coupling), push - before)
    slip = add_scaled(velocity, normal, -dot(velocity, normal))
    drag = add_scaled(load(contacts.drag), slip, -load(contacts.tangent_mass))
    drag = scale(drag, min(load(contacts.friction) * push / length(drag), 1.0))  # 0/0 gives 1
    impulse = add_scaled(sub(drag, load(contacts.drag)), normal, push - before)
    p, q = (a, inertias_at(bodies, batch.a)), (b, inertias_at(bodies, batch.b))
    p, q = _kick(contacts, p, q, impulse)
    torque = rolling_torque(contacts, p[1], q[1], sub(p[0][1], q[0][1]), push)
    _twist_and_store(bodies, batch, p, q, sub(torque, load(contacts.torque)))
    store(contacts.push, push)
    store(contacts.drag, drag)
    store(contacts.torque, torque)
    store(contacts.struck, max(load(contacts.struck), push))
    allowed = mass * load(contacts.size) * (rate * tolerance)
    return bits(square(impulse) > allowed * allowed) != 0


@kernel
def _relax(
    bodies: Table,
    batches: Table,
    contacts: Table,
    tick: float,
    time: float,
    allowance: int,
    unsettled: Ints,
) -> None:
    """One pass over all batches, then more over those that changed most.

    time: how far the substep has come, or negative if the contacts' room is already set.
    """
    count = len(batches)
    small = count * _SMALL <= allowance
    for sweep in range(_MOST_PASSES):
        tolerance, changed = _SETTLED if sweep or small else _UNSETTLED, 0
        listing, listed = sweep == 0 and not small, sweep > 0 and not small
        for at in range(count):
            k = np.uint64(unsettled[at] if listed else at)
            batch, each = batches[k], contacts[k]
            if listing:
                unsettled[np.uint64(changed)] = at
                fetch(contacts, at + 2, "normal", "struck")
                fetch_bodies(bodies, batches, at)
            if sweep == 0 and time > 0.0:
                a, b = moves_at(bodies, batch.a), moves_at(bodies, batch.b)
                _set_room(each, gap_after(each, a, b, time))
            changed += _solve(batch, each, bodies, 1.0 / tick, tolerance)
        count = changed if listing else count
        if changed == 0 or (sweep + 1) * count > allowance:
            break


@kernel
def begin(owners: Table, bodies: Table, gravity: Vec, duration: float) -> None:
    for body in bodies:
        owner, free = owners[body.owner], body.inverse_mass > 0.0
        body.falling, body.pushed = 1.0 if free and owner.trap < 0 else 0.0, False
        set_vec(body.pull, scale(gravity, body.falling))
        set_vec(body.twist, ZERO)
        store(body.free_velocity, load(body.velocity))
        if free and not body.falling:
            bump(body.shift, vec(owner.heading), owner.escape * duration)


@kernel
def guess(bodies: Table, batches: Table, contacts: Table, gravity: Vec, duration: float) -> bool:
    """Weigh the contacts and apply their first guess. Says whether any of them may bounce."""
    lively = False
    for k in range(len(batches)):
        batch, each = batches[k], contacts[k]
        fetch(contacts, k + 2, "normal", "closing")
        fetch_bodies(bodies, batches, k)
        on_a, on_b = inertias_at(bodies, batch.a), inertias_at(bodies, batch.b)
        weigh(each, on_a, on_b)
        _set_room(each, load(each.gap))
        store(each.struck, wide(0.0))
        store(each.closing, wide(0.0))
        if bits(load(each.restitution) > 0.0):
            lively |= _note_closing(batch, each, bodies, gravity, duration)
        if bits(load(each.push) > 0.0):
            impulse = add_scaled(load(each.drag), load(each.normal), load(each.push))
            p, q = (velocities_at(bodies, batch.a), on_a), (velocities_at(bodies, batch.b), on_b)
            p, q = _kick(each, p, q, impulse)
            _twist_and_store(bodies, batch, p, q, load(each.torque))
    return lively


@inline
def _accelerate(body: Record, tick: float) -> None:
    gain = load(body.pull) * tick
    store(body.velocity, load(body.velocity) + gain)
    store(body.free_velocity, load(body.free_velocity) + gain)


@inline
def _move(body: Record, tick: float, following: float) -> None:
    # Repeat what the contacts did to this velocity: that is the next tick's warm start.
    velocity = load(body.velocity)
    change, free = velocity - load(body.free_velocity), velocity + load(body.pull) * following
    body.pushed |= bits(change * change > 0.0) != 0
    store(body.shift, load(body.shift) + velocity * tick)
    store(body.free_velocity, free)
    store(body.velocity, free + change)


@kernel
def run_ticks(
    bodies: Table,
    batches: Table,
    contacts: Table,
    slabs: tuple[Ints, Ints, Ints],
    tick: float,
    first: int,
    count: int,
    jobs: Ints,
) -> None:
    """Advance velocities, shifts and turns. The true velocities end up in the `free` fields.

    slabs: the bodies in order of slab, where each slab's start, and where its batches do.
    first, count: how many ticks the substep has had, and how many the jobs are part of.
    """
    (rows, body_starts, starts), spare = slabs, np.empty(len(batches) + 1, np.int64)
    for job in range(len(jobs)):
        kind, slab, index = jobs[job, 0], jobs[job, 1], jobs[job, 2]
        if kind == SOLVE:
            low, high, time = starts[slab], starts[slab + 1], (first + index) * tick
            allowance = _ALLOWANCE * (high - low + 1) // (len(batches) + 1)
            _relax(bodies, batches[low:high], contacts[low:high], tick, time, allowance, spare)
            continue
        for at in range(body_starts[slab], body_starts[slab + 1]):
            fetch(bodies, rows[np.uint64(min(at + _AHEAD, len(rows) - 1))], "velocity", "pull")
            body = bodies[np.uint64(rows[np.uint64(at)])]
            if kind == MOVE:
                _move(body, tick, tick if index + 1 < count else 0.0)
            else:
                _accelerate(body, tick)


@kernel
def strains(contacts: Table, tick: float) -> tuple[float, int]:
    """How far the loaded contacts give in all, in smallest radii, and how many they are."""
    strain, count, lanes = wide(0.0), 0, np.empty(WIDTH)
    for each in contacts:
        loaded = load(each.push) > 0.0
        give = load(each.push) * tick / (load(each.normal_mass) * load(each.size))
        strain = strain + where(loaded, min(give, 1.0), 0.0)
        count += count_bits(bits(loaded))
    store(lanes, strain)
    total = 0.0
    for lane in range(WIDTH):
        total += lanes[lane]
    return total, count


@kernel
def end(owners: Table, bodies: Table, gravity: Vec, duration: float, tick: float) -> None:
    for owner in owners:
        owner.loaded = owner.anchored
    for body in bodies:
        owners[body.owner].loaded |= body.pushed
    for body in bodies:
        store(body.velocity, load(body.free_velocity))
        if body.falling and not owners[body.owner].loaded:
            bump(body.shift, gravity, -0.5 * tick * duration)  # this makes free flight exact


@inline
def _note_closing(
    batch: Record, contacts: Record, bodies: Table, gravity: Vec, duration: float
) -> bool:
    """Keep the speeds of impact that are enough for a bounce, and say whether there are any."""
    a = gather(bodies, batch.a, "free_velocity"), gather(bodies, batch.a, "free_spin")
    b = gather(bodies, batch.b, "free_velocity"), gather(bodies, batch.b, "free_spin")
    normal = load(contacts.normal)
    closing = -dot(relative(contacts, a, b, 1.0), normal)
    falling = dot(sub(gather(bodies, batch.a, "pull"), gather(bodies, batch.b, "pull")), normal)
    speed = closing * closing + 2.0 * falling * load(contacts.room)
    least = 2.0 * _LEAST_DROP * length(gravity) * load(contacts.size)
    fast = (closing > 0.0) & (speed > max(least, square(gravity) * duration**2))
    fast = fast & (load(contacts.restitution) > 0.0)
    store(contacts.closing, where(fast, math.sqrt(speed), 0.0))
    return bits(fast) != 0


@kernel
def bounce(bodies: Table, batches: Table, contacts: Table, tick: float) -> None:
    """Newton's restitution, as one more solve. Its impulses are not carried to the next substep."""
    struck, nothing, spare = 0, wide(0.0), np.empty(len(batches) + 1, np.int64)
    for each in contacts:
        speed = where(load(each.struck) > 0.0, load(each.restitution) * load(each.closing), 0.0)
        struck |= bits(speed > 0.0)
        store(each.room, where(speed > 0.0, -speed * tick, load(each.room)))
        store(each.push, nothing)
        store(each.drag, (nothing, nothing, nothing))
        store(each.torque, (nothing, nothing, nothing))
    for _ in range(2 if struck else 0):
        _relax(bodies, batches, contacts, tick, -1.0, _ALLOWANCE, spare)
