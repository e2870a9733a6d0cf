"""Place: the selection follows a goal, and slides along the other objects or pushes them aside."""

from __future__ import annotations

import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .. import kernels
from ..blender import libraries
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene, ancestors
from ..blender.jobs import Job, Outcome, counted
from ..kernels import es
from ..playback import live
from ..protocols import Context, Object, Scene
from ..read import marks, stored
from ..refusal import Refusal
from ..tools import arranging
from ..write.poses import Pose
from .scenery import Horizon, Scenery

_SLICE = 0.015  # seconds of sliding before the viewport shows how far it has come
_HEAVIER = 3.0  # times as wide as the selection, an object that is no body is part of the set


class Goal(NamedTuple):
    """Counted from where the selection began. It turns and scales about its median point."""

    shift: tuple[float, ...] = (0.0, 0.0, 0.0)
    turn: tuple[float, ...] = (1.0, 0.0, 0.0, 0.0)
    scale: float = 1.0
    locked_axes: tuple[bool, ...] = (False, False, False)


class Hand:
    """What a stroke follows. It fills in `reached` as it goes."""

    def __init__(self, goal: Goal, *, is_released: bool = False) -> None:
        self.goal, self.is_released = goal, is_released
        self.reached = Goal()


def _why_fixed(obj: Object) -> str:
    if libraries.is_linked(obj):
        return "it is linked from a library. Make a library override"
    if arranging.is_placed_otherwise(obj) or any(c.enabled for c in marks.users_constraints(obj)):
        return "a constraint or a driver places it"
    return "its location is locked" if all(obj.lock_location) else ""


def roots_of(selection: Iterable[Object]) -> list[Object]:
    """The objects to move: a rig's armature with it, and no child of another of them."""
    chosen = dict.fromkeys(o for obj in selection for o in (obj, obj.find_armature()) if o)
    return [obj for obj in chosen if chosen.keys().isdisjoint(ancestors(obj))]


def _pushable_roots(
    scene: Scene, scenery: Scenery, held: list[Object], widest: float
) -> list[Object | None]:
    """For each of the scenery's objects: its highest ancestor that can be pushed, or itself."""
    bounds = np.tile([[np.inf], [-np.inf]], (len(scenery.objects), 1, 3))
    np.minimum.at(bounds[:, 0], scenery.owners, scenery.bounds[:, 0])
    np.maximum.at(bounds[:, 1], scenery.owners, scenery.bounds[:, 1])
    families: dict[Object, list[int]] = {}
    fixed = {parent for obj in held for parent in ancestors(obj)}
    for row, obj in enumerate(scenery.objects):
        for member in obj, *ancestors(obj):
            families.setdefault(member, []).append(row)
        is_rider = obj.parent and stored.settings_of(scene, obj).kind == "PINNED"
        if stored.settings_of(scene, obj).kind in ("PINNED", "COLLIDER"):
            fixed.update([obj] if is_rider else [obj, *ancestors(obj)])
    widths = (bounds[:, 1] - bounds[:, 0]).max(axis=1).tolist()

    def can_be_pushed(obj: Object) -> bool:
        rows, fit = families[obj], stored.fit_of(scene, obj)
        if obj in fixed or any(obj.lock_location) or _why_fixed(obj):
            return False
        if len(fit.ellipsoids) and fit.shape == "WHOLE":
            return True
        if len(rows) == 1:
            return bool(widths[rows[0]] <= widest)
        return bool((bounds[rows, 1].max(axis=0) - bounds[rows, 0].min(axis=0)).max() <= widest)

    free = set(filter(can_be_pushed, families))
    lines = ([obj, *ancestors(obj)][::-1] for obj in scenery.objects)
    return [next((member for member in line if member in free), None) for line in lines]


