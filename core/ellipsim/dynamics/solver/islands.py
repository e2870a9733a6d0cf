"""Owners that touch each other form an island, which sleeps and wakes as one."""

import math

import numpy as np

from ...checks import Bools, Ints
from ...geometry.vectors import compose, conjugate, length, square, sub
from ...jit import inline, kernel
from ...simd.access import load
from ...simd.vector import bits
from ..state.motion import ZERO
from ..state.records import Record, Table, quat, set_quat, set_vec, vec

# An owner sleeps once no point of it has strayed by this share of its mean radius r, nor passed
# this share of the speed √(g·r), for this many times √(r/g). Without gravity nothing sleeps.
_STRAY = 0.05
_QUIET_SPEED = 0.25
_QUIET_TIME = 6.0


@inline
def _strayed(body: Record) -> float:
    _, x, y, z = compose(quat(body.rotation), conjugate(quat(body.quiet_rotation)))
    shift = sub(vec(body.position), vec(body.quiet_position))
    return length(shift) + 2.0 * length((x, y, z)) * body.reach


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
        limit = 0.0 if body.pinned else _QUIET_SPEED * math.sqrt(fall * owner.size)
        if speed > limit or _strayed(body) > _STRAY * owner.size:
            owner.quiet = 0.0
        free[k] = body.owner if body.inverse_mass > 0.0 else -1 if speed > 0.0 else 0
    for k in range(len(batches)):
        batch, each = batches[k], contacts[k]
        stirred = bits(square(load(each.drift)) > 0.0)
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
    for body in bodies:
        if owners[body.owner].quiet == 0.0:
            set_vec(body.quiet_position, vec(body.position))
            set_quat(body.quiet_rotation, quat(body.rotation))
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
