"""The velocities that walkers really take: within their limits, and able to stop before they touch.

Each contact bounds how fast it may close, as a control barrier does (Wang, Ames and Egerstedt
2017). Projections on those bounds and on each walker's limits take turns. Where both cannot hold,
as before a pinned walker, the limits give way.
"""

import math
from typing import NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...geometry.vectors import (
    Vec,
    add_scaled,
    cross,
    dot,
    length,
    put_vec,
    scale,
    square,
    sub,
    unit,
    vec_at,
)
from ...jit import inline, lean_kernel
from .capsules import ZERO, Segment, nearest_points
from .steering import leads
from .walkers import (
    SECTORS,
    SPACE,
    Rules,
    Walkers,
    braking_speed,
    gap_between,
    keyed_approach,
    segment_of,
)
from .walls import WALL_BRAKING

_BRAKING = 0.7  # of the lesser acceleration of a pair, for both together
_EASING = 0.4  # seconds in which walkers that are too near part
_RIGHT_OF_WAY = 0.2  # the share of a correction that the one ahead takes
_CRAB = 0.36  # the tangent of the widest angle between where it faces and where it goes
_SHUFFLE, _BACKING = 0.13, 0.07  # of its pace: how fast it goes sideways from rest, and backwards
_LONG = 0.5  # half a segment over the radius, from which the ends have contacts of their own
_SWEEPS, _LAST_SWEEPS = 32, 60


class Contacts(NamedTuple):
    pairs: Ints  # the second is -1 for a wall
    vectors: Floats  # (c, 3, 3) the normal from the first, and each one's arm
    numbers: (
        Floats  # (c, 4) how fast it may close, the same to just touch, the first's share, the gap
    )


@inline
def _put(
    contacts: Contacts,
    row: int,
    pair: tuple[int, int],
    vectors: tuple[Vec, Vec, Vec],
    numbers: tuple[float, float, float, float],
) -> int:
    if row >= len(contacts.pairs):
        return row + 1
    contacts.pairs[row, 0], contacts.pairs[row, 1] = pair
    for k in range(3):
        put_vec(contacts.vectors[row], k, vectors[k])
    for k in range(4):
        contacts.numbers[row, k] = numbers[k]
    return row + 1


@inline
def _bounds(
    gap: float, space: float, braking: float, dt: float, fresh: bool
) -> tuple[float, float]:
    gentle = braking_speed(gap - space, braking, dt) + min(gap - space, 0.0) / _EASING
    return gentle, (gap - 0.1 * space) / (
        dt if fresh or gap > 0.1 * space else max(dt, 0.25 * _EASING)
    )


@inline
def _end(segment: Segment, which: int) -> Segment:
    at = add_scaled(segment.middle, segment.axis, segment.half * (1 - 2 * (which % 2)))
    return Segment(at, segment.axis, 0.0)


@lean_kernel
def _find_contacts(walkers: Walkers, rules: Rules, pairs: Ints, out: Contacts) -> int:
    """Returns how many there are. As many as fit are written."""
    count = 0
    for k in range(len(pairs)):
        i, j = pairs[k, 0], pairs[k, 1]
        gap, normal, own, other = gap_between(walkers, rules, i, j)
        braking = _BRAKING * min(walkers.accelerations[i], walkers.accelerations[j])
        space, fresh = (
            0.5 * SPACE * (walkers.radii[i] + walkers.radii[j]),
            walkers.fresh[i] or walkers.fresh[j],
        )
        gentle, hard = _bounds(gap, space, braking, rules.dt, fresh)
        if gentle < walkers.speeds[i] + walkers.speeds[j]:
            gentle = max(gentle, keyed_approach(walkers, i, j, normal, gap - space) or -math.inf)
            share = 0.5 + leads(walkers, i, j) * (0.5 - _RIGHT_OF_WAY)
            share = share if walkers.fresh[i] == walkers.fresh[j] else 1.0 * walkers.fresh[i]
            share = 0.0 if walkers.pinned[i] else 1.0 if walkers.pinned[j] else share
            count = _put(out, count, (i, j), (normal, own, other), (gentle, hard, share, gap))
            # Side by side, the nearest points do not tell which end a turn swings in.
            is_long = walkers.halves[i] + walkers.halves[j] > _LONG * (
                walkers.radii[i] + walkers.radii[j]
            )
            for end in range(4 if is_long and gap > -space and not fresh else 0):
                a, b = segment_of(walkers, rules, i), segment_of(walkers, rules, j)
                p, q = nearest_points(
                    _end(a, end) if end < 2 else a, b if end < 2 else _end(b, end)
                )
                clear = length(sub(q, p)) - walkers.radii[i] - walkers.radii[j] - rules.margin
                if gap + 1e-3 * space < clear < gap + 8.0 * space:
                    gentle, hard = _bounds(clear, space, braking, rules.dt, False)
                    vectors = unit(sub(q, p)), sub(p, a.middle), sub(q, b.middle)
                    count = _put(out, count, (i, j), vectors, (gentle, hard, share, clear))
    for i in range(len(walkers.walls)):
        walls, braking = walkers.walls[i], WALL_BRAKING * walkers.accelerations[i]
        for k in range(SECTORS):
            gap = walls[k, 6]
            if gap < math.inf:
                space = 0.25 * SPACE * walkers.radii[i]
                gentle, hard = _bounds(gap, space, braking, rules.dt, walkers.fresh[i])
                if (
                    gap > space and walkers.routes[i, 3] == 0.0
                ):  # its keyed path is known to be clear
                    keyed = dot(vec_at(walkers.keyed_velocities, i), vec_at(walls, k))
                    gentle = max(gentle, keyed * walkers.closeness[i] ** 4)
                vectors = vec_at(walls, k), vec_at(walls[:, 3:], k), ZERO
                count = _put(out, count, (i, -1), vectors, (gentle, hard, 1.0, gap))
    return count


