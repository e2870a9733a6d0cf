"""The state of a crowd during one step, as kernels take it."""

from typing import NamedTuple

import numpy as np

from ...checks import Bools, Floats, Ints
from ...geometry.vectors import Vec, add_scaled, dot, length, sub, unit, vec_at
from ...jit import inline
from .capsules import Segment, level, nearest_points

SECTORS = 10  # round a walker, each with its nearest wall: eight level ones, above and below

SPACE = 0.15  # of their radii: the gap that walkers like to keep


class Rules(NamedTuple):
    dt: float
    beat: float  # seconds between the points of a plan
    grounded: bool
    margin: float


class State(NamedTuple):
    """What a walker takes from one frame to the next."""

    offsets: Floats  # from its keyed place
    velocities: Floats
    keyed_velocities: Floats
    forwards: Floats  # the way that its keys last moved it, in its root's frame; or zero
    angles: Floats  # (b, 4) its yaw and pitch away from its keys, and their rates
    paces: Floats  # (b, 2) its keyed speed of late, and the highest ever
    # (b, 3) the height of the ground under it, or NaN; of its feet over that; how fast it climbs
    grounds: Floats
    routes: Floats  # (b, 4) where it heads to get round a collider, and how far it has to go; or 0
    impatience: Floats
    crosswise: Bools  # see `capsules`


def new_state(count: int) -> State:
    columns = [np.zeros((count, width)) for width in (3, 3, 3, 3, 4, 2, 3, 4)]
    state = State._make([*columns, np.zeros(count), np.zeros(count, np.bool_)])
    state.grounds[:, :2] = np.nan
    return state


class Walkers(NamedTuple):
    """On the ground, velocities are level, and places are at the height of the feet."""

    serials: Ints
    pinned: Bools
    fresh: Bools  # it has just appeared
    places: Floats
    plans: Floats  # (b, k, 3) its keyed places, from the start of the step on
    keyed_velocities: Floats
    closeness: Floats  # from 1 on its keyed path, to 0 far from it
    velocities: Floats  # that it would have with no effort
    axes: Floats
    facings: Floats  # zero if it has never moved
    halves: Floats
    radii: Floats
    heights: Floats
    steps: Floats  # the highest that it climbs
    paces: Floats
    speeds: Floats  # its limit
    accelerations: Floats  # its limit
    impatience: Floats
    wishes: Floats  # the velocity that it would take if it were alone
    routes: Floats  # as in `State`
    walls: Floats  # (b, SECTORS, 7) the way to each, the arm from its place, and the gap


@inline
def flat(rules: Rules, a: Vec) -> Vec:
    return level(a) if rules.grounded else a


@inline
def segment_of(walkers: Walkers, rules: Rules, i: int) -> Segment:
    return Segment(
        flat(rules, vec_at(walkers.places, i)), vec_at(walkers.axes, i), walkers.halves[i]
    )


@inline
def planned(walkers: Walkers, rules: Rules, i: int, time: float) -> Vec:
    plan = walkers.plans[i]
    beats = min(time / rules.beat, len(plan) - 1.0)
    k = min(int(beats), len(plan) - 2)
    return add_scaled(vec_at(plan, k), sub(vec_at(plan, k + 1), vec_at(plan, k)), beats - k)


@inline
def gap_between(walkers: Walkers, rules: Rules, i: int, j: int) -> tuple[float, Vec, Vec, Vec]:
    """The gap beyond the margin, the normal from i to j, and the arms to the nearest points."""
    a, b = segment_of(walkers, rules, i), segment_of(walkers, rules, j)
    (p, q), radii = nearest_points(a, b), walkers.radii[i] + walkers.radii[j]
    line = sub(q, p)
    gap = length(line) - radii - rules.margin
    if length(line) < 1e-6 * radii:  # the segments cross
        line = add_scaled(
            sub(b.middle, a.middle), (1.0, (i + j) % 5 - 2.0, 0.0), 1e-6 * (j - i) * radii
        )
    return gap, unit(line), sub(p, a.middle), sub(q, b.middle)


@inline
def keyed_approach(walkers: Walkers, i: int, j: int, normal: Vec, gap: float) -> float:
    """How fast their keys close a gap, if those will stop or turn short of it; or else zero.

    It fades as they leave their paths.
    """
    own, other, keyed = walkers.plans[i], walkers.plans[j], walkers.keyed_velocities
    speed, start = (
        dot(sub(vec_at(keyed, i), vec_at(keyed, j)), normal),
        sub(vec_at(own, 0), vec_at(other, 0)),
    )
    for k in range(1, len(own) if speed > 0.0 else 0):
        if dot(sub(sub(vec_at(own, k), vec_at(other, k)), start), normal) > gap:
            return 0.0
    return float(max(speed, 0.0) * walkers.closeness[i] * walkers.closeness[j])


@inline
def braking_speed(gap: float, deceleration: float, dt: float) -> float:
    """The fastest approach that can still stop within a gap, in steps of dt."""
    return float(
        np.sqrt((deceleration * dt) ** 2 + 2.0 * deceleration * max(gap, 0.0)) - deceleration * dt
    )
