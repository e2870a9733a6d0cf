"""What a separation works on: rows at rest, and how far each body has been shifted and turned."""

from typing import NamedTuple

import numpy as np

from ...checks import Bools, Floats, Ints
from ...ellipsoids import Rows
from ...geometry.shape import Shape
from ...geometry.solver import Rule
from ...geometry.vectors import (
    Mat,
    Vec,
    add,
    add_scaled,
    apply,
    compose,
    cross,
    dot,
    largest,
    length,
    put_quat,
    put_vec,
    quat_at,
    rotate,
    scale,
    smallest,
    sub,
    times,
    turned,
    vec_at,
)
from ...jit import inline, kernel
from ...simd.indices import unsigned
from .bodies import Bodies

# Radians. A push is worked out to first order, which holds only for a small turn.
_LARGEST_TURN = 0.2


class Scene(NamedTuple):
    centers: Floats  # by slot, at rest
    radii: Floats
    rotations: Floats
    body_of: Ints
    first: Ints  # by body from here on
    pivots: Floats  # the centre of volume, at rest
    reach: Floats  # no point of the body is further from its pivot
    weights: Floats  # one over the mass; zero if pinned
    spins: Floats  # mass over the middle moment of inertia
    shifts: Floats
    turns: Floats  # about the pivot
    travelled: Floats  # no point of the body has gone further: a gap lasts until this uses it up
    drifts: Floats  # how far the animation has just carried the body
    strains: Floats  # the summed depth of the overlaps that a count found
    meshed: Bools  # its triangles decide what it overlaps, and its slots are only their cores


class Options(NamedTuple):
    rule: Rule
    margin: float
    free: Vec  # 1 along an axis that is not locked, otherwise 0
    hinges: Vec  # 1 for an axis that bodies may turn about
    locked: bool
    turning: bool
    along_normal: bool
    edges: Mat = ((0.0, 0.0, 0.0),) * 3  # of a periodic box


class Effort(NamedTuple):
    """How one sweep pushes."""

    counting: bool = False  # move nothing
    overshoot: float = 0.0  # push on by this fraction of the depth,
    most_overshoot: float = 0.0  # but by no more than this fraction of the smallest radius,
    clearance: float = 0.0  # and then by this fraction of it
    outward: float = 0.0  # how far the pushes between compounds lean to their line of centres
    evenness: float = 0.0  # how far unequal masses count as equal
    wobble: float = 0.0  # radians off course, which upsets a balance and frees a wedged body
    least_cosine: float = 0.0  # between a push and the contact normal
    steering: float = 0.0  # the move sideways for each unit of blocked motion
    pull: float = 0.0  # the fraction of its shift that a body has just given back


@kernel
def _measure(scene: Scene) -> None:
    for body in range(len(scene.pivots)):
        reach, volume, moment = 0.0, 0.0, 0.0
        for i in range(scene.first[body], scene.first[body + 1]):
            radii = vec_at(scene.radii, i)
            arm = length(sub(vec_at(scene.centers, i), vec_at(scene.pivots, body)))
            share = radii[0] * radii[1] * radii[2]
            reach, volume = max(reach, arm + largest(radii)), volume + share
            own = (largest(radii) ** 2 + smallest(radii) ** 2) / 5.0
            moment += share * (2.0 / 3.0 * arm * arm + own)
        scene.reach[body], scene.spins[body] = reach, volume / moment


def new_scene(rows: Rows, bodies: Bodies) -> Scene:
    """A scene at rest, which takes over `rows`: they are by slot."""
    count = len(bodies.masses)
    reach, spins, travelled, strains = np.zeros((4, count))
    shifts, drifts = np.zeros((2, count, 3))
    turns = np.zeros((count, 4))
    turns[:, 0] = 1
    scene = Scene(
        *rows,
        bodies.body_of,
        bodies.first,
        bodies.mean(rows.centers, rows.radii),
        reach,
        np.where(bodies.pinned, 0.0, 1 / bodies.masses),
        spins,
        shifts,
        turns,
        travelled,
        drifts,
        strains,
        np.zeros(count, np.bool_),
    )
    _measure(scene)
    return scene


