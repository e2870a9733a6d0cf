"""Walkers that keep to keyed paths, and go round each other and round colliders."""

import functools
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import checks, rotations
from ...checks import Bools, Floats, InputError, Ints
from ...ellipsoids import Ellipsoids, Rows, from_rows, rows_of
from ..mesh.colliders import Collider, Plane, TriangleMesh, joined_bvh
from ..separation.separate import Separation
from ..separation.sides import checked_colliders
from ..spatial.triangle_bvh import TriangleBVH
from .envelopes import Envelopes, Keyed, capsules, places_of
from .facing import rotated
from .steering import HORIZON
from .step import Limits, Stage, advance
from .walkers import Rules, State, new_state

_BEAT = 0.25  # seconds between the keyed places that a walker looks ahead to
_STRIDE_BEATS = 5  # its capsule holds the poses of this many beats ahead, which make a stride
_PLANE = 1e6  # half the side of the square that stands for a plane


class _Frame(NamedTuple):
    keyed: Keyed
    rows: Rows
    body_of: Ints
    pinned: Bools
    colliders: TriangleBVH


def _as_mesh(collider: Collider) -> TriangleMesh:
    if not isinstance(collider, Plane):
        return collider
    along = np.cross(collider.normal, np.eye(3)[np.abs(collider.normal).argmin()])
    sides = _PLANE * np.array([along, np.cross(collider.normal, along)])
    return TriangleMesh(collider.point + np.vstack([sides, -sides]), [(0, 1, 2), (0, 2, 3)])


# The frames of an animation mostly come with the same colliders.
@functools.lru_cache(maxsize=1)
def _joined(colliders: tuple[Collider, ...]) -> TriangleBVH:
    return joined_bvh([_as_mesh(collider) for collider in colliders])


def _poses(roots: ArrayLike, count: int) -> tuple[Floats, Floats]:
    matrices = checks.as_numbers("roots", roots)
    if matrices.shape != (count, 4, 4):
        raise InputError(f"roots: expected shape ({count}, 4, 4), got {matrices.shape}")
    matrices = checks.as_rows("roots", matrices.reshape(-1, 16), 16).reshape(-1, 4, 4)
    x, z = matrices[:, :3, 0], np.cross(matrices[:, :3, 0], matrices[:, :3, 1])
    checks.require(
        "roots",
        np.abs(z).max(axis=1, initial=0) > 0,
        "must not flatten an axis to zero",
        matrices[:, :3, :3],
    )
    axes = np.stack([x, np.cross(z, x), z], axis=2)
    turns = rotations.from_matrices(axes / np.linalg.norm(axes, axis=1, keepdims=True))
    return matrices[:, :3, 3].copy(), np.ascontiguousarray(turns)


