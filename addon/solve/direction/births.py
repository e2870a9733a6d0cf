"""Instances that appear come into the world only where there is room, and else wait for it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...blender import bulk
from ...blender.bulk import Array
from ...kernels import es
from ...read.snapshot import Snapshot
from . import poses

_SWEEPS = 40
_FURTHEST = 3.0  # times its reach; a body that would be pushed further waits
_GAP = 0.02  # of the mean radius
_SPARE_TRIES = 32  # a frame, beyond twice as many as were born in the last

# Given rows of the snapshot, ids for them and their poses: their bodies' triangles.
Meshes = Callable[[Array, Array, "es.Ellipsoids"], "es.MeshInstances | None"]


class Present(NamedTuple):
    """The world's rows."""

    poses: es.Ellipsoids
    groups: Array
    rows: Array  # in the snapshot


def _reaches(e: es.Ellipsoids, groups: Array) -> tuple[Array, Array]:
    """For each row, the centre and the radius of a sphere round its body."""
    middles, reaches = poses.means(groups, e.centers, e.volumes), np.zeros(len(e))
    spans = np.linalg.norm(e.centers - middles, axis=1) + e.radii.max(axis=1)
    np.maximum.at(reaches, poses.firsts(groups), spans)
    return middles, reaches[poses.firsts(groups)]


def _clashes(e: es.Ellipsoids, groups: Array, meshes: es.MeshInstances | None) -> Array:
    """(m, 2) groups that overlap; by their triangles, if both have some."""
    pairs = groups[es.overlapping_pairs(e, bodies=groups)]
    if meshes is None:
        return np.asarray(pairs)
    pairs = pairs[~np.isin(pairs, meshes.bodies).all(axis=1)]
    return np.concatenate([pairs, es.overlapping_meshes(meshes)])


def _fitted_in(
    new: Present, world: Present, meshes: Meshes, colliders: list[es.TriangleMesh]
) -> tuple[es.Ellipsoids, Array]:
    """The new rows, moved clear; and which of them that was possible for. The older go first."""
    middles, reaches = _reaches(new.poses, new.groups)
    low, high = middles.min(axis=0), middles.max(axis=0)
    way = np.maximum(np.maximum(low - world.poses.centers, world.poses.centers - high), 0)
    is_near = (
        np.linalg.norm(way, axis=1) - world.poses.radii.max(axis=1)
        < (_FURTHEST + 2) * reaches.max()
    )
    near = np.flatnonzero(np.isin(world.groups, world.groups[is_near]))
    e = es.Ellipsoids.concatenate([world.poses[near], new.poses])
    ranks = poses.firsts(np.concatenate([world.groups[near], new.groups]))
    rows, own = np.concatenate([world.rows[near], new.rows]), slice(len(near), None)
    is_old = ranks < len(near)
    pairs = _clashes(e, ranks, meshes(rows, ranks, e))
    if is_old[pairs].all():
        return new.poses, np.ones(len(new.rows), bool)
    moved = es.separate(
        e,
        bodies=ranks,
        meshes=meshes(rows, ranks, e),
        pinned=is_old,
        margin=_GAP * float(new.poses.radii.mean()),
        max_sweeps=_SWEEPS,
        response="normal",
        obstacles=colliders,
    ).ellipsoids
    is_far = np.linalg.norm(moved.centers - e.centers, axis=1)[own] > _FURTHEST * reaches
    # What would go too far tries its own place: those that it had to avoid may have left.
    centers = moved.centers.copy()
    centers[own][is_far] = new.poses.centers[is_far]
    moved = es.Ellipsoids(centers, e.radii, e.rotations)
    blocked = _clashes(moved, ranks, meshes(rows, ranks, moved)).max(axis=1)
    return moved[own], ~np.isin(ranks[own], blocked)


class Births:
    """A body that waits keeps the place and the speed that it appeared with, on its instancer."""

    def __init__(self) -> None:
        self.waiting = np.empty(0, np.int64)  # their keys, the oldest first
        self._frames, self._launches = np.empty((0, 4, 4)), np.empty((0, 2, 3))
        self._born = 0

    def _renew(self, now: Snapshot, leads: Array, spaces: Array) -> int:
        """leads: the first row of each unborn body. Returns how many are new."""
        keys = now.body_keys[now.bodies[leads]]
        stays, new = np.isin(self.waiting, keys), ~np.isin(keys, self.waiting)
        back = np.linalg.inv(spaces[now.members[leads[new]]])
        frames = back @ poses.frames_of(now.ellipsoids[leads[new]])
        launches = now.launches[now.bodies[leads[new]]] @ back[:, :3, :3].swapaxes(1, 2)
        self.waiting = np.concatenate([self.waiting[stays], keys[new]])
        self._frames = np.concatenate([self._frames[stays], frames])
        self._launches = np.concatenate([self._launches[stays], launches])
        return int(new.sum())

    def admit(
        self,
        now: Snapshot,
        unborn: Array,
        world: Present,
        meshes: Meshes,
        colliders: list[es.TriangleMesh],
    ) -> tuple[Array, es.Ellipsoids, Array]:
        """Of a snapshot's unborn rows: those born now, their poses and (n, 2, 3) velocities."""
        groups, spaces = now.body_keys[now.bodies[unborn]], poses.rigid(now.spaces)
        fresh = self._renew(now, unborn[np.unique(groups, return_index=True)[1]], spaces)
        ages = bulk.find(self.waiting, groups)
        is_tried = (ages < 2 * self._born + _SPARE_TRIES) | (ages >= len(self.waiting) - fresh)
        order = np.flatnonzero(is_tried)[np.argsort(ages[is_tried], kind="stable")]
        rows, groups, ages = unborn[order], groups[order], ages[order]
        own, path = spaces[now.members[rows]], now.ellipsoids[rows]
        back = np.linalg.inv(poses.frames_of(path)[poses.firsts(groups)])
        new = Present(poses.carried(path, own @ self._frames[ages] @ back), groups, rows)
        launches = self._launches[ages] @ own[:, :3, :3].swapaxes(1, 2)
        e, fits = _fitted_in(new, world, meshes, colliders)
        stays = ~np.isin(self.waiting, groups[fits])
        self._born = int((~stays).sum())
        self.waiting, self._frames = self.waiting[stays], self._frames[stays]
        self._launches = self._launches[stays]
        return rows[fits], e[fits], launches[fits]
