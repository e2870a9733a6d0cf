"""A manifold's points: fixed in their bodies when they are found, and measured at each substep."""

import math

from ...geometry.vectors import (
    add,
    dot,
    rotate,
    square,
    sub,
    unrotate,
)
from ...jit import inline, routine
from ...simd.access import gather, store
from ...simd.vector import WIDTH, broadcast
from ..solver import tuning
from ..solver.contact import middle_radius
from ..solver.warm_start import add_force, clear_force
from ..state.records import Record, Table, quat, set_vec, vec
from .candidates import reduce
from .encounter import Encounter, Scene


@routine
def keep(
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
def refresh(
    scene: Scene, p: Record, q: Record, a: Record, b: Record, size: float, point: Record
) -> None:
    arm_a = rotate(quat(a.rotation), vec(point.local_a))
    arm_b = rotate(quat(b.rotation), vec(point.local_b))
    normal = rotate(quat(b.rotation), vec(point.local_normal))
    way = add(sub(vec(b.position), vec(a.position)), sub(arm_b, arm_a))
    set_vec(point.normal, normal)
    point.gap, point.size = point.bias + dot(normal, way), size
    friction, restitution = q.friction, q.restitution
    if point.collider >= 0:
        surface = scene.surfaces[point.collider]
        friction, restitution = surface.friction, surface.restitution
    point.friction = math.sqrt(p.friction * friction)
    point.restitution = max(p.restitution, restitution)
    radius = min(middle_radius(vec(p.radii)), middle_radius(vec(q.radii)))
    point.rolling = radius * max(p.rolling_friction, q.rolling_friction)


@routine
def touch_points(
    nodes: Table, batch: Record, contacts: Record, points: Table, colliders: Table
) -> None:
    """Fill in the contacts of a batch of points, and the collider of each lane."""
    rows, turn = batch.source, gather(nodes, batch.b, "rotation")
    arm_a = rotate(gather(nodes, batch.a, "rotation"), gather(points, rows, "local_a"))
    arm_b = rotate(turn, gather(points, rows, "local_b"))
    normal = rotate(turn, gather(points, rows, "local_normal"))
    way = sub(gather(nodes, batch.b, "position"), gather(nodes, batch.a, "position"))
    store(contacts.gap, gather(points, rows, "bias") + dot(normal, add(way, sub(arm_b, arm_a))))
    store(contacts.normal, normal)
    store(contacts.arm_a, arm_a)
    store(contacts.arm_b, arm_b)
    store(contacts.size, gather(points, rows, "size"))
    store(contacts.friction, gather(points, rows, "friction"))
    store(contacts.drift, gather(points, rows, "drift"))
    store(contacts.restitution, gather(points, rows, "restitution"))
    store(contacts.rolling, gather(points, rows, "rolling"))
    store(contacts.rocking, broadcast(0.0))
    store(contacts.u, broadcast(0.0))
    for lane in range(WIDTH):
        colliders[lane] = max(points[rows[lane]].collider, 0)