class Crowd:
    """Add the keyed frames in order, and `step` through them. Z is up.

    dt: seconds between frames.
    grounded: walkers stay on the colliders under them. Otherwise they fly or swim.
    max_speed: as a multiple of a walker's pace, which is its keyed speed.
    max_acceleration: a length a second squared. By default 3.5, or 1 to 6 paces a second.
    step_height: the most that a walker climbs at once. By default 22% of its height or length.
    margin: the least gap to leave, as a length.
    """

    def __init__(
        self,
        dt: float,
        *,
        grounded: bool = True,
        max_speed: float = 1.4,
        max_acceleration: float | None = None,
        step_height: float | None = None,
        margin: float = 0.0,
    ) -> None:
        def optional(name: str, value: float | None) -> float | None:
            return None if value is None else checks.as_number(name, value, checks.SMALLEST_LENGTH)

        dt, on_ground = (
            checks.as_number("dt", dt, 1e-4, 10),
            checks.as_flags("grounded", grounded, 1),
        )
        self._period = max(round(_BEAT / dt), 1)
        self._beats = max(round(HORIZON / (self._period * dt)), 1)
        margin = checks.as_number("margin", margin, 0)
        self._rules = Rules(dt, self._period * dt, bool(on_ground[0]), margin)
        self._limits = Limits(
            checks.as_number("max_speed", max_speed, 1, 100),
            optional("max_acceleration", max_acceleration),
            optional("step_height", step_height),
        )
        self._envelopes = Envelopes(self._rules.grounded, dt)
        self._waiting: deque[_Frame] = deque()
        self._before: tuple[Keyed, State] | None = None
        self._steps = 0

    @property
    def frames_wanted(self) -> int:
        """How many more frames the next step would look ahead to. Later ones do not change it.

        Without them, it takes the keyed paths to go straight on.
        """
        return max((self._beats * self._period if self._steps else 1) - len(self._waiting), 0)

    def add_frame(
        self,
        ellipsoids: Ellipsoids,
        *,
        bodies: ArrayLike | None = None,
        roots: ArrayLike | None = None,
        pinned: ArrayLike = False,
        obstacles: Iterable[Collider] = (),
    ) -> None:
        """Where the animation has n ellipsoids on the next frame. Walkers may come and go.

        bodies: (n,) ids that tell the walkers from frame to frame; by default the rows' numbers.
        roots: (b, 4, 4) for each walker in the order of the ids, a matrix that moves with it but
            does not swing with its limbs. By default, that of its first row.
        pinned: (n,) flags. A walker with a pinned row keeps to its keys exactly.
        obstacles: Planes and TriangleMeshes, to walk on and round.
        """
        rows, count = rows_of("ellipsoids", ellipsoids), len(ellipsoids)
        given = (
            np.arange(count, dtype=np.int64)
            if bodies is None
            else checks.as_integers("bodies", bodies, count)
        )
        ids, leaders, body_of = np.unique(given, return_index=True, return_inverse=True)
        is_pinned = np.bincount(body_of, checks.as_flags("pinned", pinned, count), len(ids)) > 0
        poses = (
            (rows.centers[leaders], rows.rotations[leaders])
            if roots is None
            else _poses(roots, len(ids))
        )
        colliders, order = (
            _joined(tuple(checked_colliders(obstacles))),
            np.argsort(body_of, kind="stable"),
        )
        first = np.searchsorted(body_of[order], np.arange(len(ids) + 1, dtype=np.int64))
        keyed = self._envelopes.of(
            ids, Rows(*(array.take(order, axis=0) for array in rows)), first, *poses
        )
        self._waiting.append(_Frame(keyed, rows, body_of, is_pinned, colliders))

    def _ahead(self, now: Keyed, starts: Floats) -> tuple[Floats, Floats]:
        """The walkers' plans, and how far they reach over the next stride."""
        plans, reaches = np.empty((self._beats + 1, len(starts), 3)), now.reaches.copy()
        plans[0], move = starts, self._period * (now.centers - starts)
        for beat in range(1, self._beats + 1):
            plans[beat] = plans[beat - 1] + move
            if self._steps and beat * self._period <= len(self._waiting):
                later = self._waiting[beat * self._period - 1].keyed
                places, known = _same_walkers(later, now)
                plans[beat, known] = later.centers[places]
                move = plans[beat] - plans[beat - 1]
                if beat == _STRIDE_BEATS:
                    reaches[known] = np.maximum(reaches[known], later.reaches[places])
        return plans.transpose(1, 0, 2).copy(), reaches

    def step(self) -> Separation:
        """The earliest frame that has not been stepped to, with its rows in their order, moved."""
        if not self._waiting:
            raise InputError("step: there is no frame left to step to. Call add_frame first")
        now, rows, body_of, pinned, colliders = self._waiting[0]
        state, starts, turns = new_state(len(now.ids)), now.centers.copy(), now.turns.copy()
        fresh = np.ones(len(starts), np.bool_)
        if self._before:
            before, kept = self._before
            places, known = _same_walkers(before, now)
            starts[known], turns[known] = before.centers[places], before.turns[places]
            for column, old in zip(state, kept, strict=True):
                column[known] = old[places]
            fresh[known] = False
        if pinned.any():  # it may have been free until now
            state.offsets[pinned], state.angles[pinned] = 0, 0
        plans, reaches = self._ahead(now, starts)
        shapes = capsules(now.axes, reaches, self._rules.grounded, state.crosswise)
        stage = Stage(now, turns, plans, *shapes, pinned, fresh, colliders)
        outcome = advance(state, stage, self._rules, self._limits, self._steps)
        self._before, self._steps = (now, state), self._steps + 1
        self._waiting.popleft()
        turns, arms = outcome.turns[body_of], rows.centers - now.centers[body_of]
        centers = rows.centers + (state.offsets[body_of] + (rotated(turns, arms) - arms))
        moved = from_rows(Rows(centers, rows.radii, rotations.multiply(turns, rows.rotations)))
        return Separation(moved, outcome.overlaps, outcome.sweeps, outcome.pairs, 0.0)


def _same_walkers(other: Keyed, now: Keyed) -> tuple[Ints | slice, Bools | slice]:
    """Where on another frame now's walkers are, and which of them are there with no cut between."""
    if np.array_equal(other.serials, now.serials):
        return slice(None), slice(None)
    places, known = places_of(other.ids, now.ids)
    known[known] = other.serials[places[known]] == now.serials[known]
    return places[known], known
