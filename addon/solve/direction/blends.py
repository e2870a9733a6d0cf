"""Bodies that have been pinned again glide from where they were onto their keys."""

from __future__ import annotations

import numpy as np

from ...blender import bulk
from ...blender.bulk import Array
from ...kernels import es
from . import poses


class Blends:
    def __init__(self) -> None:
        self._keys, self._groups = np.empty((2, 0), np.int64)
        self._starts = es.Ellipsoids([], [])
        self._times = np.empty((0, 2))  # of each row: how long it has glided, and will in all

    def begin(self, keys: Array, groups: Array, starts: es.Ellipsoids, seconds: Array) -> None:
        """groups: the rows that keep together."""
        self._keep(~np.isin(self._keys, keys))
        self._keys, self._groups = np.append(self._keys, keys), np.append(self._groups, groups)
        self._starts = es.Ellipsoids.concatenate([self._starts, starts])
        self._times = np.concatenate([self._times, np.stack([0 * seconds, seconds], axis=1)])

    def _keep(self, rows: Array) -> None:
        self._keys, self._groups = self._keys[rows], self._groups[rows]
        self._starts, self._times = self._starts[rows], self._times[rows]

    def toward(self, keys: Array, goals: es.Ellipsoids, dt: float) -> es.Ellipsoids:
        """Where rows are to be a step later, whose keys would have them at these goals."""
        if not len(self._keys):
            return goals
        self._times[:, 0] += dt
        self._keep((self._times[:, 0] < self._times[:, 1]) & np.isin(self._keys, keys))
        rows, starts = bulk.find(keys, self._keys), self._starts
        if not len(rows):
            return goals
        own, left = goals[rows], 1 - poses.eased(self._times[:, :1] / self._times[:, 1:])
        turns = es.rotations.multiply(starts.rotations, es.rotations.inverse(own.rotations))
        turns = turns[poses.firsts(self._groups)]
        turns = left * np.copysign(1, turns[:, :1]) * turns + (1 - left) * (1, 0, 0, 0)
        turns /= np.linalg.norm(turns, axis=1, keepdims=True)
        there, here = (poses.means(self._groups, e.centers, own.volumes) for e in (own, starts))
        arms = np.einsum("nij,nj->ni", es.rotations.to_matrices(turns), own.centers - there)
        centers, rotations = goals.centers.copy(), goals.rotations.copy()
        centers[rows] = there + left * (here - there) + arms
        rotations[rows] = es.rotations.multiply(turns, own.rotations)
        return es.Ellipsoids(centers, goals.radii, rotations)
