"""A world's joints, kept in step with the scene's constraints and the bodies that they hold."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...blender import bulk
from ...blender.bulk import Array
from ...kernels import es
from ...read.direction.links import Link
from ...read.participants import Participants
from ...read.snapshot import MEMBER_SHIFT, Snapshot
from . import poses

_WORLD = -1


class _Made(NamedTuple):
    handle: int
    ids: tuple[int, int]
    link: Link


class Constraints:
    """Each holds a row of either body, as in the first snapshot. What is no body is fixed."""

    def __init__(self, world: es.World, participants: Participants, first: Snapshot) -> None:
        self._world, self._made = world, dict[int, _Made]()
        self._broken: set[int] = set()
        numbers = {m.root: n for n, m in enumerate(participants.members)}
        numbers |= {m.uid: n for n, m in enumerate(participants.members)}
        self._uids = [own for own, _, _ in participants.directors.constraints]
        self._keys = np.full((len(self._uids), 2), _WORLD, np.int64)
        self._frames = np.empty((len(self._uids), 2, 4, 4))
        owners, frames = first.keys >> MEMBER_SHIFT, poses.frames_of(first.ellipsoids)
        for k, (own, *ends) in enumerate(participants.directors.constraints):
            self._frames[k] = pivot = poses.rigid(first.direction.pivots[own][None])[0]
            for side, end in enumerate(reversed(ends)):
                number = numbers.get(end, _WORLD)
                rows = np.arange(*np.searchsorted(owners, [number, number + 1]), dtype=np.int64)
                if len(rows):
                    row = rows[np.linalg.norm(frames[rows, :3, 3] - pivot[:3, 3], axis=1).argmin()]
                    self._keys[k, side] = first.keys[row]
                    self._frames[k, side] = np.linalg.inv(frames[row]) @ pivot

    def note_breaks(self) -> None:
        """Call it after a step, before bodies come or go."""
        holding = set(self._world.joints.tolist()) if self._made else set()
        for uid in [uid for uid, made in self._made.items() if made.handle not in holding]:
            self._broken.add(uid)
            del self._made[uid]

    def follow(self, now: Snapshot, keys: Array) -> None:
        """keys: of the world's rows."""
        if not self._uids:
            return
        rows = bulk.find(keys, self._keys.ravel()).reshape(-1, 2)
        ids = np.append(self._world.ids, _WORLD)[rows]
        is_whole = ((rows >= 0) | (self._keys == _WORLD)).all(axis=1) & (ids[:, 0] != ids[:, 1])
        holding, outdated = set(self._world.joints.tolist()), []
        due: list[tuple[int, Link]] = []
        for k, (uid, ends) in enumerate(zip(self._uids, ids.tolist(), strict=True)):
            link = now.direction.links[uid] if is_whole[k] and uid not in self._broken else None
            made = self._made.get(uid)
            if made and made.handle in holding and (made.ids, made.link) == (tuple(ends), link):
                continue
            if made:
                outdated.append(self._made.pop(uid).handle)
            if link:
                due.append((k, link))
        self._world.remove_joints(outdated)
        if due:
            self._add(due, rows, ids)

    def _add(self, due: list[tuple[int, Link]], rows: Array, ids: Array) -> None:
        chosen, links = [k for k, _ in due], [link for _, link in due]
        standing = np.concatenate([poses.frames_of(self._world.ellipsoids), np.eye(4)[None]])
        options = dict(zip(Link._fields, map(np.array, zip(*links, strict=True)), strict=True))
        columns = (options.pop("first_axis")[:, None] + (0, 1, 2, 0)) % 3
        columns[:, 3] = 3
        frames = standing[rows[chosen]] @ self._frames[chosen]
        frames = np.take_along_axis(frames, columns[:, None, None], axis=3)
        handles = self._world.add_joint("generic", *ids[chosen].T, frames=frames, **options)
        for (k, link), handle in zip(due, handles.tolist(), strict=True):
            self._made[self._uids[k]] = _Made(handle, tuple(ids[k].tolist()), link)
