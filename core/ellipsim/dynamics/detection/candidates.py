"""The candidate points of one manifold, and their reduction to a few stable contacts."""

import math
from typing import NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...geometry.vectors import Vec, add, add_scaled, cross, dot, length, scale, square, sub
from ...jit import inline
from ..solver.tuning import DEPTH_WORTH, HOOK_REACH, HOOKED, MOST_COLLIDER_POINTS, SPACING
from ..state.records import Table, set_vec, vec
from .routine import routine

_VEC = np.float64, 3

CANDIDATE = np.dtype(
    [
        ("normal", _VEC),  # from the first side to the second
        ("on_a", _VEC),
        ("on_b", _VEC),
        ("drift", _VEC),
        ("gap", np.float64),
        ("rank", np.float64),  # the gap that it would have after the substep
        ("apart", np.float64),  # from the nearest that has been chosen
        ("collider", np.int64),
    ]
)

CAPACITY = 512
_CROWDED = 256  # so many are reduced before the search goes on


class Encounter(NamedTuple):
    """Two sides in one substep. At x the first gains shift + turn × (x − origin) on the second."""

    origin: Vec
    shift: Vec
    turn: Vec
    carried: Vec  # the second's own move, at the origin
    swing: float  # the most that turning, falling and growing add to the shift
    lookahead: float  # the longest move that triangles foresee
    duration: float
    extent: float
    size: float
    margin: float
    bulges: tuple[float, float]  # how far each side's ellipsoids may stand out of its mesh
    trap: int  # a collider to pass over


class Work(NamedTuple):
    """Scratch memory for one thread."""

    found: Table  # candidates
    fronts: Ints
    scratch: Floats  # a block of pairs
    touches: Floats
    buried: Ints  # (LANES, 2) of each pair's children
    tally: Floats  # pairs solved, their iterations, and the least gap of those about to hit
    ellipsoid: Table  # one of each
    child: Table
    branch: Table
    sides: Floats  # as in collider_queries.py
    triangles: Ints


@inline
def move_at(meeting: Encounter, point: Vec) -> Vec:
    return add(meeting.shift, cross(meeting.turn, sub(point, meeting.origin)))


@inline
def limited(move: Vec, most: float) -> Vec:
    return scale(move, most / length(move)) if square(move) > most * most else move


@routine
def offer(
    found: Table,
    count: int,
    meeting: Encounter,
    points: tuple[Vec, Vec],
    normal: Vec,
    gap: float,
    collider: int,
    drift: Vec,
) -> int:
    """Add a candidate, and return the new count."""
    if count == len(found) - 1:
        return count
    new = found[count]
    set_vec(new.on_a, points[0])
    set_vec(new.on_b, points[1])
    set_vec(new.normal, normal)
    set_vec(new.drift, drift)
    move = add_scaled(move_at(meeting, points[0]), drift, -meeting.duration)
    new.gap, new.rank, new.collider = gap, gap - dot(move, normal), collider
    return count + 1


@routine
def reduce(found: Table, count: int, meeting: Encounter, most: int) -> int:
    """Move at most `most` candidates to the front, and count them.

    First comes the deepest, and then each time the one that adds most: far from those chosen, in
    place or in normal, and not much shallower. found: has a spare last row.
    """
    spacing, spare = min(SPACING * meeting.extent, meeting.size), len(found) - 1
    for k in range(count):
        found[k].apart = meeting.extent
    chosen = 0
    while chosen < min(count, most):
        best, highest = chosen, -math.inf
        for k in range(chosen, count):
            score = found[k].apart - DEPTH_WORTH * found[k].rank
            best, highest = (k, score) if score > highest else (best, highest)
        found[spare] = found[best]
        found[best] = found[chosen]
        found[chosen] = found[spare]
        new, chosen = found[chosen], chosen + 1
        hooked = new.gap < -HOOKED * meeting.margin
        for k in range(count - 1, chosen - 1, -1):
            other = found[k]
            way, cosine = (
                length(sub(vec(other.on_a), vec(new.on_a))),
                dot(vec(other.normal), vec(new.normal)),
            )
            other.apart = min(other.apart, way + meeting.extent * (1.0 - cosine))
            opposed = cosine < -0.7 and other.collider == new.collider and other.gap > new.gap
            if other.apart < spacing or (hooked and opposed and way < HOOK_REACH * meeting.extent):
                count -= 1
                found[k] = found[count]
    return chosen


@routine
def make_room(found: Table, count: int, meeting: Encounter) -> int:
    return count if count < _CROWDED else reduce(found, count, meeting, 2 * MOST_COLLIDER_POINTS)
