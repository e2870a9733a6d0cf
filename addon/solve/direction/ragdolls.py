"""A rig whose bones are bodies: joined while it is free, and posed by them."""

from __future__ import annotations

import numpy as np
from mathutils import Matrix

from ...blender import bulk
from ...blender.bulk import Array
from ...kernels import es
from ...read.direction.skeletons import Pose
from ...read.participants import Participants
from ...read.snapshot import MEMBER_SHIFT, Snapshot, from_blender, id_of, keys_of
from .. import triangles
from . import anatomy, poses

_GRAVITY = 9.81
_SNUG = 1.1  # times their size, two bones that overlap at rest never collide
_BUCKLING = 0.2  # of weight × length a radian; on straight, locked knees it could stay standing
_RELAXING = 0.08  # seconds that this takes, so that an elbow does not snap
_PLAY = 1e-3  # radians that a locked axis is given, so that it takes in an animated pose


def _mixed(parents: Array, start: Array, goal: Array, share: float) -> Array:
    """Part of the way between poses, bone against parent, so that it stays in one piece."""
    above = (np.concatenate([each, np.eye(4)[None]])[parents] for each in (start, goal))
    ends = [
        np.linalg.pinv(frames) @ each for frames, each in zip(above, (start, goal), strict=True)
    ]
    mixed = np.tile(np.eye(4), (len(parents) + 1, 1, 1))
    for bone, (parent, one, other) in enumerate(zip(parents, *ends, strict=True)):
        mixed[bone] = mixed[parent] @ np.array(Matrix(one).lerp(Matrix(other), share))
    return mixed[:-1]


