"""The motion of one scene over time. Frames are found in order and cached, so that a pose depends
on the frame alone, never on the frames that were shown before it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..blender import curves, jobs
from ..blender.dependencies import Dependencies
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.jobs import Job
from ..kernels import es
from ..protocols import Object, Scene
from ..read import conditions, marks
from ..read.conditions import Conditions
from ..read.participants import Participants
from ..read.reader import Reader
from ..read.snapshot import MEMBER_SHIFT, Snapshot
from ..refusal import Refusal
from ..solve import crowds, motion, separation, simulation, skins
from ..solve.motion import PIVOT, TARGET, Motion
from ..write import display, fitted

# Keep Apart and Crowd go on for this many frames past the end. Beyond, each frame stands alone.
_OVERRUN = 1000

_Options = simulation.Options | separation.Options | crowds.Options
_Stepper = simulation.Simulation | separation.Separation | crowds.Walking


class Plan(NamedTuple):
    """The scene's settings that the motion depends on, but for the values of animated ones."""

    mode: str
    start: int
    dt: float
    solver: es.Solver
    options: _Options
    animated: frozenset[str]
    fixed: tuple[object, ...]

    @staticmethod
    def of(scene: Scene, start: int) -> Plan:
        settings, dt = scene.ellipsim, scene.render.fps_base / scene.render.fps
        options: _Options = simulation.Options.of(settings)
        if settings.mode == "CROWD":
            options = crowds.Options.of(settings)
        elif settings.mode != "SIMULATE":
            options = separation.Options.of(settings)._replace(margin=0, locked_axes=())
        solver, animated = separation.solver_of(settings), conditions.animated_paths(scene)
        return Plan(settings.mode, start, dt, solver, options, animated, conditions.fixed(scene))


def dependencies_of(scene: Scene, objects: Iterable[Object]) -> Dependencies:
    paths = conditions.animated_paths(scene)
    animators = curves.animators(scene, paths) if paths else []
    # A scene uses everything in it.
    return Dependencies(
        [*objects, *(b for b in animators if b.id_type != "SCENE")], marks.is_output
    )


