"""The contact solver: projected Gauss-Seidel on velocities, in several ticks a substep.

Every tick starts from the impulses of the last, so a resting pile needs no work to stay at rest.
Overlap never enters here: projection.py removes it from the positions alone.
"""

import math

import numpy as np

from ..checks import Ints
from ..geometry.vectors import Vec, add, add_scaled, cross, dot, length, scale, square, sub
from ..jit import inline, kernel
from .contact import relative_velocity
from .motion import ZERO, spin_from
from .records import Record, Table, bump, set_vec, vec

# A contact is unsettled if a pass changes its speed by more than this many smallest radii a tick.
# Those are solved again, until they change a tenth as much or the allowance is spent.
_UNSETTLED = 2e-3
_MOST_PASSES = 64
_ALLOWANCE = 2000  # extra solves a tick, and as many again as a share of the contacts
_ALLOWANCE_SHARE = 0.5

# Slower than a fall through this many smallest radii, or through two substeps, nothing bounces.
_LEAST_DROP = 0.02


@inline
def _apply(contact: Record, a: Record, b: Record, impulse: Vec) -> None:
    bump(a.velocity, impulse, -a.inverse_mass)
    bump(a.spin, spin_from(a, cross(vec(contact.arm_a), impulse)), -1.0)
    if b.inverse_mass > 0.0:  # or all contacts with the ground would wait for each other
        bump(b.velocity, impulse, b.inverse_mass)
        bump(b.spin, spin_from(b, cross(vec(contact.arm_b), impulse)), 1.0)


@inline
def _solve(contact: Record, bodies: Table, rate: float) -> float:
    """Update one contact's impulse, so that it closes at most its room in the time 1/rate.

    Returns the square of the change in speed, in smallest radii over that time.
    """
    a, b, normal = bodies[contact.a], bodies[contact.b], vec(contact.normal)
    velocity = relative_velocity(contact, a, b)
    push = contact.push - contact.normal_mass * (dot(velocity, normal) + contact.room * rate)
    if push <= 0.0 and contact.push == 0.0:
        return 0.0
    push = max(push, 0.0)
    more = push - contact.push
    velocity = add_scaled(velocity, vec(contact.coupling), more)
    slip = add_scaled(velocity, normal, -dot(velocity, normal))
    drag = add_scaled(vec(contact.drag), slip, -contact.tangent_mass)
    limit, wanted = contact.friction * push, length(drag)
    drag = scale(drag, limit / wanted if wanted > limit else 1.0)
    impulse = add_scaled(sub(drag, vec(contact.drag)), normal, more)
    contact.push, contact.struck = push, True
    set_vec(contact.drag, drag)
    _apply(contact, a, b, impulse)
    return square(scale(impulse, 1.0 / (contact.normal_mass * contact.size * rate)))


