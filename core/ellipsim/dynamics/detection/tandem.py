"""A walk down two BVHs at once, of meshes that each have their own space.

The walk follows the first. For each level it keeps a *front*: the nodes of the second, about as
large as its own, that are still in reach. So no search starts again from the root.
"""

from typing import NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...collision.spatial.bvh import AABB, box_at, meet
from ...geometry.triangle import Triangle, area_vector
from ...geometry.vectors import (
    Vec,
    add,
    add_scaled,
    apply,
    dot,
    largest,
    length,
    scale,
    sub,
    vec_at,
)
from ...jit import inline, routine
from ...simd.indices import unsigned
from ..state.affine import (
    IDENTITY,
    Affine,
    absolute,
    ball_extents,
    chained,
    determinant,
    inverted,
    map_of,
    mapped,
    mapped_box,
    pose_of,
)
from ..state.faces import Faces
from ..state.motion import ZERO
from ..state.records import Record
from .encounter import Encounter

# A front is a row: its count, the node of the first BVH at which it ends, and its nodes.
_COUNT, _UNTIL, NODES = 0, 1, 2
_LEVELS, _WIDTH = 40, 32
_DEEPEST = 200  # a front that is full still takes what was begun: a node for each level of a BVH

# From one mesh's space to another's, swept by the substep's move; and what to pad an AABB by there.
Sweep = tuple[Affine, Vec]


class Placed(NamedTuple):
    """One mesh among some `Faces`, as it stands."""

    root: int
    end: int
    to_world: Affine
    from_world: Affine
    reach: Vec  # along its own axes, of a unit ball in the world
    handed: float  # −1 if it is mirrored
    time: float  # since its vertices were where they are


def new_fronts() -> Ints:
    return np.empty((_LEVELS, NODES + _WIDTH + _DEEPEST), np.int64)


@routine
def placed(node: Record, copy: Record) -> Placed:
    to_world = chained(pose_of(node), map_of(copy))
    back, handed = inverted(to_world), 1.0 if determinant(to_world[0]) > 0.0 else -1.0
    return Placed(copy.faces[0], copy.faces[1], to_world, back, ball_extents(back[0]), handed, 0.0)


@inline
def whole(faces: Faces, time: float) -> Placed:
    """Colliders, which are in the world's own space."""
    return Placed(faces.start[0], len(faces.skip), IDENTITY, IDENTITY, (1.0, 1.0, 1.0), 1.0, time)


@inline
def corners_of(vectors: Floats, face: Record) -> Triangle:
    a, b, c = unsigned(face.corners[0]), unsigned(face.corners[1]), unsigned(face.corners[2])
    return vec_at(vectors, a), vec_at(vectors, b), vec_at(vectors, c)


@routine
def vertex_at(faces: Faces, mesh: Placed, index: int) -> Vec:
    point = vec_at(faces.vertices, unsigned(index))
    if len(faces.velocities):
        point = add_scaled(point, vec_at(faces.velocities, unsigned(index)), mesh.time)
    return mapped(mesh.to_world, point)


@inline
def triangle_of(faces: Faces, mesh: Placed, face: Record) -> Triangle:
    a, b = vertex_at(faces, mesh, face.corners[0]), vertex_at(faces, mesh, face.corners[1])
    return a, b, vertex_at(faces, mesh, face.corners[2])


@inline
def velocities_of(faces: Faces, face: Record) -> Triangle:
    return corners_of(faces.velocities, face) if len(faces.velocities) else (ZERO, ZERO, ZERO)


@routine
def sweep_of(to_world: Affine, other: Placed, meeting: Encounter, side: float) -> Sweep:
    linear, shift = chained(other.from_world, to_world)
    move, spare = meeting.shift, meeting.swing
    if length(move) + spare > meeting.lookahead:
        share = meeting.lookahead / (length(move) + spare)
        move, spare = scale(move, share), spare * share
    half, spare = scale(apply(other.from_world[0], move), 0.5 * side), spare + meeting.margin
    return (linear, add(shift, half)), add_scaled(absolute(half), other.reach, spare)


@inline
def _cuts(faces: Faces, leaf: int, box: AABB) -> bool:
    """Whether a face of a leaf may cut an AABB. The leaf's own says little of large faces."""
    middle, half = scale(add(box[0], box[1]), 0.5), scale(sub(box[1], box[0]), 0.5)
    for slot in range(faces.start[unsigned(leaf)], faces.start[unsigned(leaf + 1)]):
        if meet(box, box_at(faces.boxes, slot)):
            triangle = corners_of(faces.vertices, faces.faces[unsigned(slot)])
            area = area_vector(triangle)
            if abs(dot(area, sub(middle, triangle[0]))) <= dot(absolute(area), half) or len(
                faces.velocities
            ):
                return True
    return False


@inline
def _narrow(faces: Faces, box: AABB, fronts: Ints, level: int) -> int:
    """Fill the next front with what of this one meets an AABB, and count that."""
    count, side = 0, largest(sub(box[1], box[0]))
    for k in range(fronts[level, _COUNT]):
        node = fronts[level, unsigned(NODES + k)]
        end, spare = faces.skip[unsigned(node)], _WIDTH - (fronts[level, _COUNT] - k)
        while node < end:
            theirs, skip = box_at(faces.nodes, node), faces.skip[unsigned(node)]
            if meet(box, theirs):
                large = largest(sub(theirs[1], theirs[0])) > side
                if large and skip > node + 1 and count < spare:
                    node += 1
                    continue
                if not large or skip > node + 1 or _cuts(faces, node, box):
                    fronts[level + 1, unsigned(NODES + count)] = node
                    count += 1
            node = skip
    return count


@inline
def begin_walk(fronts: Ints, end: int, other: Placed) -> None:
    fronts[0, _COUNT], fronts[0, _UNTIL], fronts[0, NODES] = other.root < other.end, end, other.root


@routine
def next_near(
    nodes: Floats, skips: Ints, node: int, level: int, sweep: Sweep, faces: Faces, fronts: Ints
) -> tuple[int, int]:
    """The next leaf, from `node` on, that comes near the faces, or −1; and the level of the walk.

    The leaf's front is the one after that level.
    """
    while node < fronts[0, _UNTIL]:
        while node >= fronts[level, _UNTIL]:
            level -= 1
        skip = skips[unsigned(node)]
        count = _narrow(faces, mapped_box(sweep[0], box_at(nodes, node), sweep[1]), fronts, level)
        fronts[level + 1, _COUNT], fronts[level + 1, _UNTIL] = count, skip
        if count == 0:
            node = skip
        elif skip == node + 1:
            return node, level
        else:
            node, level = node + 1, min(level + 1, _LEVELS - 2)
    return -1, level
