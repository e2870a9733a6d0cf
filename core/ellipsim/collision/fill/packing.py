"""Copies of some shapes in a container: grown from small, and thinned out until none overlaps."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ... import rotations
from ...checks import Bools, Floats, Ints
from ...ellipsoids import Ellipsoids, Rows, rows_of
from ..mesh.colliders import TriangleMesh
from ..mesh.winding import inside
from ..separation.bodies import grouped
from ..separation.relaxation import Relaxation, checked_options
from ..separation.scene import Effort, new_scene
from ..separation.sides import new_colliders

# Copies start this small, so that compounds are not interlocked, and grow in these steps.
_SCALES = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95)
_GROWING_SWEEPS = 10

_SETTLING_SWEEPS = 40
_MOST_ROUNDS = 200

# No copy is taken out while a round takes the overlap below this fraction of what it was.
_PROGRESS = 0.65

# The share of the copies taken out in a round, for each unit of their mean overlap over their size.
_THINNING = 0.08
_LEAST_THINNING = 0.0002  # for each round so far

_OPTIONS = checked_options(None, 0.0, (False, False, False), "normal", True)
_EFFORT = Effort(overshoot=0.8, most_overshoot=0.02, clearance=0.003)


class Shapes(NamedTuple):
    """s compounds, one after the other."""

    rows: Rows  # each about its own pivot
    first: Ints  # (s + 1,)
    pivots: Floats  # (s, 3) the centres of volume, in the shapes' own frames


class Copies(NamedTuple):
    sources: Ints
    sizes: Floats
    positions: Floats  # of the pivots
    turns: Floats

    def chosen(self, which: Bools | Ints) -> "Copies":
        return Copies(self.sources[which], *(array[which] for array in self[1:]))


def joined_shapes(shapes: list[Ellipsoids]) -> Shapes:
    lengths = [len(shape) for shape in shapes]
    pivots = np.array([np.average(s.centers, axis=0, weights=s.volumes) for s in shapes])
    rows = rows_of("shapes", Ellipsoids.concatenate(shapes))
    centered = rows._replace(centers=rows.centers - np.repeat(pivots, lengths, axis=0))
    return Shapes(centered, np.cumsum([0, *lengths], dtype=np.int64), pivots)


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


def _relaxed(
    room: TriangleMesh, shapes: Shapes, copies: Copies, scale: float, sweeps: int
) -> tuple[Copies, Floats]:
    """The copies after some sweeps, and for each the depth of its overlaps over its size."""
    rows, body_of = placed(shapes, copies, scale)
    bodies = grouped(rows, body_of, None, None)
    rows = bodies.sorted(rows)
    scene = new_scene(rows, bodies)
    relaxation = Relaxation(scene, _OPTIONS, new_colliders([room], scene, bodies, rows))
    relaxation.run(lambda _: _EFFORT, sweeps)
    if scale == 1:
        relaxation.overlaps()
    body = np.argsort(body_of[bodies.rows[bodies.first[:-1]]])
    moved = copies._replace(
        positions=copies.positions + scene.shifts[body],
        turns=rotations.multiply(scene.turns[body], copies.turns),
    )
    return moved, (scene.strains / scene.reach)[body]


def packed(
    room: TriangleMesh, shapes: Shapes, copies: Copies, progress: Callable[[float], None]
) -> Copies:
    """As many of the copies as could be fitted into a container, from where they start."""
    for step, scale in enumerate(_SCALES):
        progress(0.2 * step / len(_SCALES))
        copies, _ = _relaxed(room, shapes, copies, scale, _GROWING_SWEEPS)
    before = math.inf
    for number in range(1, _MOST_ROUNDS + 1):
        progress(1 - 0.8 * 0.93 ** (number - 1))
        copies, strains = _relaxed(room, shapes, copies, 1.0, _SETTLING_SWEEPS)
        strain, strained = strains.mean(), np.count_nonzero(strains)
        if not strained:
            break
        if number == _MOST_ROUNDS:
            copies = copies.chosen(strains == 0)
        elif strain > _PROGRESS * before:
            share = min(max(_THINNING * strain, _LEAST_THINNING * number), 0.5)
            worst = np.argsort(-strains, kind="stable")[
                : min(math.ceil(share * len(strains)), strained)
            ]
            copies = copies.chosen(np.delete(np.arange(len(strains), dtype=np.int64), worst))
        if not len(copies.sources):
            break
        before = strain
    # A mesh with holes lets some out.
    rows, body_of = placed(shapes, copies)
    return copies.chosen(np.bincount(body_of, ~inside(room, rows.centers)) == 0)
