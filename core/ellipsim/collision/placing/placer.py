"""Drag, turn and scale bodies among others."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from ... import checks, rotations
from ...checks import Floats, InputError, Ints
from ..mesh.instances import MeshInstances
from .movers import HELD
from .stage import Look, Stage

# Of the held bodies' radius: the longest step that slides, and the longest that turns or scales.
_STRIDE, _TWIST_STRIDE = 0.4, 0.12

# Strides. A pull longer than a step keeps a body sliding briskly that is pressed hard on a wall.
# The solver is less exact with the longer one, so the two take turns.
_LONGEST_PULLS = 16, 4096

# It is stuck if a step goes less than this share of the gap; or if so many steps gain less than
# this share of a stride, as when it zigzags into a narrow wedge.
_STALLED, _PATIENCE, _LEAST_GAIN = 0.3, 10, 0.02

_MOST_STEPS = 10_000
_MOST_UNTANGLING = 32  # steps in a row

_Left = tuple[Floats, float]  # the pull to a goal, and a measure that falls on the way there


class Placer:
    """Holds some meshes as one, and moves them so that their triangles go through no others.

    held: the copies to move. pivot: (3,) what they turn and scale about; by default their middle.
    look(low, high): called with the corners of a box before anything moves within it. It may call
        `add`, so that a large scene is read only where it matters.
    """

    def __init__(
        self, held: MeshInstances, *, pivot: ArrayLike | None = None, look: Look | None = None
    ) -> None:
        checks.check_type("held", held, MeshInstances)
        if not len(held):
            raise InputError("held: expected at least one mesh that has an area")
        self._stage = Stage(held, None if pivot is None else checks.as_vector("pivot", pivot), look)
        self._start = self._stage.movers.pivots[HELD].copy()
        self._ids = np.empty(0, np.int64)
        self._twist: tuple[float, ...] = (1.0, 0.0, 0.0, 0.0, 1.0)  # the turn and scale, if reached

    def add(self, meshes: MeshInstances, *, pushable: ArrayLike = False) -> None:
        """More bodies, which block the way.

        pushable: one flag for all, or one for each of `meshes.bodies`. Such a body gives way: it
            slides level, turns about Z, and rises only onto what is under it.
        """
        checks.check_type("meshes", meshes, MeshInstances)
        flags = checks.as_flags("pushable", pushable, len(meshes))
        if len(meshes):
            is_new = ~np.isin(meshes.bodies, self._ids)
            checks.require("meshes", is_new, "its body must not be there yet", meshes.bodies)
            ids, firsts, bodies = np.unique(meshes.bodies, return_index=True, return_inverse=True)
            self._stage.add(meshes, bodies.astype(np.int64), flags[firsts])
            self._ids = np.concatenate([self._ids, ids])

    def _matrices(self, movers: Ints) -> Floats:
        matrices = np.tile(np.eye(4), (len(movers), 1, 1))
        matrices[:, :3] = self._stage.moves[movers].transpose(0, 2, 1)
        return matrices

    @property
    def matrix(self) -> Floats:
        """(4, 4) takes the held meshes from where they began to where they are."""
        return self._matrices(np.array([HELD], np.int64))[0]

    @property
    def pushed(self) -> tuple[Ints, Floats]:
        """The ids of the bodies that were pushed, and an (n, 4, 4) like `matrix` for them."""
        rows = np.flatnonzero((self._stage.moves[1:] != np.eye(4, 3)).any(axis=(1, 2)))
        return self._ids[rows], self._matrices(rows + 1)

    @property
    def overlaps_left(self) -> int:
        """The meshes that the held ones began in, or touching, and have not come out of yet."""
        return self._stage.held_tangles

    def _twist_left(self, turn: Floats, scale: float) -> _Left:
        """It aims the held bodies' twist at the goal."""
        stage, axes = self._stage, self._stage.moves[HELD, :3].T
        size = np.linalg.norm(axes[0])
        left = rotations.multiply(
            turn, rotations.inverse(rotations.from_matrices(axes[None] / size))
        )
        # A step turns by twice the arc tangent of half its rotation vector.
        w, vector = left[0, 0], left[0, 1:]
        twist = np.append(2 * vector / np.copysign(max(abs(w), 1e-9), w), scale / size - 1)
        held = stage.owners == HELD
        arms = np.linalg.norm(stage.copies.frames[held, 4] - stage.movers.pivots[HELD], axis=1)
        amount = np.linalg.norm(twist) * (arms + stage.copies.radii[held]).max()
        stage.movers.twists[HELD] = twist / max(amount, 1e-300)
        return np.array([0, 0, 0, amount]), float(np.linalg.norm(twist) * stage.size / size)

    def _follow(self, left: Callable[[], _Left], share: float, flies: bool) -> Iterator[None]:
        """Until it is there or stuck. flies: strides grow while nothing is in the way."""
        stage, haste, before, is_stalled = self._stage, 1.0, np.inf, False
        for count in range(_MOST_STEPS):
            for _ in range(_MOST_UNTANGLING):
                if not stage.untangle(_STRIDE * stage.size):
                    break
                is_stalled = False
                yield
            (pull, distance), stride = left(), share * stage.size
            if count % _PATIENCE == 0:
                # Sliding gains ever less on a goal that is far behind the wall.
                gain = min(stride, distance, _LONGEST_PULLS[0] * stride**2 / max(distance, stride))
                is_stalled |= before - distance < _LEAST_GAIN * gain
                before = distance
            if is_stalled or distance < 1e-9 * stage.size:
                return
            stride *= haste
            share_pulled = min(1, _LONGEST_PULLS[count % 2] * stride / np.abs(pull).max())
            stage.movers.pulls[HELD] = pull * share_pulled
            is_free = stage.step(stride, slides=haste == 1)
            least = _STALLED * stage.gaps[stage.owners == HELD].min()
            is_stalled = haste == 1 and np.abs(stage.movers.steps[HELD]).max() < least
            is_stalled &= share_pulled == 1 or count % 2 == 1
            haste = 2 * haste if is_free and flies else 1.0
            yield

    def _steps(self, shift: Floats, turn: Floats, scale: float, free: Floats) -> Iterator[None]:
        stage = self._stage
        stage.survey()
        stage.movers.freedoms[HELD] = *free, 1
        if (goal := (*turn[0].tolist(), scale)) != self._twist:
            self._twist = ()
            yield from self._follow(lambda: self._twist_left(turn, scale), _TWIST_STRIDE, False)
            self._twist = goal if self._twist_left(turn, scale)[1] < 1e-9 * stage.size else ()
        stage.movers.freedoms[HELD, 3] = 0

        def shift_left() -> _Left:
            line = (self._start + shift - stage.movers.pivots[HELD]) * free
            return np.append(line, 0), float(np.linalg.norm(line))

        yield from self._follow(shift_left, _STRIDE, True)
        yield from stage.lower(_STRIDE * stage.size)

    def steps(
        self,
        shift: ArrayLike = (0, 0, 0),
        *,
        turn: ArrayLike = (1, 0, 0, 0),
        scale: float = 1.0,
        locked_axes: ArrayLike = (False, False, False),
    ) -> Iterator[None]:
        """`move`, a short step at a time. Nothing overlaps after any, so it may be left early."""
        quaternion = checks.repeated("turn", checks.as_units("turn", turn, 4), 1)
        size = checks.as_number("scale", scale, 1e-6, 1e6)
        free = np.where(checks.as_flags("locked_axes", locked_axes, 3), 0.0, 1.0)
        return self._steps(checks.as_vector("shift", shift), quaternion, size, free)

    def move(
        self,
        shift: ArrayLike = (0, 0, 0),
        *,
        turn: ArrayLike = (1, 0, 0, 0),
        scale: float = 1.0,
        locked_axes: ArrayLike = (False, False, False),
    ) -> Floats:
        """Go on from here to a goal, sliding along what is in the way. Returns `matrix`.

        shift, turn (a quaternion), scale: the goal, counted from where the meshes began. They turn
            and scale first, and step aside to make room for that.
        locked_axes: three flags. They do not slide along a locked world axis.
        """
        for _ in self.steps(shift, turn=turn, scale=scale, locked_axes=locked_axes):
            pass
        return self.matrix
