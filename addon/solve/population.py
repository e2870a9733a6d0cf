"""The bodies of a simulated world, kept in step with the snapshots: as they are born, change their
shape or their settings, and vanish."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..blender import bulk
from ..blender.bulk import Array
from ..kernels import es
from ..read.participants import Participants
from ..read.snapshot import Snapshot, from_blender, id_of, keys_of
from . import triangles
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


def _firsts(groups: Array) -> Array:
    """For each row, the first row of its group."""
    _, firsts, numbers = np.unique(groups, return_index=True, return_inverse=True)
    return np.asarray(firsts[numbers])


def _means(groups: Array, values: Array, weights: Array) -> Array:
    """For each row, the mean of its group's (n, 3) values."""
    firsts = _firsts(groups)
    sums = [np.bincount(firsts, column * weights)[firsts] for column in values.T]
    return np.asarray(np.transpose(sums) / np.bincount(firsts, weights)[firsts, None])


def _has_changed(groups: Array, old: Array, new: Array) -> Array:
    """For each row, whether more than a rigid motion has happened to it within its body."""
    firsts = _firsts(groups)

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
    """bindings: of each soft member."""

    def __init__(
        self,
        world: es.World,
        participants: Participants,
        bindings: dict[int, Binding],
        least_spin_drag: float,
        upright: bool,
    ) -> None:
        self._upright = upright
        self._world, self._bindings, self._least_spin_drag = world, bindings, least_spin_drag
        self._is_soft, self._is_pinned = map(participants.with_role, ("SOFT", "PINNED"))
        self._is_keyed = np.array([member.is_keyed for member in participants.members], bool)
        self.rows = _NO_ROWS  # the world's, in its order
        # Rows that are disabled or dead stay as they left the world.
        self._gone, self._gone_poses = _NO_ROWS, es.Ellipsoids([], [])
        self._gone_motion = np.empty((0, 2, 3))

    @property
    def keys(self) -> Array:
        """Of the rows of `poses`."""
        return np.concatenate([self.rows.keys, self._gone.keys])

    @property
    def poses(self) -> es.Ellipsoids:
        poses = self._world.ellipsoids
        return (
            es.Ellipsoids.concatenate([poses, self._gone_poses]) if len(self._gone_poses) else poses
        )

    def _motion(self) -> Array:
        """(n, 2, 3) velocities and spins of the rows of `poses`."""
        moving = np.stack([self._world.velocities, self._world.angular_velocities], axis=1)
        return np.concatenate([moving, self._gone_motion])

    def _materials(self, now: Snapshot, members: Array | int) -> dict[str, Any]:
        bits = 1 << np.arange(now.settings["groups"].shape[1], dtype=np.int64)
        values = {name: now.settings[name] for name in ("density", "friction", "restitution")}
        values |= {
            "groups": now.settings["groups"] @ bits,
            "masks": now.settings["collides_with"] @ bits,
        }
        return {name: value[members] for name, value in values.items()}

    def _rigid_options(self, now: Snapshot, members: Array) -> dict[str, Any]:
        return self._materials(now, members) | {
            "masses": now.settings["mass"][members],
            "linear_damping": now.settings["linear_damping"][members],
            "angular_damping": np.maximum(
                now.settings["angular_damping"][members], self._least_spin_drag
            ),
        }

    def _resumed(self, now: Snapshot, rows: _Rows, chosen: Array) -> tuple[es.Ellipsoids, Array]:
        """Poses and (n, 2, 3) velocities for a snapshot's chosen rows, of whole bodies.

        A free rigid body that the world has, or had, goes on from there. Others are on their path.
        """
        e, groups, members = now.ellipsoids[chosen], rows.groups[chosen], rows.members[chosen]
        given = [now.settings[name][members] for name in ("velocity", "angular_velocity")]
        motion = now.launches[now.bodies[chosen]] + np.stack(given, axis=1)
        past = self.rows.then(self._gone)
        before = bulk.find(past.groups, groups)
        known = (before >= 0) & ~self._is_soft[members] & ~self._is_pinned[members]
        if not known.any():
            return e, motion
        poses, moving, before = self.poses, self._motion(), _firsts(past.groups)[before[known]]
        leads = chosen[_firsts(groups)][known]
        # The turn that was shown, less the one that the path has made since.
        old = from_blender(past.paths[before]).rotations
        shown = es.rotations.multiply(poses.rotations[before], es.rotations.inverse(old))
        is_same = (past.keys[before] == rows.keys[leads])[:, None]
        made = np.where(is_same, _turns(past.paths[before], rows.paths[leads]), (1.0, 0, 0, 0))
        turns = es.rotations.multiply(shown, es.rotations.inverse(made))
        arms = (e.centers - _means(groups, e.centers, e.volumes))[known]
        centers, rotations = e.centers.copy(), e.rotations.copy()
        centers[known] = _means(past.groups, poses.centers, poses.volumes)[before]
        centers[known] += np.einsum("nij,nj->ni", es.rotations.to_matrices(turns), arms)
        rotations[known] = es.rotations.multiply(turns, rotations[known])
        motion[known, 0] = _means(past.groups, moving[:, 0], poses.volumes)[before]
        motion[known, 1] = moving[before, 1]
        return es.Ellipsoids(centers, e.radii, rotations), motion

    def _add(
        self, now: Snapshot, rows: _Rows, chosen: Array, e: es.Ellipsoids, motion: Array
    ) -> None:
        rows, settings = rows.only(chosen), now.settings
        is_soft = self._is_soft[rows.members]
        order = [np.flatnonzero(~is_soft)]
        rigid = rows.only(order[0])
        self._world.add_rigid(
            e[order[0]],
            bodies=rigid.groups,
            velocities=motion[order[0], 0],
            angular_velocities=motion[order[0], 1],
            pinned=self._is_pinned[rigid.members],
            upright=self._upright,
            meshes=_triangles(now, chosen[order[0]], rigid.groups, e[order[0]]),
            **self._rigid_options(now, rigid.members),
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
                velocity=settings["velocity"][number],
                angular_velocity=settings["angular_velocity"][number],
                pinned=binding.pinned[own],
                **self._materials(now, number),
            )
        self.rows = self.rows.then(rows.only(np.concatenate(order)))

    def _replace(self, now: Snapshot, rows: _Rows) -> None:
        """Take out the bodies that have lost or gained a row, and put in those that are there."""
        places = bulk.find(self.rows.keys, rows.keys)
        stays = np.zeros(len(self.rows.keys), bool)
        stays[places[(places >= 0) & now.active]] = True
        changed = np.union1d(self.rows.groups[~stays], rows.groups[(places < 0) & now.active])
        if not len(changed):
            return
        leaving = np.isin(self.rows.groups, changed)
        coming = np.flatnonzero(np.isin(rows.groups, changed) & now.active)
        e, motion = self._resumed(now, rows, coming)
        past = self.rows.then(self._gone)
        waits = np.isin(past.keys, rows.keys[~now.active]) & ~np.isin(
            past.groups, rows.groups[coming]
        )
        gone = past.only(waits), self.poses[waits], self._motion()[waits]
        self._world.remove(np.unique(self._world.ids[leaving]))
        self.rows, (self._gone, self._gone_poses, self._gone_motion) = (
            self.rows.only(~leaving),
            gone,
        )
        self._add(now, rows, coming, e, motion)

    def _reshape(self, now: Snapshot, rows: _Rows) -> None:
        """Pinned rows get their shape with their pose, on every step."""
        places, groups = bulk.find(rows.keys, self.rows.keys), self.rows.groups
        paths = rows.paths[places]
        moved = (paths != self.rows.paths).any(axis=(1, 2)) & ~self._is_pinned[self.rows.members]
        chosen = np.flatnonzero(np.isin(groups, groups[moved]))
        if len(chosen):
            changed = _has_changed(groups[chosen], self.rows.paths[chosen], paths[chosen])
            chosen = chosen[np.isin(groups[chosen], groups[chosen[changed]])]
        if len(chosen):
            e = self._resumed(now, rows, places[chosen])[0]
            ids = self._world.ids[chosen]
            self._world.reshape(np.unique(ids), e, meshes=_triangles(now, places[chosen], ids, e))
            self.rows.paths[chosen] = paths[chosen]

    def follow(self, now: Snapshot) -> None:
        """Call it between steps."""
        groups = np.where(
            self._is_soft[now.members], keys_of(now.members, 0), now.body_keys[now.bodies]
        )
        rows = _Rows(now.keys, groups, now.members, now.matrices)
        self._replace(now, rows)
        self._reshape(now, rows)
        keyed = np.flatnonzero(self._is_keyed[self.rows.members])
        if len(keyed):
            ids, firsts = np.unique(self._world.ids[keyed], return_index=True)
            members = self.rows.members[keyed[firsts]]
            soft = {
                name: now.settings[name][members] for name in ("stiffness", "bulging", "plasticity")
            }
            soft["damping"] = now.settings["wobble_damping"][members]
            options = self._rigid_options(now, members)
            for name in ("linear_damping", "angular_damping"):
                options[name] = options[name] * ~self._is_soft[members]
            self._world.update(ids, **options, **soft)

    def aim_pinned(self, now: Snapshot) -> None:
        """Call it before a step. A row that is about to go stays where it is."""
        places = bulk.find(now.keys, self.rows.keys)
        spare = len(now.keys) + np.arange(len(places), dtype=np.int64)
        both = es.Ellipsoids.concatenate([now.ellipsoids, self._world.ellipsoids])
        self._world.move_pinned(both[np.where(places >= 0, places, spare)])
