"""Pour, Kill Volume, Join and Apply Pose."""

from __future__ import annotations

import bpy
import numpy as np
from mathutils import Matrix

from ..blender import curves, libraries, timeline
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.jobs import Job, Outcome, counted, listed
from ..playback import catching_up, live
from ..protocols import Context, Object
from ..read import fits, stored
from ..refusal import Refusal
from ..solve import motion
from ..write import bones, emitters, points
from . import arranging, conversion

_SPOUT = 1.5  # the default radius, in lengths of the largest source


def _select(context: Context, made: Object) -> None:
    for obj in context.selected_objects:
        obj.select_set(False)
    made.select_set(True)
    context.view_layer.objects.active = made


def pour(context: Context, rate: float, seconds: float, speed: float) -> Job[Outcome]:
    """From the active object if it is an Empty, and else from the 3D cursor."""
    scene, active = context.scene, context.active_object
    arranging.check_unbaked(scene)
    sources = sorted(
        (o for o in context.selected_objects if o.type == "MESH"), key=lambda o: o.name
    )
    sources = [obj for obj in sources if len(obj.data.polygons)]
    if not sources:
        raise Refusal("Select the meshes to pour, and put the 3D cursor where they are to appear.")
    context.view_layer.update()
    first = live.frame_range(scene)[0]
    last = first + max(round(seconds * scene.render.fps / scene.render.fps_base), 1) - 1
    values = rate, first, last, _SPOUT * max(max(obj.dimensions) for obj in sources), 0, 0
    made = emitters.new_object(
        f"{sources[0].name} Pour", scene, context.collection, sources, values
    )
    if active and active.type == "EMPTY" and active.select_get():
        made.parent, made.scale = active, [1 / (s or 1) for s in active.matrix_world.to_scale()]
    else:
        made.location = scene.cursor.location
    try:
        outcome = yield from conversion.convert(context, [made], fits.Options(mode="SURFACE"))
    except BaseException:
        points.delete(made)
        raise
    shared = [name for name in stored.SETTINGS if name not in ("kind", "start_asleep")]
    stored.copy_settings(stored.settings_of(scene, sources[0]), made.ellipsim, shared)
    made.ellipsim.birth_speed = speed
    _select(context, made)
    scene.ellipsim.mode = "SIMULATE"
    return Outcome(f"'{made.name}' pours {rate:g} a second. Play to see it", outcome.warnings)


def kill_volume(context: Context) -> Outcome:
    """A box at the 3D cursor, to be moved and scaled."""
    scene = context.scene
    made: Object = bpy.data.objects.new("Kill Volume", None)
    made.empty_display_type, made.location = "CUBE", scene.cursor.location
    libraries.home_for_new(scene, context.collection).objects.link(made)
    made.ellipsim.is_kill_volume = True
    _select(context, made)
    return Outcome("Bodies that enter the box vanish")


def join(context: Context, kind: str) -> Outcome:
    """One of Blender's Rigid Body Constraints from the active object to each other selected one."""
    scene, active = context.scene, context.active_object
    others = sorted((o for o in context.selected_objects if o != active), key=lambda o: o.name)
    if not (active and others):
        raise Refusal("Select the bodies to join, and last what they hang from.")
    context.view_layer.update()
    if not scene.rigidbody_world:
        bpy.ops.rigidbody.world_add()
    for obj in others:
        made: Object = bpy.data.objects.new(f"{obj.name} Joint", None)
        ends = [each.matrix_world.translation for each in (active, obj)]
        is_free = (
            stored.takes_part(scene, active)
            and stored.settings_of(scene, active).kind != "COLLIDER"
        )
        made.location = (ends[0] + ends[1]) / 2 if is_free else ends[0]
        made.empty_display_type, made.empty_display_size = "ARROWS", (ends[0] - ends[1]).length / 4
        libraries.home_for_new(scene, context.collection).objects.link(made)
        _select(context, made)
        bpy.ops.rigidbody.constraint_add(type=kind)
        assert made.rigid_body_constraint
        made.rigid_body_constraint.object1, made.rigid_body_constraint.object2 = active, obj
    return Outcome(f"Added {counted(len(others), 'joint')}. The Physics tab has the settings")


def apply_pose(context: Context) -> Job[Outcome]:
    """What is shown becomes the start."""
    scene = context.scene
    arranging.check_unbaked(scene)
    if scene.ellipsim.mode != "SIMULATE":
        raise Refusal("There is no simulated pose. Choose Simulate, and go to a frame.")
    yield from catching_up.finish(scene)
    state = live.state_of(scene)
    if not (state.cache and state.shown):
        raise Refusal(state.error or "There is no simulated pose.")
    participants, moved = (
        state.cache.participants,
        state.shown._replace(rows=state.shown.rows.copy()),
    )
    members, left = participants.members, []
    with live.at_rest(scene):
        evaluated = EvaluatedScene(scene, live.layer_of(scene))
        evaluated.update()
        moved.rows[np.isin(moved.keys, moved.hidden)] = motion.still(1)
        for number, member in enumerate(members):
            is_changing = member.uid in state.cache.dependencies.animated
            if member.role == "SOFT" or (member.is_in_nodes and is_changing):
                moved.rows[moved.span(number)] = motion.still(1)
                left.append(member.name)
        count, objects = arranging.place(evaluated, participants, moved)
        limp = {
            evaluated.objects[uid]: p.matrices
            for uid, p in moved.poses.items()
            if not p.is_animated
        }
        for armature, poses in limp.items():
            for bone, basis in zip(armature.pose.bones, bones.bases(armature, poses), strict=True):
                bone.matrix_basis = Matrix(basis)
        keyed = [o.name for o in objects if {"location", "rotation_euler"} & curves.keyed_paths(o)]
        keyed += [armature.name for armature in limp if curves.keyed_paths(armature)]
        timeline.go_to(scene, live.frame_range(scene)[0])
    causes = {
        "soft bodies and moving instances keep their start": left,
        "keys undo the pose": keyed,
    }
    warnings = [f"{listed(names)}: {cause}." for cause, names in causes.items() if names]
    return Outcome(
        f"Applied the pose of {counted(count + len(limp), 'body', 'bodies')}", tuple(warnings)
    )
