"""Set-up warnings: what is wrong, and how to mend it."""

import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from .. import kernels
from ..blender import curves, libraries, meshes
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.jobs import listed
from ..playback import live, view
from ..protocols import Context, Object, Scene
from ..read import instances, particles, rigs, snapshot, staleness, stored
from ..read.conditions import Conditions
from ..read.participants import Participants, is_blenders, keyed_kind
from ..read.surfaces import Surfaces
from ..refusal import Refusal
from ..write import fitted, scatters
from . import shot_warnings

_STANDARD_GRAVITY = 9.81
_MOST_NAMED = 5  # directors at a time, as a wall may have a thousand constraints


def _of_shape(scene: Scene, obj: Object, is_limp: bool) -> Iterator[str]:
    settings, body = stored.settings_of(scene, obj), stored.fit_of(scene, obj)
    is_simulated, kind = scene.ellipsim.mode == "SIMULATE", keyed_kind(settings) or settings.kind
    if body.shape == "BONES":
        armature = rigs.armature_of(obj)
        if not armature or any(tag not in armature.pose.bones for tag in stored.tags_of(body)):
            yield "{}: a bone of its ellipsoids is gone or renamed. Convert it again."
        elif is_simulated and kind not in ("PINNED", "RAGDOLL") and not is_limp:
            yield "{}: a rig keeps to its animation in Simulate. Make it a Ragdoll to drop it."
    elif is_simulated and kind == "RAGDOLL":
        yield "{}: a ragdoll needs an armature. Give it one, and Convert it By Bone."
    elif is_simulated and kind == "SOFT":
        if body.shape == "INSTANCES" or obj.type == "EMPTY":
            yield "{}: instances cannot deform, so they are rigid. Make them real to be soft."
        elif len(body.ellipsoids) < 4 or (body.fit.mode == "SURFACE" and not body.is_edited):
            yield (
                "{}: a soft body needs many plump ellipsoids to bend. Convert it in the mode "
                "Particles, or press Soft."
            )
        elif body.fit.mode == "PARTICLES" and 0 < 2 * body.fit.size[0] < len(body.ellipsoids):
            yield "{}: it has too few vertices to show dents. Add a Subdivision modifier, Simple."
        if settings.pin_group and settings.pin_group not in obj.vertex_groups:
            yield "{}: its pin group is gone. Choose another."
    own = obj.ellipsim
    modifier = own.emitter.modifiers.get(own.system) if own.emitter and own.system_digest else None
    if modifier and particles.digest_of(scene, modifier.particle_system) != own.system_digest:
        yield "{}: its particle system or the frame range has changed. Remove, and Convert again."


def _of_object(scene: Scene, participants: Participants, obj: Object) -> Iterator[str]:
    """Each has {} where the object's name goes."""
    kind, is_on = stored.settings_of(scene, obj).kind, scene.ellipsim.mode != "OFF"
    carrier = participants.carrier_of(obj) if is_on else None
    paths = curves.animated_paths(obj)
    if is_on and "hide_render" in paths and "hide_viewport" not in paths:
        yield "{}: it collides while it is hidden in renders. Key Disable in Viewports too."
    if kind == "COLLIDER":
        if obj.type == "MESH" and not len(obj.data.polygons) and not len(obj.modifiers):
            yield "{}: a collider needs faces. Give it some."
        if carrier is not None:
            yield (
                "{}: a collider under a moving body follows it, but blocks nothing. Convert it "
                "and make it Pinned, or clear its parent."
            )
        return
    if libraries.is_linked(obj) and kind != "PINNED":
        yield "{}: linked data cannot move, so it acts as pinned. Make a library override."
    if carrier is not None and kind != "PINNED":
        leaders = participants.carried
        if leaders.get(obj.session_uid, leaders[carrier]) != leaders[carrier] or kind == "SOFT":
            yield "{}: a body moves on its own, not with its parent. Make it Pinned to ride along."
    if is_blenders(scene, obj) and kind != "PINNED" and scene.ellipsim.mode == "SIMULATE":
        yield "{}: Blender's rigid body moves it, so it acts as pinned. Convert it to take over."
    if obj.session_uid in participants.left_behind:
        yield "{}: a modifier shapes it by an object that stays behind. Apply the modifier."
    limp = {participants.members[number].root for number in participants.skeletons}
    armature = rigs.armature_of(obj) if limp else None
    yield from _of_shape(scene, obj, bool(armature and armature.session_uid in limp))


def _of_objects(evaluated: EvaluatedScene, participants: Participants) -> Iterator[str]:
    scene, names = evaluated.scene, defaultdict(list)
    places = evaluated.places(np.array(list(evaluated.objects), np.int64))
    is_solid = snapshot.has_volume(evaluated.matrices())
    for obj, place in zip(evaluated.objects.values(), places.tolist(), strict=True):
        if not stored.takes_part(scene, obj) or obj.ellipsim.is_removed:
            continue
        texts = list(_of_object(scene, participants, obj)) if place >= 0 else []
        if place < 0 and obj.hide_viewport:
            texts = [
                "{}: disabled in viewports, so it takes no part. Hide it with the eye instead."
            ]
        elif place >= 0 and not (is_solid[place] or obj.hide_viewport):
            is_body = stored.settings_of(scene, obj).kind != "COLLIDER"
            if is_body and "scale" not in curves.animated_paths(obj):
                texts = ["{}: a scale of zero takes it out of collisions. Give it a thickness."]
        if place >= 0 and not obj.hide_viewport and scatters.is_dropped(evaluated, obj):
            texts.append("{}: its scatter has changed, so the offsets are dropped. Press Separate.")
        for text in texts:
            names[text].append(obj.name)
    for text, found in names.items():
        yield text.format(listed(found))


