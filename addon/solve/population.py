"""The bodies of a simulated world, kept in step with the snapshots: as they are born, change their
shape or their settings, change hands, and vanish."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..blender import bulk
from ..blender.bulk import Array
from ..kernels import es
from ..read.participants import Participants
from ..read.snapshot import Snapshot, from_blender, id_of, keys_of
from . import triangles
from .direction import poses
from .direction.births import Births, Present
from .direction.blends import Blends
from .direction.ragdolls import Ragdoll
from .motion import to_matrices
from .skins import Binding

# A body has changed shape if it differs by more than this share of its size, and of its distance
# from the origin. Less is the rounding of Blender's matrices.
_RESHAPED, _ROUNDING = 1e-4, 1e-6


class _Rows(NamedTuple):
    """Rows that the world has, or had."""

    keys: Array
    groups: Array  # the key of the world's body: all particles of a soft body share one
    members: Array
    paths: Array  # the snapshot's matrices when the shape was last given to the world

    def only(self, chosen: Array) -> _Rows:
        return _Rows(*(column[chosen] for column in self))

    def then(self, more: _Rows) -> _Rows:
        return _Rows(*map(np.concatenate, zip(self, more, strict=True)))


_NO_ROWS = _Rows(*np.empty((3, 0), np.int64), np.empty((0, 4, 4)))  # type: ignore[call-arg]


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


def _triangles(now: Snapshot, rows: Array, ids: Array, e: es.Ellipsoids) -> es.MeshInstances | None:
    """Of the bodies of some of a snapshot's rows, which stand as `e`, and have these ids."""
    if not len(now.triangles.bodies):
        return None
    bodies, firsts = np.unique(now.bodies[rows], return_index=True)
    path, posed = now.ellipsoids[rows[firsts]], e[firsts]
    turns = es.rotations.multiply(posed.rotations, es.rotations.inverse(path.rotations))
    moves = to_matrices(np.hstack([path.centers, posed.centers, turns]))
    return triangles.of_bodies(now, bodies, ids[firsts], moves)


