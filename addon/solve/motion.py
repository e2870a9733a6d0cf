"""The result for one frame: how each body is carried away from where its animation puts it."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ..blender import bulk
from ..blender.bulk import Array
from ..kernels import es
from ..read.snapshot import MEMBER_SHIFT, Snapshot

# Columns of a row: the body turns about PIVOT, which then goes to TARGET. All in world space.
PIVOT, TARGET, TURN = slice(0, 3), slice(3, 6), slice(6, 10)


class Stats(NamedTuple):
    pairs: int = 0
    mean_iterations: float = 0.0
    overlaps_left: int = 0
    seconds: float = 0.0


def still(count: int) -> Array:
    rows = np.zeros((count, 10), np.float32)
    rows[:, TURN.start] = 1
    return rows


def to_matrices(rows: Array) -> Array:
    """(n, 4, 4)"""
    rows = rows.astype(float)
    turns = rows[:, TURN] / np.linalg.norm(rows[:, TURN], axis=1, keepdims=True)
    matrices = np.zeros((len(rows), 4, 4))
    matrices[:, :3, :3] = linear = es.rotations.to_matrices(turns)
    matrices[:, :3, 3] = rows[:, TARGET] - np.einsum("nij,nj->ni", linear, rows[:, PIVOT])
    matrices[:, 3, 3] = 1
    return matrices


def after(rows: Array, earlier: Array) -> Array:
    """Rows that make the (n, 4, 4) rigid motions first, and then their own. Targets stay."""
    turns = es.rotations.from_matrices(earlier[:, :3, :3])
    pivots = np.einsum("nji,nj->ni", earlier[:, :3, :3], rows[:, PIVOT] - earlier[:, :3, 3])
    return np.hstack(
        [pivots, rows[:, TARGET], es.rotations.multiply(rows[:, TURN].astype(float), turns)]
    )


class Bones(NamedTuple):
    matrices: Array  # (n, 4, 4) in the armature's space
    is_animated: bool  # whether they are just what its own animation gives


class Motion(NamedTuple):
    keys: Array  # the snapshot's body keys
    rows: Array  # (bodies, 10) in float32, which is all that Blender can show
    origins: Array  # of the carried objects, where their animation puts them
    stats: Stats = Stats()
    hidden: Array = np.empty(0, np.int64)  # the keys of bodies that wait to be born, or were killed
    poses: Mapping[int, Bones] = MappingProxyType({})  # of ragdolls, by their armatures' uids

    @staticmethod
    def between(path: Snapshot, posed: es.Ellipsoids, places: Array | None, stats: Stats) -> Motion:
        """What takes a snapshot's rows to their poses. A body goes by its first row.

        places: where each row is among the poses, or -1; None if they are in the same order.
        """
        places = np.arange(len(posed), dtype=np.int64) if places is None else places
        known = np.flatnonzero(places >= 0)[::-1]
        firsts = np.full(len(path.body_keys), -1, np.int64)
        firsts[path.bodies[known]] = known
        present = firsts >= 0
        firsts = firsts[present]
        before, after = path.ellipsoids.rotations[firsts], posed.rotations[places[firsts]]
        turns = np.tile([1.0, 0, 0, 0], (len(firsts), 1))
        if (turned := (before != after).any(axis=1)).any():
            turns[turned] = es.rotations.multiply(
                after[turned], es.rotations.inverse(before[turned])
            )
        rows = still(len(present))
        pivots, targets = path.ellipsoids.centers[firsts], posed.centers[places[firsts]]
        rows[present] = np.hstack([pivots, targets, turns])
        return Motion(path.body_keys, rows, path.origins, stats)

    def of_member(self, span: slice) -> tuple[Array, Array, Array]:
        """The keys, the rows, and which are hidden."""
        return self.keys[span], self.rows[span], np.isin(self.keys[span], self.hidden)

    def span(self, member: int) -> slice:
        """The rows of one member."""
        return slice(*self.spans(np.array([member]))[:, 0])

    def spans(self, members: Array) -> Array:
        """(2, n): where the rows of each member begin and end."""
        return np.searchsorted(self.keys >> MEMBER_SHIFT, [members, members + 1])

    def toward(self, later: Motion, fraction: float) -> Motion:
        """Part of the way to the next frame."""
        places = bulk.find(later.keys, self.keys)
        ends = self.rows.copy()
        ends[places >= 0] = later.rows[places[places >= 0]]
        ends[np.einsum("ij,ij->i", ends[:, TURN], self.rows[:, TURN]) < 0, TURN] *= -1
        rows = self.rows + np.float32(fraction) * (ends - self.rows)
        rows[:, TURN] /= np.linalg.norm(rows[:, TURN], axis=1, keepdims=True)
        origins = self.origins + np.float32(fraction) * (later.origins - self.origins)
        poses = {
            uid: Bones(own + fraction * (end - own), is_own and is_end)
            for uid, (own, is_own) in self.poses.items()
            for end, is_end in [later.poses[uid]]
        }
        return self._replace(rows=rows, origins=origins, poses=poses)
