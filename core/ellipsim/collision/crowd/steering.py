"""Each walker picks the velocity that is nearest to its wish and puts collisions furthest off.

A neighbour counts by the time to collision, not by its distance (Karamouzas, Skinner and Guy 2014).
Velocities are sampled, as for reciprocal velocity obstacles (van den Berg, Lin and Manocha 2008).
"""

import math

import numpy as np

from ...checks import Floats, Ints
from ...geometry.vectors import (
    Vec,
    add,
    add_scaled,
    cross,
    dot,
    length,
    perpendicular,
    put_vec,
    scale,
    square,
    sub,
    unit,
    vec_at,
)
from ...jit import inline, kernel, routine
from .capsules import UP, ZERO
from .walkers import (
    SECTORS,
    SPACE,
    Rules,
    Walkers,
    braking_speed,
    flat,
    gap_between,
    keyed_approach,
    planned,
)
from .walls import WALL_BRAKING

HORIZON = 3.0  # seconds: a collision that is further off does not count

_MOST_NEIGHBOURS = 14
_FEAR = 1.6  # the cost of a collision in one second. That of standing still is 1
_REFLEX = 0.33  # seconds added to each time to collision, so that no cost is infinite
_INERTIA = 0.2  # the cost of changing the velocity, against that of missing the wish
_KEEP_RIGHT = 0.05  # the cost of passing others on the left
_KEEP_COURSE = 0.7  # that of veering from one whose way crosses its own: they would never cross
_BEHIND, _BEHIND_IN_QUEUE = 0.5, 0.05  # how much a follower counts
_TURNS = tuple((math.cos(angle), math.sin(angle)) for angle in (0, 0.15, 0.3, 0.5, 0.75, 1, 1.3))
_SPEEDS = (1.25, 1.0, 0.7, 0.35)  # of the wish
_REFINEMENTS = 4
_FEW = 4.0  # oncoming walkers that are dodged one by one; twice as many make a throng
_SIDESTEP = 0.6  # radians to the right, before a closed rank
_THRONG_REACH = 2.3  # widths of a pair: how near they will pass, to count
_WIDEST_DETOUR = 0.7  # radians

# The rows that describe a neighbour. The last has its gap, the width of both, and its weight.
_LINE, _NORMAL, _VELOCITY, _SPAN, _NUMBERS = range(5)


@kernel
def list_neighbours(pairs: Ints, first: Ints, others: Ints) -> None:
    """Fill each walker's share of `others`. `first` comes with where each share ends."""
    for k in range(len(pairs)):
        for side in range(2):
            first[pairs[k, side]] -= 1
            others[first[pairs[k, side]]] = pairs[k, 1 - side]


@inline
def leads(walkers: Walkers, i: int, j: int) -> float:
    """1 if j is ahead of i on their common way, -1 if it is behind, and 0 if they have none."""
    a, b = vec_at(walkers.wishes, i), vec_at(walkers.wishes, j)
    if min(length(a) / walkers.paces[i], length(b) / walkers.paces[j]) < 0.3:
        return 0.0
    way = add(unit(a), unit(b))
    ahead = dot(sub(vec_at(walkers.places, j), vec_at(walkers.places, i)), way)
    if square(way) < 0.5:
        return 0.0
    return math.copysign(1.0, ahead if ahead != 0.0 else float(i - j))


@inline
def _bend(walkers: Walkers, rules: Rules, i: int, time: float) -> Vec:
    """What the turns and stops of its keys add to its mean velocity until then."""
    chord = scale(sub(planned(walkers, rules, i, time), vec_at(walkers.plans[i], 0)), 1.0 / time)
    return scale(flat(rules, sub(chord, vec_at(walkers.keyed_velocities, i))), walkers.closeness[i])


