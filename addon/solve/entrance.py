"""A snapshot's bodies as the core takes them: their settings, their meshes and their skins."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..blender import bulk
from ..blender.bulk import Array
from ..kernels import es
from ..read.participants import Participants
from ..read.snapshot import Snapshot, id_of
from . import triangles
from .direction import poses
from .direction.ragdolls import Ragdoll
from .skins import Binding


class Rows(NamedTuple):
    """Rows that the world has, or had."""

    keys: Array
    groups: Array  # the key of the world's body: all particles of a soft body share one
    members: Array
    paths: Array  # the snapshot's matrices when the shape was last given to the world

    def only(self, chosen: Array) -> Rows:
        return Rows(*(column[chosen] for column in self))

    def then(self, more: Rows) -> Rows:
        return Rows(*map(np.concatenate, zip(self, more, strict=True)))


NO_ROWS = Rows(*np.empty((3, 0), np.int64), np.empty((0, 4, 4)))  # type: ignore[call-arg]


class States(NamedTuple):
    """How each member comes into the world on this frame."""

    pinned: Array
    soft: Array
    asleep: Array


class Entrance:
    """bindings: of each soft member."""

    def __init__(
        self,
        world: es.World,
        participants: Participants,
        bindings: dict[int, Binding],
        least_spin_drag: float,
        upright: bool,
    ) -> None:
        self._world, self._bindings = world, bindings
        self._least_spin_drag, self._upright = least_spin_drag, upright
        self._is_limp = participants.with_role("RAGDOLL")
        self._is_keyed = np.array([member.is_keyed for member in participants.members], bool)
        self.ragdolls: list[Ragdoll] = []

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

    def _rigid_options(self, now: Snapshot, rows: Rows) -> dict[str, Any]:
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

    def add(
        self,
        now: Snapshot,
        rows: Rows,
        chosen: Array,
        e: es.Ellipsoids,
        motion: Array,
        states: States,
    ) -> Rows:
        """A snapshot's chosen rows, posed as `e`. Returns them in the order that the world has."""
        rows, settings = rows.only(chosen), now.settings
        is_soft, asleep = states.soft[rows.members], states.asleep
        order = [np.flatnonzero(~is_soft & ~self._is_limp[rows.members])]
        meshes = [triangles.posed(now, chosen[order[0]], rows.groups[order[0]], e[order[0]])]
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
                pinned=states.pinned[rigid.members],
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
        return rows.only(np.concatenate(order))

    def renew(self, now: Snapshot, rows: Rows, is_soft: Array) -> None:
        """Hand on the settings that have keys. rows: the world's. is_soft: for each member."""
        keyed = np.flatnonzero(self._is_keyed[rows.members])
        if len(keyed):
            ids, firsts = np.unique(self._world.ids[keyed], return_index=True)
            members = rows.members[keyed[firsts]]
            soft = {
                name: now.settings[name][members] for name in ("stiffness", "bulging", "plasticity")
            }
            soft["damping"] = now.settings["wobble_damping"][members]
            options = self._rigid_options(now, rows.only(keyed[firsts]))
            for name in ("linear_damping", "angular_damping"):
                options[name] = options[name] * ~is_soft[members]
            self._world.update(ids, **options, **soft)