class Ragdoll:
    """keys, groups, shares: of its rows in a snapshot, their bodies, and those bodies' masses."""

    def __init__(self, participants: Participants, number: int, first: Snapshot) -> None:
        self.number, self.armature = number, participants.members[number].root
        self._skeleton, pose = participants.skeletons[number], first.poses[number]
        rows, names = np.flatnonzero(first.members == number), self._skeleton.names
        self.keys, places = first.keys[rows], {name: k for k, name in enumerate(names)}
        owners, own = self.keys >> MEMBER_SHIFT, id_of(self.keys)
        tagged = [
            (member, "".join(participants.members[member].tags[place : place + 1]))
            for member, place in zip(owners.tolist(), own.tolist(), strict=True)
        ]
        bones = np.array([places.get(tag, -1) for _, tag in tagged], np.int64)
        # Each hull goes with the first row of its bone.
        leads = {tag: k for k, tag in reversed(list(enumerate(tagged)))}
        hulls = {
            k: participants.hulls.get(member, {}).get(tag) for (member, tag), k in leads.items()
        }
        self._hulls = {k: triangles.mesh_for_core(hull) for k, hull in hulls.items() if hull}
        starts = np.cumsum(participants.counts) - participants.counts
        self._to_rows = np.linalg.inv(participants.local.matrices[starts[owners] + own])
        volumes = first.ellipsoids.volumes[rows]
        flesh = np.bincount(bones[bones >= 0], volumes[bones >= 0], len(names))
        flesh[0] += not flesh.any()
        self._anatomy = anatomy.of(self._skeleton, pose.space, flesh)
        bones[bones < 0] = np.argmax(self._anatomy.shares)
        bodies = self._anatomy.bodies[bones]
        self.groups, self.shares = keys_of(number, bodies), self._anatomy.shares[bodies]
        self._volume = float(volumes.sum())
        unposed = self._skeleton.rest[bones] @ np.linalg.pinv(pose.space @ pose.bones[bones])
        at_rest = unposed @ first.matrices[rows] @ np.diag([_SNUG] * 3 + [1])
        snug = bodies[es.overlapping_pairs(from_blender(at_rest), bodies=bodies)]
        if meshes := self.meshes(self.keys, at_rest, bodies):
            snug = np.concatenate([snug, es.overlapping_meshes(meshes)])
        self._snug = np.unique(np.sort(snug, axis=1), axis=0)
        self._bones = np.empty((0, 4, 4))  # each in the frame of its body's first row
        self._ids = np.empty(0, np.int64)  # of each bone's body, when it was joined
        self._shown: Array | None = None  # each bone in the world, when it was last free
        self._pinned_for = 0.0

    def meshes(self, keys: Array, matrices: Array, ids: Array) -> es.MeshInstances | None:
        """Of its bodies, under these ids, where their rows have these maps from the unit sphere."""
        leads = np.array(list(self._hulls), np.int64)
        rows = bulk.find(keys, self.keys[leads])
        sources = np.flatnonzero(rows >= 0)
        rows, placed = rows[sources], matrices[rows[sources]] @ self._to_rows[leads[sources]]
        return (
            es.MeshInstances([*self._hulls.values()], sources, placed, ids[rows])
            if len(rows)
            else None
        )

    def mass(self, now: Snapshot) -> float:
        given, density = (now.settings[name][self.number] for name in ("mass", "density"))
        return float(given or density * self._volume)

    def _join(
        self, world: es.World, ids: Array, pose: Pose, shown: Array, weight: float, rubbing: float
    ) -> None:
        """shown: the bones in the world, where the bodies are."""
        own, skeleton = self._anatomy, self._skeleton
        ends = np.flatnonzero(own.bases >= 0)
        bases = own.bases[ends]
        unbent = shown[bases] @ np.linalg.inv(skeleton.rest[bases]) @ skeleton.rest[ends]
        frames = np.stack(
            [poses.rigid(m @ own.frames[ends]) for m in (shown[ends], unbent)], axis=1
        )
        frames[:, 1, :3, 3] = frames[:, 0, :3, 3]
        limits, friction = np.zeros((len(ends), 6, 2)), np.zeros((len(ends), 6))
        limits[:, 3:] = own.limits[ends] + (-_PLAY, _PLAY)
        slack, stiffness = np.nan_to_num(own.slack[ends]), np.zeros((len(ends), 6))
        if np.linalg.det(pose.space) < 0:  # a mirror turns the other way about X and Y
            limits[:, 3:5], slack = -limits[:, 3:5, ::-1], -slack
        # A spring rests where its two frames agree, so the base's is turned to there.
        turns = np.stack([np.cos(slack / 2), 0 * slack, np.sin(slack / 2), 0 * slack], axis=1)
        frames[:, 1, :3, :3] = frames[:, 1, :3, :3] @ es.rotations.to_matrices(turns)
        limits[:, 4] -= slack[:, None]
        stiffness[:, 4] = _BUCKLING * weight * own.lengths[ends] * (slack != 0)
        friction[:, 3:] = rubbing * weight * own.levers[ends, None]
        options = {
            "frames": frames,
            "limits": limits,
            "max_force": friction,
            "stiffness": stiffness,
        }
        options["damping"] = _RELAXING * stiffness
        world.add_joint("generic", ids[ends], ids[bases], lenient=True, **options)
        # A joint that holds nothing still keeps two bodies from colliding.
        world.add_joint("generic", *ids[self._snug].T, anchor=(0, 0, 0))

    def pose(self, world: es.World, keys: Array, now: Snapshot, dt: float) -> Array | None:
        """Its bones in the armature's space; None while it keeps to its keys.

        Call it once bodies have come and gone. keys: of the world's rows.
        """
        pose, settings = now.poses[self.number], now.settings
        back, rows = np.linalg.pinv(pose.space), bulk.find(keys, self.keys)
        if (rows < 0).any():
            return None
        if settings["held"][self.number]:
            self._pinned_for += dt
            share = self._pinned_for / max(settings["blend_time"][self.number], 1e-9)
            if self._shown is None or share >= 1:
                self._shown = None
                return None
            eased = float(poses.eased(np.array(share)))
            return _mixed(self._skeleton.parents, back @ self._shown, pose.bones, eased)
        leads = rows[bulk.find(self.groups, keys_of(self.number, self._anatomy.bodies))]
        frames, ids = poses.frames_of(world.ellipsoids[leads]), world.ids[leads]
        if not np.array_equal(ids, self._ids):
            path = poses.frames_of(now.ellipsoids[bulk.find(now.keys, keys[leads])])
            self._bones, self._ids = np.linalg.inv(path) @ pose.space @ pose.bones, ids
            weight, rubbing = self.mass(now) * _GRAVITY, settings["joint_friction"][self.number]
            self._join(world, ids, pose, frames @ self._bones, weight, rubbing)
        self._shown, self._pinned_for = frames @ self._bones, -dt
        return np.asarray(back @ self._shown)
