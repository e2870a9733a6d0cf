"""Simulate, from snapshots to motion."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from ..blender import bulk
from ..blender.bulk import Array
from ..blender.meshes import Mesh
from ..kernels import es
from ..protocols import Settings
from ..read.participants import Participants
from ..read.snapshot import Snapshot
from ..refusal import Refusal
from .motion import Motion, Stats
from .population import Population
from .skins import Binding


class Options(NamedTuple):
    substeps: int
    response: str
    sleep: bool
    least_spin_drag: float = 0.0
    upright: bool = False

    @staticmethod
    def of(settings: Settings) -> Options:
        return Options(settings.substeps, settings.contact_response.lower(), settings.sleep)


def floor_depth(participants: Participants, now: Snapshot, down: Array) -> float | None:
    """How far along `down` anything fixed reaches. None if there is nothing."""
    fixed = now.ellipsoids[participants.with_role("PINNED")[now.members] & now.active]
    depths = [each.mesh.vertices @ down for each in now.colliders if len(each.mesh.triangles)]
    depths = [*depths, fixed.centers @ down + fixed.radii.max(axis=1, initial=0)]
    return float(np.concatenate(depths).max()) if any(map(len, depths)) else None


def _is_same_mesh(before: Mesh, now: Mesh) -> bool:
    """Its vertices may have moved."""
    return before.vertices.shape == now.vertices.shape and len(before.triangles) == len(
        now.triangles
    )


class Simulation:
    """A world that follows the snapshots. bindings: of each soft member."""

    def __init__(
        self,
        participants: Participants,
        solver: es.Solver,
        options: Options,
        gravity: tuple[float, ...],
        bindings: dict[int, Binding],
    ) -> None:
        self._participants = participants
        self.world = es.World(
            gravity,
            solver=solver,
            substeps=options.substeps or None,
            response=options.response,
            sleep=options.sleep,
        )
        self._population = Population(
            self.world, participants, bindings, options.least_spin_drag, options.upright
        )
        self._last: Snapshot | None = None
        self._places = np.empty(0, np.int64)  # where the last snapshot's rows are among the poses
        self._colliders: dict[int, tuple[int, Mesh]] = {}  # handles, and meshes as they stand

    def _aim_colliders(self, now: Snapshot) -> None:
        for number, (handle, before) in self._colliders.items():
            mesh = now.colliders[number].mesh
            if mesh is not before and _is_same_mesh(before, mesh):
                if not np.array_equal(mesh.vertices, before.vertices):
                    self.world.move_mesh(handle, mesh.vertices)
                self._colliders[number] = handle, mesh

    def _follow_colliders(self, now: Snapshot) -> None:
        """One that has other triangles than before is a new one, and stands still."""
        for number, (mesh, friction, restitution) in enumerate(now.colliders):
            if number in self._colliders:
                handle, before = self._colliders[number]
                if mesh is before:
                    self.world.update_collider(handle, friction=friction, restitution=restitution)
                    continue
                self.world.remove_collider(self._colliders.pop(number)[0])
            if len(mesh.triangles):
                handle = self.world.add_mesh(
                    mesh.vertices,
                    mesh.triangles,
                    friction=friction,
                    restitution=restitution,
                    container=self._participants.colliders[number].is_container or None,
                )
                self._colliders[number] = handle, mesh

    def _advance(self, dt: float, frame: int) -> None:
        try:
            self.world.step(dt)
        except es.SimulationError as error:
            name = self._participants.members[self._population.rows.members[error.row]].name
            raise Refusal(
                f"The motion of '{name}' is no longer finite at frame {frame}. The frames "
                "before are kept. Look for an extreme size, mass, velocity or gravity."
            ) from None

    def step(self, now: Snapshot, dt: float, frame: int) -> Motion:
        """On to the moment of this snapshot. The first step takes no time.

        What comes or goes does so at that moment, and so after the step.
        """
        began, is_news = time.perf_counter(), now is not self._last
        if self._last is not None:
            if is_news:
                self._aim_colliders(now)
                self._population.aim_pinned(now)
            self._advance(dt, frame)
        if is_news:
            self._follow_colliders(now)
            self._population.follow(now)
            self._last, self._places = now, bulk.find(self._population.keys, now.keys)
        found, seconds = self.world.stats, time.perf_counter() - began
        stats = Stats(found.pairs, found.mean_iterations, found.overlaps_left, seconds)
        return Motion.between(now, self._population.poses, self._places, stats)
