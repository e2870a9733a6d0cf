"""Who takes part in a scene, and as what. Nothing here keeps a reference to Blender data."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..blender import curves, figures, libraries, modifiers
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene, ancestors
from ..blender.meshes import Mesh
from ..kernels import es
from ..protocols import Body, Object, Scene
from ..refusal import Refusal
from . import fits, marks, particles, rigs, stored
from .direction import hulls, skeletons
from .direction.directors import Directors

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
    "bulging": float,
    "plasticity": float,
    "wobble_damping": float,
    "self_collision": bool,
    "blend_time": float,
    "start_asleep": bool,
    "air_drag": float,
    "use_glue": bool,
    "glue_strength": float,
    "joint_friction": float,
    "birth_speed": float,
}
FREE_KINDS = "RAGDOLL", "SOFT", "RIGID"


@dataclass
class Member:
    uid: int
    name: str
    shape: str  # 'WHOLE', 'BONES' or 'INSTANCES'
    role: str  # 'RIGID', 'SOFT', 'RAGDOLL' or 'PINNED', as it acts here while it is not held
    root: int  # the object that moves it: its armature, or itself
    leader: int  # the member that it moves with, or its own number
    tags: list[str] = field(default_factory=list)
    has_triangles: bool = False  # whether the core gets its mesh too
    is_enclosed: bool = False
    is_keyed: bool = False  # whether its settings have keys or drivers
    is_pouring: bool = False  # whether even its first instances must wait for room
    is_handed: bool = False  # whether its kind has, so that it may be held for a while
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


class Guests(NamedTuple):
    """Objects that take part in one job, with nothing stored on them."""

    bodies: Mapping[Object, es.Ellipsoids]  # surface fits
    colliders: Mapping[Object, bool]  # whether each is a container


NO_GUESTS = Guests({}, {})


def keyed_kind(settings: Body) -> str:
    """If its kind has keys or a driver: what it is while it is free, on whichever frame we ask."""
    if not settings.id_data.animation_data:
        return ""
    numbers = curves.keyed_numbers(settings.id_data, f"{settings.path_from_id()}.kind")
    if numbers is None:
        return "RAGDOLL" if settings.shape == "BONES" else "RIGID"
    items = settings.bl_rna.properties["kind"].enum_items
    kinds = {item.identifier for item in items if item.value in numbers}
    return next((kind for kind in FREE_KINDS if kind in kinds), "")


def is_blenders(scene: Scene, obj: Object) -> bool:
    """Whether Blender's own rigid bodies move it."""
    body, world = obj.rigid_body, scene.rigidbody_world
    if not (body and world and world.enabled and body.type == "ACTIVE"):
        return False
    return "rigid_body.kinematic" in curves.animated_paths(obj) or (
        body.enabled and not body.kinematic
    )


def _role(obj: Object, kind: str, shape: str, simulating: bool, one_off: bool) -> str:
    if kind == "PINNED" or libraries.is_linked(obj):
        return "PINNED"
    if simulating and shape == "BONES":
        return "RAGDOLL" if kind == "RAGDOLL" and not one_off else "PINNED"
    is_soft = kind == "SOFT" and shape == "WHOLE" and obj.type != "EMPTY"
    return "SOFT" if simulating and is_soft and not one_off else "RIGID"


def _is_keyed(settings: Body) -> bool:
    paths = curves.animated_paths(settings.id_data)
    return any(path.startswith(settings.path_from_id()) for path in paths)


def _ellipsoids(bodies: list[tuple[Object, Body]], guests: Guests) -> tuple[es.Ellipsoids, Array]:
    """All of them, each in its object's space, and how many each body has."""
    try:
        local, counts = stored.read([fit for _, fit in bodies])
    except ValueError as error:
        raise Refusal(f"A body has a bad stored ellipsoid ({error}). Convert it again.") from None
    if not guests.bodies:
        return local, counts
    spans = zip(bodies, (np.cumsum(counts) - counts).tolist(), counts.tolist(), strict=True)
    shapes = [guests.bodies.get(obj) or local[first : first + n] for (obj, _), first, n in spans]
    return es.Ellipsoids.concatenate(shapes), np.array(list(map(len, shapes)), np.int64)