def at_rest(scene: Scene) -> Scene:
    """The same scene, in which no body has moved."""
    count = len(scene.weights)
    travelled, strains = np.zeros((2, count))
    turns = np.tile([1.0, 0.0, 0.0, 0.0], (count, 1))
    return scene._replace(
        shifts=0 * scene.pivots, turns=turns, travelled=travelled, strains=strains
    )


@inline
def posed(scene: Scene, slot: int, turning: bool) -> tuple[Vec, Shape]:
    """The centre and shape of a slot as it stands. One that has not moved keeps its bits."""
    i = unsigned(slot)
    body = unsigned(scene.body_of[i])
    center, rotation = vec_at(scene.centers, i), quat_at(scene.rotations, i)
    shift = vec_at(scene.shifts, body)
    if turning:
        turn, arm = quat_at(scene.turns, body), sub(center, vec_at(scene.pivots, body))
        shift, rotation = add(shift, sub(rotate(turn, arm), arm)), compose(turn, rotation)
    return add(center, shift), (vec_at(scene.radii, i), rotation)


@inline
def position(scene: Scene, body: int) -> Vec:
    return add(vec_at(scene.pivots, body), vec_at(scene.shifts, body))


@inline
def image_of(edges: Mat, pairs: Ints, k: int) -> Vec:
    """From a pair's second to its image by the first. Only pairs in a periodic box have one."""
    if pairs.shape[1] == 2:
        return 0.0, 0.0, 0.0
    return apply(edges, (float(pairs[k, 2]), float(pairs[k, 3]), float(pairs[k, 4])))


@inline
def shift_by(scene: Scene, body: int, direction: Vec, distance: float) -> None:
    """Move a body along a unit vector."""
    if distance != 0.0:  # pinned bodies are shared between threads
        b = unsigned(body)
        put_vec(scene.shifts, b, add_scaled(vec_at(scene.shifts, b), direction, distance))
        scene.travelled[b] += abs(distance)


@inline
def leverage(scene: Scene, options: Options, body: int, point: Vec, push: Vec) -> tuple[Vec, float]:
    """For a push that shifts a body one unit: its turn, and how far that adds at the point."""
    torque = times(options.hinges, cross(sub(point, position(scene, body)), push))
    turn = scale(torque, scene.spins[body])
    return turn, dot(turn, torque)


@inline
def turn_by(scene: Scene, body: int, turn: Vec, amount: float) -> None:
    angle = length(turn) * abs(amount)
    if angle > 0.0:
        step = scale(turn, amount * min(1.0, _LARGEST_TURN / angle))
        put_quat(scene.turns, body, turned(quat_at(scene.turns, body), step))
        scene.travelled[body] += min(angle, _LARGEST_TURN) * scene.reach[body]


@inline
def overshot(effort: Effort, depth: float, thinnest: float, center: Vec) -> float:
    """How far to push for a given depth. Far from the origin, it also outdoes the rounding."""
    extra = min(effort.overshoot * depth, effort.most_overshoot * thinnest)
    return depth + extra + effort.clearance * thinnest + 1e-15 * length(center)


@kernel
def _write(scene: Scene, turning: bool, rows: Ints, out: Rows) -> None:
    for slot in range(len(rows)):
        center, (radii, rotation) = posed(scene, slot, turning)
        put_vec(out.centers, rows[slot], center)
        put_vec(out.radii, rows[slot], radii)
        put_quat(out.rotations, rows[slot], rotation)


def posed_rows(scene: Scene, turning: bool, rows: Ints) -> Rows:
    """All slots as they stand, each in the row given for it."""
    out = Rows(*(np.empty((len(rows), width)) for width in (3, 3, 4)))
    _write(scene, turning, rows, out)
    return out
