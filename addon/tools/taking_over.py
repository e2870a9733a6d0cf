"""Convert takes an object over from Blender's rigid bodies, and Remove hands it back."""

import json
import math
from collections.abc import Callable

import bpy

from ..blender import curves, libraries
from ..protocols import Object, RigidBodyConstraint, RigidBodyObject, Scene
from ..read import stored

_ANIMATED = "rigid_body.kinematic"
_MOST_DAMPING = 50.0  # a second; Blender's 1 stops a body dead


def _values(body: RigidBodyObject | RigidBodyConstraint) -> dict[str, object]:
    names = (each.identifier for each in body.bl_rna.properties if not each.is_readonly)
    values = {name: getattr(body, name) for name in names}
    return {n: v[:] if isinstance(v, bpy.types.bpy_prop_array) else v for n, v in values.items()}


def _on_all(scene: Scene, objects: list[Object], operator: Callable[[], object]) -> None:
    """Run one of Blender's operators, which would also empty the constraints that hold them."""
    given = filter(None, (obj.rigid_body_constraint for obj in scene.objects))
    ends = [(each, each.object1, each.object2) for each in given]
    chosen = {"selected_objects": objects, "object": objects[0], "active_object": objects[0]}
    with bpy.context.temp_override(scene=scene, **chosen):
        operator()
    for each, first, second in ends:
        if (each.object1, each.object2) != (first, second):
            each.object1, each.object2 = first, second


def _renew_constraints(scene: Scene, bodies: list[Object]) -> None:
    """Make those that hold these bodies anew, with the same settings.

    Once Blender has simulated a constraint, it keeps pointers to its bodies even after they are
    removed, and crashes some time later. A new constraint has none.
    """
    held, shown = set(bodies), bpy.context.view_layer.objects
    for obj in list(shown):
        old = obj and obj.rigid_body_constraint
        if not old or held.isdisjoint((old.object1, old.object2)):
            continue
        if obj.library or obj.override_library:
            continue
        values = _values(old)
        active, shown.active = shown.active, obj  # Blender 4 looks there, whatever the context says
        try:
            with bpy.context.temp_override(scene=scene, object=obj, active_object=obj):
                bpy.ops.rigidbody.constraint_remove()
                bpy.ops.rigidbody.constraint_add()
        finally:
            shown.active = active
        for name, value in values.items():
            setattr(obj.rigid_body_constraint, name, value)


def _copy_keys(obj: Object) -> None:
    """Keys on Animated become keys on the kind."""
    for curve in [curve for curve in curves.of_action(obj) if curve.data_path == _ANIMATED]:
        for frame, value in [key.co[:] for key in curve.keyframe_points]:
            obj.ellipsim.kind = "PINNED" if value else "RIGID"
            obj.keyframe_insert("ellipsim.kind", frame=frame)


def copy_settings(scene: Scene, obj: Object) -> None:
    body, own = obj.rigid_body, stored.settings_of(scene, obj, create=True)
    assert body is not None
    groups = [
        any(body.collision_collections[:][k :: len(own.groups)]) for k in range(len(own.groups))
    ]
    values = {"mass": body.mass, "friction": body.friction, "restitution": min(body.restitution, 1)}
    for name in "linear_damping", "angular_damping":
        values[name] = -math.log(max(1 - getattr(body, name), math.exp(-_MOST_DAMPING)))
    for name, value in (values | {"groups": groups, "collides_with": groups}).items():
        setattr(own, name, value)
    own.start_asleep = body.use_deactivation and body.use_start_deactivated


def _kind(obj: Object, held: set[Object | None]) -> str:
    body = obj.rigid_body
    assert body is not None
    if body.type == "PASSIVE":  # a joint cannot follow a collider
        return "PINNED" if body.kinematic and obj in held else "COLLIDER"
    return "PINNED" if body.kinematic or not body.enabled else "RIGID"


def take_over(scene: Scene, objects: list[Object]) -> list[Object]:
    """Returns those that had a rigid body. A passive one keeps it: Blender does not move that."""
    found = [obj for obj in objects if obj.rigid_body and not libraries.is_linked(obj)]
    given = filter(None, (obj.rigid_body_constraint for obj in scene.objects if found))
    held, active = {end for each in given for end in (each.object1, each.object2)}, []
    for obj in found:
        body, own = obj.rigid_body, obj.ellipsim
        assert body is not None
        if body.type == "ACTIVE" or not own.rigid_body:
            copy_settings(scene, obj)
            own.kind, own.rigid_body = _kind(obj, held), json.dumps(_values(body))
        if body.type == "ACTIVE" and not obj.override_library:
            _copy_keys(obj)
            active.append(obj)
    if active and scene.rigidbody_world:
        _renew_constraints(scene, active)
        _on_all(scene, active, bpy.ops.rigidbody.objects_remove)
    return found


def hand_back(scene: Scene, objects: list[Object]) -> None:
    taken = [obj for obj in objects if obj.ellipsim.rigid_body and not libraries.is_linked(obj)]
    if bare := [obj for obj in taken if not obj.rigid_body]:
        _on_all(scene, bare, bpy.ops.rigidbody.objects_add)
    for obj in taken:
        for name, value in json.loads(obj.ellipsim.rigid_body).items() if obj in bare else ():
            if hasattr(obj.rigid_body, name):
                setattr(obj.rigid_body, name, value)
        obj.ellipsim.rigid_body = ""
