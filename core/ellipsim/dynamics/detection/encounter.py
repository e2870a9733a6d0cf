"""What the search for one manifold works with: the scene, two sides' motion, and tolerances."""

import math
from typing import NamedTuple

from ...checks import Floats, Ints
from ...collision.spatial.bvh import next_leaf
from ...geometry.solver import Rule
from ...geometry.vectors import (
    Quat,
    Vec,
    add,
    add_scaled,
    compose,
    conjugate,
    cross,
    largest,
    length,
    rotate,
    scale,
    smallest,
    square,
    sub,
)
from ...jit import inline, routine
from ..solver import tuning
from ..state.faces import Faces
from ..state.records import Record, Table, quat, vec
from ..state.tethers import Probes
from .pair_list import swept_box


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
    blows: Floats  # by ellipsoid: how far another body may knock it in this substep


class Encounter(NamedTuple):
    """Two sides in one substep. At x the first gains shift + turn × (x − origin) on the second."""

    origin: Vec
    shift: Vec
    turn: Vec
    carried: Vec  # the second's own move, at the origin
    swing: float  # the most that turning, falling and growing add to the shift
    blow: float  # how far a blow may send the first against colliders, in any direction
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
def encounter(
    scene: Scene, p: Record, q: Record, a: Record, b: Record, alone: bool, blow: float
) -> Encounter:
    own, other, time = _scales(scene, p), _scales(scene, q), scene.duration
    first, second = scene.bodies[a.body], scene.bodies[b.body]
    extent, size, origin = min(own[0], other[0]), min(own[1], other[1]), vec(a.position)
    carried = scale(add(vec(b.velocity), cross(vec(b.spin), sub(origin, vec(b.position)))), time)
    shift = sub(scale(vec(a.velocity), time), carried)
    turn = scale(sub(vec(a.spin), vec(b.spin)), time)
    margin = min(tuning.MARGIN_BY_EXTENT * extent, tuning.MARGIN_BY_SIZE * size)
    fall = scale(scene.gravity, 0.5 * time * time)
    loose = (p.dynamic and not first.loaded) or (q.dynamic and not (alone or second.loaded))
    swing = min(length(turn), 1.0) * a.reach + time * p.swelling + loose * length(fall)
    swing += p.overhang
    blow = min(max(blow, time * length(vec(a.velocity))), tuning.LONGEST_BLOW * extent) * alone
    # Ellipsoids can stop a blow in place of triangles only if they let neither body sink far.
    larger = max(own[0], other[0])
    near, far = tuning.LOOKAHEAD * extent, tuning.FAR_LOOKAHEAD * larger
    lookahead = far if tuning.FIT_ERROR * larger > size else near
    lookahead = math.inf if alone or not p.proxy else lookahead
    bulges = (
        tuning.BULGE * own[0] * (p.proxy and first.copies[0] < first.copies[1]),
        tuning.BULGE * other[0] * (second.copies[0] < second.copies[1]),
    )
    shift = add_scaled(shift, fall, alone * 1.0)
    trap = first.trap if alone and first.trap >= 0 else -2
    return Encounter(
        origin,
        shift,
        turn,
        carried,
        swing,
        blow,
        lookahead,
        time,
        extent,
        size,
        margin,
        bulges,
        trap,
    )


@inline
def relative_pose(a: Record, b: Record) -> tuple[Vec, Quat]:
    back = conjugate(quat(b.rotation))
    return rotate(back, sub(vec(a.position), vec(b.position))), compose(back, quat(a.rotation))


@inline
def holds(scene: Scene, old: Record, p: Record, a: Record, b: Record, meeting: Encounter) -> bool:
    """Whether a manifold's points are still good."""
    position, rotation = relative_pose(a, b)
    _, x, y, z = compose(rotation, conjugate(quat(old.rotation)))
    moved = length(sub(position, vec(old.position))) + 2.0 * length((x, y, z)) * a.reach
    moving = (length(vec(a.velocity)) + length(vec(b.velocity))) * scene.duration
    moving = max(moving, 0.5 * meeting.blow) + meeting.swing
    calm = moved < tuning.KEPT_MOVE * meeting.margin and moving < tuning.KEPT_SPEED * meeting.margin
    for faces in scene.colliders:
        if calm and old.first == old.second and len(faces.velocities):
            calm = next_leaf(faces.nodes, faces.skip, 0, swept_box(p, scene.duration)) == len(
                faces.skip
            )
    return calm and not old.stale and p.swelling == 0.0
