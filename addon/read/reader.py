"""Taking snapshots of the participants."""

from __future__ import annotations

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from ..blender import bulk, jobs, meshes
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.meshes import Mesh
from ..kernels import es
from ..refusal import Refusal
from . import fits, instances, particles, rigs
from .deformation import Deformation
from .direction import skeletons
from .direction.directors import NO_DIRECTION
from .participants import FREE_KINDS, Collider, Member, Participants, current_settings
from .snapshot import (
    ID_SHIFT,
    MEMBER_SHIFT,
    NO_TRIANGLES,
    PlacedCollider,
    Snapshot,
    Triangles,
    from_blender,
    has_volume,
    joined_triangles,
    keys_of,
)
from .surfaces import Surfaces


class _Rows(NamedTuple):
    """Some members' share of a snapshot."""

    matrices: Array
    keys: Array
    members: Array
    bodies: Array
    active: Array
    body_keys: Array
    launches: Array
    roots: Array
    triangles: Triangles


class Reader:
    """What is not `changing` is kept from the snapshot before, as is a disabled object's place.

    deforming: the objects whose ellipsoids stretch with their mesh, from the first snapshot on.
    with_roots: fill in the snapshots' `roots`.
    """

    def __init__(
        self,
        participants: Participants,
        deforming: Container[int] = (),
        *,
        with_roots: bool = False,
    ) -> None:
        self._with_roots = with_roots
        self.participants, members = participants, participants.members
        self._local = participants.local.matrices
        self._starts = np.concatenate([[0], np.cumsum(participants.counts)])
        plain = [member for member in members if member.shape != "INSTANCES"]
        roots = [member.root for member in plain if with_roots]
        self._uids = np.array([*(m.uid for m in members), *participants.carried, *roots], np.int64)
        self._objects = np.zeros((len(self._uids), 4, 4))
        self._enabled = np.zeros(len(self._uids), bool)
        self._members, places = bulk.spread(participants.counts[: len(plain)])
        self._leaders = np.array([member.leader for member in plain], np.int64)[self._members]
        self._keys = keys_of(self._members, places)
        self._body_keys, self._bodies = np.unique(
            keys_of(self._leaders, places * participants.with_role("SOFT")[self._leaders]),
            return_inverse=True,
        )
        self.deformations = {
            number: Deformation()
            for number, member in enumerate(plain)
            if member.uid in deforming and member.shape == "WHOLE" and member.role != "SOFT"
        }
        self._special = [(n, m) for n, m in enumerate(members) if m.shape != "WHOLE"]
        self._keyed = [(n, m.uid) for n, m in enumerate(members) if m.is_keyed]
        self._meshed = [n for n, m in enumerate(plain) if m.has_triangles]
        self._meshes: dict[int, Mesh] = {}
        self._poses: dict[int, Array] = {}
        self._instanced: dict[int, _Rows] = {}
        self._copies: dict[int, particles.Copy | None] = {}
        self._colliders: dict[int, PlacedCollider] = {}
        self._direction, self._ragdolls = NO_DIRECTION, dict[int, skeletons.Pose]()

    def read(
        self,
        evaluated: EvaluatedScene,
        changing: Container[int] | None = None,
        *,
        colliders: bool = True,
    ) -> Snapshot:
        def is_due(uid: int) -> bool:
            return changing is None or uid in changing

        due = np.fromiter(map(is_due, self._uids.tolist()), bool, len(self._uids))
        if due.any():
            places = evaluated.places(self._uids[due])
            self._enabled[due] = shown = (places >= 0) & ~evaluated.are_disabled()[places]
            due[due] = shown
            self._objects[due] = evaluated.matrices()[places[shown]]
        local = self._local[: len(self._members)].copy()
        for number, deformation in self.deformations.items():
            if due[number]:
                obj = evaluated.objects[self.participants.members[number].uid]
                deformation.follow(instances.whole_mesh(evaluated, obj).vertices)
            local[self.rows_of(number)] = deformation.matrix @ local[self.rows_of(number)]
        matrices = self._objects[self._members] @ local
        for number, member in self._special:
            if due[number] and member.shape == "BONES":
                obj = evaluated.objects[member.uid]
                self._poses[number] = rigs.deforms(evaluated, obj, member.tags)
            elif due[number]:
                self._instanced[number] = self._instances(evaluated, number, member)
        for number, poses in self._poses.items():
            matrices[self.rows_of(number)] = poses @ matrices[self.rows_of(number)]
        surfaces = Surfaces(evaluated)
        for number in self._meshed if len(self._meshes) < len(self._meshed) else ():
            if due[number] and number not in self._meshes:
                self._meshes[number] = surfaces.of(evaluated.objects[int(self._uids[number])])
        for collider in self.participants.colliders if colliders else ():
            if is_due(collider.uid):
                self._colliders[collider.uid] = placed(evaluated, collider)
        if colliders:
            self._direction = self._direction.renewed(
                evaluated, self.participants.directors, changing
            )
        for number in self.participants.skeletons:
            armature = evaluated.objects[self.participants.members[number].root]
            self._ragdolls[number] = skeletons.pose_of(evaluated, armature)
        return self._joined(matrices, self._settings(evaluated))

    def rows_of(self, number: int) -> slice:
        """A member's rows in the participants' `local`."""
        return slice(self._starts[number], self._starts[number + 1])

    def _settings(self, evaluated: EvaluatedScene) -> dict[str, Array]:
        if not self._keyed:
            return self.participants.settings
        columns = {name: column.copy() for name, column in self.participants.settings.items()}
        for number, uid in self._keyed:
            settings = current_settings(evaluated, uid)
            is_held = (
                self.participants.members[number].is_handed and settings.kind not in FREE_KINDS
            )
            for name, column in columns.items():
                column[number] = is_held if name == "held" else getattr(settings, name)
        return columns

    def _own_triangles(self) -> Triangles:
        numbers = np.array(list(self._meshes), np.int64)
        matrices = self._objects[numbers]
        for place in np.flatnonzero(np.isin(numbers, list(self.deformations))).tolist():
            matrices[place] = matrices[place] @ self.deformations[int(numbers[place])].matrix
        distinct = {mesh.digest: mesh for mesh in self._meshes.values()}
        places = {digest: place for place, digest in enumerate(distinct)}
        sources = np.array([places[mesh.digest] for mesh in self._meshes.values()], np.int64)
        return Triangles(
            [*distinct.values()], sources, matrices, self._bodies[self._starts[numbers]]
        )

    def _joined(self, matrices: Array, settings: dict[str, Array]) -> Snapshot:
        own = matrices, self._keys, self._leaders, self._bodies, self._enabled[self._members]
        at_rest = np.zeros((len(self._body_keys), 2, 3))
        origins, roots = np.split(
            self._objects[len(self.participants.members) :], [len(self.participants.carried)]
        )
        roots = roots[self._body_keys >> MEMBER_SHIFT] if self._with_roots else roots
        shares, firsts = [_Rows(*own, self._body_keys, at_rest, roots, self._own_triangles())], [0]
        for number, rows in sorted(self._instanced.items()):
            firsts.append(firsts[-1] + len(shares[-1].body_keys))
            active = rows.active & self._enabled[number]
            shares.append(rows._replace(bodies=rows.bodies + firsts[-1], active=active))
        *columns, body_keys, launches, roots = map(
            np.concatenate, zip(*(s[:-1] for s in shares), strict=True)
        )
        if not (solid := has_volume(columns[0])).all():
            columns = [column[solid] for column in columns]
        matrices, keys, members, bodies, active = columns
        return Snapshot(
            from_blender(matrices),
            matrices,
            keys,
            members,
            bodies,
            active,
            body_keys,
            launches,
            roots,
            settings,
            origins=origins[:, :3, 3].astype(np.float32),
            colliders=list(self._colliders.values()),
            triangles=joined_triangles([share.triangles for share in shares], firsts),
            spaces=self._objects[: len(self.participants.members)].copy(),
            poses=dict(self._ragdolls),
            direction=self._direction,
        )

    def _shape(self, number: int, member: Member, mesh: Mesh) -> Array:
        """A source's stored ellipsoids; or new ones, if it has changed since Convert."""
        chosen = np.array(member.tags, str) == mesh.digest
        if chosen.any():
            return np.asarray(self._local[self.rows_of(number)][chosen])
        try:
            return jobs.finish(fits.fit(mesh, member.options or fits.Options())).ellipsoids.matrices
        except es.InputError:
            return np.empty((0, 4, 4))

    def _instances(self, evaluated: EvaluatedScene, number: int, member: Member) -> _Rows:
        obj = evaluated.objects[member.uid]
        try:
            found = instances.read(evaluated, obj)
        except Refusal as refusal:
            raise Refusal(f"'{member.name}': {refusal}") from None
        shapes = [self._shape(number, member, mesh) for mesh in found.meshes]
        counts = np.array([len(shape) for shape in shapes], np.int64)
        leaves, places = bulk.spread(counts[found.sources])
        local = np.concatenate([np.empty((0, 4, 4)), *shapes])
        rows = (np.cumsum(counts) - counts)[found.sources[leaves]] + places
        bodies, count = found.instances[leaves], len(found.ids)
        is_unique = (np.diff(np.sort(found.ids)) > 0).all()
        body_keys = keys_of(number, found.ids if is_unique else np.arange(count, dtype=np.int64))
        within = bulk.spread(np.bincount(bodies))[1].clip(max=(1 << ID_SHIFT) - 1)
        if number not in self._copies:
            self._copies[number] = particles.Copy.of(evaluated.scene, obj)
        alive, launches = np.ones(count, bool), np.zeros((count, 2, 3))
        if copy := self._copies[number]:
            alive, launches = copy.now(evaluated.scene, found.ids)
            launches = launches @ self._objects[number, :3, :3].T
        matrices, members = (
            found.matrices[leaves] @ local[rows],
            np.full(len(bodies), number, np.int64),
        )
        keys = body_keys[bodies] | within
        triangles = NO_TRIANGLES
        if member.has_triangles:
            triangles = Triangles(found.meshes, found.sources, found.matrices, found.instances)
        roots = np.zeros((count * self._with_roots, 4, 4))
        if self._with_roots:
            roots[found.instances[::-1]] = found.matrices[::-1]
        return _Rows(
            matrices, keys, members, bodies, alive[bodies], body_keys, launches, roots, triangles
        )


def placed(evaluated: EvaluatedScene, collider: Collider) -> PlacedCollider:
    obj = evaluated.objects[collider.uid]
    shown, settings = evaluated.of(obj), current_settings(evaluated, collider.uid)
    if shown.hide_viewport:
        mesh = meshes.NOTHING
    elif collider.with_instances:
        mesh = instances.whole_mesh(evaluated, obj)
    else:
        mesh = meshes.from_object(shown)
    matrix = np.array(shown.matrix_world, float)
    if not np.isfinite((mesh := mesh.placed(matrix)).vertices).all():
        raise Refusal(f"The collider '{collider.name}' has a vertex that is not finite.")
    is_a_line = np.linalg.matrix_rank(matrix[:3, :3]) < 2
    return PlacedCollider(
        meshes.NOTHING if is_a_line else mesh, settings.friction, settings.restitution
    )
