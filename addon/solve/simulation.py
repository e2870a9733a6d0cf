"""Simulate, from snapshots to motion."""

from __future__ import annotations

import time
from typing import Any, NamedTuple

import numpy as np

from ..blender import bulk
from ..blender.bulk import Array
from ..blender.meshes import Mesh
from ..kernels import es
from ..read.participants import Cast
from ..read.snapshot import Snapshot
from ..refusal import Refusal
from .motion import Motion, Stats


class Options(NamedTuple):
    gravity: tuple[float, ...]
    substeps: int
    response: str
    sleep: bool
    least_spin_drag: float = 0.0

    @staticmethod
    def of(scene: Any) -> Options:
        settings = scene.ellipsim
        gravity = tuple(scene.gravity) if scene.use_gravity else (0.0, 0.0, 0.0)
        return Options(
            gravity, settings.substeps, settings.contact_response.lower(), settings.sleep
        )


def _facing_in(mesh: Mesh) -> Array:
    """The triangles of a closed mesh, turned so that the core takes it for a container."""
    a, b, c = (mesh.vertices - mesh.vertices.mean(axis=0))[mesh.triangles.T]
    return mesh.triangles[:, ::-1] if np.sum(np.cross(a, b) * c) > 0 else mesh.triangles


class Simulation:
    """A world that follows a cast. `pins` has the pinned particles of each soft member."""

    def __init__(
        self, cast: Cast, solver: es.Solver, options: Options, pins: dict[int, Array]
    ) -> None:
        self._cast, self._pins, self._least_spin_drag = cast, pins, options.least_spin_drag
        self.world = es.World(
            options.gravity,
            solver=solver,
            substeps=options.substeps or None,
            response=options.response,
            sleep=options.sleep,
        )
        self._keys = np.empty(0, int)  # of the world's rows
        self._mover_keys = np.empty(0, int)
        self._members = np.empty(0, int)
        self._last: Snapshot | None = None
        self._places = np.empty(0, int)  # where the last snapshot's rows are in the world
        self._meshes: dict[int, tuple[int, Mesh]] = {}

    def _materials(self, members: Any) -> dict[str, Any]:
        column = self._cast.column
        bits = 1 << np.arange(column("groups").shape[1])
        values = {name: column(name) for name in ("density", "friction", "restitution")}
        values |= {"groups": column("groups") @ bits, "masks": column("collides_with") @ bits}
        return {name: value[members] for name, value in values.items()}

    def _admit(self, now: Snapshot) -> None:
        """Add the bodies that the world has not seen."""
        cast, column = self._cast, self._cast.column
        is_new = (bulk.find(self._mover_keys, now.mover_keys) < 0)[now.movers]
        if not is_new.any():
            return
        is_soft = cast.with_role("SOFT")[now.members]
        added = [np.flatnonzero(is_new & ~is_soft)]
        members = now.members[added[0]]
        self.world.add_rigid(
            now.ellipsoids[added[0]],
            bodies=now.movers[added[0]],
            masses=column("mass")[members],
            linear_damping=column("linear_damping")[members],
            angular_damping=np.maximum(column("angular_damping")[members], self._least_spin_drag),
            velocities=column("velocity")[members],
            angular_velocities=column("angular_velocity")[members],
            pinned=cast.with_role("PINNED")[members],
            **self._materials(members),
        )
        for number in np.unique(now.members[is_new & is_soft]).tolist():
            added.append(np.flatnonzero(now.members == number))
            self.world.add_soft(
                now.ellipsoids[added[-1]],
                stiffness=column("stiffness")[number],
                damping=column("wobble_damping")[number],
                self_collision=column("self_collision")[number],
                mass=column("mass")[number],
                velocity=column("velocity")[number],
                angular_velocity=column("angular_velocity")[number],
                pinned=self._pins.get(number),
                **self._materials(number),
            )
        rows = np.concatenate(added)
        self._keys = np.concatenate([self._keys, now.keys[rows]])
        self._members = np.concatenate([self._members, now.members[rows]])
        self._mover_keys = np.union1d(self._mover_keys, now.mover_keys[now.movers[rows]])

    def _follow_colliders(self, now: Snapshot, frame: int) -> None:
        for number, (mesh, collider) in enumerate(
            zip(now.colliders, self._cast.colliders, strict=True)
        ):
            if number in self._meshes:
                handle, before = self._meshes[number]
                if mesh.vertices.shape != before.vertices.shape:
                    raise Refusal(
                        f"The collider '{collider.name}' changes its number of vertices at frame "
                        f"{frame}. Simulate needs the same mesh throughout; it may deform."
                    )
                if mesh is not before and not np.array_equal(mesh.vertices, before.vertices):
                    self.world.move_mesh(handle, mesh.vertices)
            elif len(mesh.triangles):
                triangles = _facing_in(mesh) if collider.is_container else mesh.triangles
                surface = {"friction": collider.friction, "restitution": collider.restitution}
                handle = self.world.add_mesh(mesh.vertices, triangles, container=False, **surface)
            else:
                continue
            self._meshes[number] = handle, mesh

    def _follow_pinned(self, now: Snapshot) -> None:
        places = bulk.find(now.keys, self._keys)
        places = np.where(places >= 0, places, len(now.keys) + np.arange(len(places)))
        both = es.Ellipsoids.concatenate([now.ellipsoids, self.world.ellipsoids])
        self.world.move_pinned(both[places])

    def step(self, now: Snapshot, dt: float, frame: int) -> Motion:
        """On to the moment of this snapshot. The first step takes no time."""
        began, is_first, is_news = time.perf_counter(), self._last is None, now is not self._last
        if is_news:
            self._follow_colliders(now, frame)
        if not is_first:
            if is_news:
                self._follow_pinned(now)
            try:
                self.world.step(dt)
            except es.SimulationError as error:
                name = self._cast.members[self._members[error.row]].name
                raise Refusal(
                    f"The motion of '{name}' is no longer finite at frame {frame}. The frames "
                    "before are kept. Look for an extreme size, mass, velocity or gravity."
                ) from None
        if is_news:
            self._admit(now)
            self._last, self._places = now, bulk.find(self._keys, now.keys)
        found, seconds = self.world.stats, time.perf_counter() - began
        stats = Stats(found.pairs, found.mean_iterations, found.overlaps_left, seconds)
        return Motion.between(now, self.world.ellipsoids, self._places, stats)
