"""Set-up warnings: what is wrong, and how to mend it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import kernels
from ..blender import meshes, nodes
from ..blender.evaluated_scene import Stage
from ..playback import live, view
from ..read import instances, rigs, snapshot, stored
from ..read.participants import Cast
from ..refusal import Refusal

_STANDARD_GRAVITY = 9.81


def _of_object(stage: Stage, cast: Cast, obj: Any, body: Any) -> Iterator[str]:
    """Each has {} where the object's name goes."""
    settings = stage.scene.ellipsim
    is_simulated = settings.mode == "SIMULATE"
    carrier = cast.carrier_of(obj) if settings.mode != "OFF" else None
    if body.kind == "COLLIDER":
        if obj.type == "MESH" and not len(obj.data.polygons) and not len(obj.modifiers):
            yield "{}: a collider needs faces. Give it some."
        if carrier is not None:
            yield (
                "{}: a collider under a moving body follows it, but blocks nothing. Convert it "
                "and make it Pinned, or clear its parent."
            )
        return
    if stored.is_read_only(obj) and body.kind != "PINNED":
        yield "{}: linked data cannot move, so it acts as pinned. Make a library override."
    if carrier is not None and body.kind != "PINNED" and body.shape != "BONES":
        yield "{}: a body moves on its own, not with its parent. Make it Pinned to ride along."
    if obj.rigid_body and body.kind != "PINNED" and settings.mode != "OFF":
        yield "{}: Blender's rigid body moves it too. Remove that, or make it Pinned."
    if body.shape == "BONES":
        armature = rigs.armature_of(obj)
        if not armature or any(tag not in armature.pose.bones for tag in stored.tags_of(body)):
            yield "{}: a bone of its ellipsoids is gone or renamed. Convert it again."
        elif is_simulated and body.kind != "PINNED":
            yield (
                "{}: a rig keeps to its animation in Simulate. Convert it without By Bone to "
                "drop it."
            )
    elif is_simulated and body.kind == "SOFT":
        if body.shape == "INSTANCES" or obj.type == "EMPTY":
            yield "{}: instances cannot deform, so they are rigid. Make them real to be soft."
        elif len(body.ellipsoids) < 4:
            yield (
                "{}: a soft body needs many ellipsoids to bend. Convert it with a count of 12 "
                "or more."
            )
        if body.pin_group and body.pin_group not in obj.vertex_groups:
            yield "{}: its pin group is gone. Choose another."


def _of_objects(stage: Stage, cast: Cast) -> Iterator[str]:
    scene, names = stage.scene, defaultdict(list)
    places = stage.places(np.array(list(stage.objects), dtype=int))
    is_solid = snapshot.has_volume(stage.matrices())
    for obj, place in zip(stage.objects.values(), places.tolist(), strict=True):
        if not stored.takes_part(obj, body := stored.body_of(scene, obj)):
            continue
        if place < 0 and obj.hide_viewport:
            names[
                "{}: disabled in viewports, so it takes no part. Hide it with the eye instead."
            ].append(obj.name)
        elif place >= 0 and not is_solid[place] and body.kind != "COLLIDER":
            names["{}: a scale of zero takes it out of collisions. Give it a thickness."].append(
                obj.name
            )
        elif place >= 0:
            for text in _of_object(stage, cast, obj, body):
                names[text].append(obj.name)
    for text, (first, *others) in names.items():
        yield text.format(f"'{first}'" + f" and {len(others)} more" * bool(others))


def _of_scene(scene: Any, cast: Cast) -> Iterator[str]:
    settings = scene.ellipsim
    if live.is_on(scene) and not scene.render.use_lock_interface:
        yield (
            "Rendering can crash with the interface unlocked. Turn on Render > Lock Interface, "
            "or bake."
        )
    if settings.mode != "SIMULATE":
        return
    falls = scene.use_gravity and any(scene.gravity)
    if falls and not cast.colliders and not cast.with_role("PINNED").any():
        yield "There is nothing to land on. Make a floor's kind Collider."
    scale = scene.unit_settings.scale_length if scene.unit_settings.system != "NONE" else 1
    if falls and abs(scale - 1) > 1e-6 and abs(scene.gravity.length - _STANDARD_GRAVITY) < 1e-3:
        yield (
            f"At this unit scale gravity is {_STANDARD_GRAVITY * scale:.3g} m/s². For the Earth's, "
            "type -9.81 m/s² into the scene's Gravity Z."
        )
    if settings.use_own_range and settings.frame_end <= settings.frame_start:
        yield "The simulation ends before it starts. Raise its End."


def _set_up(context: Any) -> list[str]:
    scene = context.scene
    try:
        stored.check_versions([scene, *scene.objects])
        if not view.has_bodies(context):
            return ["There are no bodies yet. Select meshes and press Convert."] * (
                scene.ellipsim.mode != "OFF"
            )
        if kernels.is_pending("fitting") or kernels.failure():
            return []
        cast = view.cast_of(context)
    except Refusal as refusal:
        return [str(refusal)]
    return [*_of_scene(scene, cast), *_of_objects(Stage(scene, context.view_layer), cast)]


def warnings(context: Any) -> list[str]:
    found = [kernels.failure(), live.state_of(context.scene).error]
    if view.is_readable():
        found += view.remembered(context, "warnings", lambda: _set_up(context))
    return list(dict.fromkeys(filter(None, found)))


def has_mesh_changed(context: Any, obj: Any) -> bool:
    """Since it was fitted. A mesh that a rig or we deform is judged without its modifiers."""

    def find() -> bool:
        fit = stored.body_of(context.scene, obj).fit
        if obj.mode == "EDIT":
            return False
        if fit.base_digest != meshes.base_digest(obj):
            return True
        if not fit.digest or any(m.show_viewport for m in nodes.modifiers_in(obj, "live", "bake")):
            return False
        if obj.type == "EMPTY" or instances.can_instance(obj):
            return False  # joining its instances would cost too much for a redraw
        evaluated = obj.evaluated_get(context.view_layer.depsgraph)
        return bool(meshes.from_object(evaluated).digest != fit.digest)

    return view.is_readable() and view.remembered(context, ("changed", obj.session_uid), find)