def current_settings(evaluated: EvaluatedScene, uid: int) -> Body:
    """An object's settings on this frame."""
    own = stored.settings_of(evaluated.scene, evaluated.objects[uid])
    return evaluated.of(own.id_data).path_resolve(own.path_from_id())  # type: ignore[no-any-return]


class Participants:
    """Of a scene that is up to date.

    one_off: for a job on one frame, in which nothing is soft and a rig has one pose.
    held(obj): picks objects that act as pinned this once.
    """

    def __init__(
        self,
        evaluated: EvaluatedScene,
        *,
        simulating: bool,
        one_off: bool = False,
        held: Callable[[Object], bool] = lambda _: False,
        guests: Guests = NO_GUESTS,
    ) -> None:
        scene = evaluated.scene
        stored.check_versions([scene, *scene.objects])
        present = set(evaluated.present().tolist())
        objects = [obj for uid, obj in evaluated.objects.items() if uid in present]
        is_shot = simulating and not one_off
        self.directors = Directors.among(evaluated, objects) if is_shot else Directors()
        found = [
            (obj, stored.settings_of(scene, obj), stored.fit_of(scene, obj))
            for obj in objects
            if stored.takes_part(scene, obj) or obj in guests.bodies
        ]
        # By name, so that a result does not depend on the order in the outliner. Instancers last.
        found.sort(key=lambda item: (item[2].shape == "INSTANCES", item[0].name_full))
        keyed = {} if one_off else {obj: keyed_kind(settings) for obj, settings, _ in found}
        kinds = {obj: keyed.get(obj) or settings.kind for obj, settings, _ in found}
        bodies = [item for item in found if kinds[item[0]] != "COLLIDER"]
        is_crowd = scene.ellipsim.mode == "CROWD" and not one_off
        whole = (obj for obj, _, fit in bodies if is_crowd and fit.shape == "WHOLE")
        holders = figures.holders(obj for obj in whole if not marks.users_constraints(obj))
        self.members: list[Member] = []
        for number, (obj, settings, fit) in enumerate(bodies):
            role = _role(obj, kinds[obj], fit.shape, simulating, one_off)
            armature = (rigs.armature_of(obj) if len(obj.modifiers) else None) or holders.get(obj)
            is_rig = role != "SOFT" and fit.shape != "INSTANCES"
            root = armature if is_rig and armature and armature.session_uid in present else obj
            is_held = (
                held(root) or libraries.is_linked(root) or (is_shot and is_blenders(scene, obj))
            )
            role = "PINNED" if is_held or (role == "RAGDOLL" and root == obj) else role
            member = Member(obj.session_uid, obj.name, fit.shape, role, root.session_uid, number)
            is_surface = obj in guests.bodies or (fit.fit.mode == "SURFACE" and not fit.is_edited)
            member.has_triangles = (
                is_surface and role != "SOFT" and (fit.shape != "BONES" or one_off)
            )
            member.is_enclosed = fit.fit.mode == "ENCLOSE" and not fit.is_edited
            member.is_keyed = _is_keyed(settings)
            member.is_handed = is_shot and bool(keyed[obj]) and role != "PINNED"
            if fit.shape != "WHOLE":
                member.is_pouring = is_shot and particles.pours(obj)
                member.tags, member.options = stored.tags_of(fit), fits.Options.of(fit.fit)
            self.members.append(member)
        self.settings = {
            name: np.array([getattr(settings, name) for _, settings, _ in bodies], dtype=kind)
            for name, kind in _COLUMNS.items()
            if simulating or name in ("mass", "density")
        }
        self.settings["held"] = np.zeros(len(bodies), bool)
        self._join_rigs()
        self.skeletons = {
            number: skeletons.of(evaluated.objects[member.root])
            for number, member in enumerate(self.members)
            if member.role == "RAGDOLL" and member.leader == number
        }
        self.hulls: dict[int, dict[str, Mesh]] = {}  # of each mesh of a ragdoll, by bone
        self.left_behind: dict[int, str] = {}  # for a body, what shapes it and cannot go along
        self.carried = self._carried_objects(evaluated)
        self._carry_controllers(evaluated, present - {obj.session_uid for obj, _, _ in found})
        self._join_riders(evaluated)
        bare = {member.leader for member in self.members if not member.has_triangles}
        for member in self.members:
            member.has_triangles &= member.leader not in bare  # or part of a body would not count
        self.colliders = [
            Collider(obj.session_uid, obj.name, kinds[obj] == "COLLIDER", settings.is_container)
            for obj, settings, fit in found
            if (kinds[obj] == "COLLIDER" or (fit.shape == "INSTANCES" and settings.use_surface))
            and self.carrier_of(obj) is None
        ]
        self.colliders += [
            Collider(obj.session_uid, obj.name, True, is_container)
            for obj, is_container in guests.colliders.items()
            if obj.session_uid not in self.carried and self.carrier_of(obj) is None
        ]
        self.local, self.counts = _ellipsoids([(obj, fit) for obj, _, fit in bodies], guests)

    def _join_rigs(self) -> None:
        """The meshes of one armature, or one figure, are one body, pinned if any of them is.

        But one that is a ragdoll makes a ragdoll of them all.
        """
        limp = [(m.root, n) for n, m in enumerate(self.members) if m.role == "RAGDOLL"]
        first, ragdolls = dict(reversed(limp)), {root for root, _ in limp}
        for number, member in enumerate(self.members):
            member.leader = first.setdefault(member.root, number)
            if member.role == "PINNED" and member.root not in ragdolls:
                self.members[member.leader].role = "PINNED"
        for member in self.members:
            member.role = self.members[member.leader].role

    def _carried_objects(self, evaluated: EvaluatedScene) -> dict[int, int]:
        """The objects to move, each with the member whose motion it takes."""
        carried = {}
        for member in self.members:
            if member.role == "RIGID" and not member.is_in_nodes:
                carried[member.root] = member.leader
                if member.uid != member.root:
                    above = (
                        parent.session_uid for parent in ancestors(evaluated.objects[member.uid])
                    )
                    if member.root not in above:
                        carried[member.uid] = member.leader
        return carried

    def _carry_controllers(self, evaluated: EvaluatedScene, free: set[int]) -> None:
        """A lattice, a hook or the like goes along with the one body that it shapes."""
        shaped = {uid: modifiers.controllers(obj) for uid, obj in evaluated.objects.items()}
        users = Counter(other for found in shaped.values() for other in found)
        for uid, leader in list(self.carried.items()):
            obj = evaluated.objects[uid]
            for other in shaped[uid]:
                carrier = (
                    other.session_uid
                    if other.session_uid in self.carried
                    else self.carrier_of(other)
                )
                if carrier is not None and self.carried[carrier] == leader:
                    continue
                is_own = users[other] == 1 and set(other.children) <= {obj}
                if is_own and other.session_uid in free and not libraries.is_linked(other):
                    self.carried[other.session_uid] = leader
                else:
                    self.left_behind[uid] = other.name

    def _join_riders(self, evaluated: EvaluatedScene) -> None:
        """A pinned child of a moving body is part of that body."""
        for member in self.members:
            if member.role == "PINNED" and member.shape != "INSTANCES":
                carrier = self.carrier_of(evaluated.objects[member.uid])
                if carrier is not None:
                    member.leader = self.carried[carrier]

    def carrier_of(self, obj: Object) -> int | None:
        """The nearest ancestor that is moved."""
        return next((p.session_uid for p in ancestors(obj) if p.session_uid in self.carried), None)

    def with_all_triangles(self) -> bool:
        """Have every body's mesh read. Says whether one of them may stick out of its ellipsoids."""
        is_coarse = any(not (m.has_triangles or m.is_enclosed) for m in self.members)
        for member in self.members:
            member.has_triangles = True
        return is_coarse

    def read_hulls(self, evaluated: EvaluatedScene) -> None:
        """Fill in `hulls`. It changes modifiers for a while, so it is not for drawing."""
        for number, member in enumerate(self.members):
            if member.role == "RAGDOLL" and member.shape == "BONES":
                self.hulls[number] = hulls.of(evaluated, evaluated.objects[member.uid])

    def with_role(self, *roles: str) -> Array:
        return np.array([member.role in roles for member in self.members], dtype=bool)

    def uids(self) -> list[int]:
        roots = {member.root for member in self.members}
        return sorted(
            {*roots, *self.carried, *self.directors.uids()}
            | {m.uid for m in self.members}
            | {c.uid for c in self.colliders}
        )
