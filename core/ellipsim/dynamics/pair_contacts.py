"""Contacts between ellipsoids, from the closest approach of each pair, a block of pairs at once."""

from typing import NamedTuple

import numpy as np

from ..checks import Floats, Ints
from ..geometry import lanes
from ..geometry.lanes import LANES
from ..geometry.pair import COLD, approach
from ..geometry.potential import scaled, touch
from ..geometry.shape import Shape, support
from ..geometry.solver import FIXED_POINT, NEWTON, Rule
from ..geometry.vectors import (
    Vec,
    add_scaled,
    dot,
    length,
    scale,
    smallest,
    square,
    sub,
    unit,
)
from ..jit import inline, kernel
from .contact import Memory, attach, earlier, inherit, mean_radius, mix, weigh
from .records import Record, Table, set_vec, shape_of, vec

CHUNK = 1024  # pairs in one piece of work

# A pair that moves sideways by more than this many smallest radii in a substep is followed to where
# it hits. The plane between them as they stand would stop bodies that only pass each other.
GLANCING = 0.5
MOST_ADVANCES = 6

_NORMAL, _ARM = 0, 3  # rows of the second scratch array

# The gap along the normal, the normal, and the arms from each centre to its point of contact.
Geometry = tuple[float, Vec, Vec, Vec]


class Query(NamedTuple):
    duration: float
    inter_center: bool


@inline
def _geometry(offset: Vec, distance: float, normal: Vec, arm: Vec) -> Geometry:
    n = unit(offset)
    first = scale(arm, distance)
    gap = (length(offset) - distance) * dot(n, normal)
    return gap, normal, first, add_scaled(first, n, -distance)


@kernel
def solve_pair(
    first: Shape, second: Shape, offset: Vec, u: float, rule: Rule
) -> tuple[Geometry, float, float, int]:
    """One pair on its own: the geometry, the closest approach, u and the iterations."""
    distance, u, iterations, _ = approach(first, second, unit(offset), u, rule)
    normal, arm = touch(first, scaled(first, second, unit(offset)), u)
    return _geometry(offset, distance, normal, arm), distance, u, iterations


@kernel
def _followed(p: Record, q: Record, found: Geometry, duration: float, rule: Rule) -> Geometry:
    """The plane on which a fast pair will meet, by conservative advancement."""
    offset, velocity = sub(vec(q.center), vec(p.center)), sub(vec(q.velocity), vec(p.velocity))
    for _ in range(MOST_ADVANCES):
        gap, closing = found[0], -dot(velocity, found[1])
        if gap >= closing * duration:
            break
        ahead = add_scaled(offset, velocity, gap / closing)
        there, normal, first, second = solve_pair(shape_of(p), shape_of(q), ahead, COLD, rule)[0]
        if dot(velocity, normal) >= 0.0:
            return np.inf, normal, first, second
        found = there + dot(sub(offset, ahead), normal), normal, first, second
        if there < 0.1 * (p.margin + q.margin):
            break
    return found


@inline
def _put_part(scratch: Floats, row: int, lane: int, part: Record) -> None:
    for k in range(3):
        lanes.put(scratch, row + k, lane, part.center[k])
        lanes.put(scratch, row + 3 + k, lane, part.radii[k])
    for k in range(4):
        lanes.put(scratch, row + 6 + k, lane, part.rotation[k])


@inline
def _lane(scratch: Floats, lane: int) -> tuple[Shape, Shape, Vec]:
    offset = sub(
        lanes.get_vec(scratch, lanes.SECOND, lane), lanes.get_vec(scratch, lanes.FIRST, lane)
    )
    first = lanes.get_shape(scratch, lanes.FIRST, lane)
    return first, lanes.get_shape(scratch, lanes.SECOND, lane), offset


@kernel
def _solve_block(scratch: Floats, touches: Floats, rule: Rule) -> None:
    if rule.method == NEWTON or rule.method == FIXED_POINT:
        lanes.solve_lanes(scratch, rule)
    else:
        for lane in range(LANES):
            first, second, offset = _lane(scratch, lane)
            warm = lanes.get(scratch, lanes.U, lane)
            _, distance, u, iterations = solve_pair(first, second, offset, warm, rule)
            lanes.put(scratch, lanes.DISTANCE, lane, distance)
            lanes.put(scratch, lanes.U, lane, u)
            lanes.put(scratch, lanes.ITERATIONS, lane, float(iterations))
    for lane in range(LANES):
        first, second, offset = _lane(scratch, lane)
        u = lanes.get(scratch, lanes.U, lane)
        normal, arm = touch(first, scaled(first, second, unit(offset)), u)
        for k in range(3):
            lanes.put(touches, _NORMAL + k, lane, normal[k])
            lanes.put(touches, _ARM + k, lane, arm[k])


@inline
def _within_reach(p: Record, q: Record, gap: float, normal: Vec, duration: float) -> bool:
    closing = dot(sub(vec(p.velocity), vec(q.velocity)), normal)
    return gap < p.margin + q.margin + duration * max(closing, 0.0)


