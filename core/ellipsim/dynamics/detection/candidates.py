"""The candidate points of one manifold, and their reduction to a few stable contacts."""

import math

import numpy as np

from ...geometry.vectors import Vec, add_scaled, dot, length, sub
from ...jit import routine
from ..solver.tuning import DEPTH_WORTH, HOOK_REACH, HOOKED, MOST_COLLIDER_POINTS, SPACING
from ..state.records import VEC, Table, record, set_vec, vec
from .encounter import Encounter, move_at

CANDIDATE = record(
    normal=VEC,  # from the first side to the second
    on_a=VEC,
    on_b=VEC,
    drift=VEC,
    gap=float,
    closing=float,  # by how much the substep would narrow that
    rank=float,  # lower for one that matters more
    left=float,  # its rank once the bodies have moved to mend those chosen
    apart=float,  # from the nearest that has been chosen
    collider=np.int64,
    cut=np.int64,  # 1 if the face cuts the body in two, so that its side is certain
)

CAPACITY = 512
_CROWDED = 256  # so many are reduced before the search goes on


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
    new.gap, new.closing, new.collider, new.cut = gap, dot(move, normal), collider, 0
    new.rank = gap - new.closing
    return count + 1


@routine
def reduce(found: Table, count: int, meeting: Encounter, most: int) -> int:
    """Move at most `most` candidates to the front, and count them.

    First comes the deepest, and then each time the one that adds most: far from those chosen, in
    place or in normal, and deep even once those are mended. found: has a spare last row.
    """
    spacing, spare = min(SPACING * meeting.extent, meeting.size), len(found) - 1
    for k in range(count):
        found[k].apart, found[k].left = meeting.extent, found[k].rank
    chosen = 0
    while chosen < min(count, most):
        best, highest = chosen, -math.inf
        for k in range(chosen, count):
            score = found[k].apart - DEPTH_WORTH * found[k].left
            best, highest = (k, score) if score > highest else (best, highest)
        found[spare] = found[best]
        found[best] = found[chosen]
        found[chosen] = found[spare]
        new, chosen = found[chosen], chosen + 1
        hooked = new.gap < -HOOKED * meeting.margin
        for k in range(count - 1, chosen - 1, -1):
            other = found[k]
            way = length(sub(vec(other.on_a), vec(new.on_a)))
            cosine = dot(vec(other.normal), vec(new.normal))
            other.apart = min(other.apart, way + meeting.extent * (1.0 - cosine))
            other.left -= cosine * min(new.left, 0.0)
            near = hooked and other.gap > new.gap and way < HOOK_REACH * meeting.extent
            overruled = cosine < (0.0 if new.cut else -0.7 if near else -2.0)
            if other.apart < spacing or (overruled and other.collider == new.collider):
                count -= 1
                found[k] = found[count]
    return chosen


@routine
def make_room(found: Table, count: int, meeting: Encounter) -> int:
    return count if count < _CROWDED else reduce(found, count, meeting, 2 * MOST_COLLIDER_POINTS)
