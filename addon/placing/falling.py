"""Copies that fall among the scene's meshes, which stay where they are."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..blender.bulk import Array
from ..blender.jobs import Job
from ..blender.meshes import Mesh
from ..kernels import es
from ..protocols import Scene
from ..read import stored
from ..solve import triangles
from .scenery import Horizon, Scenery

STEP = 1 / 24  # seconds

# A copy rests once it has not moved this share of its radius in any of so many steps.
_STILL, _STILL_STEPS = 1e-3, 8

# Rates a second, and a rolling friction, that keep copies near to where they were dropped.
_DRAG, _SPIN_DRAG, _ROLLING = 1.0, 4.0, 0.1

_LIFTS = (0.0, 0.05, 0.3, 1.0, 2.5)  # radii
_NONE = np.empty(0, np.int64)


class Drop(NamedTuple):
    mesh: Mesh
    ellipsoids: es.Ellipsoids
    matrix: Array  # where the mesh starts
    radius: float  # about that matrix's origin


class Fall:
    """Of each copy: `matrices` places its mesh now, and `is_lost` if it has found no place."""

    def __init__(self, scene: Scene, scenery: Scenery, gravity: Array, reach: float) -> None:
        self._scene, self._scenery, self._gravity = scene, scenery, gravity
        self._world, self._up = es.World(gravity), -gravity / np.linalg.norm(gravity)
        self._pieces = np.arange(len(scenery.owners), dtype=np.int64)
        self._horizon = Horizon(scenery, self._pieces, reach)
        self._bottom = (scenery.bounds * self._up).min(axis=1).sum(axis=1).min(initial=np.inf)
        self._drops: list[Drop] = []
        self._ids, self._calm = np.empty(0, np.int64), 0
        self._offsets = np.empty((0, 4, 4))  # from its first ellipsoid to its mesh
        self.matrices, self.is_lost = np.empty((0, 4, 4)), np.empty(0, bool)
        self._radii = np.empty(0)

    @property
    def is_at_rest(self) -> bool:
        return self._calm >= _STILL_STEPS or bool(self.is_lost.all())

    def _meshes(self, drops: list[Drop], matrices: Array, bodies: Array) -> es.MeshInstances:
        meshes = [triangles.mesh_for_core(drop.mesh) for drop in drops]
        return es.MeshInstances(meshes, np.arange(len(meshes), dtype=np.int64), matrices, bodies)

    def _placer(self, drop: Drop, matrix: Array, copies: Array) -> es.Placer:
        """Among the scenery, and some of the copies."""
        horizon = Horizon(self._scenery, self._pieces, drop.radius)

        def look(low: Array, high: Array) -> None:
            if len(pieces := horizon.news(low, high)):
                placer.add(self._scenery.for_core(pieces, pieces))

        placer = es.Placer(self._meshes([drop], matrix[None], np.zeros(1, np.int64)), look=look)
        others = [self._drops[row] for row in copies.tolist()]
        placer.add(self._meshes(others, self.matrices[copies], -1 - copies))
        return placer

    def _cleared(self, drop: Drop, matrix: Array, copies: Array) -> Array | None:
        """A pose near to this one that crosses nothing. A wedged copy is let down from above."""
        for lift in _LIFTS:
            raised = matrix.copy()
            raised[:3, 3] += lift * drop.radius * self._up
            placer = self._placer(drop, raised, copies)
            change = placer.move(-lift * drop.radius * self._up)
            if not placer.overlaps_left:
                return np.asarray(change @ raised)
        return None

    def _lift_over_copies(self, drop: Drop) -> float:
        """The least lift at which its bounding sphere meets no other copy's."""
        lines = self.matrices[~self.is_lost, :3, 3] - drop.matrix[:3, 3]
        heights, reach = lines @ self._up, self._radii[~self.is_lost] + drop.radius
        halves = reach**2 - (lines**2).sum(axis=1) + heights**2
        heights, halves, lift = heights[halves > 0], np.sqrt(halves[halves > 0]), 0.0
        while (is_met := np.abs(heights - lift) < 0.999 * halves).any():
            lift = (heights + halves)[is_met].max()
        return lift

    def add(self, drop: Drop, aside: Array, upright: bool, material: dict[str, float]) -> bool:
        """Let it go after a shift, as far as walls allow. False if there is no room above."""
        if (start := self._cleared(drop, drop.matrix, _NONE)) is None:
            return False
        placer = self._placer(drop, start, _NONE)
        shifted = placer.move(aside) @ start
        lift = self._lift_over_copies(drop._replace(matrix=shifted)) * self._up
        drop = drop._replace(matrix=placer.move((shifted - start)[:3, 3] + lift) @ start)
        if self._lift_over_copies(drop) > 0.1 * drop.radius:
            return False
        self._look(drop.matrix[None, :3, 3], np.array([drop.radius]))
        e = drop.ellipsoids.transformed(drop.matrix)
        ids = self._world.add_rigid(
            e,
            bodies=np.zeros(len(e), np.int64),
            meshes=self._meshes([drop], drop.matrix[None], np.zeros(1, np.int64)),
            rolling_friction=_ROLLING,
            linear_damping=_DRAG,
            angular_damping=_SPIN_DRAG,
            upright=upright,
            density=material["density"],
            friction=material["friction"],
        )
        self._drops.append(drop)
        self._ids, self._radii = np.append(self._ids, ids), np.append(self._radii, drop.radius)
        self._offsets = np.concatenate([self._offsets, np.linalg.inv(e[:1].matrices) @ drop.matrix])
        self.matrices = np.concatenate([self.matrices, drop.matrix[None]])
        self.is_lost, self._calm = np.append(self.is_lost, False), 0
        return True

    def _holds(self, mesh: Mesh, piece: int, middle: Array, radius: float) -> bool:
        """Whether a closed mesh is round a copy, as a room is."""
        low, high = self._scenery.bounds[piece]
        if not ((low < middle) & (middle < high)).all():
            return False
        speck = Mesh(middle + 1e-3 * radius * np.eye(3), np.array([(0, 1, 2)], np.int64))
        both = [es.TriangleMesh(each.vertices, each.triangles) for each in (mesh, speck)]
        pair = es.MeshInstances(both, (0, 1), [np.eye(4)] * 2, (0, 1))
        return both[0].closed and len(es.overlapping_meshes(pair)) > 0

    def _look(self, middles: Array, reach: Array) -> None:
        box = (middles - reach[:, None]).min(axis=0), (middles + reach[:, None]).max(axis=0)
        for piece in self._horizon.news(*box).tolist():
            if len((mesh := self._scenery.placed(piece)).triangles):
                owner = self._scenery.objects[self._scenery.owners[piece]]
                settings = stored.settings_of(self._scene, owner)
                self._world.add_mesh(
                    mesh.vertices,
                    mesh.triangles,
                    friction=settings.friction,
                    container=self._holds(mesh, piece, middles[-1], reach[-1]),
                )

    def step(self) -> Array:
        """Returns the copies that moved."""
        rows = np.flatnonzero(~self.is_lost)
        if not len(rows):
            return rows
        firsts = np.searchsorted(self._world.ids, self._ids[rows])
        speeds = np.linalg.norm(self._world.velocities[firsts], axis=1)
        ahead = 2 * STEP * (speeds + STEP * np.linalg.norm(self._gravity))
        self._look(self.matrices[rows, :3, 3], self._radii[rows] + ahead)
        self._world.step(STEP)
        before = self.matrices[rows]
        self.matrices[rows] = after = self._world.ellipsoids[firsts].matrices @ self._offsets[rows]
        change = np.abs(after - before)[:, :3]
        change[:, :, 3] /= self._radii[rows, None]
        change[:, :, :3] /= np.linalg.norm(after[:, :3, :1], axis=1, keepdims=True)
        moves = change.max(axis=(1, 2))
        self._calm = self._calm + 1 if (moves <= _STILL).all() else 0
        lost = rows[after[:, :3, 3] @ self._up < self._bottom - 2 * self._radii[rows]]
        self.is_lost[lost] = True
        self._world.remove(self._ids[lost])
        return rows[moves > 1e-9]

    def part(self) -> Job[None]:
        """Resting bodies sink in a little. Lift each out, from the lowest up."""
        rows = np.flatnonzero(~self.is_lost)
        rows = rows[np.argsort(self.matrices[rows, :3, 3] @ self._up)]
        for count, row in enumerate(rows.tolist()):
            drop, matrix, done = self._drops[row], self.matrices[row], rows[:count]
            distances = np.linalg.norm(self.matrices[done, :3, 3] - matrix[:3, 3], axis=1)
            is_near = distances < self._radii[done] + (2 + _LIFTS[-1]) * drop.radius
            clear = self._cleared(drop, matrix, done[is_near & ~self.is_lost[done]])
            self.matrices[row], self.is_lost[row] = (
                matrix if clear is None else clear,
                clear is None,
            )
            yield count / len(rows), "Dropping"
