"""Where the ellipsoids of two bodies touch, by the world's own solver and response."""

import math

from ...checks import Floats
from ...collision.spatial.bvh import AABB, box_around, meet
from ...geometry import lanes
from ...geometry.pair import COLD
from ...geometry.shape import Shape, half_extents
from ...geometry.solver import Rule
from ...geometry.vectors import (
    Vec,
    add,
    add_scaled,
    apply,
    compose,
    conjugate,
    dot,
    rotate,
    scale,
    smallest,
    square,
    sub,
    unrotate,
)
from ...jit import inline, routine
from ...simd.indices import unsigned
from ...simd.scratch import LANES, get, get_vec, put
from ..solver.tuning import GLANCING, LATER
from ..state.affine import absolute, chained, inverted, mapped, mapped_box, pose_of
from ..state.children import branch_box
from ..state.motion import ZERO
from ..state.records import Record, Table, quat, shape_of, vec
from .candidates import make_room, offer
from .encounter import Encounter, Work, move_at
from .pair_contacts import along_centers, followed, geometry_at, pair_at, solve_block

Side = tuple[Record, Table, Table]  # a node, its children and its branches


@inline
def _next_branch(branches: Table, node: int, box: AABB) -> int:
    while node < len(branches):
        branch = branches[unsigned(node)]
        if not meet(box, branch_box(branch)):
            node = branch.skip
        elif branch.skip == node + 1:
            break
        else:
            node += 1
    return node


@inline
def faces_inward(buried: int, shape: Shape, normal: Vec) -> bool:
    """A contact on such a side would hook two bodies together."""
    local, share = unrotate(shape[1], normal), 0.0
    for k in range(3):
        share += local[k] ** 2 * (buried >> (2 * k + (local[k] < 0.0)) & 1)
    return share > 0.5


@inline
def _put_child(scratch: Floats, row: int, lane: int, center: Vec, shape: Shape) -> None:
    numbers = center + shape[0] + shape[1]
    for k in range(10):
        put(scratch, row + k, lane, numbers[k])


@routine
def _measure(
    b: Record,
    filled: int,
    meeting: Encounter,
    rule: Rule,
    inter_center: bool,
    work: Work,
    count: int,
) -> int:
    """Solve a block of pairs in the frame of node b, and add those that may touch."""
    scratch, frame, margin = work.scratch, quat(b.rotation), meeting.margin
    for lane in range(LANES):
        put(scratch, lanes.U, lane, COLD)
    for row in range(lanes.U):
        for lane in range(filled, LANES):
            put(scratch, row, lane, get(scratch, row, 0))
    solve_block(scratch, work.touches, rule)
    moves = unrotate(frame, add(meeting.shift, meeting.carried)), unrotate(frame, meeting.carried)
    for lane in range(filled):
        work.tally[0] += 1.0
        work.tally[1] += get(scratch, lanes.ITERATIONS, lane)
        touch = geometry_at(work.touches, lane)
        # Either may be stopped by a blow, while the other comes on.
        reach = max(dot(moves[0], touch[1]), 0.0) - min(dot(moves[1], touch[1]), 0.0)
        latest = work.tally[2] + LATER * meeting.extent
        if not touch[0] < min(margin + meeting.swing + reach, latest):
            continue
        first, second, offset = pair_at(scratch, lane)
        center = add(vec(b.position), rotate(frame, get_vec(scratch, lanes.FIRST, lane)))
        move = unrotate(frame, move_at(meeting, add(center, rotate(frame, touch[2]))))
        closing = dot(move, touch[1])
        thin = GLANCING * min(smallest(first[0]), smallest(second[0]))
        if 0.0 < touch[0] < closing and square(move) - closing**2 > thin * thin:
            touch = followed((first, second), offset, scale(move, -1.0), margin, touch, 1.0, rule)
            closing = dot(move, touch[1])
        if not touch[0] < margin + max(reach, closing):
            continue
        (own, theirs), back = (work.buried[lane, 0], work.buried[lane, 1]), scale(touch[1], -1.0)
        if faces_inward(own, first, touch[1]) or faces_inward(theirs, second, back):
            continue
        if margin < touch[0] < closing:
            work.tally[2] = min(work.tally[2], touch[0])
        gap, normal, from_a, from_b = touch
        if gap < margin:  # from here on the triangles take over, wherever the ellipsoids end
            gap += min(meeting.bulges[0], 0.5 * dot(from_a, normal))
            gap += min(meeting.bulges[1], -0.5 * dot(from_b, normal))
        if inter_center:
            gap, normal, from_a, from_b = along_centers((gap, normal, from_a, from_b))
        ends = add(center, rotate(frame, from_a)), add(center, rotate(frame, add(offset, from_b)))
        count = offer(work.found, count, meeting, ends, rotate(frame, normal), gap, -1, ZERO)
    return make_room(work.found, count, meeting)


@inline
def touch_children(
    first: Side, second: Side, meeting: Encounter, rule: Rule, inter_center: bool, work: Work
) -> int:
    """The candidates of two bodies' ellipsoids, from a walk down both BVHs. Returns how many."""
    (a, own, branches), (b, theirs, others) = first, second
    back, turn = inverted(pose_of(b)), compose(conjugate(quat(b.rotation)), quat(a.rotation))
    to_b, q = chained(back, pose_of(a)), scale(apply(back[0], meeting.carried), 0.5)
    p = add_scaled(q, apply(back[0], meeting.shift), 0.5)
    spare = meeting.margin + meeting.swing
    swept = to_b[0], add(to_b[1], sub(p, q))
    pad = add(add(absolute(p), absolute(q)), (spare, spare, spare))
    work.tally[0], work.tally[1], work.tally[2] = 0.0, 0.0, math.inf
    node = filled = count = 0
    while node < len(branches):
        branch = branches[unsigned(node)]
        if branch.skip > node + 1:
            near = _next_branch(others, 0, mapped_box(swept, branch_box(branch), pad)) < len(others)
            node = node + 1 if near else branch.skip
            continue
        child, node = own[unsigned(branch.child)], node + 1
        center = mapped(to_b, vec(child.center))
        shape = vec(child.radii), compose(turn, quat(child.rotation))
        box = box_around(add(center, sub(p, q)), add(half_extents(shape), pad))
        leaf = _next_branch(others, 0, box)
        while leaf < len(others):
            other = theirs[unsigned(others[unsigned(leaf)].child)]
            _put_child(work.scratch, lanes.FIRST, filled, center, shape)
            _put_child(work.scratch, lanes.SECOND, filled, vec(other.center), shape_of(other))
            work.buried[filled, 0], work.buried[filled, 1] = child.buried, other.buried
            filled, leaf = filled + 1, _next_branch(others, leaf + 1, box)
            if filled == LANES:
                count, filled = _measure(b, filled, meeting, rule, inter_center, work, count), 0
    return _measure(b, filled, meeting, rule, inter_center, work, count) if filled else count
