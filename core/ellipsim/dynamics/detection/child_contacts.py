"""Where the children of a compound touch other ellipsoids, planes and faces."""

import math

from ...checks import Floats
from ...collision.spatial.bvh import AABB, box_around, box_at, meet, next_leaf
from ...geometry import lanes
from ...geometry.pair import COLD
from ...geometry.shape import Shape, half_extents, support, support_point
from ...geometry.solver import Rule
from ...geometry.triangle import area_vector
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
    vec_at,
)
from ...jit import inline
from ...simd.indices import unsigned
from ...simd.scratch import LANES, get, get_vec, put
from ..solver.tuning import COPLANAR, GLANCING, LATER, MOST_SIDES
from ..state.affine import absolute, chained, inverted, mapped, mapped_box, pose_of
from ..state.children import branch_box
from ..state.faces import Faces
from ..state.motion import ZERO
from ..state.records import Record, Table, quat, set_quat, set_vec, shape_of, vec
from .candidates import Encounter, Work, make_room, move_at, offer
from .collider_queries import meet_triangle, take_first
from .pair_contacts import along_centers, followed, geometry_at, pair_at, solve_block
from .pair_list import swept_box
from .routine import pasted, routine
from .tandem import Placed, sweep_of, triangle_of, velocities_of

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
def _faces_inward(buried: int, shape: Shape, normal: Vec) -> bool:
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
        if not touch[0] < min(
            margin + meeting.swing + reach, work.tally[2] + LATER * meeting.extent
        ):
            continue
        first, second, offset = pair_at(scratch, lane)
        center = add(vec(b.position), rotate(frame, get_vec(scratch, lanes.FIRST, lane)))
        move = unrotate(frame, move_at(meeting, add(center, rotate(frame, touch[2]))))
        closing = dot(move, touch[1])
        if (
            margin < touch[0] < closing
            and square(move) - closing**2 > (GLANCING * meeting.size) ** 2
        ):
            touch = followed((first, second), offset, scale(move, -1.0), margin, touch, 1.0, rule)
            closing = dot(move, touch[1])
        if not touch[0] < margin + max(reach, closing):
            continue
        if _faces_inward(work.buried[lane, 0], first, touch[1]) or _faces_inward(
            work.buried[lane, 1], second, scale(touch[1], -1.0)
        ):
            continue
        if margin < touch[0] < closing:
            work.tally[2] = min(work.tally[2], touch[0])
        gap, normal, from_a, from_b = along_centers(touch) if inter_center else touch
        if gap < margin:  # from here on the triangles take over, wherever the ellipsoids end
            gap += min(meeting.bulges[0], 0.5 * dot(from_a, normal))
            gap += min(meeting.bulges[1], -0.5 * dot(from_b, normal))
        ends = add(center, rotate(frame, from_a)), add(center, rotate(frame, add(offset, from_b)))
        count = offer(work.found, count, meeting, ends, rotate(frame, normal), gap, -1, ZERO)
    return make_room(work.found, count, meeting)


@pasted
def touch_children(
    first: Side, second: Side, meeting: Encounter, rule: Rule, inter_center: bool, work: Work
) -> int:
    """The candidates of two bodies' ellipsoids, from a walk down both BVHs. Returns how many."""
    (a, own, branches), (b, theirs, others) = first, second
    back, turn = inverted(pose_of(b)), compose(conjugate(quat(b.rotation)), quat(a.rotation))
    to_b, q = chained(back, pose_of(a)), scale(apply(back[0], meeting.carried), 0.5)
    p = add_scaled(q, apply(back[0], meeting.shift), 0.5)
    spare = meeting.margin + meeting.swing
    swept, pad = (
        (to_b[0], add(to_b[1], sub(p, q))),
        add(add(absolute(p), absolute(q)), (spare, spare, spare)),
    )
    work.tally[0], work.tally[1], work.tally[2] = 0.0, 0.0, math.inf
    node = filled = count = 0
    while node < len(branches):
        branch = branches[unsigned(node)]
        if branch.skip > node + 1:
            near = _next_branch(others, 0, mapped_box(swept, branch_box(branch), pad)) < len(others)
            node = node + 1 if near else branch.skip
            continue
        child, node = own[unsigned(branch.child)], node + 1
        center, shape = (
            mapped(to_b, vec(child.center)),
            (vec(child.radii), compose(turn, quat(child.rotation))),
        )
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


