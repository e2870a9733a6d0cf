"""The narrow phase of compounds: a manifold of a few contacts for each pair of bodies.

Ellipsoids meet first, under the world's solver and response. Where both bodies have meshes, their
triangles add what the ellipsoids leave out. Points stay as they are while the bodies hardly move.
"""

import math
from typing import NamedTuple

import numpy as np

from ...checks import Ints
from ...collision.spatial.bvh import box_around, next_leaf
from ...geometry.shape import half_extents
from ...geometry.solver import Rule
from ...geometry.vectors import (
    Quat,
    Vec,
    add,
    add_scaled,
    compose,
    conjugate,
    cross,
    dot,
    largest,
    length,
    rotate,
    scale,
    smallest,
    square,
    sub,
    unrotate,
)
from ...jit import inline
from ..solver import tuning
from ..solver.contact import middle_radius
from ..solver.warm_start import add_force, clear_force
from ..state.faces import Faces
from ..state.probes import Probes
from ..state.records import Record, Table, quat, set_quat, set_vec, shape_of, vec
from .candidates import Encounter, Work, reduce
from .child_contacts import children_on_faces, children_on_plane, touch_children
from .pair_list import swept_box
from .routine import lean_kernel, pasted, routine
from .surface_contacts import touch_faces, touch_plane, touched_by_colliders
from .tandem import placed, whole


class Scene(NamedTuple):
    """All that the search reads, for one substep."""

    bodies: Table
    nodes: Table
    ellipsoids: Table
    children: Table
    branches: Table
    copies: Table
    faces: Faces  # of the bodies' meshes
    probes: Probes
    planes: Table
    surfaces: Table
    colliders: tuple[Faces, Faces]
    rule: Rule
    inter_center: bool
    gravity: Vec
    time: float  # since the step began
    duration: float


class Found(NamedTuple):
    manifolds: Table
    points: Table
    forces: Table  # one a point


@inline
def _scales(scene: Scene, ellipsoid: Record) -> tuple[float, float]:
    """Its longest side and its size."""
    body, radii = scene.bodies[scene.nodes[ellipsoid.node].body], vec(ellipsoid.radii)
    return (
        (body.extent, body.thickness)
        if ellipsoid.compound
        else (2.0 * largest(radii), smallest(radii))
    )


@routine
def _encounter(scene: Scene, p: Record, q: Record, a: Record, b: Record, alone: bool) -> Encounter:
    own, other, time = _scales(scene, p), _scales(scene, q), scene.duration
    first, second = scene.bodies[a.body], scene.bodies[b.body]
    extent, size, origin = min(own[0], other[0]), min(own[1], other[1]), vec(a.position)
    carried = scale(add(vec(b.velocity), cross(vec(b.spin), sub(origin, vec(b.position)))), time)
    shift, turn = (
        sub(scale(vec(a.velocity), time), carried),
        scale(sub(vec(a.spin), vec(b.spin)), time),
    )
    margin = min(tuning.MARGIN_BY_EXTENT * extent, tuning.MARGIN_BY_SIZE * size)
    fall = scale(scene.gravity, 0.5 * time * time)
    loose = (p.dynamic and not first.loaded) or (q.dynamic and not (alone or second.loaded))
    swing = min(length(turn), 1.0) * a.reach + time * p.swelling + loose * length(fall)
    # Ellipsoids can stop a blow in place of triangles only if they let neither body sink far.
    rough = alone or not p.proxy or tuning.FIT_ERROR * max(own[0], other[0]) > size
    lookahead = math.inf if rough else tuning.LOOKAHEAD * extent
    bulges = (
        tuning.BULGE * own[0] * (p.proxy and first.copies[0] < first.copies[1]),
        tuning.BULGE * other[0] * (second.copies[0] < second.copies[1]),
    )
    shift, trap = (
        add_scaled(shift, fall, alone * 1.0),
        first.trap if alone and first.trap >= 0 else -2,
    )
    return Encounter(
        origin, shift, turn, carried, swing, lookahead, time, extent, size, margin, bulges, trap
    )


@routine
def _span(rows: Table) -> slice:
    return slice(rows[0], rows[1])


