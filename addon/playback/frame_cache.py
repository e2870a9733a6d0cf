"""The motion of one scene over time. Frames are found in order and cached, so that a pose depends
on the frame alone, never on the frames that were shown before it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..blender.dependencies import Dependencies
from ..blender.evaluated_scene import Stage
from ..kernels import es
from ..read.participants import Cast
from ..read.snapshot import Reader, Snapshot
from ..refusal import Refusal
from ..solve import motion, separation, simulation, skins
from ..solve.motion import Motion
from ..write import display

# Keep Apart remembers the frames before up to this far past the end. Beyond, each stands alone.
_OVERRUN = 1000


class Plan(NamedTuple):
    """The scene's settings that the motion depends on."""

    mode: str
    start: int
    dt: float
    solver: es.Solver
    options: Any
    return_time: float

    @staticmethod
    def of(scene: Any, start: int) -> Plan:
        settings, dt = scene.ellipsim, scene.render.fps_base / scene.render.fps
        solver = separation.solver_of(settings)
        if settings.mode == "SIMULATE":
            return Plan(
                "SIMULATE", start, dt * settings.time_scale, solver, simulation.Options.of(scene), 0
            )
        return Plan(
            "KEEP_APART", start, dt, solver, separation.Options.of(settings), settings.return_time
        )


class Run:
    def __init__(self, stage: Stage, plan: Plan) -> None:
        self.plan, self.is_simulation = plan, plan.mode == "SIMULATE"
        stage.update()
        self.cast = Cast(stage, simulating=self.is_simulation)
        self.dependencies = Dependencies(stage.objects[uid] for uid in self.cast.uids())
        self.is_animated = bool(self.dependencies.animated)
        self.reader = Reader(self.cast)
        display.hide(stage.objects.values())
        self._visit(stage, plan.start)
        self.bindings = skins.bind(stage, self.reader)
        stage.update()
        self._first = self.reader.read(stage)
        self.display: display.Display | None = None
        self.frames: dict[int, Motion] = {}
        self.bytes = 0
        self.error = ""  # why there are no frames after `last_good`
        self.last_good = math.inf
        self._head: int | None = None  # the frame that the stepper is at
        self._stepper: Any = None

    def _visit(self, stage: Stage, frame: int) -> None:
        if self.is_animated:
            stage.go_to(frame)

    def _snapshot(self, stage: Stage, frame: int) -> Snapshot:
        if frame == self.plan.start or not self.is_animated:
            return self._first
        if self.display:
            self.display.hide(stage, self.dependencies.sampled)
        stage.go_to(frame)
        return self.reader.read(stage, self.dependencies.animated)

    def _next(self, stage: Stage, frame: int) -> Motion:
        plan, now = self.plan, self._snapshot(stage, frame)
        if self.is_simulation:
            if frame == plan.start:
                pins = {number: binding.pinned for number, binding in self.bindings.items()}
                self._stepper = simulation.Simulation(self.cast, plan.solver, plan.options, pins)
            return self._stepper.step(now, plan.dt, frame)  # type: ignore[no-any-return]
        if frame == plan.start:
            self._stepper = separation.Parting(self.cast, plan.solver, plan.options)
            return self._stepper.start(now)  # type: ignore[no-any-return]
        return self._stepper.step(now, plan.dt, plan.return_time)  # type: ignore[no-any-return]

    def _keep(self, frame: int, found: Motion, memory: int) -> None:
        if frame not in self.frames:
            self.bytes += found.rows.nbytes + found.keys.nbytes
        self.frames[frame] = found
        # The frames farthest from this one go. Two always stay, for motion blur.
        while self.bytes > memory and len(self.frames) > 2:
            gone = self.frames.pop(max(self.frames, key=lambda other: abs(other - frame)))
            self.bytes -= gone.rows.nbytes + gone.keys.nbytes

    def _stand_in(self, frame: int, end: int) -> int | None:
        """The cached frame that this one shows. None if it is outside the run."""
        if not (self.is_simulation or self.is_animated):
            return self.plan.start
        if frame < self.plan.start or (frame > end + _OVERRUN and not self.is_simulation):
            return None
        last = min(self.last_good, max(end, self.plan.start) if self.is_simulation else math.inf)
        return int(min(frame, last))

    def advance(self, stage: Stage, frame: int, end: int) -> Iterator[int]:
        """Find the frames up to this one, and yield each."""
        while (wanted := self._stand_in(frame, end)) is not None and wanted not in self.frames:
            head, self._head = self._head, None  # a step that fails leaves the stepper nowhere
            due = self.plan.start if head is None or head >= wanted else head + 1
            try:
                found = self._next(stage, due)
            except (Refusal, es.InputError) as error:
                if due == self.plan.start:
                    raise
                is_ours = isinstance(error, Refusal)
                self.error = str(error) if is_ours else f"Stopped at frame {due}: {error}"
                self.last_good = due - 1
                continue
            self._head = due
            self._keep(due, found, stage.scene.ellipsim.cache_limit * 2**20)
            yield due

    def at_frame(self, stage: Stage, frame: int, end: int) -> Motion:
        for _ in self.advance(stage, frame, end):
            pass
        if (cached := self._stand_in(frame, end)) is not None:
            return self.frames[cached]
        if self.is_simulation:
            return Motion(self._first.mover_keys, motion.still(len(self._first.mover_keys)))
        alone = separation.Parting(self.cast, self.plan.solver, self.plan.options)
        return alone.start(self._snapshot(stage, frame))

    def at_time(self, stage: Stage, frame: int, subframe: float, end: int) -> Motion:
        found = self.at_frame(stage, frame, end)
        return found.toward(self.at_frame(stage, frame + 1, end), subframe) if subframe else found
