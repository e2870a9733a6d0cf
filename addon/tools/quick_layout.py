"""One-click set-ups for scatters and crowds. Each changes only settings that the panels show."""

import numpy as np

from .. import kernels
from ..blender import meshes
from ..blender.dependencies import Dependencies
from ..blender.evaluated_scene import EvaluatedScene, ancestors
from ..blender.jobs import Job, Outcome, counted, listed
from ..playback import live
from ..protocols import Context, Object, Scene
from ..read import fits, grounds, instances, marks, particles, rigs, stored, surroundings
from ..refusal import Refusal
from ..solve import separation
from . import arranging, conversion

# A scatter goes by its triangles, and a walker by its outline, so a rough fit does for both.
_ROUGH = fits.Options(mode="SURFACE", quality="DRAFT", tolerance=0.08)
_OUTLINE = fits.Options(mode="SURFACE", quality="DRAFT")
_LIMBS = fits.Options(mode="VOLUME", quality="DRAFT")


def _has_instances(evaluated: EvaluatedScene, obj: Object) -> bool:
    """Whether each of its instances is a body, or would be."""
    fit = stored.fit_of(evaluated.scene, obj)
    if len(fit.ellipsoids):
        return fit.shape == "INSTANCES"
    is_able = obj.type != "EMPTY" and instances.can_instance(obj)
    return is_able and len(instances.read(evaluated, obj).sources) > 0


def _is_emitter(scene: Scene, obj: Object) -> bool:
    return bool(particles.systems_of(obj) or particles.copies_of(scene, obj))


def _converted(
    context: Context, objects: list[Object], options: fits.Options
) -> Job[tuple[str, ...]]:
    """Those that have no ellipsoids yet get some. Returns warnings."""
    scene = context.scene
    bare = [
        o
        for o in objects
        if particles.systems_of(o)
        or not (len(stored.fit_of(scene, o).ellipsoids) or _is_emitter(scene, o))
    ]
    return (yield from conversion.convert(context, bare, options)).warnings if bare else ()


def _with_copies(
    context: Context, selection: list[Object], options: fits.Options
) -> Job[tuple[list[Object], list[Object], tuple[str, ...]]]:
    """The selected surfaces, with copies of particles in place of emitters; those; and warnings."""
    scene = context.scene
    emitters = [obj for obj in selection if _is_emitter(scene, obj)]
    warnings = yield from _converted(context, emitters, options)
    copies = [copy for obj in emitters for copy in particles.copies_of(scene, obj)]
    others = (o for o in selection if o not in emitters and surroundings.has_surface(o))
    chosen = [
        o
        for o in dict.fromkeys([*others, *copies])
        if stored.settings_of(scene, o).kind != "COLLIDER"
    ]
    return chosen, emitters, warnings


def scatter(context: Context, selection: list[Object], no_room: str) -> Job[Outcome]:
    scene = context.scene
    arranging.check_unbaked(scene)
    yield from kernels.ready("scatter")
    chosen, emitters, warnings = yield from _with_copies(context, selection, _ROUGH)
    if not chosen:
        raise Refusal("Select a scatter, an emitter of particles, or the scattered objects.")
    with live.at_rest(scene):
        evaluated = EvaluatedScene(scene, context.view_layer)
        evaluated.update()
        scatters = {obj for obj in chosen if _has_instances(evaluated, obj)}
        things = {obj: grounds.balls_round(evaluated, obj, obj in scatters) for obj in chosen}
        # A scatter that leaves out its own faces may have been made on another object's.
        bare = {obj for obj in scatters if not len(meshes.from_object(evaluated.of(obj)).triangles)}
        seen = (o for o in scene.objects if o not in bare and surroundings.is_seen(evaluated, o))
        found = grounds.under(evaluated, things, list({*seen, *emitters}))
        found = found or grounds.under(
            evaluated, things, [obj for obj in bare if obj.type == "MESH"]
        )
    bodies = [obj for obj in chosen if obj in scatters or obj not in found]
    if not found:
        raise Refusal(
            "Found no ground that the selection sits on. For things in the air, press Convert and "
            "Separate."
        )
    warnings += yield from _converted(context, bodies, _ROUGH)
    for obj in (obj for obj in bodies if stored.takes_part(scene, obj)):
        stored.settings_of(scene, obj, create=True).on_ground = True
    for obj in found:
        settings = stored.settings_of(scene, obj, create=True)
        if obj in scatters or (
            stored.takes_part(scene, obj) and stored.fit_of(scene, obj).shape == "INSTANCES"
        ):
            settings.use_surface = True
        else:
            settings.kind, settings.is_ground = "COLLIDER", True
    scene.ellipsim.no_room = no_room
    outcome = yield from arranging.separate(context, separation.Options.of(scene.ellipsim), False)
    summary = f"On {listed([obj.name for obj in found])}. {outcome.summary}"
    return Outcome(summary, warnings + outcome.warnings)


