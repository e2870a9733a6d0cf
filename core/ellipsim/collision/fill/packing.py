"""Copies of some shapes in a container: grown from small, and thinned out until none overlaps."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ... import rotations
from ...checks import Bools, Floats, Ints
from ...ellipsoids import Ellipsoids, Rows, rows_of
from ..mesh.colliders import Collider, TriangleMesh
from ..mesh.instances import MeshInstances, has_area
from ..mesh.winding import inside
from ..separation.bodies import grouped
from ..separation.meshed import outfitted
from ..separation.relaxation import Relaxation, checked_options
from ..separation.scene import Effort, new_scene
from ..separation.sides import new_colliders

# Copies start this small, so that compounds are not interlocked, and grow in these steps.
_SCALES = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95)
_GROWING_SWEEPS = 10

_MOST_ROUNDS = 200

# Meshes in a jam are slow to part. So once their mean overlap is this share of their size, enough
# are taken out that the rest grow no denser.
_JAMMED = 0.45


class _Rounds(NamedTuple):
    sweeps: int  # in a round
    progress: float  # none is taken out while a round takes the overlap below this share
    thinning: float  # the share taken out in a round, for each unit of mean overlap over size
    least_thinning: float  # for each round so far
    patience: int  # rounds in a row that may gain nothing, while most copies are clear


_ELLIPSOIDS, _MESHES = _Rounds(40, 0.65, 0.08, 0.0002, 0), _Rounds(20, 0.75, 0.1, 0.001, 4)

_OPTIONS = checked_options(None, 0.0, (False, False, False), "normal", True)
_EFFORT = Effort(overshoot=0.8, most_overshoot=0.02, clearance=0.003)


class Shapes(NamedTuple):
    """s compounds, one after the other."""

    rows: Rows  # each about its own pivot
    first: Ints  # (s + 1,)
    pivots: Floats  # (s, 3) the centres of volume, in the shapes' own frames
    meshes: list[TriangleMesh]  # in the same frames; one with no area stands for none


class Copies(NamedTuple):
    sources: Ints
    sizes: Floats
    positions: Floats  # of the pivots
    turns: Floats
    serials: Ints  # their places among those first drawn

    def chosen(self, which: Bools | Ints) -> "Copies":
        return Copies._make(array[which] for array in self)


def joined_shapes(shapes: list[Ellipsoids], meshes: list[TriangleMesh]) -> Shapes:
    lengths = [len(shape) for shape in shapes]
    pivots = np.array([np.average(s.centers, axis=0, weights=s.volumes) for s in shapes])
    rows = rows_of("shapes", Ellipsoids.concatenate(shapes))
    centered = rows._replace(centers=rows.centers - np.repeat(pivots, lengths, axis=0))
    return Shapes(centered, np.cumsum([0, *lengths], dtype=np.int64), pivots, meshes)


def placed(shapes: Shapes, copies: Copies, scale: float = 1.0) -> tuple[Rows, Ints]:
    """The rows of all copies, and the copy that each belongs to."""
    lengths = np.diff(shapes.first)[copies.sources]
    body_of = np.repeat(np.arange(len(lengths), dtype=np.int64), lengths)
    rows = (
        np.arange(len(body_of), dtype=np.int64)
        + (shapes.first[copies.sources + 1] - lengths.cumsum())[body_of]
    )
    sizes, frames = (
        scale * copies.sizes[body_of, None],
        rotations.to_matrices(copies.turns)[body_of],
    )
    arms = sizes * np.einsum("nij,nj->ni", frames, shapes.rows.centers[rows])
    turns = rotations.multiply(copies.turns[body_of], shapes.rows.rotations[rows])
    return Rows(copies.positions[body_of] + arms, sizes * shapes.rows.radii[rows], turns), body_of


def matrices_of(shapes: Shapes, copies: Copies, scale: float = 1.0) -> Floats:
    """(c, 4, 4) from each copy's shape to the world."""
    matrices = np.tile(np.eye(4), (len(copies.sources), 1, 1))
    matrices[:, :3, :3] = rotations.to_matrices(copies.turns) * scale * copies.sizes[:, None, None]
    pivots = np.einsum("nij,nj->ni", matrices[:, :3, :3], shapes.pivots[copies.sources])
    matrices[:, :3, 3] = copies.positions - pivots
    return matrices