def contacts_of(walkers: Walkers, rules: Rules, pairs: Ints) -> Contacts:
    room = 16 * len(walkers.walls)
    while True:
        out = Contacts(np.empty((room, 2), np.int64), np.empty((room, 3, 3)), np.empty((room, 4)))
        count = _find_contacts(walkers, rules, pairs, out)
        if count <= room:
            return Contacts(out.pairs[:count], out.vectors[:count], out.numbers[:count])
        room = count


@lean_kernel
def limit_spins(walkers: Walkers, contacts: Contacts, spins: Floats, shares: Floats) -> None:
    """The share of each turn that swings no end into a neighbour faster than that can make way."""
    for k in range(len(contacts.pairs)):
        for side in range(2):
            i = contacts.pairs[k, side]
            if i >= 0:
                swing = cross(vec_at(spins, i), vec_at(contacts.vectors[k], 1 + side))
                closing = (1 - 2 * side) * dot(swing, vec_at(contacts.vectors[k], 0))
                most = 0.5 * max(contacts.numbers[k, 0], 0.0) + _BACKING * walkers.paces[i]
                shares[i] = min(shares[i], most / max(closing, most))


@inline
def _within(a: Vec, most: float) -> Vec:
    return scale(a, most / length(a)) if square(a) > most**2 else a


@inline
def _limited(walkers: Walkers, rules: Rules, i: int, velocity: Vec) -> Vec:
    facing, pace, before = (
        vec_at(walkers.facings, i),
        walkers.paces[i],
        vec_at(walkers.velocities, i),
    )
    limited = _within(velocity, walkers.speeds[i])
    if square(facing) > 0.0:
        ahead = dot(limited, facing)
        aside = add_scaled(limited, facing, -ahead)
        most = max(_CRAB * ahead, _SHUFFLE * pace)
        if length(aside) > most or ahead < -_BACKING * pace:
            limited = add_scaled(_within(aside, most), facing, max(ahead, -_BACKING * pace))
    change, most = sub(limited, before), walkers.accelerations[i] * rules.dt
    return add_scaled(before, _within(change, most), 1.0) if length(change) > most else limited


@lean_kernel
def brake(
    walkers: Walkers, rules: Rules, contacts: Contacts, spins: Floats, velocities: Floats
) -> int:
    """Change the chosen velocities. Returns the number of sweeps."""
    for sweep in range(_SWEEPS + _LAST_SWEEPS):
        for i in range(len(velocities) if sweep <= _SWEEPS else 0):
            if not (walkers.pinned[i] or walkers.fresh[i]):
                put_vec(velocities, i, _limited(walkers, rules, i, vec_at(velocities, i)))
        is_done = True
        for k in range(len(contacts.pairs)):
            (i, j), vectors = contacts.pairs[k], contacts.vectors[k]
            normal, share = vec_at(vectors, 0), contacts.numbers[k, 2]
            closing = dot(
                add_scaled(vec_at(velocities, i), cross(vec_at(spins, i), vec_at(vectors, 1)), 1.0),
                normal,
            )
            if j >= 0:
                closing -= dot(
                    add_scaled(
                        vec_at(velocities, j), cross(vec_at(spins, j), vec_at(vectors, 2)), 1.0
                    ),
                    normal,
                )
            is_hard = sweep >= _SWEEPS or walkers.fresh[i] or (j >= 0 and walkers.fresh[j])
            excess = closing - contacts.numbers[k, 1 if is_hard else 0]
            if excess > 1e-4 * walkers.paces[i]:
                is_done = False
                put_vec(velocities, i, add_scaled(vec_at(velocities, i), normal, -share * excess))
                if j >= 0:
                    put_vec(
                        velocities,
                        j,
                        add_scaled(vec_at(velocities, j), normal, (1.0 - share) * excess),
                    )
        if is_done:
            return sweep
    return _SWEEPS + _LAST_SWEEPS