@routine
def _gather(
    walkers: Walkers, rules: Rules, i: int, others: Ints, room: tuple[Floats, Floats, Ints]
) -> int:
    """Describe the most pressing neighbours. Returns how many."""
    (near, ranks, chosen), count, worst, wish = room, 0, 0, vec_at(walkers.wishes, i)
    for j in others:
        gap, normal, _, _ = gap_between(walkers, rules, i, j)
        closing = dot(sub(wish, vec_at(walkers.velocities, j)), normal)
        rank = gap / (max(closing, 0.0) + 0.5 * walkers.paces[i])
        if count == _MOST_NEIGHBOURS and rank >= ranks[worst]:
            continue
        if keyed_approach(walkers, i, j, normal, gap) > 0.8 * closing > 0.0:
            continue
        slot = count if count < _MOST_NEIGHBOURS else worst
        count, ranks[slot], chosen[slot] = max(count, slot + 1), rank, j
        for k in range(count):
            worst = k if ranks[k] > ranks[worst] else worst
    behind = _BEHIND_IN_QUEUE if walkers.routes[i, 3] > 0.0 else _BEHIND
    for slot in range(count):
        j = chosen[slot]
        gap, normal, _, _ = gap_between(walkers, rules, i, j)
        closing = dot(sub(wish, vec_at(walkers.velocities, j)), normal)
        time = min(max(gap / max(closing, 0.3 * walkers.paces[i]), rules.beat), HORIZON)
        bends = sub(_bend(walkers, rules, j, time), _bend(walkers, rules, i, time))
        radii, order = walkers.radii[i] + walkers.radii[j], leads(walkers, i, j)
        # One that is held up pushes on against others, but waits for those ahead of it in a queue.
        patience = 1.0 / (1.0 + 0.3 * walkers.impatience[i] ** 2)
        weight = 1.0 if order > 0.0 else (behind if order else 1.0) * patience
        weight = 2.0 if walkers.pinned[j] else weight
        rows = near[slot]
        put_vec(rows, _LINE, flat(rules, sub(vec_at(walkers.places, j), vec_at(walkers.places, i))))
        put_vec(rows, _NORMAL, normal)
        put_vec(rows, _VELOCITY, add(vec_at(walkers.velocities, j), bends))
        put_vec(rows, _SPAN, scale(vec_at(walkers.axes, j), walkers.halves[j]))
        width = radii * (1.0 + 0.7 * SPACE) + rules.margin
        put_vec(rows, _NUMBERS, (max(gap - SPACE * radii, 0.0), width, weight))
    return count


@routine
def _detour(walkers: Walkers, rules: Rules, i: int, others: Ints) -> Vec:
    """Its wish, turned to the right if a throng comes against it. So a jam becomes a roundabout."""
    wish, throng = vec_at(walkers.wishes, i), 0.0
    if walkers.routes[i, 3] > 0.0:  # those who face it may be making for the same door
        return wish
    for j in others:
        other = vec_at(walkers.wishes, j)
        line, relative = sub(vec_at(walkers.places, j), vec_at(walkers.places, i)), sub(wish, other)
        against = (
            -dot(wish, other)
            / max(length(wish), walkers.paces[i])
            / max(length(other), walkers.paces[j])
        )
        if against > 0.0 and dot(line, relative) > 0.0:
            time = min(dot(line, relative) / square(relative), HORIZON)
            reach = (
                walkers.radii[i] + walkers.radii[j] + 0.5 * (walkers.halves[i] + walkers.halves[j])
            )
            miss = length(flat(rules, add_scaled(line, relative, -time))) / (_THRONG_REACH * reach)
            throng += against * max(1.0 - miss * miss, 0.0)
    angle = _WIDEST_DETOUR * min(max(throng - _FEW, 0.0) / _FEW, 1.0)
    return (
        add_scaled(scale(wish, math.cos(angle)), cross(wish, UP), math.sin(angle))
        if angle
        else wish
    )


@routine
def _danger(near: Floats, span: Vec, pace: float, velocity: Vec) -> float:
    total = 0.0
    for k in range(len(near)):
        rows = near[k]
        relative, (gap, width, weight) = (
            sub(velocity, vec_at(rows, _VELOCITY)),
            vec_at(rows, _NUMBERS),
        )
        closing = dot(relative, vec_at(rows, _NORMAL))
        if closing * HORIZON <= gap + 1e-9 * pace:
            continue
        line = vec_at(rows, _LINE)
        miss = add_scaled(line, relative, -dot(line, relative) / square(relative))
        side = unit(miss) if square(miss) > 1e-12 * width**2 else perpendicular(unit(relative))
        width += abs(dot(span, side)) + abs(dot(vec_at(rows, _SPAN), side))
        depth = 1.0 - length(miss) / width
        if depth > 0.0:
            soon = 1.0 / (gap / closing + _REFLEX) - 1.0 / (HORIZON + _REFLEX)
            total += weight * soon * depth * (1.8 - 0.8 * depth) * min(closing / (0.3 * pace), 1.0)
    return _FEAR * total


@inline
def _closed(near: Floats, span: Vec, pace: float, wish: Vec, side: Vec) -> float:
    """From 0 if there is a gap ahead, to 1 before a closed rank. Two ranks must shift as wholes."""
    least = straight = _danger(near, span, pace, wish)
    for cosine, sine in _TURNS[1:4]:
        for sign in -1.0, 1.0:
            velocity = add_scaled(scale(wish, cosine), side, sign * sine * length(wish))
            least = min(least, _danger(near, span, pace, velocity))
    return min(3.0 * least / straight, 1.0)