def _with_meshes(scene: Scene, selection: list[Object]) -> list[Object]:
    """An armature or an Empty stands for the meshes that it moves."""
    holders = {obj for obj in selection if obj.type in ("ARMATURE", "EMPTY")}
    held = {child for obj in holders for child in obj.children_recursive}
    held |= {obj for obj in scene.objects if rigs.armature_of(obj) in holders}
    shown = (obj for obj in scene.objects if obj in held and obj.visible_get())
    return list(dict.fromkeys([*selection, *shown]))


def _is_airborne(evaluated: EvaluatedScene, walkers: list[Object], fixed: list[Object]) -> bool:
    """Whether most are far from anything to stand on, and at many heights."""
    balls = np.concatenate(
        [grounds.balls_round(evaluated, o, _has_instances(evaluated, o)) for o in walkers]
    )
    if not len(balls):
        return False
    is_standing = np.zeros(len(balls), bool)
    for obj in fixed:
        is_standing |= grounds.touched(grounds.surface_of(evaluated, obj), balls, 1.5)
    if 2 * is_standing.sum() > len(balls):
        return False
    # A copy of particles has a point for every frame, and few may be born yet.
    copies = (meshes.from_data(o.data).vertices[:, 2] for o in walkers if o.ellipsim.emitter)
    spans = [np.ptp(heights) for heights in (balls[:, 2], *copies) if len(heights)]
    return bool(max(spans) > 1.5 * np.median(balls[:, 3]))


def crowd(context: Context, selection: list[Object]) -> Job[Outcome]:
    scene = context.scene
    arranging.check_unbaked(scene)
    yield from kernels.ready("crowd")
    chosen, emitters, warnings = yield from _with_copies(
        context, _with_meshes(scene, selection), _OUTLINE
    )
    with live.at_rest(scene):
        evaluated = EvaluatedScene(scene, context.view_layer)
        evaluated.update()
        animated = Dependencies(chosen, marks.is_output).animated
        walkers = [obj for obj in chosen if obj.session_uid in animated or rigs.armature_of(obj)]
        if not walkers:
            raise Refusal(
                "Select the walkers: rigs, objects or instances that have keys or follow a path."
            )
        own = {*walkers, *(child for obj in walkers for child in obj.children_recursive)}
        others = (o for o in scene.objects if o not in own and not rigs.armature_of(o))
        hidden = {o for o in emitters if not o.show_instancer_for_render}
        fixed = [o for o in others if o not in hidden and surroundings.is_solid_thing(evaluated, o)]
        hosts = [
            o
            for o in walkers
            if _has_instances(evaluated, o) and len(meshes.from_object(evaluated.of(o)).triangles)
        ]
        is_airborne = _is_airborne(evaluated, walkers, fixed + hosts)
    warnings += yield from _converted(context, [o for o in walkers if rigs.armature_of(o)], _LIMBS)
    warnings += yield from _converted(
        context, [o for o in walkers if not rigs.armature_of(o)], _OUTLINE
    )
    walkers = [obj for obj in walkers if stored.takes_part(scene, obj)]
    roots = {rigs.armature_of(obj) or obj for obj in walkers}
    riders = [o for o in walkers if not rigs.armature_of(o) and not roots.isdisjoint(ancestors(o))]
    for obj in riders:
        stored.settings_of(scene, obj, create=True).kind = "PINNED"
    for obj in hosts:
        stored.settings_of(scene, obj, create=True).use_surface = True
    fixed = [obj for obj in fixed if not stored.takes_part(scene, obj)]
    for obj in fixed:
        stored.settings_of(scene, obj, create=True).kind = "COLLIDER"
    scene.ellipsim.crowd_space = "AIR" if is_airborne else "GROUND"
    scene.ellipsim.mode = "CROWD"
    where = "in 3D" if is_airborne else "on the ground"
    summary = f"Set up {counted(len(roots) - len(riders), 'object')} as a crowd {where}"
    if fixed:
        summary += f", among {listed([obj.name for obj in fixed])}"
    return Outcome(f"{summary}. Play to see it", warnings)