class FrameCache:
    """Frames are those of animation time. It is of no use until it has `read` the scene."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.is_simulation = plan, plan.mode == "SIMULATE"
        self.is_animated = False
        self.display: display.Display | None = None
        self.frames: dict[int, Motion] = {}
        self.bytes = 0
        self.error = ""  # why there are no frames after `last_good`
        self.last_good = math.inf
        self._head: int | None = None  # the frame that the stepper is at
        self._stepper: _Stepper

    def read(self, evaluated: EvaluatedScene) -> Job[None]:
        """Between its steps, the scene may be put back on its frame."""
        for progress in self._read(evaluated):
            yield progress
            if self.is_animated:
                evaluated.go_to(self.plan.start)
            else:
                evaluated.update()

    def _read(self, evaluated: EvaluatedScene) -> Job[None]:
        yield jobs.READING
        self._gather(evaluated)
        display.hide(evaluated.objects.values())
        yield jobs.READING
        if (yield from fitted.update(evaluated)):
            self._gather(evaluated)
        self.reader = Reader(
            self.participants, self.dependencies.deforming, with_roots=self.plan.mode == "CROWD"
        )
        self.participants.read_hulls(evaluated)
        self.bindings = skins.bind(evaluated, self.reader)
        yield jobs.READING
        self._first = self._latest = self.reader.read(evaluated)
        self.conditions = {self.plan.start: Conditions.of(evaluated.of(evaluated.scene))}

    def _gather(self, evaluated: EvaluatedScene) -> None:
        self.participants = Participants(evaluated, simulating=self.is_simulation)
        objects = (evaluated.objects[uid] for uid in self.participants.uids())
        self.dependencies = dependencies_of(evaluated.scene, objects)
        self.is_animated = bool(self.dependencies.animated or self.plan.animated)

    def _snapshot(self, evaluated: EvaluatedScene, frame: int) -> tuple[Snapshot, Conditions]:
        if frame == self.plan.start or not self.is_animated:
            return self._first, self.conditions[self.plan.start]
        if self.display:
            self.display.hide(evaluated, self.dependencies.sampled)
        evaluated.go_to(frame)
        self.conditions[frame] = Conditions.of(evaluated.of(evaluated.scene))
        if self.dependencies.animated or any(m.is_keyed for m in self.participants.members):
            self._latest = self.reader.read(evaluated, self.dependencies.animated)
        return self._latest, self.conditions[frame]

    def _new_stepper(self, given: Conditions) -> _Stepper:
        solver, options = self.plan.solver, self.plan.options
        if isinstance(options, separation.Options):
            return separation.Separation(self.participants, solver, options)
        if isinstance(options, crowds.Options):
            return crowds.Walking(self.participants, options, self.plan.dt, given.margin)
        # Soft bodies take their stiffness from gravity, and one that is keyed may start faint.
        gravity = (0.0, 0.0, 0.0) if "gravity" in self.plan.animated else given.gravity
        return simulation.Simulation(self.participants, solver, options, gravity, self.bindings)

    def _next(self, evaluated: EvaluatedScene, frame: int, *, alone: bool = False) -> Motion:
        """alone: with no regard to the frames before, and leaving the stepper where it is."""
        is_first = alone or frame == self.plan.start
        if not is_first and isinstance(self._stepper, crowds.Walking):
            while self._stepper.wants_more:
                self._stepper.add(self._snapshot(evaluated, frame + len(self._stepper.waiting))[0])
            return self._stepper.step()
        now, given = self._snapshot(evaluated, frame)
        stepper = self._new_stepper(given) if is_first else self._stepper
        if not alone:
            self._stepper = stepper
        if isinstance(stepper, crowds.Walking):
            stepper.add(now)
            return stepper.step()
        if isinstance(stepper, separation.Separation):
            stepper.options = stepper.options._replace(
                margin=given.margin, locked_axes=given.locked_axes
            )
            return (
                jobs.finish(stepper.start(now))
                if is_first
                else stepper.step(now, self.plan.dt, given.return_time)
            )
        before = self.conditions.get(frame - 1, given)
        stepper.weights = given.weights
        if not is_first:
            stepper.world.gravity = np.add(before.gravity, given.gravity) / 2
        return stepper.step(now, self.plan.dt * (before.time_scale + given.time_scale) / 2, frame)

    def falling(self, shown: Motion, gravity: tuple[float, ...]) -> list[str]:
        """The names of the members that have a body below everything that it could land on."""
        if not (self.is_simulation and any(gravity)) or self.participants.directors.uids():
            return []
        down, members = np.array(gravity) / np.linalg.norm(gravity), self.participants.members
        floor = simulation.floor_depth(self.participants, self._latest, down)
        if floor is None:
            floor = -math.inf
        size = 2 * self._latest.ellipsoids.radii.max(initial=0)
        is_past = (shown.rows[:, TARGET] @ down > floor + size) & (
            shown.rows[:, TARGET] != shown.rows[:, PIVOT]
        ).any(axis=1)
        numbers = np.unique(shown.keys[is_past] >> MEMBER_SHIFT).tolist()
        hanging = {number for number, binding in self.bindings.items() if binding.pinned.any()}
        return [
            members[n].name
            for n in numbers
            if members[n].role in ("RIGID", "SOFT")
            and n not in hanging
            and not members[n].is_handed
        ]

    def _keep(self, frame: int, found: Motion, memory: int) -> None:
        if frame not in self.frames:
            self.bytes += found.rows.nbytes + found.keys.nbytes
        self.frames[frame] = found
        # The frames farthest from this one go. Two always stay, for motion blur.
        while self.bytes > memory and len(self.frames) > 2:
            gone = self.frames.pop(max(self.frames, key=lambda other: abs(other - frame)))
            self.bytes -= gone.rows.nbytes + gone.keys.nbytes

    def _stand_in(self, frame: int, end: int) -> int | None:
        """The cached frame that this one shows. None if it is outside the range."""
        if not (self.is_simulation or self.is_animated):
            return self.plan.start
        if frame < self.plan.start or (frame > end + _OVERRUN and not self.is_simulation):
            return None
        last = min(self.last_good, max(end, self.plan.start) if self.is_simulation else math.inf)
        return int(min(frame, last))

    def advance(self, evaluated: EvaluatedScene, frame: int, end: int) -> Iterator[int]:
        """Find the frames up to this one, and yield each."""
        while (wanted := self._stand_in(frame, end)) is not None and wanted not in self.frames:
            head, self._head = self._head, None  # a step that fails leaves the stepper nowhere
            due = self.plan.start if head is None or head >= wanted else head + 1
            try:
                found = self._next(evaluated, due)
            except (Refusal, es.InputError) as error:
                if due == self.plan.start:
                    raise
                is_ours = isinstance(error, Refusal)
                self.error = str(error) if is_ours else f"Stopped at frame {due}: {error}"
                self.last_good = due - 1
                continue
            self._head = due
            self._keep(due, found, evaluated.scene.ellipsim.cache_limit * 2**20)
            yield due

    def at_frame(self, evaluated: EvaluatedScene, frame: int, end: int) -> Motion:
        for _ in self.advance(evaluated, frame, end):
            pass
        if (cached := self._stand_in(frame, end)) is not None:
            return self.frames[cached]
        if self.is_simulation:
            first = self._first
            return Motion(first.body_keys, motion.still(len(first.body_keys)), first.origins)
        return self._next(evaluated, frame, alone=True)

    def at_time(self, evaluated: EvaluatedScene, frame: int, subframe: float, end: int) -> Motion:
        found = self.at_frame(evaluated, frame, end)
        return (
            found.toward(self.at_frame(evaluated, frame + 1, end), subframe) if subframe else found
        )