@kernel
def _relax(bodies: Table, contacts: Table, rate: float, unsettled: Ints) -> None:
    """One pass over all contacts, then more over those that changed most."""
    count = 0
    for k in range(len(contacts)):
        unsettled[np.uint64(count)] = k
        count += _solve(contacts[k], bodies, rate) > _UNSETTLED**2
    allowance = _ALLOWANCE + int(_ALLOWANCE_SHARE * len(contacts))
    for _ in range(min(_MOST_PASSES, allowance // max(count, 1))):
        worst = 0.0
        for k in range(count):
            worst = max(worst, _solve(contacts[np.uint64(unsettled[k])], bodies, rate))
        if worst < (0.1 * _UNSETTLED) ** 2:
            break


@inline
def _resist_rolling(contact: Record, a: Record, b: Record, duration: float) -> None:
    spin = sub(vec(b.spin), vec(a.spin))
    on_a, on_b = spin_from(a, spin), spin_from(b, spin)
    softness = dot(add(on_a, on_b), spin)
    if softness > 0.0:
        limit = contact.rolling * contact.push * duration / length(spin)
        amount = min(square(spin) / softness, limit)
        bump(a.spin, on_a, amount)
        bump(b.spin, on_b, -amount)


@kernel
def begin(
    owners: Table, bodies: Table, contacts: Table, gravity: Vec, duration: float, tick: float
) -> None:
    """Apply rolling friction, and turn the last substep's forces into the first tick's guess."""
    for contact in contacts:
        if contact.rolling * contact.push > 0.0:
            _resist_rolling(contact, bodies[contact.a], bodies[contact.b], duration)
    for body in bodies:
        owner, free = owners[body.owner], body.inverse_mass > 0.0
        set_vec(body.weight, gravity if free and owner.trap < 0 else ZERO)
        set_vec(body.pull, vec(body.weight))
        if free and owner.trap >= 0:
            bump(body.shift, vec(owner.heading), owner.escape * duration)
        set_vec(body.twist, ZERO)
        set_vec(body.free_velocity, vec(body.velocity))
        set_vec(body.free_spin, vec(body.spin))
    for contact in contacts:
        contact.room, contact.struck = max(contact.gap, 0.0), False
        if contact.push > 0.0:
            contact.push *= tick
            set_vec(contact.drag, scale(vec(contact.drag), tick))
            impulse = add_scaled(vec(contact.drag), vec(contact.normal), contact.push)
            _apply(contact, bodies[contact.a], bodies[contact.b], impulse)


@inline
def _carry_on(now: Table, free: Table, moved: Table, tick: float) -> None:
    """Move, then repeat what the contacts did to this velocity: that is the next warm start."""
    velocity = vec(now)
    bump(moved, velocity, tick)
    bump(now, sub(velocity, vec(free)), 1.0)
    set_vec(free, velocity)


@kernel
def run_ticks(bodies: Table, contacts: Table, tick: float, count: int, unsettled: Ints) -> None:
    """Advance velocities, shifts and turns. The true velocities end up in the `free` fields."""
    for _ in range(count):
        for body in bodies:
            bump(body.velocity, vec(body.pull), tick)
            bump(body.free_velocity, vec(body.pull), tick)
            bump(body.spin, vec(body.twist), tick)
            bump(body.free_spin, vec(body.twist), tick)
        _relax(bodies, contacts, 1.0 / tick, unsettled)
        for contact in contacts:
            if contact.push > 0.0:
                contact.room = 0.0
            else:
                velocity = relative_velocity(contact, bodies[contact.a], bodies[contact.b])
                contact.room = max(contact.room + tick * dot(velocity, vec(contact.normal)), 0.0)
        for body in bodies:
            _carry_on(body.velocity, body.free_velocity, body.shift, tick)
            _carry_on(body.spin, body.free_spin, body.turn, tick)


@inline
def _rebound(contact: Record, bodies: Table, gravity: Vec, duration: float) -> float:
    """The speed at which a contact must part."""
    if not (contact.struck and contact.restitution > 0.0 and contact.closing > 0.0):
        return 0.0
    falling = (bodies[contact.a].inverse_mass > 0.0) - (bodies[contact.b].inverse_mass > 0.0)
    gained = 2.0 * falling * dot(gravity, vec(contact.normal)) * max(contact.gap, 0.0)
    speed = contact.closing**2 + gained
    least = max(2.0 * _LEAST_DROP * length(gravity) * contact.size, square(gravity) * duration**2)
    return contact.restitution * math.sqrt(speed) if speed > least else 0.0


@kernel
def end(
    owners: Table, bodies: Table, contacts: Table, gravity: Vec, duration: float, tick: float
) -> bool:
    """Turn impulses back into forces. Says whether anything is to bounce."""
    for owner in owners:
        owner.loaded = owner.anchored
    bouncing = False
    for contact in contacts:
        if contact.struck:
            owners[bodies[contact.a].owner].loaded = owners[bodies[contact.b].owner].loaded = True
            contact.push *= 1.0 / tick
            set_vec(contact.drag, scale(vec(contact.drag), 1.0 / tick))
            bouncing |= _rebound(contact, bodies, gravity, duration) > 0.0
    for body in bodies:
        set_vec(body.velocity, vec(body.free_velocity))
        set_vec(body.spin, vec(body.free_spin))
        if body.inverse_mass > 0.0 and not owners[body.owner].loaded:
            bump(
                body.shift, vec(body.weight), -0.5 * tick * duration
            )  # this makes free flight exact
    return bouncing


@kernel
def bounce(
    bodies: Table, contacts: Table, gravity: Vec, duration: float, tick: float, unsettled: Ints
) -> None:
    """Newton's restitution, as one more solve. Its impulses are not carried to the next substep."""
    forces = np.empty((len(contacts), 4))
    for k in range(len(contacts)):
        contact = contacts[k]
        speed = _rebound(contact, bodies, gravity, duration)
        kept = 0.0 if speed > 0.0 else 1.0
        forces[k, 0], forces[k, 1], forces[k, 2] = scale(vec(contact.drag), kept)
        forces[k, 3], contact.push = contact.push * kept, 0.0
        set_vec(contact.drag, ZERO)
        contact.room = -speed * tick if speed > 0.0 else contact.room
    for _ in range(2):
        _relax(bodies, contacts, 1.0 / tick, unsettled)
    for k in range(len(contacts)):
        contacts[k].push = forces[k, 3]
        set_vec(contacts[k].drag, (forces[k, 0], forces[k, 1], forces[k, 2]))
