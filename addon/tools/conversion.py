"""Convert and Remove. Convert reads everything, then fits, then writes, so Esc changes nothing."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .. import kernels
from ..bake import record
from ..blender import jobs, libraries, meshes, timeline
from ..blender.bulk import Array
from ..blender.dependencies import Dependencies
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.jobs import Job, Outcome, counted, listed
from ..blender.meshes import Mesh
from ..kernels import es
from ..playback import live
from ..protocols import Context, Object, Scene
from ..read import fits, instances, marks, particles, rigs, snapshot, stored
from ..read.fits import Fitted
from ..read.surfaces import Surfaces
from ..refusal import Refusal
from ..write import display, scatters, tables
from ..write import fitted as storing
from ..write import particles as copies
from . import taking_over

CAPPED = "{}: the cap on the count stopped the fit short. Raise the Count or the Tolerance."


@dataclass
class _Task:
    obj: Object
    shape: str
    meshes: list[Mesh]
    weights: Array | None = None
    bones: Sequence[str] = ()
    fitted: list[Fitted] = field(default_factory=list)
    tags: list[str] = field(default_factory=list)
    cause: str = ""  # why a mesh could not be fitted


def _task(
    evaluated: EvaluatedScene, shared: Surfaces, obj: Object, use_bones: bool, use_instances: bool
) -> _Task:
    """Decide what an object is, and read it."""
    if obj.type not in meshes.SURFACE_TYPES and not instances.can_instance(obj):
        raise Refusal(f"it is of type {obj.type.lower().replace('_', ' ')}, and has no surface")
    if not snapshot.has_volume(np.array(evaluated.of(obj).matrix_world, float)[None])[0]:
        raise Refusal("its scale is zero on an axis")
    if use_instances and obj.type != "EMPTY" and instances.can_instance(obj):
        found = instances.read(evaluated, obj).meshes or _hidden_sources(evaluated, obj)
        if found := found or _later_sources(evaluated, obj):
            return _Task(obj, "INSTANCES", found)
    if use_bones and not libraries.is_linked(obj) and (bones := rigs.weighted_bones(obj)):
        mesh, weights = rigs.rest_mesh(evaluated, obj)
        evaluated.update()
        if weights.any():
            return _Task(obj, "BONES", [mesh], weights, bones)
    return _Task(obj, "WHOLE", [shared.of(obj)])


def _hidden_sources(evaluated: EvaluatedScene, obj: Object) -> list[Mesh]:
    """The sources of an emitter or of copied particles, none of which need be born yet."""
    groups = (
        modifier.node_group
        for modifier in obj.modifiers
        if marks.role_of(modifier) in ("points", "pour")
    )
    infos = (node for group in groups for node in group.nodes if node.type == "OBJECT_INFO")
    sources = filter(None, (node.inputs["Object"].default_value for node in infos))
    found = (meshes.from_object(evaluated.of(source)) for source in sources)
    return [mesh for mesh in found if len(mesh.triangles)]


def _later_sources(evaluated: EvaluatedScene, obj: Object) -> list[Mesh]:
    """Of an object whose nodes make their first instances on another frame."""
    scene = evaluated.scene
    if instances.has_instancing_nodes(obj) and Dependencies([obj], marks.is_output).animated:
        first, last = timeline.covering(scene, scene.frame_start, scene.frame_end)
        with evaluated:
            for frame in range(first, last + 1):
                evaluated.go_to(frame)
                if found := instances.read(evaluated, obj).meshes:
                    return found
    return []


def edited_shapes(scene: Scene) -> dict[str, Fitted]:
    """Hand-edited ellipsoids by mesh: they serve for that mesh's instances too."""
    bodies = (stored.fit_of(scene, obj) for obj in scene.objects)
    edited = (b for b in bodies if b.is_edited and b.shape == "WHOLE" and len(b.ellipsoids))
    return {body.fit.digest: Fitted.stored_in(body) for body in edited}


def _fit(task: _Task, mesh: Mesh, options: fits.Options, known: Fitted | None) -> Job[None]:
    if task.weights is not None:
        fitted, bones = yield from fits.fit_bones(mesh, task.weights, options)
        task.tags = [task.bones[bone] for bone in bones]
    elif task.shape == "INSTANCES":
        fitted = known or (yield from fits.fit(mesh, options))
        task.tags += [mesh.digest] * len(fitted.ellipsoids)
    else:
        fitted = yield from fits.fit(mesh, options)
    task.fitted.append(fitted)


def _fit_all(tasks: list[_Task], options: fits.Options, edited: dict[str, Fitted]) -> Job[None]:
    work = [(task, mesh) for task in tasks for mesh in task.meshes]
    for done, (task, mesh) in enumerate(work):
        try:
            yield from jobs.part(
                _fit(task, mesh, options, edited.get(mesh.digest)), done, len(work)
            )
        except es.InputError as error:
            task.cause = str(error)


