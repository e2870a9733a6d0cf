"""Owners that touch each other form an island, which sleeps and wakes as one."""

import math

import numpy as np

from ..checks import Bools, Ints
from ..geometry.vectors import length, square
from ..jit import inline, kernel
from .motion import ZERO
from .records import Table, set_vec, vec
from .wide import bits
from .wide_access import load

# An owner is quiet below this share of the speed √(g·r), and sleeps after this many times √(r/g).
# Without gravity nothing sleeps: the slowest drift goes on for ever.
_QUIET_SPEED = 0.02
_QUIET_TIME = 6.0

# Bodies that overlap by more than this many smallest radii stay awake, to be parted.
_PARTING = 0.05


@inline
def _root(parents: Ints, owner: int) -> int:
    while parents[owner] != owner:
        parents[owner] = parents[parents[owner]]
        owner = parents[owner]
    return owner


@kernel
def fall_asleep(
    owners: Table, bodies: Table, batches: Table, contacts: Table, fall: float, dt: float
) -> bool:
    """Count quiet time after a step, and put quiet islands to sleep. Says if there were any."""
    parents, restless = np.empty(len(owners), np.int64), np.empty(len(owners), np.bool_)
    for k in range(len(owners)):
        owners[k].quiet += dt
        parents[k], restless[k] = k, False
    free = np.empty(len(bodies), np.int64)  # each body's owner; 0 if it stands still, -1 if driven
    for k, body in enumerate(bodies):
        owner = owners[body.owner]
        speed = length(vec(body.velocity)) + length(vec(body.spin)) * body.reach
        if speed > (0.0 if body.pinned else _QUIET_SPEED * math.sqrt(fall * owner.size)):
            owner.quiet = 0.0
        free[k] = body.owner if body.inverse_mass > 0.0 else -1 if speed > 0.0 else 0
    for k in range(len(batches)):
        batch, each = batches[k], contacts[k]
        stirred = bits(load(each.gap) < -_PARTING * load(each.size))
        stirred |= bits(square(load(each.drift)) > 0.0)
        for lane in range(batch.count):
            a, b = free[batch.a[lane]], free[batch.b[lane]]
            if stirred >> lane & 1 or min(a, b) < 0:
                owners[max(a, 0)].quiet = owners[max(b, 0)].quiet = 0.0
            if min(a, b) > 0:
                a, b = _root(parents, a), _root(parents, b)
                parents[max(a, b)] = min(a, b)
    for k in range(len(owners)):
        if owners[k].quiet ** 2 * fall <= _QUIET_TIME**2 * owners[k].size:
            restless[_root(parents, k)] = True
    slept = False
    for k in range(1, len(owners)):
        if owners[k].awake and not restless[_root(parents, k)]:
            owners[k].awake, owners[k].island, slept = False, _root(parents, k), True
    for body in bodies[: len(bodies) if slept else 0]:
        if not owners[body.owner].awake:
            set_vec(body.velocity, ZERO)
            set_vec(body.spin, ZERO)
    return slept


@kernel
def mark_sleepers(bodies: Table, parts: Table, pairs: Ints, chosen: Ints, marks: Bools) -> None:
    """Mark the owners of the sleeping parts among the chosen pairs."""
    for k in chosen:
        for row in (pairs[k, 0], pairs[k, 1]):
            part = parts[np.uint64(row)]
            if not (part.dynamic | part.pinned):
                marks[bodies[part.body].owner] = True


def wake(owners: Table, marks: Bools) -> bool:
    """Wake the islands of the marked owners. Says if any was asleep."""
    if not marks.any():
        return False
    asleep, islands = ~owners["awake"], np.zeros(len(owners), np.bool_)
    islands[owners["island"][marks & asleep]] = True
    woken = asleep & islands[owners["island"]]
    owners["awake"][woken], owners["quiet"][woken] = True, 0
    return bool(woken.any())