def _relaxed(
    fixed: list[Collider], shapes: Shapes, copies: Copies, scale: float, sweeps: int
) -> tuple[Copies, Floats]:
    """The copies after some sweeps, and for each the depth of its overlaps over its size."""
    rows, body_of = placed(shapes, copies, scale)
    meshes, numbers = None, np.arange(len(copies.sources), dtype=np.int64)
    if shapes.meshes:
        matrices = matrices_of(shapes, copies, scale)
        meshes = MeshInstances(shapes.meshes, copies.sources, matrices, numbers)
    bodies = grouped(rows, body_of, None, None, meshes)
    rows = bodies.sorted(rows)
    scene = new_scene(rows, bodies)
    scene, outfit = outfitted(scene, bodies, meshes, fixed) if meshes else (scene, None)
    relaxation = Relaxation(scene, _OPTIONS, new_colliders(fixed, scene, bodies, rows, outfit))
    relaxation.add_meshes(outfit)
    relaxation.run(lambda _: _EFFORT, sweeps)
    if scale == 1 or outfit:
        relaxation.overlaps()
    body = np.argsort(body_of[bodies.rows[bodies.first[:-1]]])
    moved = copies._replace(
        positions=copies.positions + scene.shifts[body],
        turns=rotations.multiply(scene.turns[body], copies.turns),
    )
    return moved, (scene.strains / scene.reach)[body]


def _thinned(copies: Copies, strains: Floats, count: int) -> Copies:
    """Without the most squeezed ones."""
    return copies.chosen(np.sort(np.argsort(-strains, kind="stable")[count:]))


def packed(
    room: TriangleMesh,
    solids: list[TriangleMesh],
    shapes: Shapes,
    copies: Copies,
    progress: Callable[[float], None],
) -> Copies:
    """As many of the copies as could be fitted into a container, clear of some solids."""
    fixed: list[Collider] = [room, *solids]
    for step, scale in enumerate(_SCALES):
        progress(0.2 * step / len(_SCALES))
        copies, strains = _relaxed(fixed, shapes, copies, scale, _GROWING_SWEEPS)
        if shapes.meshes and strains.mean() > _JAMMED:
            kept = (scale / (*_SCALES, 1.0)[step + 1]) ** 3 * min(1.5 / (1 + strains.mean()), 1.0)
            copies = _thinned(copies, strains, int((1 - kept) * len(strains)))
    before, stalls, rounds = math.inf, 0, _MESHES if shapes.meshes else _ELLIPSOIDS
    for number in range(1, _MOST_ROUNDS + 1):
        progress(1 - 0.8 * 0.93 ** (number - 1))
        copies, strains = _relaxed(fixed, shapes, copies, 1.0, rounds.sweeps)
        strain, strained = strains.mean(), int(np.count_nonzero(strains))
        if not strained:
            break
        stalls = stalls + 1 if strain > rounds.progress * before else 0
        if number == _MOST_ROUNDS:
            copies = copies.chosen(strains == 0)
        elif stalls > rounds.patience * (2 * strained < len(strains)):
            share = min(max(rounds.thinning * strain, rounds.least_thinning * number), 0.5)
            copies = _thinned(copies, strains, min(math.ceil(share * len(strains)), strained))
        if not len(copies.sources):
            break
        before = strain
    # A mesh with holes lets some out.
    rows, body_of = placed(shapes, copies)
    out = np.bincount(body_of, ~inside(room, rows.centers), len(copies.sources)) > 0
    if shapes.meshes and room.closed:  # ellipsoids may stick out of their mesh
        out &= ~np.array([has_area(mesh) for mesh in shapes.meshes], np.bool_)[copies.sources]
    return copies.chosen(~out)
