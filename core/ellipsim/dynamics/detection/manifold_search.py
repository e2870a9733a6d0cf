"""The narrow phase of compounds: a manifold of a few contacts for each pair of bodies.

Ellipsoids meet first, under the world's solver and response. Where both bodies have meshes, their
triangles add what the ellipsoids leave out. Points stay as they are while the bodies hardly move.
"""

from typing import NamedTuple

import numpy as np

from ...checks import Ints
from ...collision.spatial.bvh import box_around
from ...geometry.shape import half_extents
from ...geometry.vectors import (
    square,
)
from ...jit import inline, lean_kernel, routine
from ..solver import tuning
from ..state.records import Record, Table, quat, set_quat, set_vec, shape_of, vec
from .child_faces import children_on_faces, children_on_plane
from .child_pairs import touch_children
from .encounter import Encounter, Scene, Work, encounter, holds, relative_pose
from .points import keep, refresh
from .surface_contacts import touch_faces, touch_plane, touched_by_colliders
from .tandem import placed, whole


class Found(NamedTuple):
    manifolds: Table
    points: Table
    forces: Table  # one a point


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


@inline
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


@inline
def _with_colliders(scene: Scene, node: Record, meeting: Encounter, work: Work) -> int:
    body, probes, count = scene.bodies[node.body], scene.probes, 0
    side = node, scene.children[_span(body.children)], scene.branches[_span(body.branches)]
    copies, work.tally[0], work.tally[1] = scene.copies[_span(body.copies)], 0.0, 0.0
    for plane in scene.planes:
        if not len(copies) or meeting.blow > meeting.margin:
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


@lean_kernel
def search(scene: Scene, earlier: Ints, old: Found, new: Found, work: Work) -> int:
    """Fill in manifolds that have their two rows. Returns how many points they have.

    earlier: for each, its row among the old ones, or -1.
    """
    total = 0
    for k, manifold in enumerate(new.manifolds):
        p, q = scene.ellipsoids[manifold.first], scene.ellipsoids[manifold.second]
        alone, was, kept = manifold.first == manifold.second, slice(0, 0), False
        a, b = scene.nodes[p.node], scene.nodes[np.uint32(0) if alone else q.node]
        meeting = encounter(scene, p, q, a, b, alone, scene.blows[manifold.first])
        points, forces = new.points[total:], new.forces[total:]
        if earlier[k] >= 0:
            before = old.manifolds[earlier[k]]
            was = slice(before.start, before.start + before.count)
            kept = holds(scene, before, p, a, b, meeting)
        old_points, old_forces = old.points[was], old.forces[was]
        if kept:
            new.manifolds[k] = old.manifolds[earlier[k]]
            for at in range(manifold.count):
                points[at], forces[at] = old_points[at], old_forces[at]
        else:
            if alone:
                counts = _with_colliders(scene, a, meeting, work), tuning.MOST_COLLIDER_POINTS
            else:
                counts = _between(scene, p, a, b, meeting, work), tuning.MOST_POINTS
            manifold.count = keep(
                a, b, meeting, work.found, counts, (old_points, old_forces), (points, forces)
            )
            position, rotation = relative_pose(a, b)
            set_vec(manifold.position, position)
            set_quat(manifold.rotation, rotation)
            manifold.stale, manifold.blow = False, 0.0
            manifold.solved, manifold.iterations = work.tally[0], work.tally[1]
            for each in work.found[: manifold.count]:
                manifold.stale |= square(vec(each.drift)) > 0.0
                manifold.blow = max(manifold.blow, each.closing * (each.closing > each.gap))
        for point in points[: manifold.count]:
            refresh(scene, p, q, a, b, meeting.size, point)
        total += manifold.count
    return total