class Population:
    """bindings: of each soft member. colliders: gives those of a snapshot, for births."""

    def __init__(
        self,
        world: es.World,
        participants: Participants,
        bindings: dict[int, Binding],
        least_spin_drag: float,
        upright: bool,
        colliders: Callable[[Snapshot], list[es.TriangleMesh]],
    ) -> None:
        self._upright = upright
        self._world, self._bindings, self._least_spin_drag = world, bindings, least_spin_drag
        self._may_be_soft, self._is_fixed = map(participants.with_role, ("SOFT", "PINNED"))
        self._is_pinned, self._is_soft = self._is_fixed, self._may_be_soft  # on this frame
        self._is_instancer = np.array([m.shape == "INSTANCES" for m in participants.members], bool)
        self._is_pouring = np.array([member.is_pouring for member in participants.members], bool)
        self._participants, self._colliders = participants, colliders
        self._is_limp = participants.with_role("RAGDOLL")
        self._births, self._blends = Births(), Blends()
        self.ragdolls: list[Ragdoll] = []
        self._killed = np.empty(0, np.int64)  # groups
        self._spaces: Array | None = None  # of the last snapshot
        self._is_keyed = np.array([member.is_keyed for member in participants.members], bool)
        self.rows = _NO_ROWS  # the world's, in its order
        # Rows that are disabled or dead stay as they left the world.
        self._gone, self._gone_poses = _NO_ROWS, es.Ellipsoids([], [])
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

    def _materials(self, now: Snapshot, members: Array | int) -> dict[str, Any]:
        bits = 1 << np.arange(now.settings["groups"].shape[1], dtype=np.int64)
        values = {
            name: now.settings[name] for name in ("density", "friction", "restitution", "air_drag")
        }
        values |= {
            "groups": now.settings["groups"] @ bits,
            "masks": now.settings["collides_with"] @ bits,
        }
        return {name: value[members] for name, value in values.items()}

    def _rigid_options(self, now: Snapshot, rows: _Rows) -> dict[str, Any]:
        members, masses = rows.members, now.settings["mass"][rows.members]
        for ragdoll in self.ragdolls:
            own = np.flatnonzero(members == ragdoll.number)
            masses[own] = (
                ragdoll.mass(now) * ragdoll.shares[bulk.find(ragdoll.keys, rows.keys[own])]
            )
        return self._materials(now, members) | {
            "masses": masses,
            "linear_damping": now.settings["linear_damping"][members],
            "angular_damping": np.maximum(
                now.settings["angular_damping"][members], self._least_spin_drag
            ),
        }

    def _resumed(self, now: Snapshot, rows: _Rows, chosen: Array) -> tuple[es.Ellipsoids, Array]:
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
        self, now: Snapshot, rows: _Rows, chosen: Array, e: es.Ellipsoids, motion: Array
    ) -> None:
        rows, settings = rows.only(chosen), now.settings
        is_soft = self._is_soft[rows.members]
        asleep = settings["start_asleep"] & (self._spaces is None)
        order = [np.flatnonzero(~is_soft & ~self._is_limp[rows.members])]
        meshes = [_triangles(now, chosen[order[0]], rows.groups[order[0]], e[order[0]])]
        for ragdoll in self.ragdolls:
            order.append(own := np.flatnonzero(rows.members == ragdoll.number))
            moves = poses.frames_of(e[own]) @ np.linalg.inv(
                poses.frames_of(now.ellipsoids[chosen[own]])
            )
            meshes.append(ragdoll.meshes(rows.keys[own], moves @ rows.paths[own], rows.groups[own]))
        for own, surfaces in zip(order, meshes, strict=True):
            rigid = rows.only(own)
            self._world.add_rigid(
                e[own],
                bodies=rigid.groups,
                velocities=motion[own, 0],
                angular_velocities=motion[own, 1],
                pinned=self._is_pinned[rigid.members],
                upright=self._upright,
                asleep=asleep[rigid.members],
                meshes=surfaces,
                **self._rigid_options(now, rigid),
            )
        for number in np.unique(rows.members[is_soft]).tolist():
            order.append(np.flatnonzero(rows.members == number))
            binding, own = self._bindings[number], id_of(rows.keys[order[-1]])
            to_world = rows.paths[order[-1][0]] @ np.linalg.inv(binding.rest[own[:1]].matrices[0])
            self._world.add_soft(
                e[order[-1]],
                vertices=None if binding.is_cage else bulk.transformed(to_world, binding.vertices),
                bulging=settings["bulging"][number],
                plasticity=settings["plasticity"][number],
                stiffness=settings["stiffness"][number],
                damping=settings["wobble_damping"][number],
                self_collision=settings["self_collision"][number],
                mass=settings["mass"][number],
                velocity=motion[order[-1][0], 0],
                angular_velocity=motion[order[-1][0], 1],
                asleep=asleep[number],
                pinned=binding.pinned[own],
                **self._materials(now, number),
            )
        self.rows = self.rows.then(rows.only(np.concatenate(order)))

    def _born(self, now: Snapshot, unborn: Array, dt: float) -> tuple[Array, es.Ellipsoids, Array]:
        """Those of a snapshot's rows that have room, with their poses and velocities."""
        present = Present(
            self._world.ellipsoids, self.rows.groups, bulk.find(now.keys, self.rows.keys)
        )
        meshes, colliders = partial(_triangles, now), self._colliders(now)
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

    def _replace(self, now: Snapshot, rows: _Rows, flipped: Array, dt: float) -> None:
        """Take out the bodies that have lost or gained a row, and put in those that are there.

        flipped: for each member, whether it has just been pinned or let go.
        """
        places, active = bulk.find(self.rows.keys, rows.keys), now.active
        active = active & ~np.isin(rows.groups, self._killed)
        stays = np.zeros(len(self.rows.keys), bool)
        stays[places[(places >= 0) & active & ~flipped[rows.members]]] = True
        changed = np.union1d(self.rows.groups[~stays], rows.groups[(places < 0) & active])
        leaving, past = np.isin(self.rows.groups, changed), self.rows.then(self._gone)
        is_coming = np.isin(rows.groups, changed) & active
        may_wait = self._is_pouring if self._spaces is None else self._is_instancer
        is_unborn = is_coming & (may_wait & ~self._is_pinned)[rows.members]
        is_unborn &= ~np.isin(rows.groups, past.groups)
        if not is_unborn.any():
            self._births = Births()
        if not len(changed):
            return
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

    def _reshape(self, now: Snapshot, rows: _Rows) -> None:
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
            self._world.reshape(np.unique(ids), e, meshes=_triangles(now, places[chosen], ids, e))
            self.rows.paths[chosen] = paths[chosen]

    def _groups(self, now: Snapshot) -> Array:
        is_soft = self._may_be_soft[now.members]
        groups = np.where(is_soft, keys_of(now.members, 0), now.body_keys[now.bodies])
        for ragdoll in self.ragdolls:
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
            self.ragdolls = [Ragdoll(self._participants, n, now) for n in now.poses]
        flipped = (pinned != self._is_pinned) & (not is_first)
        self._is_pinned, self._is_soft = pinned, self._may_be_soft & ~pinned
        self._is_let_go = flipped & ~pinned
        rows = _Rows(now.keys, self._groups(now), now.members, now.matrices)
        self._replace(now, rows, flipped, dt)
        self._glue(now, ~pinned if is_first else self._is_let_go)
        self._is_let_go, self._spaces = np.zeros_like(pinned), now.spaces
        self._reshape(now, rows)
        keyed = np.flatnonzero(self._is_keyed[self.rows.members])
        if len(keyed):
            ids, firsts = np.unique(self._world.ids[keyed], return_index=True)
            members = self.rows.members[keyed[firsts]]
            soft = {
                name: now.settings[name][members] for name in ("stiffness", "bulging", "plasticity")
            }
            soft["damping"] = now.settings["wobble_damping"][members]
            options = self._rigid_options(now, self.rows.only(keyed[firsts]))
            for name in ("linear_damping", "angular_damping"):
                options[name] = options[name] * ~self._is_soft[members]
            self._world.update(ids, **options, **soft)

    def aim_pinned(self, now: Snapshot, dt: float) -> None:
        """Call it before a step. A row that is about to go stays where it is."""
        places = bulk.find(now.keys, self.rows.keys)
        spare = len(now.keys) + np.arange(len(places), dtype=np.int64)
        both = es.Ellipsoids.concatenate([now.ellipsoids, self._world.ellipsoids])
        goals = both[np.where(places >= 0, places, spare)]
        self._world.move_pinned(self._blends.toward(self.rows.keys, goals, dt))