@inline
def _fill(contact: Record, bodies: Table, p: Record, q: Record, found: Geometry) -> None:
    a, b = bodies[p.body], bodies[q.body]
    contact.a, contact.b, contact.gap = p.body, q.body, found[0]
    (arm_a, swelling_a), (arm_b, swelling_b) = attach(p, a, found[2]), attach(q, b, found[3])
    set_vec(contact.normal, found[1])
    set_vec(contact.arm_a, arm_a)
    set_vec(contact.arm_b, arm_b)
    set_vec(contact.drift, sub(swelling_b, swelling_a))
    mix(contact, p, q)
    contact.size = min(smallest(vec(p.radii)), smallest(vec(q.radii)))
    radius = min(mean_radius(p), mean_radius(q))
    contact.rolling = max(p.rolling_friction, q.rolling_friction) * radius
    weigh(contact, a, b)


@inline
def _along_centers(offset: Vec, found: Geometry) -> Geometry:
    """Choi's response: the same contact, pushing along the line of centres."""
    gap, normal, first, second = found
    n = unit(offset)
    return gap / max(dot(n, normal), 1e-3), n, scale(n, dot(first, n)), scale(n, dot(second, n))


@kernel
def touch_pairs(
    bodies: Table,
    parts: Table,
    pairs: Ints,
    memory: Memory,
    query: Query,
    rule: Rule,
    chunk: int,
    out: Table,
    tallies: Ints,
) -> None:
    """One chunk of pairs. tallies: (3, chunks) contacts written, pairs solved, and iterations."""
    scratch, touches = lanes.new_scratch(), lanes.new_scratch()
    near, before = np.empty(CHUNK, np.int64), np.empty(LANES, np.int64)
    count = written = iterations = 0
    for k in range(chunk * CHUNK, min((chunk + 1) * CHUNK, len(pairs))):
        p, q = parts[np.uint64(pairs[k, 0])], parts[np.uint64(pairs[k, 1])]
        if p.moving or q.moving:
            offset = sub(vec(q.center), vec(p.center))
            n = unit(offset)
            least_gap = length(offset) - support(shape_of(p), n) - support(shape_of(q), n)
            near[count] = k
            count += _within_reach(p, q, least_gap, n, query.duration)
    for start in range(0, count, LANES):
        for lane in range(LANES):
            k = near[min(start + lane, count - 1)]
            _put_part(scratch, lanes.FIRST, lane, parts[pairs[k, 0]])
            _put_part(scratch, lanes.SECOND, lane, parts[pairs[k, 1]])
            at = before[lane] = earlier(memory, pairs[k, 0], pairs[k, 1], -1)
            lanes.put(scratch, lanes.U, lane, memory.contacts[at].u if at >= 0 else COLD)
        _solve_block(scratch, touches, rule)
        for lane in range(min(LANES, count - start)):
            i, j = pairs[near[start + lane], 0], pairs[near[start + lane], 1]
            p, q = parts[np.uint64(i)], parts[np.uint64(j)]
            iterations += int(lanes.get(scratch, lanes.ITERATIONS, lane))
            offset = sub(vec(q.center), vec(p.center))
            normal, arm = lanes.get_vec(touches, _NORMAL, lane), lanes.get_vec(touches, _ARM, lane)
            found = _geometry(offset, lanes.get(scratch, lanes.DISTANCE, lane), normal, arm)
            if found[0] > p.margin + q.margin:
                move = scale(sub(vec(q.velocity), vec(p.velocity)), query.duration)
                size = GLANCING * min(smallest(vec(p.radii)), smallest(vec(q.radii)))
                if square(move) - dot(move, normal) ** 2 > size * size:
                    found = _followed(p, q, found, query.duration, rule)
                if not _within_reach(p, q, found[0], found[1], query.duration):
                    continue
            contact = out[chunk * CHUNK + written]
            contact.first, contact.second, contact.u = i, j, lanes.get(scratch, lanes.U, lane)
            found = _along_centers(offset, found) if query.inter_center else found
            _fill(contact, bodies, p, q, found)
            inherit(contact, memory, before[lane])
            written += 1
    tallies[0, chunk], tallies[1, chunk], tallies[2, chunk] = written, count, iterations


@kernel
def sift(bodies: Table, parts: Table, ignored: Ints, pairs: Ints) -> int:
    """Move the pairs that can collide to the front, and count them."""
    count = 0
    for k in range(len(pairs)):
        i, j = pairs[k, 0], pairs[k, 1]
        p, q = parts[i], parts[j]
        wanted = (p.groups & q.masks) != 0 and (q.groups & p.masks) != 0
        wanted &= not (bodies[p.body].pinned and bodies[q.body].pinned)
        for at in range(p.ignored[0], p.ignored[1]):
            wanted &= ignored[at] != j
        pairs[count, 0], pairs[count, 1] = i, j
        count += wanted
    return count
