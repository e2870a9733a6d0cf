"""A cast's ellipsoids and colliders in world space, at one moment.

A *mover* is what gets one rigid motion: an object, an instance, or a particle of a soft body. Keys
tell rows and movers from frame to frame, as instances come and go.
"""

from __future__ import annotations

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from ..blender import bulk, meshes
from ..blender.bulk import Array
from ..blender.evaluated_scene import Stage
from ..blender.meshes import Mesh
from ..kernels import es
from ..refusal import Refusal
from . import fits, instances, rigs
from .participants import Cast, Collider, Member

# A key is the member's number, then a 32-bit id within the member, then the row within that.
MEMBER_SHIFT, _ID_SHIFT = 44, 12

# Blender's matrices are float32. Shear below this is their rounding.
_SHEAR = 1e-5

# Something scaled flatter than this, relative to its size, takes no part.
_FLATTEST = 1e-9


class Snapshot(NamedTuple):
    ellipsoids: es.Ellipsoids
    keys: Array  # for each row
    members: Array  # for each row, the member whose settings apply
    movers: Array  # for each row, into `mover_keys`
    mover_keys: Array  # in the order of the members; one with no row stays where it is
    colliders: list[Mesh]


class _Rows(NamedTuple):
    matrices: Array
    keys: Array
    members: Array
    movers: Array
    mover_keys: Array


def from_blender(matrices: Array) -> es.Ellipsoids:
    return es.Ellipsoids.from_matrices(matrices, tolerance=_SHEAR)


def has_volume(matrices: Array) -> Array:
    axes = matrices[:, :3, :3]
    volume = np.einsum("ij,ij->i", np.cross(axes[:, 0], axes[:, 1]), axes[:, 2])
    size = np.sqrt(np.einsum("nij,nij->n", axes, axes))
    solid = (np.abs(volume) > (_FLATTEST * size) ** 2 * size) & (size > 1e-10) & (size < 1e18)
    return np.asarray(solid & (np.abs(matrices[:, :3, 3]).max(axis=1, initial=0) < 1e18))


def _keys(members: Array | int, ids: Array) -> Array:
    return np.asarray((members << MEMBER_SHIFT) | ((ids & 0xFFFFFFFF) << _ID_SHIFT))


def id_of(keys: Array) -> Array:
    """An instance's id, or a row's place in its object."""
    return np.asarray((keys >> _ID_SHIFT) & 0xFFFFFFFF)


class Reader:
    """Takes snapshots of one cast. What is not `changing` is kept from the snapshot before."""

    def __init__(self, cast: Cast) -> None:
        self.cast = cast
        self._local = cast.local.matrices
        self._starts = np.concatenate([[0], np.cumsum(cast.counts)])
        plain = [member for member in cast.members if member.shape != "INSTANCES"]
        self._uids = np.array([member.uid for member in plain], dtype=int)
        self._objects = np.zeros((len(plain), 4, 4))
        self._owners, places = bulk.spread(cast.counts[: len(plain)])
        self._leaders = np.array([member.leader for member in plain], dtype=int)[self._owners]
        self._keys = _keys(self._owners, places)
        self._mover_keys, self._movers = np.unique(
            _keys(self._leaders, places * cast.with_role("SOFT")[self._leaders]),
            return_inverse=True,
        )
        self._special = [(n, m) for n, m in enumerate(cast.members) if m.shape != "WHOLE"]
        self._deforms: dict[int, Array] = {}
        self._instanced: dict[int, _Rows] = {}
        self._colliders: dict[int, Mesh] = {}

    def read(
        self, stage: Stage, changing: Container[int] | None = None, *, colliders: bool = True
    ) -> Snapshot:
        def is_due(uid: int) -> bool:
            return changing is None or uid in changing

        due = np.fromiter(map(is_due, self._uids.tolist()), bool, len(self._uids))
        if due.any():
            places = stage.places(self._uids[due])
            self._objects[due] = stage.matrices()[places] * (places >= 0)[:, None, None]
        matrices = self._objects[self._owners] @ self._local[: len(self._owners)]
        for number, member in self._special:
            obj = stage.objects[member.uid]
            if member.shape == "BONES":
                if is_due(member.uid):
                    self._deforms[number] = rigs.deforms(stage, obj, member.tags)
                rows = self.rows_of(number)
                matrices[rows] = self._deforms[number] @ matrices[rows]
            elif is_due(member.uid):
                self._instanced[number] = self._instances(stage, number, member)
        for collider in self.cast.colliders if colliders else ():
            if is_due(collider.uid):
                self._colliders[collider.uid] = self._collider(stage, collider)
        plain = _Rows(matrices, self._keys, self._leaders, self._movers, self._mover_keys)
        return self._joined([plain, *self._instanced.values()])

    def rows_of(self, number: int) -> slice:
        """A member's rows in the cast's `local`."""
        return slice(self._starts[number], self._starts[number + 1])

    def _joined(self, parts: list[_Rows]) -> Snapshot:
        firsts = np.cumsum([0] + [len(part.mover_keys) for part in parts])
        parts = [
            p._replace(movers=p.movers + first) for p, first in zip(parts, firsts, strict=False)
        ]
        *columns, mover_keys = map(np.concatenate, zip(*parts, strict=True))
        if not (solid := has_volume(columns[0])).all():
            columns = [column[solid] for column in columns]
        matrices, keys, members, movers = columns
        colliders = list(self._colliders.values())
        return Snapshot(from_blender(matrices), keys, members, movers, mover_keys, colliders)

    def _shape(self, number: int, member: Member, mesh: Mesh) -> Array:
        """A source's stored ellipsoids; or new ones, if it has changed since Convert."""
        chosen = np.array(member.tags) == mesh.digest
        if chosen.any():
            return np.asarray(self._local[self.rows_of(number)][chosen])
        try:
            return fits.fit(mesh, member.options or fits.Options()).ellipsoids.matrices
        except es.InputError:
            return np.empty((0, 4, 4))

    def _instances(self, stage: Stage, number: int, member: Member) -> _Rows:
        try:
            found = instances.read(stage, stage.objects[member.uid])
        except Refusal as refusal:
            raise Refusal(f"'{member.name}': {refusal}") from None
        shapes = [self._shape(number, member, mesh) for mesh in found.meshes]
        counts = np.array([len(shape) for shape in shapes], dtype=int)
        parts, places = bulk.spread(counts[found.sources])
        local = np.concatenate([np.empty((0, 4, 4)), *shapes])
        rows = (np.cumsum(counts) - counts)[found.sources[parts]] + places
        movers = found.owners[parts]
        is_unique = (np.diff(np.sort(found.ids)) > 0).all()
        mover_keys = _keys(number, found.ids if is_unique else np.arange(len(found.ids)))
        within = bulk.spread(np.bincount(movers))[1].clip(max=(1 << _ID_SHIFT) - 1)
        matrices = found.matrices[parts] @ local[rows]
        members = np.full(len(movers), number)
        return _Rows(matrices, mover_keys[movers] | within, members, movers, mover_keys)

    @staticmethod
    def _collider(stage: Stage, collider: Collider) -> Mesh:
        obj = stage.objects[collider.uid]
        evaluated = stage.evaluated(obj)
        mesh = (
            instances.whole_mesh(stage, obj)
            if collider.with_instances
            else meshes.from_object(evaluated)
        )
        if not np.isfinite(
            (mesh := mesh.placed(np.array(evaluated.matrix_world, float))).vertices
        ).all():
            raise Refusal(f"The collider '{collider.name}' has a vertex that is not finite.")
        return mesh
