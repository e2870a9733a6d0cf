"""Where one probe touches the faces of a mesh: a vertex on a face, or an edge across an edge.

Neither needs to know what is inside. A vertex belongs on the side of its anchor. Two edges touch
only along a normal from which all four of their faces lean away, and overlap only if one of them
pierces a face. So sheets, holes and parts that intersect each other all work.
"""

from typing import NamedTuple

from ...checks import Ints
from ...collision.spatial.bvh import AABB, box_at
from ...geometry.triangle import Triangle, area_vector, crossing
from ...geometry.vectors import (
    Vec,
    add,
    add_scaled,
    apply,
    cross,
    dot,
    length,
    scale,
    square,
    sub,
    unit,
)
from ...jit import inline, routine
from ...simd.indices import unsigned
from ..solver.tuning import CONE, FLAT_EDGE, INSET, REST_GAP, SLOP
from ..state.affine import absolute, mapped
from ..state.faces import Faces
from ..state.motion import ZERO
from ..state.records import Table
from .candidates import offer
from .collider_queries import barycentric
from .encounter import Encounter, limited, move_at
from .tandem import NODES, Placed, triangle_of, velocities_of, vertex_at

_PARALLEL = 1e-4  # sin²; nearer to parallel, the ends of two edges stand for them
_BACKWARD = 0.3  # sine; a vertex that points further away from a face cannot touch it first
_GRAZE = 0.1  # margins; an overlap this shallow needs no pierced face
_DEEPEST = 0.25  # longest sides; of two edges. Vertices and ellipsoids part a deeper overlap


# Whether they touch, the normal away from the probe, the gap, and the probe's point.
Touch = tuple[bool, Vec, float, Vec]

_APART = False, ZERO, 0.0, ZERO


class Probe(NamedTuple):
    """A PROBE in the world."""

    start: Vec
    end: Vec
    left: Vec
    right: Vec
    edge: bool
    tether: int
    side: float  # 1 if it belongs to the first side of the encounter, −1 if to the second
    collider: int
    velocity: Vec  # if it is a collider's


@inline
def _meets(box: AABB, middle: Vec, half: Vec, pad: Vec) -> bool:
    """Whether a segment meets a padded AABB, by their six separating axes."""
    e = add_scaled(pad, sub(box[1], box[0]), 0.5)
    c, h = add_scaled(middle, add(box[0], box[1]), -0.5), absolute(half)
    if (abs(c[0]) > e[0] + h[0]) | (abs(c[1]) > e[1] + h[1]) | (abs(c[2]) > e[2] + h[2]):
        return False
    x, y, z = absolute(cross(c, half))
    return (
        (x <= e[1] * h[2] + e[2] * h[1])
        & (y <= e[0] * h[2] + e[2] * h[0])
        & (z <= e[0] * h[1] + e[1] * h[0])
    )


@inline
def _wing(start: Vec, edge: Vec, point: Vec) -> Vec:
    """The direction, square to an edge, of the face that holds a point."""
    return unit(cross(edge, cross(sub(point, start), edge)))


@inline
def _vertex_on_face(
    probe: Probe, triangle: Triangle, outward: float, move: Vec, margin: float
) -> Touch:
    """outward: ±1 as the triangle is wound seen from outside, or 0 if it has two sides."""
    area, inward = area_vector(triangle), sub(probe.end, probe.start)
    anchor = dot(area, sub(probe.end, triangle[0]))
    if anchor * outward < 0.0 or not square(area) > 0.0:
        return _APART
    normal = scale(area, (-1.0 if anchor >= 0.0 else 1.0) / length(area))
    gap, closing = dot(normal, sub(triangle[0], probe.start)), max(dot(normal, move), 0.0)
    rise, depth = -dot(normal, inward), length(inward)
    if gap > margin + closing or rise < -_BACKWARD * depth:
        return _APART
    for neighbour in probe.left, probe.right:
        way = sub(neighbour, probe.start)
        if dot(normal, way) > CONE * length(way):
            return _APART
    along = max(INSET * margin / depth, -gap / rise if gap < 0.0 else 0.0)
    point = add_scaled(probe.start, inward, along if along < 1.0 else 1.0)
    point = add_scaled(point, move, min(gap / closing, 1.0) if gap > margin else 0.0)
    a, b, c = sub(triangle[0], point), sub(triangle[1], point), sub(triangle[2], point)
    least = min(dot(cross(a, b), area), dot(cross(b, c), area), dot(cross(c, a), area))
    return least >= -1e-9 * square(area), normal, gap, probe.start