def _of_scene(scene: Scene, participants: Participants) -> Iterator[str]:
    settings = scene.ellipsim
    if live.is_on(scene) and not scene.render.use_lock_interface:
        yield (
            "Rendering can crash with the interface unlocked. Turn on Render > Lock Interface, "
            "or bake."
        )
    if settings.mode != "SIMULATE":
        return
    falls = scene.use_gravity and any(scene.gravity)
    has_ground = participants.colliders or participants.with_role("PINNED").any()
    if falls and not (has_ground or participants.directors.uids()):
        yield "There is nothing to land on. Make a floor's kind Collider."
    scale = scene.unit_settings.scale_length if scene.unit_settings.system != "NONE" else 1
    if falls and abs(scale - 1) > 1e-6 and abs(scene.gravity.length - _STANDARD_GRAVITY) < 1e-3:
        yield (
            f"At this unit scale gravity is {_STANDARD_GRAVITY * scale:.3g} m/s². For the Earth's, "
            "type -9.81 m/s² into the scene's Gravity Z."
        )
    if settings.use_own_range and settings.frame_end <= settings.frame_start:
        yield "The simulation ends before it starts. Raise its End."


def _set_up(context: Context) -> list[str]:
    scene = context.scene
    try:
        stored.check_versions([scene, *scene.objects])
        if not view.has_bodies(context):
            return ["There are no bodies yet. Select meshes and press Convert."] * (
                scene.ellipsim.mode != "OFF"
            )
        if kernels.is_pending("fitting") or kernels.failure():
            return []
        participants = view.participants_of(context)
    except Refusal as refusal:
        return [str(refusal)]
    evaluated = EvaluatedScene(scene, context.view_layer)
    found = [*_of_scene(scene, participants), *_of_objects(evaluated, participants)]
    if scene.ellipsim.mode == "SIMULATE":
        found += itertools.islice(shot_warnings.found(evaluated, participants), _MOST_NAMED)
    return found


def _of_motion(scene: Scene) -> Iterator[str]:
    state = live.state_of(scene)
    if not (live.is_on(scene) and state.cache and state.shown):
        return
    if names := state.cache.falling(state.shown, Conditions.of(scene).gravity):
        yield f"{listed(names)}: falls for ever, with nothing below. Make a floor a Collider."
    members, deformations = state.cache.participants.members, state.cache.reader.deformations
    if names := [members[number].name for number, each in deformations.items() if each.has_bent]:
        yield (
            f"{listed(names)}: its keys bend the mesh, and its ellipsoids can only stretch. "
            "Convert a rig By Bone, or make it a Collider."
        )


def _stale(context: Context) -> list[str]:
    scene, found = context.scene, []
    bodies = {obj: stored.fit_of(scene, obj) for obj in scene.objects}
    evaluated = EvaluatedScene(scene, context.view_layer)
    edited = {obj: body for obj, body in bodies.items() if body.is_edited and len(body.ellipsoids)}
    surfaces = Surfaces(evaluated, [o for o, body in edited.items() if staleness.is_rig(o, body)])
    present = set(evaluated.present().tolist()) if edited else set()
    for obj, body in bodies.items():
        if not len(body.ellipsoids) or stored.settings_of(scene, obj).kind == "COLLIDER":
            continue
        is_stale = obj.session_uid in fitted.stale
        is_ours = obj in edited and obj.session_uid in present and obj.mode != "EDIT"
        # Joining an instancer's meshes would cost too much for a redraw.
        if is_ours and surfaces.is_ready(obj) and not instances.can_instance(obj):
            is_stale = staleness.change_of(obj, body, surfaces.of(obj)) is None
        elif is_ours and not live.is_on(scene) and not staleness.refits_itself(obj, body):
            is_stale |= body.fit.base_digest != meshes.base_digest(obj)
        if is_stale:
            found.append(obj.name)
    return found


def stale(context: Context) -> list[str]:
    """The names of the bodies whose ellipsoids are not of their mesh as it is now."""
    if not view.is_readable() or not view.has_bodies(context):
        return []
    return view.remembered(context, "stale", lambda: _stale(context))


def warnings(context: Context) -> list[str]:
    found = [kernels.failure(), live.state_of(context.scene).error]
    if view.is_readable():
        found += view.remembered(context, "warnings", lambda: _set_up(context))
        found += view.remembered(
            context, "motion", lambda: [*_of_motion(context.scene)], a_frame=True
        )
    if names := stale(context):
        found.append(fitted.STALE.format(listed(names)))
    return list(dict.fromkeys(filter(None, found)))
