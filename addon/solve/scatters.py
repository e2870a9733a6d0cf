"""Sliding bodies along their ground, from a snapshot to each body's move."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import worker
from ..blender.bulk import Array
from ..blender.jobs import Job
from ..blender.meshes import Mesh
from ..kernels import es
from ..protocols import Settings
from ..read.snapshot import MEMBER_SHIFT, Snapshot
from ..refusal import Refusal
from . import triangles
from .motion import Motion


class Options(NamedTuple):
    no_room: str
    least_scale: float
    tilt: bool
    margin: float
    max_sweeps: int

    @staticmethod
    def of(settings: Settings, margin: float, max_sweeps: int) -> Options:
        no_room = settings.no_room.lower()
        return Options(no_room, settings.least_scale, settings.follow_slope, margin, max_sweeps)


class Slides(NamedTuple):
    """For each of a snapshot's bodies, in world space."""

    matrices: Array
    feet: Array  # what it has shrunk towards
    scales: Array
    removed: Array
    overlaps_left: int

    def without_shrinking(self, now: Snapshot) -> Motion:
        turns = self.matrices[:, :3, :3] / self.scales[:, None, None]
        arms = (self.feet - self.matrices[:, :3, 3]) / self.scales[:, None]
        pivots = np.einsum("nji,nj->ni", turns, arms)
        rows = np.hstack([pivots, self.feet, es.rotations.from_matrices(turns)])
        return Motion(now.body_keys, rows, now.origins)


def tile_of(grounds: Sequence[Mesh], frames: Sequence[Array]) -> es.Box:
    """The rectangle round the grounds, along the (3, 3) axes of the widest one's object."""
    widths = [np.ptp(mesh.vertices, axis=0).max() if len(mesh.triangles) else 0 for mesh in grounds]
    axes = frames[int(np.argmax(widths))].T
    if abs(np.linalg.det(axes)) <= 1e-6 * np.linalg.norm(axes, axis=1).prod():
        raise Refusal("The ground has a scale of zero, so it cannot be a tile.")
    axes = axes / np.linalg.norm(axes, axis=1, keepdims=True)
    corners = np.concatenate([mesh.vertices[mesh.triangles] for mesh in grounds])
    corners = corners @ np.linalg.inv(axes)
    facing = np.abs(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    periodic = np.arange(3, dtype=np.int64) != facing.sum(axis=0).argmax()
    low, sides = corners.min(axis=(0, 1)), np.ptp(corners, axis=(0, 1))
    if not sides[periodic].all():
        raise Refusal("The ground has no area, so it cannot be a tile.")
    return es.Box(np.where(periodic, sides, sides.max())[:, None] * axes, low @ axes, periodic)


def spread(
    now: Snapshot,
    sliding: Array,
    pinned: Array,
    priorities: Array,
    grounds: Sequence[Mesh],
    obstacles: Sequence[es.TriangleMesh],
    tile: es.Box | None,
    options: Options,
) -> Job[Slides]:
    """sliding, pinned, priorities: for each member. One that is neither takes no part."""
    count, members = len(now.body_keys), now.body_keys >> MEMBER_SHIFT
    matrices, feet = np.tile(np.eye(4), (count, 1, 1)), np.zeros((count, 3))
    slides = Slides(matrices, feet, np.ones(count), np.zeros(count, bool), 0)
    bodies = np.unique(now.bodies[now.active & (sliding | pinned)[now.members]])
    if not (meshes := triangles.of_bodies(now, bodies, bodies)):
        return slides
    ids = np.unique(meshes.bodies)
    work = partial(
        es.spread,
        meshes,
        [es.TriangleMesh(mesh.vertices, mesh.triangles) for mesh in grounds],
        priorities=priorities[members[ids]],
        pinned=~sliding[members[ids]],
        obstacles=obstacles,
        box=tile,
        **options._asdict(),
    )
    found = yield from worker.run("Sliding along the ground", work)
    for column, values in zip(
        slides[:4], (found.matrices, found.feet, found.scales, found.removed), strict=True
    ):
        column[ids] = values
    return slides._replace(overlaps_left=found.overlaps_left)
