"""Who takes part in a scene, and as what. A Cast holds no reference to Blender data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..blender.bulk import Array
from ..blender.evaluated_scene import Stage, ancestors
from ..refusal import Refusal
from . import fits, rigs, stored

# The settings that the core takes as one value for each row.
_COLUMNS = {
    "mass": float,
    "density": float,
    "friction": float,
    "restitution": float,
    "linear_damping": float,
    "angular_damping": float,
    "velocity": float,
    "angular_velocity": float,
    "groups": bool,
    "collides_with": bool,
    "stiffness": float,
    "wobble_damping": float,
    "self_collision": bool,
}


@dataclass
class Member:
    uid: int
    name: str
    shape: str  # 'WHOLE', 'BONES' or 'INSTANCES'
    role: str  # 'RIGID', 'SOFT' or 'PINNED', as it acts here
    root: int  # the object that moves it: its armature, or itself
    leader: int  # the member that it moves with, or its own number
    tags: list[str] = field(default_factory=list)
    options: fits.Options | None = None  # for sources of an instancer that have no fit yet

    @property
    def is_in_nodes(self) -> bool:
        """Whether its motion is shown by a modifier, not by moving the object."""
        return self.role == "SOFT" or (self.role == "RIGID" and self.shape == "INSTANCES")


class Collider(NamedTuple):
    uid: int
    name: str
    with_instances: bool
    is_container: bool
    friction: float
    restitution: float


def _role(obj: Any, root: Any, body: Any, simulating: bool, soft: bool) -> str:
    if body.kind == "PINNED" or stored.is_read_only(obj) or stored.is_read_only(root):
        return "PINNED"
    if simulating and body.shape == "BONES":
        return "PINNED"
    is_soft = body.kind == "SOFT" and body.shape == "WHOLE" and obj.type != "EMPTY"
    return "SOFT" if simulating and soft and is_soft else "RIGID"


class Cast:
    """Of an evaluated stage. `held(obj)` picks objects that act as pinned this once."""

    def __init__(
        self,
        stage: Stage,
        *,
        simulating: bool,
        soft: bool = True,
        held: Callable[[Any], bool] = lambda _: False,
    ) -> None:
        scene = stage.scene
        stored.check_versions([scene, *scene.objects])
        present = set(stage.present().tolist())
        found = [(o, stored.body_of(scene, o)) for u, o in stage.objects.items() if u in present]
        # By name, so that a result does not depend on the order in the outliner. Instancers last.
        found = [pair for pair in found if stored.takes_part(*pair)]
        found.sort(key=lambda pair: (pair[1].shape == "INSTANCES", pair[0].name_full))
        bodies = [(obj, body) for obj, body in found if body.kind != "COLLIDER"]
        self.members: list[Member] = []
        for number, (obj, body) in enumerate(bodies):
            armature = rigs.armature_of(obj) if body.shape == "BONES" else None
            root = armature if armature and armature.session_uid in present else obj
            role = "PINNED" if held(root) else _role(obj, root, body, simulating, soft)
            member = Member(obj.session_uid, obj.name, body.shape, role, root.session_uid, number)
            if body.shape != "WHOLE":
                member.tags, member.options = stored.tags_of(body), fits.Options.of(body.fit)
            self.members.append(member)
        self._settings = {
            name: np.array([getattr(body, name) for _, body in bodies], dtype=kind)
            for name, kind in _COLUMNS.items()
            if simulating or name in ("mass", "density")
        }
        self._join_rigs()
        self.carried = self._carried_objects(stage)
        self._join_riders(stage)
        self.colliders = [
            Collider(
                obj.session_uid,
                obj.name,
                body.kind == "COLLIDER",
                body.is_container,
                body.friction,
                body.restitution,
            )
            for obj, body in found
            if (body.kind == "COLLIDER" or (body.shape == "INSTANCES" and body.use_surface))
            and self.carrier_of(obj) is None
        ]
        try:
            self.local, self.counts = stored.read([body for _, body in bodies])
        except ValueError as error:
            raise Refusal(
                f"A body has a bad stored ellipsoid ({error}). Convert it again."
            ) from None

    def _join_rigs(self) -> None:
        """The meshes of one armature are one body, pinned if any of them is."""
        first: dict[int, int] = {}
        for number, member in enumerate(self.members):
            member.leader = first.setdefault(member.root, number)
            if member.role == "PINNED":
                self.members[member.leader].role = "PINNED"
        for member in self.members:
            member.role = self.members[member.leader].role

    def _carried_objects(self, stage: Stage) -> dict[int, int]:
        """The objects to move, each with the member whose motion it takes."""
        carried = {}
        for member in self.members:
            if member.role == "RIGID" and not member.is_in_nodes:
                carried[member.root] = member.leader
                if member.uid != member.root:
                    above = (parent.session_uid for parent in ancestors(stage.objects[member.uid]))
                    if member.root not in above:
                        carried[member.uid] = member.leader
        return carried

    def _join_riders(self, stage: Stage) -> None:
        """A pinned child of a moving body is part of that body."""
        for member in self.members:
            if member.role == "PINNED" and member.shape != "INSTANCES":
                carrier = self.carrier_of(stage.objects[member.uid])
                if carrier is not None:
                    member.leader = self.carried[carrier]

    def carrier_of(self, obj: Any) -> int | None:
        """The nearest ancestor that is moved."""
        return next((p.session_uid for p in ancestors(obj) if p.session_uid in self.carried), None)

    def column(self, name: str) -> Array:
        """One setting, for each member."""
        return self._settings[name]

    def with_role(self, role: str) -> Array:
        return np.array([member.role == role for member in self.members], dtype=bool)

    def uids(self) -> list[int]:
        roots = {member.root for member in self.members}
        return sorted(roots | {m.uid for m in self.members} | {c.uid for c in self.colliders})
