"""Simulate, from snapshots to motion."""

from __future__ import annotations

import time
from collections.abc import Mapping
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
from .colliders import Colliders
from .direction import poses
from .direction.constraints import Constraints
from .entrance import Entrance
from .motion import Bones, Motion, Stats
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
        self._entrance = Entrance(
            self.world, participants, bindings, options.least_spin_drag, options.upright
        )
        self._population = Population(
            self.world, participants, self._entrance, Colliders(participants).of
        )
        self.weights: Mapping[str, float] = {}  # of each kind of field; it may be set between steps
        self._made: dict[int, tuple[Mesh, es.TriangleMesh]] = {}  # of each field and kill volume
        self._constraints: Constraints | None = None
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

    def _mesh(self, uid: int, mesh: Mesh) -> es.TriangleMesh:
        if uid not in self._made or self._made[uid][0] is not mesh:
            self._made[uid] = mesh, es.TriangleMesh(mesh.vertices, mesh.triangles)
        return self._made[uid][1]

    def _fields(self, now: Snapshot) -> list[es.Field]:
        return [
            es.Field(
                field.kind,
                mesh=self._mesh(uid, field.mesh) if field.mesh else None,
                weight=self.weights.get(field.kind, 1.0),
                **field.options,  # type: ignore[arg-type]
            )
            for uid, field in now.direction.fields.items()
            if field
        ]

    def _centers(self) -> Array:
        """For each of the world's rows, that of its body."""
        e = self.world.ellipsoids
        return poses.means(self._population.rows.groups, e.centers, e.volumes)

    def _kill(self, now: Snapshot, before: Array) -> bool:
        """Says whether a body has entered a kill volume."""
        rows, after = self._population.rows, self._centers()
        is_in = np.zeros(len(after), bool)
        for uid, mesh in now.direction.kill_volumes.items():
            is_in |= es.entering(before, after, self._mesh(uid, mesh))
        is_in &= ~now.settings["held"][rows.members]
        is_in &= self._participants.with_role("RIGID", "SOFT")[rows.members]
        self._population.kill(rows.groups[is_in])
        return bool(is_in.any())

    def _bones(self, now: Snapshot, dt: float) -> dict[int, Bones]:
        found = {}
        for ragdoll in self._entrance.ragdolls:
            own = ragdoll.pose(self.world, self._population.rows.keys, now, dt)
            matrices = now.poses[ragdoll.number].bones if own is None else own
            found[ragdoll.armature] = Bones(matrices.astype(np.float32), own is None)
        return found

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
        is_news |= self._population.is_expecting
        if self._last is not None:
            if is_news:
                self._aim_colliders(now)
                self._population.aim_pinned(now, dt)
            self.world.fields = self._fields(now)
            before = self._centers() if now.direction.kill_volumes else None
            self._advance(dt, frame)
            is_news |= before is not None and self._kill(now, before)
        if is_news:
            self._follow_colliders(now)
            self._constraints = self._constraints or Constraints(
                self.world, self._participants, now
            )
            self._constraints.note_breaks()
            self._population.follow(now, dt)
            self._constraints.follow(now, self._population.rows.keys)
            self._last, self._places = now, bulk.find(self._population.keys, now.keys)
        bones = self._bones(now, dt)
        found, seconds = self.world.stats, time.perf_counter() - began
        stats = Stats(found.pairs, found.mean_iterations, found.overlaps_left, seconds)
        moved = Motion.between(now, self._population.poses, self._places, stats)
        return moved._replace(hidden=self._population.hidden(now), poses=bones)