@routine
def _edge_on_edge(
    probe: Probe, wings: tuple[Vec, Vec], other: tuple[Vec, Vec, Vec, Vec], move: Vec, margin: float
) -> Touch:
    """other: the ends of the other edge, and a point of each of its faces."""
    start, end, left, right = other
    mine, theirs, way = sub(probe.end, probe.start), sub(end, start), sub(start, probe.start)
    across = cross(mine, theirs)
    if not square(across) > _PARALLEL * square(mine) * square(theirs):
        return _APART
    normal = scale(across, 1.0 / length(across))
    p, q = dot(normal, wings[0]), dot(normal, wings[1])
    if max(p, q) > CONE and min(p, q) < -CONE:
        return _APART
    first, second = _wing(start, theirs, left), _wing(start, theirs, right)
    r, s = -dot(normal, first), -dot(normal, second)
    ahead, behind = max(p, q, r, s) <= CONE, min(p, q, r, s) >= -CONE
    if not (ahead or behind) or square(add(first, second)) < FLAT_EDGE**2:
        return _APART
    if behind and not (ahead and dot(normal, way) >= 0.0):
        normal = scale(normal, -1.0)
    gap, closing = dot(normal, way), max(dot(normal, move), 0.0)
    way = add_scaled(way, move, -min(gap / closing, 1.0) if gap > margin else 0.0)
    s = dot(cross(way, theirs), across) / square(across)
    t = dot(cross(way, mine), across) / square(across)
    # Close to an end, a deep crossing is only a long way round a shallow overlap.
    spare = min(min(s, 1.0 - s) * length(mine), min(t, 1.0 - t) * length(theirs))
    touching = gap <= margin + closing and spare >= (-0.5 * gap if gap < -margin else 0.0)
    return touching, normal, gap, add_scaled(probe.start, mine, s)


@inline
def _reach(probe: Probe, mesh: Placed, move: Vec, spare: float) -> tuple[Vec, Vec, Vec]:
    """In a mesh's space: the probe's middle and its half, halfway through a move, and its pad."""
    sweep = scale(apply(mesh.from_world[0], move), 0.5)
    half = scale(apply(mesh.from_world[0], sub(probe.end, probe.start)), 0.5)
    middle = add(add(mapped(mesh.from_world, probe.start), half), sweep)
    return middle, half, add_scaled(absolute(sweep), mesh.reach, spare)


@routine
def _add(
    probe: Probe,
    touch: Touch,
    drift: Vec,
    collider: int,
    meeting: Encounter,
    found: Table,
    count: int,
) -> int:
    _, normal, gap, point = touch
    there, gap = add_scaled(point, normal, gap), gap - REST_GAP * SLOP * meeting.size
    ends, normal = (point, there) if probe.side > 0.0 else (there, point), scale(normal, probe.side)
    collider, drift = max(probe.collider, collider), add(drift, probe.velocity)
    total = offer(found, count, meeting, ends, normal, gap, collider, drift)
    if probe.tether and gap < 0.0:
        found[count].cut, found[count].rank = 1, gap - probe.tether * meeting.extent
    return total


@inline
def touch_probe(
    probe: Probe,
    faces: Faces,
    mesh: Placed,
    front: Ints,
    meeting: Encounter,
    found: Table,
    count: int,
) -> int:
    """Add the candidates of one probe on the faces under a front, and return the new count."""
    line, spare, first, pierced = sub(probe.end, probe.start), meeting.margin, count, 0.0
    at, wings = probe.start, (ZERO, ZERO)
    if probe.edge:
        at = add_scaled(at, line, 0.5)
        spare += min(0.5 * length(cross(meeting.turn, line)), meeting.lookahead)
        wings = _wing(probe.start, line, probe.left), _wing(probe.start, line, probe.right)
    own = add_scaled(scale(move_at(meeting, at), probe.side), probe.velocity, meeting.duration)
    move = limited(own, meeting.lookahead)
    middle, half, pad = _reach(probe, mesh, move, spare)
    for node in front[NODES : NODES + front[0]]:
        end = faces.skip[unsigned(node)]
        while node < end:
            if not _meets(box_at(faces.nodes, node), middle, half, pad):
                node = faces.skip[unsigned(node)]
                continue
            node += 1
            for slot in range(faces.start[unsigned(node - 1)], faces.start[unsigned(node)]):
                if not _meets(box_at(faces.boxes, slot), middle, half, pad):
                    continue
                face, drift = faces.faces[unsigned(slot)], ZERO
                triangle, outward = triangle_of(faces, mesh, face), mesh.handed * face.solid
                if face.collider == meeting.trap:
                    continue
                if len(faces.velocities):
                    drift = apply(velocities_of(faces, face), barycentric(triangle, at))
                    move = add_scaled(own, drift, -meeting.duration)
                if not probe.edge:
                    touch = _vertex_on_face(probe, triangle, outward, move, spare)
                    if touch[0]:
                        count = _add(probe, touch, drift, face.collider, meeting, found, count)
                    continue
                along = crossing(probe.start, line, triangle)
                pierced = max(pierced, min(along, 1.0 - along))
                a, b, c = triangle
                for k in range(3):
                    if face.edges >> k & 1:
                        wing = vertex_at(faces, mesh, face.wings[k])
                        touch = _edge_on_edge(probe, wings, (a, b, c, wing), move, spare)
                        # From inside a solid, a groove looks like a ridge.
                        if touch[0] and outward * dot(area_vector(triangle), sub(wing, a)) <= 0.0:
                            count = _add(probe, touch, drift, face.collider, meeting, found, count)
                    a, b, c = b, c, a
    # An overlap deeper than the edge sticks through a face is only a long way round.
    deepest = min(pierced * length(line), _DEEPEST * meeting.extent) + _GRAZE * meeting.margin
    for k in range(count - 1, first - 1 if probe.edge else count, -1):
        if found[k].gap < -deepest - REST_GAP * SLOP * meeting.size:
            count -= 1
            found[k] = found[count]
    return count