@inline
def _as_child(ellipsoid: Record, child: Record, branch: Record) -> None:
    set_vec(child.center, vec(ellipsoid.offset))
    set_vec(child.radii, vec(ellipsoid.radii))
    set_quat(child.rotation, quat(ellipsoid.local_rotation))
    low, high = box_around(vec(child.center), half_extents(shape_of(child)))
    set_vec(branch.low, low)
    set_vec(branch.high, high)
    child.shrink, child.buried, branch.skip, branch.child = 1.0, 0, 1, 0


@pasted
def _between(scene: Scene, p: Record, a: Record, b: Record, meeting: Encounter, work: Work) -> int:
    """b: a proxy's node, and one with a mesh if either has one."""
    body, faces, probes = scene.bodies[a.body], scene.faces, scene.probes
    first = a, scene.children[_span(body.children)], scene.branches[_span(body.branches)]
    copies, body = scene.copies[_span(body.copies)], scene.bodies[b.body]
    second = b, scene.children[_span(body.children)], scene.branches[_span(body.branches)]
    if not p.proxy:
        _as_child(p, work.child[0], work.branch[0])
        first, copies = (a, work.child, work.branch), copies[:0]
    count = touch_children(first, second, meeting, scene.rule, scene.inter_center, work)
    for theirs in scene.copies[_span(body.copies)]:
        other = placed(b, theirs)
        if not len(copies):
            count = children_on_faces(first, faces, other, meeting, work, count)
        for copy in copies:
            own = placed(a, copy)
            count = touch_faces(probes, copy, own, 1.0, faces, other, meeting, work, count)
            count = touch_faces(probes, theirs, other, -1.0, faces, own, meeting, work, count)
    return count


@pasted
def _with_colliders(scene: Scene, node: Record, meeting: Encounter, work: Work) -> int:
    body, probes, count = scene.bodies[node.body], scene.probes, 0
    side = node, scene.children[_span(body.children)], scene.branches[_span(body.branches)]
    copies, work.tally[0], work.tally[1] = scene.copies[_span(body.copies)], 0.0, 0.0
    for plane in scene.planes:
        if not len(copies):
            count = children_on_plane(side, plane, meeting, work, count)
        for copy in copies:
            own = placed(node, copy)
            count = touch_plane(probes, copy, own.to_world, plane, meeting, work.found, count)
    for faces in scene.colliders:
        mesh = whole(faces, scene.time)
        count = children_on_faces(side, faces, mesh, meeting, work, count)
        for copy in copies:
            own = placed(node, copy)
            count = touch_faces(probes, copy, own, 1.0, faces, mesh, meeting, work, count)
            count = touched_by_colliders(faces, mesh, scene.faces, own, meeting, work, count)
    return count


@inline
def _relative_pose(a: Record, b: Record) -> tuple[Vec, Quat]:
    back = conjugate(quat(b.rotation))
    return rotate(back, sub(vec(a.position), vec(b.position))), compose(back, quat(a.rotation))


@inline
def _holds(scene: Scene, old: Record, p: Record, a: Record, b: Record, meeting: Encounter) -> bool:
    """Whether a manifold's points are still good."""
    position, rotation = _relative_pose(a, b)
    _, x, y, z = compose(rotation, conjugate(quat(old.rotation)))
    moved = length(sub(position, vec(old.position))) + 2.0 * length((x, y, z)) * a.reach
    moving = (length(vec(a.velocity)) + length(vec(b.velocity))) * scene.duration + meeting.swing
    calm = moved < tuning.KEPT_MOVE * meeting.margin and moving < tuning.KEPT_SPEED * meeting.margin
    for faces in scene.colliders:
        if calm and old.first == old.second and len(faces.velocities):
            calm = next_leaf(faces.nodes, faces.skip, 0, swept_box(p, scene.duration)) == len(
                faces.skip
            )
    return calm and not old.stale and p.swelling == 0.0