@routine
def _pose_child(node: Record, child: Record, meeting: Encounter, out: Record) -> None:
    center = add(vec(node.position), rotate(quat(node.rotation), vec(child.center)))
    set_vec(out.center, center)
    set_vec(out.radii, scale(vec(child.radii), child.shrink))
    set_quat(out.rotation, compose(quat(node.rotation), quat(child.rotation)))
    set_vec(out.velocity, scale(move_at(meeting, center), 1.0 / meeting.duration))
    out.margin = meeting.margin + meeting.swing


@pasted
def _touch_faces(faces: Faces, mesh: Placed, meeting: Encounter, work: Work, count: int) -> int:
    """Add the candidates of the scratch ellipsoid on a mesh."""
    ellipsoid, sides, triangles = work.ellipsoid[0], work.sides, work.triangles
    box, skips = (
        mapped_box(mesh.from_world, swept_box(ellipsoid, meeting.duration), ZERO),
        faces.skip[: mesh.end],
    )
    leaf = next_leaf(faces.nodes, skips, mesh.root, box)
    while leaf < mesh.end:
        near = 0
        while leaf < mesh.end and near + faces.start[leaf + 1] - faces.start[leaf] <= len(
            triangles
        ):
            for slot in range(faces.start[leaf], faces.start[leaf + 1]):
                face = faces.faces[slot]
                if face.collider == meeting.trap or not meet(box, box_at(faces.boxes, slot)):
                    continue
                corners, triangles[near] = triangle_of(faces, mesh, face), slot
                height = dot(area_vector(corners), sub(vec(ellipsoid.center), corners[0]))
                if height * mesh.handed * face.solid >= 0.0:
                    velocities = velocities_of(faces, face)
                    near += meet_triangle(
                        ellipsoid, corners, velocities, meeting.duration, sides, near
                    )
            leaf = next_leaf(faces.nodes, skips, leaf + 1, box)
        for _ in range(MOST_SIDES):
            best = take_first(sides, triangles, near, COPLANAR * smallest(vec(ellipsoid.radii)))
            if best < 0:
                break
            gap, normal, drift = (
                sides[best, 0, 1],
                scale(vec_at(sides[best], 1), -1.0),
                vec_at(sides[best], 3),
            )
            point = add(vec(ellipsoid.center), support_point(shape_of(ellipsoid), normal))
            collider = faces.faces[-1 - triangles[best]].collider
            ends = point, vec_at(sides[best], 2)
            count = offer(work.found, count, meeting, ends, normal, gap, collider, drift)
        count = make_room(work.found, count, meeting)
    return count


@routine
def children_on_faces(
    side: Side, faces: Faces, mesh: Placed, meeting: Encounter, work: Work, count: int
) -> int:
    """Of a body with a mesh, these only back up the probes: in a deep overlap, or for a sheet."""
    (body, children, branches), node = side, 0
    (to_mesh, pad), skips = sweep_of(pose_of(body), mesh, meeting, 1.0), faces.skip[: mesh.end]
    while node < len(branches):
        branch = branches[node]
        box = mapped_box(to_mesh, branch_box(branch), pad)
        if next_leaf(faces.nodes, skips, mesh.root, box) == mesh.end:
            node = branch.skip
            continue
        child, node = children[branch.child], node + 1
        radii = vec(child.radii)
        thinnest = 0 if radii[0] == smallest(radii) else 1 if radii[1] == smallest(radii) else 2
        if branch.skip == node and not child.buried >> (2 * thinnest) & 3:
            _pose_child(body, child, meeting, work.ellipsoid[0])
            count = _touch_faces(faces, mesh, meeting, work, count)
    return count


@routine
def children_on_plane(side: Side, plane: Record, meeting: Encounter, work: Work, count: int) -> int:
    node, children, _ = side
    normal, ellipsoid = scale(vec(plane.normal), -1.0), work.ellipsoid[0]
    for child in children:
        _pose_child(node, child, meeting, ellipsoid)
        center, shape = vec(ellipsoid.center), shape_of(ellipsoid)
        gap = dot(sub(vec(plane.point), center), normal) - support(shape, normal)
        point = add(center, support_point(shape, normal))
        closing = dot(move_at(meeting, point), normal)
        if gap < ellipsoid.margin + max(closing, 0.0):
            ends = point, add_scaled(point, normal, gap)
            count = offer(work.found, count, meeting, ends, normal, gap, plane.collider, ZERO)
            count = make_room(work.found, count, meeting)
    return count
