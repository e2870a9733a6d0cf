"""Owners that touch each other form an island, which sleeps and wakes as one."""

import math

from ..checks import Ints
from ..geometry.vectors import length, square
from ..jit import inline, kernel
from .motion import ZERO
from .records import Record, Table, set_vec, vec

# An owner is quiet below this share of the speed √(g·r), and sleeps after this many times √(r/g).
# Without gravity nothing sleeps: the slowest drift goes on for ever.
_QUIET_SPEED = 0.02
_QUIET_TIME = 6.0


@inline
def _driven(body: Record) -> bool:
    return body.pinned and square(vec(body.velocity)) + square(vec(body.spin)) > 0.0


@inline
def _stirred(contact: Record, a: Record, b: Record) -> bool:
    """Whether something that the user moves takes part."""
    return _driven(a) or _driven(b) or square(vec(contact.drift)) > 0.0


@inline
def _root(parents: Ints, owner: int) -> int:
    while parents[owner] != owner:
        parents[owner] = parents[parents[owner]]
        owner = parents[owner]
    return owner


@kernel
def fall_asleep(
    owners: Table, bodies: Table, contacts: Table, fall: float, dt: float, parents: Ints
) -> bool:
    """Count quiet time after a step, and put quiet islands to sleep. Says if there were any."""
    for k in range(len(owners)):
        owners[k].quiet += dt
        parents[k] = k
    for body in bodies:
        owner = owners[body.owner]
        speed = length(vec(body.velocity)) + length(vec(body.spin)) * body.reach
        if speed > _QUIET_SPEED * math.sqrt(fall * owner.size) or _driven(body):
            owner.quiet = 0.0
    for contact in contacts:
        a, b = bodies[contact.a], bodies[contact.b]
        parting = contact.gap < -0.25 * contact.size and contact.push == 0.0
        if parting or _stirred(contact, a, b):
            owners[a.owner].quiet = owners[b.owner].quiet = 0.0
        if a.inverse_mass > 0.0 and b.inverse_mass > 0.0:
            parents[_root(parents, a.owner)] = _root(parents, b.owner)
    # An island's root stays quiet only if all of it is; `loaded` is free until the next substep.
    for owner in owners:
        owner.loaded = False
    for k in range(len(owners)):
        if owners[k].quiet ** 2 * fall <= _QUIET_TIME**2 * owners[k].size:
            owners[_root(parents, k)].loaded = True
    slept = False
    for k in range(len(owners)):
        if owners[k].awake and not owners[_root(parents, k)].loaded:
            owners[k].awake, owners[k].island, slept = False, _root(parents, k), True
    for body in bodies:
        if not owners[body.owner].awake:
            set_vec(body.velocity, ZERO)
            set_vec(body.spin, ZERO)
    return slept


@kernel
def disturbed(owners: Table, bodies: Table, contacts: Table, islands: Ints) -> bool:
    """Mark with 1 the sleeping islands that something awake or driven is near."""
    found = False
    for contact in contacts:
        a, b = bodies[contact.a], bodies[contact.b]
        if a.inverse_mass + b.inverse_mass > 0.0 or _stirred(contact, a, b):
            for body in (a, b):
                if not (body.pinned or owners[body.owner].awake):
                    islands[owners[body.owner].island], found = 1, True
    return found