@routine
def _keep(
    a: Record,
    b: Record,
    meeting: Encounter,
    found: Table,
    counts: tuple[int, int],
    old: tuple[Table, Table],
    new: tuple[Table, Table],
) -> int:
    """Reduce the candidates, and hand each old force to the nearest new point on the same side."""
    (points, forces), (new_points, new_forces), count = old, new, counts[0]
    for k, point in enumerate(points):  # among equals, those that bore the load stay
        place = add(vec(a.position), rotate(quat(a.rotation), vec(point.local_a)))
        for each in found[: count if forces[k].normal_impulse > 0.0 else 0]:
            if square(sub(vec(each.on_a), place)) < meeting.margin**2:
                each.rank -= tuning.SLOP * meeting.size
    count = reduce(found, count, meeting, counts[1])
    for k in range(count):
        each, point = found[k], new_points[k]
        set_vec(point.local_a, unrotate(quat(a.rotation), sub(vec(each.on_a), vec(a.position))))
        set_vec(point.local_b, unrotate(quat(b.rotation), sub(vec(each.on_b), vec(b.position))))
        set_vec(point.local_normal, unrotate(quat(b.rotation), vec(each.normal)))
        set_vec(point.drift, vec(each.drift))
        point.bias = each.gap - dot(vec(each.normal), sub(vec(each.on_b), vec(each.on_a)))
        point.collider = each.collider
        clear_force(new_forces[k])
    for k, point in enumerate(points):
        best, least = -1, math.inf
        for at in range(count if forces[k].normal_impulse > 0.0 else 0):
            heir = new_points[at]
            way = (
                square(sub(vec(heir.local_a), vec(point.local_a)))
                + (tuning.DEPTH_WORTH * max(found[at].gap, 0.0)) ** 2
            )
            if (
                way < least
                and dot(vec(heir.local_normal), vec(point.local_normal)) > tuning.SAME_SIDE
            ):
                best, least = at, way
        if best >= 0:
            add_force(new_forces[best], forces[k])
    return count


@inline
def _refresh(
    scene: Scene, p: Record, q: Record, a: Record, b: Record, size: float, point: Record
) -> None:
    arm_a, arm_b = (
        rotate(quat(a.rotation), vec(point.local_a)),
        rotate(quat(b.rotation), vec(point.local_b)),
    )
    normal = rotate(quat(b.rotation), vec(point.local_normal))
    way = add(sub(vec(b.position), vec(a.position)), sub(arm_b, arm_a))
    set_vec(point.normal, normal)
    set_vec(point.arm_a, arm_a)
    set_vec(point.arm_b, arm_b)
    point.gap, point.size = point.bias + dot(normal, way), size
    friction, restitution = q.friction, q.restitution
    if point.collider >= 0:
        surface = scene.surfaces[point.collider]
        friction, restitution = surface.friction, surface.restitution
    point.friction, point.restitution = (
        math.sqrt(p.friction * friction),
        max(p.restitution, restitution),
    )
    radius = min(middle_radius(vec(p.radii)), middle_radius(vec(q.radii)))
    point.rolling = radius * max(p.rolling_friction, q.rolling_friction)


@lean_kernel
def search(scene: Scene, earlier: Ints, old: Found, new: Found, work: Work) -> int:
    """Fill in manifolds that have their two rows. Returns how many points they have.

    earlier: for each, its row among the old ones, or -1.
    """
    total = 0
    for k, manifold in enumerate(new.manifolds):
        p, q = scene.ellipsoids[manifold.first], scene.ellipsoids[manifold.second]
        alone, begin, end = manifold.first == manifold.second, 0, 0
        a, b = scene.nodes[p.node], scene.nodes[np.uint32(0) if alone else q.node]
        meeting, holds = _encounter(scene, p, q, a, b, alone), False
        if earlier[k] >= 0:
            before = old.manifolds[earlier[k]]
            begin, end, holds = (
                before.start,
                before.start + before.count,
                _holds(scene, before, p, a, b, meeting),
            )
        if holds:
            new.manifolds[k] = old.manifolds[earlier[k]]
            for at in range(end - begin):
                new.points[total + at] = old.points[begin + at]
                new.forces[total + at] = old.forces[begin + at]
        else:
            if alone:
                counts = _with_colliders(scene, a, meeting, work), tuning.MOST_COLLIDER_POINTS
            else:
                counts = _between(scene, p, a, b, meeting, work), tuning.MOST_POINTS
            was, now = (
                (old.points[begin:end], old.forces[begin:end]),
                (new.points[total:], new.forces[total:]),
            )
            manifold.count = _keep(a, b, meeting, work.found, counts, was, now)
            position, rotation = _relative_pose(a, b)
            set_vec(manifold.position, position)
            set_quat(manifold.rotation, rotation)
            manifold.stale = False
            manifold.solved, manifold.iterations = work.tally[0], work.tally[1]
            for point in new.points[total : total + manifold.count]:
                manifold.stale |= square(vec(point.drift)) > 0.0
        for point in new.points[total : total + manifold.count]:
            _refresh(scene, p, q, a, b, meeting.size, point)
        total += manifold.count
    return total
