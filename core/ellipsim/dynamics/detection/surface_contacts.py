"""Where the real surface of a body touches planes, colliders' faces and other bodies' meshes."""

from ...collision.spatial.bvh import box_at, meet
from ...geometry.triangle import area_vector
from ...geometry.vectors import (
    Vec,
    add,
    add_scaled,
    apply_transposed,
    cross,
    dot,
    length,
    scale,
    square,
    sub,
    unit,
)
from ...jit import routine
from ...simd.indices import unsigned
from ..solver.tuning import FLAT_EDGE, MARGIN_BY_EXTENT, REST_GAP, SLOP
from ..state.affine import (
    Affine,
    absolute,
    mapped,
    mapped_box,
)
from ..state.faces import Faces
from ..state.motion import ZERO
from ..state.records import Record, Table, vec
from ..state.tethers import Probes
from .candidates import make_room, offer
from .encounter import Encounter, Work, limited, move_at
from .features import Probe, touch_probe
from .tandem import Placed, begin_walk, next_near, sweep_of, triangle_of, velocities_of, vertex_at

_VERTEX, _EDGE = (False, 0), (True, 0)

_TIP_ANCHOR = 0.25  # in longest sides of the body: how far a collider's corner is followed back


@routine
def _probe(
    points: tuple[Vec, Vec, Vec, Vec],
    kind: tuple[bool, int],
    side: float,
    collider: int,
    velocity: Vec,
) -> Probe:
    a, b, left, right = points
    return Probe(a, b, left, right, kind[0], kind[1], side, collider, velocity)


@routine
def touch_faces(
    probes: Probes,
    copy: Record,
    own: Placed,
    side: float,
    faces: Faces,
    other: Placed,
    meeting: Encounter,
    work: Work,
    count: int,
) -> int:
    """Add the candidates of a copy's probes on another mesh, and return the new count."""
    to_world, found, fronts = own.to_world, work.found, work.fronts
    sweep, leaf, level = sweep_of(to_world, other, meeting, side), copy.probes[0], 0
    begin_walk(fronts, copy.probes[1], other)
    while True:
        leaf, level = next_near(probes.nodes, probes.skip, leaf, level, sweep, faces, fronts)
        if leaf < 0:
            return count
        for slot in range(probes.start[leaf], probes.start[leaf + 1]):
            each = probes.probes[unsigned(slot)]
            a, b = mapped(to_world, vec(each.start)), mapped(to_world, vec(each.end))
            left, right = a, a
            if each.edge:
                left, right = mapped(to_world, vec(each.left)), mapped(to_world, vec(each.right))
            probe = _probe((a, b, left, right), (each.edge, each.tether), side, -1, ZERO)
            count = touch_probe(probe, faces, other, fronts[level + 1], meeting, found, count)
        count, leaf = make_room(found, count, meeting), leaf + 1


@routine
def _corner_probes(
    colliders: Faces, mesh: Placed, face: Record, k: int, meeting: Encounter
) -> tuple[Probe, Probe]:
    """A face's corner, and the stretch of its next edge that is near the body.

    One that is flat, or that another face stands for, has the side 0.
    """
    corners, velocities = triangle_of(colliders, mesh, face), velocities_of(colliders, face)
    a, b, c = corners[k], corners[(k + 1) % 3], corners[(k + 2) % 3]
    wing = vertex_at(colliders, mesh, face.wings[k])
    before = vertex_at(colliders, mesh, face.wings[(k + 2) % 3])
    edge, normal = sub(b, a), unit(area_vector(corners))
    bend = length(sub(normal, unit(cross(sub(wing, a), edge))))
    bends = bend + length(sub(normal, unit(cross(sub(c, a), sub(before, a)))))
    anchor = add(a, limited(scale(add(edge, sub(c, a)), 0.5), _TIP_ANCHOR * meeting.extent))
    side = -1.0 if face.tips >> k & 1 and bends > FLAT_EDGE else 0.0
    tip = _probe((a, anchor, b, c), _VERTEX, side, face.collider, velocities[k])

    move = length(add_scaled(meeting.shift, velocities[k], -meeting.duration))
    along = dot(sub(meeting.origin, a), edge) / square(edge)
    reach = (2.0 * meeting.extent + move) / length(edge)
    low, high = max(along - reach, 0.0), min(along + reach, 1.0)
    sharp = bend > max(FLAT_EDGE, MARGIN_BY_EXTENT * meeting.extent / length(edge))
    side = -1.0 if face.edges >> k & 1 and sharp and low < high else 0.0
    velocity = add_scaled(
        velocities[k], sub(velocities[(k + 1) % 3], velocities[k]), 0.5 * (low + high)
    )
    points = add_scaled(a, edge, low), add_scaled(a, edge, high), c, wing
    return tip, _probe(points, _EDGE, side, face.collider, velocity)


@routine
def touched_by_colliders(
    colliders: Faces,
    mesh: Placed,
    faces: Faces,
    other: Placed,
    meeting: Encounter,
    work: Work,
    count: int,
) -> int:
    """The same for the corners and edges of colliders, which may deform, on a body's mesh."""
    found, fronts = work.found, work.fronts
    sweep, leaf, level = sweep_of(mesh.to_world, other, meeting, -1.0), mesh.root, 0
    begin_walk(fronts, mesh.end, other)
    while True:
        leaf, level = next_near(colliders.nodes, colliders.skip, leaf, level, sweep, faces, fronts)
        if leaf < 0:
            return count
        for slot in range(colliders.start[leaf], colliders.start[leaf + 1]):
            face, box = (
                colliders.faces[slot],
                mapped_box(sweep[0], box_at(colliders.boxes, slot), sweep[1]),
            )
            near = face.collider != meeting.trap and meet(box, box_at(faces.nodes, other.root))
            for k in range(3 if near else 0):
                for probe in _corner_probes(colliders, mesh, face, k, meeting):
                    if probe.side:
                        front = fronts[level + 1]
                        count = touch_probe(probe, faces, other, front, meeting, found, count)
        count, leaf = make_room(found, count, meeting), leaf + 1


@routine
def touch_plane(
    probes: Probes,
    copy: Record,
    to_world: Affine,
    plane: Record,
    meeting: Encounter,
    found: Table,
    count: int,
) -> int:
    normal, node = scale(vec(plane.normal), -1.0), copy.probes[0]
    down = apply_transposed(to_world[0], normal)
    height = dot(sub(vec(plane.point), to_world[1]), normal)
    reach = meeting.margin + meeting.swing + max(dot(meeting.shift, normal), 0.0)
    while node < copy.probes[1]:
        low, high = box_at(probes.nodes, node)
        if height - 0.5 * (dot(add(low, high), down) + dot(sub(high, low), absolute(down))) > reach:
            node = probes.skip[node]
            continue
        for slot in range(probes.start[node], probes.start[node + 1]):
            each = probes.probes[slot]
            point = mapped(to_world, vec(each.start))
            gap = height - dot(vec(each.start), down) - REST_GAP * SLOP * meeting.size
            if (
                gap < meeting.margin + max(dot(move_at(meeting, point), normal), 0.0)
                and not each.edge
            ):
                ends = point, add_scaled(point, normal, gap)
                count = offer(found, count, meeting, ends, normal, gap, plane.collider, ZERO)
        count, node = make_room(found, count, meeting), node + 1
    return count