class Grip:
    """The selection and what is round it, for the length of one stroke."""

    def __init__(self, evaluated: EvaluatedScene, selection: list[Object], push: bool) -> None:
        self._evaluated, self._scenery = evaluated, Scenery(evaluated)
        self.held, scenery = roots_of(selection), self._scenery
        for obj in self.held:
            if cause := _why_fixed(obj):
                raise Refusal(f"Cannot place '{obj.name}': {cause}.")
        roots = set(self.held)
        own = [o for o in scenery.objects if o in roots or not roots.isdisjoint(ancestors(o))]
        if not len(meshes := scenery.for_core(pieces := scenery.pieces_of(own), 0)):
            raise Refusal("Select the objects to place. They need faces.")
        self._poses = {obj: self._pose(obj) for obj in self.held}
        self._pivot = np.mean(
            [evaluated.of(o).matrix_world.translation for o in self.held], 0, float
        )
        self.placer = es.Placer(meshes, pivot=self._pivot, look=self._look)
        width = float(np.ptp(scenery.bounds[pieces].reshape(-1, 3), axis=0).max())
        # A pushable body has its root's session_uid for an id, and a fixed piece a negative one.
        self._bodies = -1 - np.arange(len(scenery.owners), dtype=np.int64)
        if push:
            found = _pushable_roots(evaluated.scene, scenery, self.held, _HEAVIER * width)
            uids = np.array([o.session_uid if o else 0 for o in found], np.int64)[scenery.owners]
            self._bodies = np.where(uids > 0, uids, self._bodies)
        self._horizon = Horizon(
            scenery, self._bodies, float(np.ptp(scenery.bounds[pieces], axis=1).max())
        )
        self._horizon.given[pieces] = True
        self._pushable: dict[int, Pose] = {}
        self._shown = {-1: np.eye(4)}

    def _pose(self, obj: Object) -> Pose:
        return Pose(obj, np.array(self._evaluated.of(obj).matrix_world, float))

    def _look(self, low: Array, high: Array) -> None:
        if len(pieces := self._horizon.news(low, high)):
            bodies = self._bodies[pieces]
            for uid in np.unique(bodies[bodies > 0]).tolist():
                if (pose := self._pose(self._evaluated.objects[uid])).can_turn:
                    self._pushable[uid] = pose
            meshes = self._scenery.for_core(pieces, bodies)
            self.placer.add(meshes, pushable=np.isin(meshes.bodies, list(self._pushable)))

    def steps(self, goal: Goal) -> Iterable[None]:
        """Toward a goal, less what the objects' locks forbid."""
        for obj, pose in self._poses.items():
            if goal.turn != Goal().turn and (any(obj.lock_rotation) or not pose.can_turn):
                cause = "its rotation is locked" if pose.can_turn else "its parent is stretched"
                raise Refusal(f"Cannot turn '{obj.name}': {cause}.")
            if goal.scale != 1 and any(obj.lock_scale):
                raise Refusal(f"Cannot scale '{obj.name}': its scale is locked.")
        locked = np.any([goal.locked_axes, *(obj.lock_location for obj in self.held)], axis=0)
        return self.placer.steps(goal.shift, turn=goal.turn, scale=goal.scale, locked_axes=locked)

    @property
    def reached(self) -> Goal:
        matrix = self.placer.matrix
        size = float(np.linalg.norm(matrix[:3, 0]))
        turn = es.rotations.from_matrices(matrix[None, :3, :3] / size)[0]
        shift = matrix[:3, :3] @ self._pivot + matrix[:3, 3] - self._pivot
        return Goal(tuple(shift.tolist()), tuple(turn.tolist()), size)

    @property
    def pushed(self) -> list[Object]:
        return [self._evaluated.objects[uid] for uid in self._shown if uid >= 0]

    def show(self) -> None:
        if not np.array_equal(matrix := self.placer.matrix, self._shown[-1]):
            self._shown[-1] = matrix
            for obj, pose in self._poses.items():
                pose.carry(obj, matrix)
        uids, matrices = self.placer.pushed
        before = np.array([self._shown.get(uid, np.eye(4)) for uid in uids.tolist()])
        for row in np.flatnonzero((before.reshape(-1, 4, 4) != matrices).any(axis=(1, 2))).tolist():
            uid = int(uids[row])
            self._shown[uid] = matrices[row]
            self._pushable[uid].carry(self._evaluated.objects[uid], matrices[row])

    def restore(self) -> None:
        for obj, pose in self._poses.items():
            pose.restore(obj)
        for obj in self.pushed:
            self._pushable[obj.session_uid].restore(obj)


def _follow(grip: Grip, hand: Hand) -> Job[None]:
    goal, steps = Goal(), iter(grip.steps(Goal()) if hand.is_released else ())
    while True:
        if hand.goal != goal:
            goal, steps = hand.goal, iter(grip.steps(hand.goal))
        deadline = time.monotonic() + _SLICE
        is_there = all(time.monotonic() < deadline for _ in steps)
        grip.show()
        hand.reached = grip.reached
        if is_there and hand.is_released:
            return
        yield 0.0, "Placing"


def place(context: Context, hand: Hand, push: bool) -> Job[Outcome]:
    """It ends when the hand lets go. Closed early, it puts everything back."""
    scene, layer, selection = context.scene, context.view_layer, context.selected_objects
    if context.mode != "OBJECT":
        raise Refusal("Place works in Object Mode.")
    arranging.check_unbaked(scene)
    yield from kernels.ready("placing")
    with live.at_rest(scene):
        grip = Grip(evaluated := EvaluatedScene(scene, layer), selection, push)
        try:
            yield from _follow(grip, hand)
        except BaseException:
            grip.restore()
            raise
        finally:
            evaluated.update()
    summary = f"Placed {counted(len(grip.held), 'object')}"
    summary += f", and pushed {len(grip.pushed):,}" * bool(grip.pushed)
    return Outcome(summary, arranging.keyed(grip.held + grip.pushed))