@inline
def _cost(
    walkers: Walkers,
    rules: Rules,
    i: int,
    near: Floats,
    aims: tuple[Vec, Vec, Vec],
    velocity: Vec,
    least: float,
) -> float:
    """aims: the velocity that it wants, and the costs of speed to its left and to either side.

    least: a cost that is higher need not be exact.
    """
    pace, walls = walkers.paces[i], walkers.walls[i]
    if length(velocity) > walkers.speeds[i] * (1.0 + 1e-9):
        return math.inf
    cost = square(sub(velocity, aims[0])) + dot(velocity, aims[2]) ** 2
    cost += _INERTIA * square(sub(velocity, vec_at(walkers.velocities, i)))
    cost = cost / pace**2 + dot(velocity, aims[1]) / pace
    if cost >= least:
        return cost
    for k in range(SECTORS):
        if walls[k, 6] < math.inf:
            most = braking_speed(walls[k, 6], WALL_BRAKING * walkers.accelerations[i], rules.dt)
            cost += 10.0 * (max(dot(velocity, vec_at(walls, k)) - most, 0.0) / pace) ** 2
    span = scale(vec_at(walkers.axes, i), walkers.halves[i])
    return cost + _danger(near, span, pace, velocity)


@kernel
def steer(
    walkers: Walkers, rules: Rules, first: Ints, others: Ints, out: Floats, begin: int, end: int
) -> None:
    most = _MOST_NEIGHBOURS
    room = np.empty((most, 5, 3)), np.empty(most), np.empty(most, np.int64)
    for i in range(begin, end):
        if walkers.pinned[i] or walkers.fresh[i]:
            put_vec(out, i, vec_at(walkers.wishes, i))
            continue
        own = others[first[i] : first[i + 1]]
        best = wish = _detour(walkers, rules, i, own)
        put_vec(out, i, wish)
        near = room[0][: _gather(walkers, rules, i, own, room)]
        pace, span = walkers.paces[i], scale(vec_at(walkers.axes, i), walkers.halves[i])
        if _danger(near, span, pace, wish) == 0.0:
            continue
        ahead, speed = unit(wish), max(length(wish), 0.5 * pace)
        side = unit(cross(UP, ahead)) if abs(ahead[2]) < 0.99 else perpendicular(ahead)
        above, left, dangers, alongside, oncoming = cross(ahead, side), ZERO, 0.0, 0.0, 0.0
        for k in range(len(near)):
            other, danger = vec_at(near[k], _VELOCITY), _danger(near[k : k + 1], span, pace, wish)
            relative = scale(sub(wish, other), 1.0 / pace)
            left = add_scaled(left, cross(UP, relative), danger / max(length(relative), 1.0))
            dangers += danger
            oncoming += danger * min(max(-dot(other, ahead) / pace, 0.0), 1.0) ** 2
            alongside += danger * max(dot(other, ahead), 0.0) * abs(dot(other, side)) / pace**2
        if oncoming > 0.3 * dangers and walkers.routes[i, 3] == 0.0:
            angle = _SIDESTEP * oncoming / dangers * _closed(near, span, pace, wish, side)
            wish = add_scaled(scale(wish, math.cos(angle)), side, -length(wish) * math.sin(angle))
        keep = math.sqrt(_KEEP_COURSE * min(2.0 * alongside / (0.1 + dangers), 1.0))
        aims = wish, scale(left, _KEEP_RIGHT / max(dangers, 1.0)), scale(side, keep)
        least, ways = (
            _cost(walkers, rules, i, near, aims, best, math.inf),
            2 if rules.grounded else 4,
        )
        for k in range(-2, ways * len(_TURNS) * len(_SPEEDS)):
            velocity = scale(vec_at(walkers.velocities, i), k + 2.0)
            if k >= 0:
                (cosine, sine), way = (
                    _TURNS[k // ways % len(_TURNS)],
                    side if k % ways < 2 else above,
                )
                velocity = add_scaled(scale(ahead, cosine), way, sine * (2 * (k % 2) - 1))
                velocity = scale(velocity, speed * _SPEEDS[k // ways // len(_TURNS)])
            cost = _cost(walkers, rules, i, near, aims, velocity, least)
            if cost < least:
                best, least = velocity, cost
        for k in range(_REFINEMENTS * (ways + 2)):
            way = side if k % (ways + 2) < 2 else ahead if k % (ways + 2) < 4 else above
            velocity = add_scaled(
                best, way, pace * (2 * (k % 2) - 1) * 0.12 * 0.5 ** (k // (ways + 2))
            )
            cost = _cost(walkers, rules, i, near, aims, velocity, least)
            if cost < least:
                best, least = velocity, cost
        put_vec(out, i, best)