def _expanded(
    evaluated: EvaluatedScene, objects: list[Object], made: list[Object], skipped: list[str]
) -> Job[list[Object]]:
    """The objects, with the copies of their particles in the place of emitters."""
    found = []
    for obj in objects:
        systems = [] if libraries.is_linked(obj) else particles.systems_of(obj)
        for modifier in systems:
            try:
                made.append((yield from copies.copy(evaluated, obj, modifier)))
            except Refusal as refusal:
                skipped.append(f"Skipped '{obj.name}': {refusal}")
        found += particles.copies_of(evaluated.scene, obj) or ([] if systems else [obj])
    return list(dict.fromkeys(found))


def convert(
    context: Context,
    objects: list[Object],
    options: fits.Options,
    use_bones: bool = True,
    use_instances: bool = True,
) -> Job[Outcome]:
    scene, layer = context.scene, context.view_layer
    if not objects:
        raise Refusal("Select the meshes to convert.")
    yield from kernels.ready("fitting")
    tasks: list[_Task] = []
    skipped: list[str] = []
    made: list[Object] = []
    with live.at_rest(scene):
        try:
            evaluated = EvaluatedScene(scene, layer)
            if use_instances:
                objects = yield from _expanded(evaluated, objects, made, skipped)
            for obj in objects:
                if obj.mode == "EDIT" and obj.update_from_editmode():
                    obj.update_tag(refresh={"DATA"})
            shared = Surfaces(evaluated)
            with shared.prepared(objects):
                for done, obj in enumerate(objects):
                    yield done / len(objects), jobs.READING[1]
                    try:
                        tasks.append(_task(evaluated, shared, obj, use_bones, use_instances))
                    except Refusal as refusal:
                        skipped.append(f"Skipped '{obj.name}': {refusal}")
            yield from _fit_all(tasks, options, edited_shapes(scene))
        except BaseException:
            for copy in made:
                copies.restore(copy)
            raise
        for done, task in enumerate(tasks):
            yield done / len(tasks), jobs.WRITING
            if task.cause:
                what = "a source of " * bool(task.fitted)
                skipped.append(f"Skipped {what}'{task.obj.name}': {task.cause}")
            if task.fitted:
                mesh = None if task.shape == "INSTANCES" else task.meshes[0]
                storing.store(scene, task.obj, task.shape, task.fitted, task.tags, mesh, options)
                stored.settings_of(scene, task.obj, create=True)
        taken = taking_over.take_over(scene, [task.obj for task in tasks if task.fitted])
    if not (count := sum(bool(task.fitted) for task in tasks)):
        raise Refusal("\n".join(skipped))
    if capped := [t.obj.name for t in tasks if any(fit.figures.is_capped for fit in t.fitted)]:
        skipped.append(CAPPED.format(listed(capped)))
    over = f", and took over {counted(len(taken), 'rigid body', 'rigid bodies')}" * bool(taken)
    return Outcome(f"Converted {counted(count, 'object')}{over}", tuple(skipped))


def refit(context: Context, objects: list[Object]) -> Job[Outcome]:
    """Convert each again as it was last converted, in place of any edits."""
    scene, count, skipped = context.scene, 0, list[str]()
    alike = defaultdict(list)
    for obj in objects:
        if len((body := stored.fit_of(scene, obj)).ellipsoids):
            alike[fits.Options.of(body.fit), body.shape].append(obj)
    if not alike:
        raise Refusal("Select the converted objects to fit again.")
    for (options, shape), chosen in alike.items():
        outcome = yield from convert(
            context, chosen, options, shape == "BONES", shape == "INSTANCES"
        )
        count += len(chosen) - sum(text.startswith("Skipped") for text in outcome.warnings)
        skipped += outcome.warnings
    return Outcome(f"Fitted {counted(count, 'object')} again", tuple(skipped))


def remove(scene: Scene, objects: list[Object]) -> Outcome:
    made = [copy for obj in objects for copy in particles.copies_of(scene, obj)]
    bodies = [o for o in dict.fromkeys(objects + made) if stored.takes_part(scene, o)]
    moved = [*bodies, *filter(None, map(rigs.armature_of, bodies))]
    if baked := next((obj for obj in moved if record.id_of(scene, obj)), None):
        raise Refusal(f"'{baked.name}' is baked. Clear the bake first.")
    with live.at_rest(scene):
        display.detach(moved)
        tables.remove(bodies, "separate")
        scatters.restore([obj for obj in bodies if not libraries.is_linked(obj)])
        taking_over.hand_back(scene, bodies)
        for obj in bodies:
            stored.forget(scene, obj)
            if obj.ellipsim.emitter and not libraries.is_linked(obj):
                copies.restore(obj)
    return Outcome(f"Removed the ellipsoids of {counted(len(bodies), 'object')}")
