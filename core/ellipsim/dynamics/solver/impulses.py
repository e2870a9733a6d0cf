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

from ...geometry.vectors import Vec, add_scaled, dot, length, scale, square, sub
from ...jit import inline, routine
from ...simd.access import gather, load, store
from ...simd.prefetch import fetch
from ...simd.vector import Lanes, bits, broadcast, count_bits, lowest_bit, total, where
from ..state.records import Record, Table
from .contact import (
    apply_impulse,
    fetch_nodes,
    gap_after,
    inertias_at,
    kick,
    moves_at,
    relative,
    rolling_torque,
    set_effective_masses,
    twist_and_store,
    velocities_at,
)
from .momentum import NO_RUN, carry_on
from .system import Substep, Work
from .tuning import (
    EXTRA_SOLVES,
    FEW_BATCHES,
    LEAST_DROP,
    MOST_PASSES,
    SETTLED,
    SLOP,
    SMALL_WORLD,
    STEEP_SOLVES,
    STRAIN,
    UNSETTLED,
)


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
    p, q = kick(contacts, p, q, impulse)
    spin = sub(p[0][1], q[0][1])
    spin = sub(spin, load(contacts.whirl)) if batch.driven else spin
    torque = rolling_torque(contacts, p[1], q[1], spin, normal_impulse)
    twist_and_store(nodes, batch, p, q, sub(torque, load(contacts.torque)))
    store(contacts.normal_impulse, normal_impulse)
    store(contacts.friction_impulse, friction_impulse)
    store(contacts.torque, torque)
    store(contacts.struck, max(load(contacts.struck), normal_impulse))
    allowed = mass * load(contacts.size) * (rate * tolerance)
    return bits(square(impulse) > allowed * allowed) != 0


@inline
def _strain(contacts: Record, tick: float) -> Lanes:
    """How far a contact would give in a tick without its impulse, in sizes."""
    return load(contacts.normal_impulse) * tick / (load(contacts.normal_mass) * load(contacts.size))


@inline
def _begin_tick(nodes: Table, batch: Record, contacts: Record, tick: float, time: float) -> None:
    if batch.driven:
        store(contacts.drift, add_scaled(load(contacts.drift), load(contacts.swerve), tick))
    closed = bits(load(contacts.normal_impulse) > 0.0) & ~bits(load(contacts.separation) > 0.0)
    if time > 0.0 and closed != (1 << batch.count) - 1:
        a, b = moves_at(nodes, batch.a), moves_at(nodes, batch.b)
        _set_separation(contacts, gap_after(contacts, a, b, time))


@routine
def relax(
    nodes: Table,
    batches: Table,
    contacts: Table,
    work: Work,
    substep: Substep,
    time: float,
    whole: int,
) -> None:
    """One pass over all batches, then more over those that changed most.

    time: how far the substep has come, or negative if the contacts' separation is already set.
    whole: how many batches the world has.
    """
    count, listed, tick = len(batches), work.listed, substep.tick
    allowance = min(3 * EXTRA_SOLVES - whole, EXTRA_SOLVES) * (count + 1) // (whole + 1)
    steep, run = False, NO_RUN
    small = count * SMALL_WORLD <= allowance
    for sweep in range(MOST_PASSES):
        tolerance, changed = SETTLED if sweep or small else UNSETTLED, 0
        hurried = steep and count <= len(work.momenta)
        for at in range(count):
            place = count - 1 - at if hurried and sweep % 2 else at
            k = np.uint64(listed[place] if sweep else at)
            batch, each = batches[k], contacts[k]
            if sweep == 0:
                listed[np.uint64(at if small else changed)] = at
                fetch(contacts, at + 2, "normal", "struck")
                fetch_nodes(nodes, batches, at)
                if time >= 0.0:
                    _begin_tick(nodes, batch, each, tick, time)
            changed += _solve(batch, each, nodes, 1.0 / tick, tolerance)
            if sweep == 0 and batch.steep and not steep and bits(_strain(each, tick) > STRAIN):
                steep, allowance = (
                    True,
                    count * MOST_PASSES if whole <= FEW_BATCHES else STEEP_SOLVES,
                )
        count = changed if sweep == 0 and not small else count
        if changed == 0 or (sweep + 1) * count > allowance or sweep + 1 == MOST_PASSES:
            break
        if hurried and sweep % 2:
            run = carry_on(nodes, batches, contacts, listed[:count], work.momenta, run)


@routine
def prepare(nodes: Table, batch: Record, contacts: Record, substep: Substep, new: bool) -> None:
    """After a batch has been measured."""
    a, b, normal = inertias_at(nodes, batch.a), inertias_at(nodes, batch.b), load(contacts.normal)
    set_effective_masses(contacts, a, b)
    friction = load(contacts.friction_impulse)
    store(contacts.friction_impulse, add_scaled(friction, normal, -dot(friction, normal)))
    if not new:
        store(contacts.separation, load(contacts.size))  # any, so that the next tick sets it
        return
    least = min(a[0], b[0])
    steep, batch.steep = bits((least > 0.0) & (max(a[0], b[0]) > substep.steep * least)), False
    while steep:  # a soft body's springs take the load off a light particle
        lane, steep = lowest_bit(steep), steep & (steep - 1)
        batch.steep |= not (nodes[batch.a[lane]].soft or nodes[batch.b[lane]].soft)
    _set_separation(contacts, load(contacts.gap))
    store(contacts.struck, broadcast(0.0))
    store(contacts.closing, broadcast(0.0))
    if bits(load(contacts.restitution) > 0.0):
        _note_closing(batch, contacts, nodes, substep.gravity, substep.duration)


@inline
def apply_held(nodes: Table, batch: Record, contacts: Record, sign: float) -> None:
    """Apply the impulses that a batch holds, as a warm start; or with −1, take them back."""
    load_borne = load(contacts.normal_impulse)
    if bits(load_borne > 0.0):
        impulse = add_scaled(load(contacts.friction_impulse), load(contacts.normal), load_borne)
        torque = scale(load(contacts.torque), sign)
        apply_impulse(nodes, batch, contacts, scale(impulse, sign), torque)


@routine
def strains(contacts: Table, tick: float) -> tuple[float, int]:
    """How far the loaded contacts give in all, in sizes, and how many they are."""
    strain, count = broadcast(0.0), 0
    for each in contacts:
        loaded = load(each.normal_impulse) > 0.0
        strain = strain + where(loaded, min(_strain(each, tick), 1.0), 0.0)
        count += count_bits(bits(loaded))
    return total(strain), count


@inline
def _note_closing(
    batch: Record, contacts: Record, nodes: Table, gravity: Vec, duration: float
) -> None:
    """Keep the speeds of impact that are enough for a bounce."""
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


@routine
def aim_bounces(contacts: Table, tick: float) -> int:
    """Set up Newton's restitution as one more solve. Returns zero if nothing bounces."""
    struck, nothing = 0, broadcast(0.0)
    for each in contacts:
        speed = where(load(each.struck) > 0.0, load(each.restitution) * load(each.closing), 0.0)
        struck |= bits(speed > 0.0)
        store(each.separation, where(speed > 0.0, -speed * tick, load(each.separation)))
        store(each.normal_impulse, nothing)
        store(each.friction_impulse, (nothing, nothing, nothing))
        store(each.torque, (nothing, nothing, nothing))
    return struck
