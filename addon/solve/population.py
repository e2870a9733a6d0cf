"""The bodies of a simulated world, kept in step with the snapshots: as they are born, change their
shape or their settings, change hands, and vanish."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..blender import bulk
from ..blender.bulk import Array
from ..kernels import es
from ..read.participants import Participants
from ..read.snapshot import Snapshot, from_blender, keys_of
from . import triangles
from .direction import poses
from .direction.births import Births, Present
from .direction.blends import Blends
from .direction.ragdolls import Ragdoll
from .entrance import NO_ROWS, Entrance, Rows, States

# A body has changed shape if it differs by more than this share of its size, and of its distance
# from the origin. Less is the rounding of Blender's matrices.
_RESHAPED, _ROUNDING = 1e-4, 1e-6


def _has_changed(groups: Array, old: Array, new: Array) -> Array:
    """For each row, whether more than a rigid motion has happened to it within its body."""
    firsts = poses.firsts(groups)

    def seen_by_first(matrices: Array) -> tuple[Array, Array]:
        rows = matrices[:, :3].copy()
        rows[:, :, 3] -= matrices[firsts, :3, 3]
        axes = matrices[firsts, :3, :3]
        lengths = np.linalg.norm(axes, axis=1, keepdims=True)
        return (axes / lengths).swapaxes(1, 2) @ rows, np.abs(rows).max(axis=(1, 2))

    (before, sizes), (after, _) = seen_by_first(old), seen_by_first(new)
    allowed = _RESHAPED * sizes + _ROUNDING * np.abs(new[:, :3, 3]).max(axis=1)
    return np.asarray(np.abs(after - before).max(axis=(1, 2)) > allowed)


def _turns(old: Array, new: Array) -> Array:
    """The rotations in the maps from (n, 4, 4) matrices to others, as quaternions."""
    left, _, right = np.linalg.svd(new[:, :3, :3] @ np.linalg.inv(old[:, :3, :3]))
    return es.rotations.from_matrices(left @ right)


class Population:
    """colliders: gives those of a snapshot, for births."""

    def __init__(
        self,
        world: es.World,
        participants: Participants,
        entrance: Entrance,
        colliders: Callable[[Snapshot], list[es.TriangleMesh]],
    ) -> None:
        self._world, self._entrance = world, entrance
        self._may_be_soft, self._is_fixed = map(participants.with_role, ("SOFT", "PINNED"))
        self._is_pinned, self._is_soft = self._is_fixed, self._may_be_soft  # on this frame
        self._is_instancer = np.array([m.shape == "INSTANCES" for m in participants.members], bool)
        self._is_pouring = np.array([member.is_pouring for member in participants.members], bool)
        self._participants, self._colliders = participants, colliders
        self._is_limp = participants.with_role("RAGDOLL")
        self._births, self._blends = Births(), Blends()
        self._killed = np.empty(0, np.int64)  # groups
        self._spaces: Array | None = None  # of the last snapshot
        self.rows = NO_ROWS  # the world's, in its order
        # Rows that are disabled or dead stay as they left the world.
        self._gone, self._gone_poses = NO_ROWS, es.Ellipsoids([], [])
        self._gone_motion = np.empty((0, 2, 3))

    @property
    def is_expecting(self) -> bool:
        """Whether bodies wait to be born."""
        return len(self._births.waiting) > 0

    @property
    def keys(self) -> Array:
        """Of the rows of `poses`."""
        return np.concatenate([self.rows.keys, self._gone.keys])

    @property
    def poses(self) -> es.Ellipsoids:
        own = self._world.ellipsoids
        return es.Ellipsoids.concatenate([own, self._gone_poses]) if len(self._gone_poses) else own

    def _motion(self) -> Array:
        """(n, 2, 3) velocities and spins of the rows of `poses`."""
        moving = np.stack([self._world.velocities, self._world.angular_velocities], axis=1)
        return np.concatenate([moving, self._gone_motion])

    def _resumed(self, now: Snapshot, rows: Rows, chosen: Array) -> tuple[es.Ellipsoids, Array]:
        """Poses and (n, 2, 3) velocities for a snapshot's chosen rows, of whole bodies.

        A rigid body that the world has, or had, goes on from there, as does one that is let go.
        Others are on their path.
        """
        e, groups, members = now.ellipsoids[chosen], rows.groups[chosen], rows.members[chosen]
        motion = now.launches[now.bodies[chosen]] + self._launches(now, members)
        past = self.rows.then(self._gone)
        before = bulk.find(past.groups, groups)
        known = (before >= 0) & ~self._is_fixed[members]
        known &= self._is_soft[members] <= self._is_let_go[members]
        if not known.any():
            return e, motion
        posed, moving, before = self.poses, self._motion(), poses.firsts(past.groups)[before[known]]
        leads = chosen[poses.firsts(groups)][known]
        # The turn that was shown, less the one that the path has made since.
        old = from_blender(past.paths[before]).rotations
        shown = es.rotations.multiply(posed.rotations[before], es.rotations.inverse(old))
        is_same = (past.keys[before] == rows.keys[leads])[:, None]
        made = np.where(is_same, _turns(past.paths[before], rows.paths[leads]), (1.0, 0, 0, 0))
        turns = es.rotations.multiply(shown, es.rotations.inverse(made))
        arms = (e.centers - poses.means(groups, e.centers, e.volumes))[known]
        centers, rotations = e.centers.copy(), e.rotations.copy()
        centers[known] = poses.means(past.groups, posed.centers, posed.volumes)[before]
        centers[known] += np.einsum("nij,nj->ni", es.rotations.to_matrices(turns), arms)
        rotations[known] = es.rotations.multiply(turns, rotations[known])
        motion[known, 0] = poses.means(past.groups, moving[:, 0], posed.volumes)[before]
        motion[known, 1] = moving[before, 1]
        return es.Ellipsoids(centers, e.radii, rotations), motion

    def _add(
        self, now: Snapshot, rows: Rows, chosen: Array, e: es.Ellipsoids, motion: Array
    ) -> None:
        asleep = now.settings["start_asleep"] & (self._spaces is None)
        states = States(self._is_pinned, self._is_soft, asleep)
        self.rows = self.rows.then(self._entrance.add(now, rows, chosen, e, motion, states))

    def _born(self, now: Snapshot, unborn: Array, dt: float) -> tuple[Array, es.Ellipsoids, Array]:
        """Those of a snapshot's rows that have room, with their poses and velocities."""
        present = Present(
            self._world.ellipsoids, self.rows.groups, bulk.find(now.keys, self.rows.keys)
        )
        meshes, colliders = partial(triangles.posed, now), self._colliders(now)
        born, e, motion = self._births.admit(now, unborn, present, meshes, colliders)
        members, spaces = now.members[born], now.spaces[now.members[born]]
        motion += self._launches(now, members)
        if self._spaces is not None and dt:
            shifts = (spaces - self._spaces[members]) @ np.linalg.pinv(spaces) / dt
            motion[:, 0] += np.einsum("nij,nj->ni", shifts[:, :3, :3], e.centers) + shifts[:, :3, 3]
        return born, e, motion

    def _launches(self, now: Snapshot, members: Array) -> Array:
        """(n, 2, 3) that bodies get from their settings."""
        given = np.stack([now.settings[name] for name in ("velocity", "angular_velocity")], axis=1)
        axes = now.spaces[:, :3, 2] / (np.linalg.norm(now.spaces[:, :3, 2:3], axis=1) + 1e-300)
        given[:, 0] -= (now.settings["birth_speed"] * self._is_instancer)[:, None] * axes
        return np.asarray(given[members])

    def _replace(self, now: Snapshot, rows: Rows, flipped: Array, dt: float) -> None:
        """Take out the bodies that have lost or gained a row, and put in those that are there.

        flipped: for each member, whether it has just been pinned or let go.
        """
        places, active = bulk.find(self.rows.keys, rows.keys), now.active
        active = active & ~np.isin(rows.groups, self._killed)
        stays = np.zeros(len(self.rows.keys), bool)
        stays[places[(places >= 0) & active & ~flipped[rows.members]]] = True
        changed = np.union1d(self.rows.groups[~stays], rows.groups[(places < 0) & active])
        if not len(changed):
            self._births = Births()
            return
        leaving, past = np.isin(self.rows.groups, changed), self.rows.then(self._gone)
        is_coming = np.isin(rows.groups, changed) & active
        may_wait = self._is_pouring if self._spaces is None else self._is_instancer
        is_unborn = is_coming & (may_wait & ~self._is_pinned)[rows.members]
        is_unborn &= ~np.isin(rows.groups, past.groups)
        if not is_unborn.any():
            self._births = Births()
        coming = np.flatnonzero(is_coming & ~is_unborn)
        e, motion = self._resumed(now, rows, coming)
        held = np.flatnonzero((flipped & self._is_pinned)[self.rows.members])
        seconds = now.settings["blend_time"][self.rows.members[held]]
        own = np.where(self._may_be_soft[self.rows.members], self.rows.keys, self.rows.groups)
        self._blends.begin(self.rows.keys[held], own[held], self._world.ellipsoids[held], seconds)
        e = self._as_they_stand(e, rows.keys[coming], held)
        waits = np.isin(past.keys, rows.keys[~active]) & ~np.isin(past.groups, rows.groups[coming])
        gone = past.only(waits), self.poses[waits], self._motion()[waits]
        self._world.remove(np.unique(self._world.ids[leaving]))
        self.rows = self.rows.only(~leaving)
        self._gone, self._gone_poses, self._gone_motion = gone
        self._add(now, rows, coming, e, motion)
        if is_unborn.any():
            self._add(now, rows, *self._born(now, np.flatnonzero(is_unborn), dt))

    def _as_they_stand(self, e: es.Ellipsoids, keys: Array, held: Array) -> es.Ellipsoids:
        """With the rows that are among these of the world's where it has them."""
        places = bulk.find(self.rows.keys[held], keys)
        both = es.Ellipsoids.concatenate([e, self._world.ellipsoids[held]])
        return both[np.where(places >= 0, len(e) + places, np.arange(len(e), dtype=np.int64))]

    def _reshape(self, now: Snapshot, rows: Rows) -> None:
        """Pinned rows get their shape with their pose, on every step."""
        places, groups = bulk.find(rows.keys, self.rows.keys), self.rows.groups
        paths = rows.paths[places]
        keeps = self._is_pinned | self._is_limp
        moved = (paths != self.rows.paths).any(axis=(1, 2)) & ~keeps[self.rows.members]
        chosen = np.flatnonzero(np.isin(groups, groups[moved]))
        if len(chosen):
            changed = _has_changed(groups[chosen], self.rows.paths[chosen], paths[chosen])
            chosen = chosen[np.isin(groups[chosen], groups[chosen[changed]])]
        if len(chosen):
            e = self._resumed(now, rows, places[chosen])[0]
            ids = self._world.ids[chosen]
            self._world.reshape(
                np.unique(ids), e, meshes=triangles.posed(now, places[chosen], ids, e)
            )
            self.rows.paths[chosen] = paths[chosen]

    def _groups(self, now: Snapshot) -> Array:
        is_soft = self._may_be_soft[now.members]
        groups = np.where(is_soft, keys_of(now.members, 0), now.body_keys[now.bodies])
        for ragdoll in self._entrance.ragdolls:
            own = np.flatnonzero(now.members == ragdoll.number)
            groups[own] = ragdoll.groups[bulk.find(ragdoll.keys, now.keys[own])]
        return groups

    def _glue(self, now: Snapshot, fresh: Array) -> None:
        """fresh: the members that have just become free. They stick to the pinned too."""
        glued = now.settings["use_glue"] & ~self._is_limp
        if (glued & fresh).any():
            ids, rows = np.unique(self._world.ids, return_index=True)
            members = self.rows.members[rows]
            chosen = (glued & (fresh | self._is_pinned))[members]
            self._world.glue(ids[chosen], strength=now.settings["glue_strength"][members[chosen]])

    def kill(self, groups: Array) -> None:
        """They go with the next `follow`."""
        self._killed = np.union1d(self._killed, groups)

    def hidden(self, now: Snapshot) -> Array:
        """The keys of a snapshot's bodies that are not to be seen."""
        if not len(self._killed):
            return self._births.waiting
        dead = now.body_keys[now.bodies[np.isin(self._groups(now), self._killed)]]
        return np.union1d(self._births.waiting, dead)

    def follow(self, now: Snapshot, dt: float) -> None:
        """Call it between steps. dt: since the last snapshot."""
        is_first, pinned = self._spaces is None, self._is_fixed | now.settings["held"]
        if is_first:
            self._entrance.ragdolls = [Ragdoll(self._participants, n, now) for n in now.poses]
        flipped = (pinned != self._is_pinned) & (not is_first)
        self._is_pinned, self._is_soft = pinned, self._may_be_soft & ~pinned
        self._is_let_go = flipped & ~pinned
        rows = Rows(now.keys, self._groups(now), now.members, now.matrices)
        self._replace(now, rows, flipped, dt)
        self._glue(now, ~pinned if is_first else self._is_let_go)
        self._is_let_go, self._spaces = np.zeros_like(pinned), now.spaces
        self._reshape(now, rows)
        self._entrance.renew(now, self.rows, self._is_soft)

    def aim_pinned(self, now: Snapshot, dt: float) -> None:
        """Call it before a step. A row that is about to go stays where it is."""
        places = bulk.find(now.keys, self.rows.keys)
        spare = len(now.keys) + np.arange(len(places), dtype=np.int64)
        both = es.Ellipsoids.concatenate([now.ellipsoids, self._world.ellipsoids])
        goals = both[np.where(places >= 0, places, spare)]
        self._world.move_pinned(self._blends.toward(self.rows.keys, goals, dt))
