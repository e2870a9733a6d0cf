"""Convert and Remove. Convert reads everything, then fits, then writes, so Esc changes nothing."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..blender import jobs, meshes, nodes
from ..blender.bulk import Array
from ..blender.evaluated_scene import Stage, switched_off
from ..blender.jobs import Job, Outcome, counted
from ..blender.meshes import Mesh
from ..kernels import es
from ..playback import live
from ..read import fits, instances, rigs, snapshot, stored
from ..read.fits import Fitted, Progress
from ..refusal import Refusal
from ..write import display, particles, tables


@dataclass
class _Task:
    obj: Any
    shape: str
    meshes: list[Mesh]
    weights: Array | None = None
    bones: Sequence[str] = ()
    fitted: list[Fitted] = field(default_factory=list)
    tags: list[str] = field(default_factory=list)
    cause: str = ""  # why a mesh could not be fitted


def mesh_of(stage: Stage, obj: Any) -> Mesh:
    """The surface that a body's fit stands for: all it shows, but for a bake's deforming."""
    if baked := nodes.modifiers_in(obj, "bake"):
        with switched_off(baked):
            stage.update()
            return instances.whole_mesh(stage, obj)
    return instances.whole_mesh(stage, obj)


class _Reading:
    """Decides what each object is, and reads a mesh that duplicates share only once."""

    def __init__(self, stage: Stage, use_bones: bool, use_instances: bool) -> None:
        self._stage, self._use_bones, self._use_instances = stage, use_bones, use_instances
        self._shared: dict[Any, Mesh] = {}

    def _whole(self, obj: Any) -> Mesh:
        source = obj.instance_collection if obj.type == "EMPTY" else obj.data
        if len(obj.modifiers) or obj.type not in ("MESH", "EMPTY") or obj.show_only_shape_key:
            return mesh_of(self._stage, obj)
        if source not in self._shared:
            self._shared[source] = mesh_of(self._stage, obj)
        return self._shared[source]

    def task(self, obj: Any) -> _Task:
        stage, is_writable = self._stage, not stored.is_read_only(obj)
        if obj.type not in meshes.SURFACE_TYPES and not instances.can_instance(obj):
            raise Refusal(f"it is of type {obj.type.lower().replace('_', ' ')}, and has no surface")
        if not snapshot.has_volume(np.array(stage.evaluated(obj).matrix_world, float)[None])[0]:
            raise Refusal("its scale is zero on an axis")
        if self._use_instances and obj.type != "EMPTY" and instances.can_instance(obj):
            found = instances.read(stage, obj).meshes or _hidden_sources(stage, obj)
            if found:
                return _Task(obj, "INSTANCES", found)
        if self._use_bones and is_writable and (bones := rigs.weighted_bones(obj)):
            mesh, weights = rigs.rest_mesh(stage, obj)
            stage.update()
            if weights.any():
                return _Task(obj, "BONES", [mesh], weights, bones)
        return _Task(obj, "WHOLE", [self._whole(obj)])


def _hidden_sources(stage: Stage, obj: Any) -> list[Mesh]:
    """The sources of copied particles, none of which need be born yet."""
    groups = (modifier.node_group for modifier in nodes.modifiers_in(obj, "points"))
    infos = (node for group in groups for node in group.nodes if node.type == "OBJECT_INFO")
    sources = filter(None, (node.inputs["Object"].default_value for node in infos))
    found = (meshes.from_object(stage.evaluated(source)) for source in sources)
    return [mesh for mesh in found if len(mesh.triangles)]


def edited_shapes(scene: Any) -> dict[str, Fitted]:
    """Hand-edited ellipsoids by mesh: they serve for that mesh's instances too."""
    bodies = (obj.ellipsim for obj in scene.objects)
    edited = (b for b in bodies if b.is_edited and b.shape == "WHOLE" and len(b.ellipsoids))
    return {
        b.fit.digest: Fitted(stored.read([b])[0], (b.fit.iou, b.fit.coverage, b.fit.max_error))
        for b in edited
    }


def _fit(
    task: _Task, mesh: Mesh, options: fits.Options, known: Fitted | None, progress: Progress
) -> None:
    if task.weights is not None:
        fitted, bones = fits.fit_bones(mesh, task.weights, options, progress)
        task.tags = [task.bones[bone] for bone in bones]
    elif task.shape == "INSTANCES":
        fitted = known or fits.fit(mesh, options, progress)
        task.tags += [mesh.digest] * len(fitted.ellipsoids)
    else:
        fitted = fits.fit(mesh, options, progress)
    task.fitted.append(fitted)


def _fit_all(
    tasks: list[_Task], options: fits.Options, edited: dict[str, Fitted], progress: Progress
) -> None:
    work = [(task, mesh) for task in tasks for mesh in task.meshes]

    def report(done: int, fraction: float) -> None:
        progress((done + fraction) / len(work))

    for done, (task, mesh) in enumerate(work):
        report(done, 0)
        try:
            _fit(task, mesh, options, edited.get(mesh.digest), functools.partial(report, done))
        except es.InputError as error:
            task.cause = str(error)


def record(
    scene: Any,
    obj: Any,
    shape: str,
    fitted: Sequence[Fitted],
    tags: Sequence[str],
    options: fits.Options | None = None,
) -> Any:
    """Make an object a body with these fits. Returns its settings."""
    body = stored.body_of(scene, obj, create=True)
    stored.write(body, es.Ellipsoids.concatenate(fit.ellipsoids for fit in fitted), tags)
    stored.stamp(scene.ellipsim)
    body.shape, body.is_edited = shape, options is None
    for name, value in options._asdict().items() if options else ():
        setattr(body.fit, name, value)
    figures = np.array([fit.figures for fit in fitted])
    body.fit.iou, body.fit.coverage = figures[:, :2].min(axis=0)
    body.fit.max_error = figures[:, 2].max()
    return body


def note_mesh(body: Any, obj: Any, mesh: Mesh | None) -> None:
    body.fit.digest, body.fit.base_digest = mesh.digest if mesh else "", meshes.base_digest(obj)


def _expanded(
    stage: Stage, objects: list[Any], made: list[Any], skipped: list[str]
) -> Job[list[Any]]:
    """The objects, with the copies of their particles in the place of emitters."""
    found = []
    for obj in objects:
        systems = [] if stored.is_read_only(obj) else particles.systems_of(obj)
        for modifier in systems:
            try:
                made.append((yield from particles.copy(stage, obj, modifier)))
            except Refusal as refusal:
                skipped.append(f"Skipped '{obj.name}': {refusal}")
        found += particles.copies_of(stage.scene, obj) or ([] if systems else [obj])
    return list(dict.fromkeys(found))


def convert(
    context: Any,
    objects: list[Any],
    options: fits.Options,
    use_bones: bool = True,
    use_instances: bool = True,
) -> Job[Outcome]:
    scene, layer = context.scene, context.view_layer
    if not objects:
        raise Refusal("Select the meshes to convert.")
    yield from jobs.kernels_for("fitting")
    tasks: list[_Task] = []
    skipped: list[str] = []
    made: list[Any] = []
    with live.at_rest(scene):
        try:
            stage = Stage(scene, layer)
            if use_instances:
                objects = yield from _expanded(stage, objects, made, skipped)
            for obj in objects:
                if obj.mode == "EDIT" and obj.update_from_editmode():
                    obj.update_tag(refresh={"DATA"})
            stage.update()
            reading = _Reading(stage, use_bones, use_instances)
            for obj in objects:
                try:
                    tasks.append(reading.task(obj))
                except Refusal as refusal:
                    skipped.append(f"Skipped '{obj.name}': {refusal}")
            work = functools.partial(_fit_all, tasks, options, edited_shapes(scene))
            yield from jobs.on_thread("Fitting ellipsoids", work)
        except BaseException:
            for copy in made:
                particles.restore(copy)
            raise
        for task in tasks:
            if task.cause:
                what = "a source of " * bool(task.fitted)
                skipped.append(f"Skipped {what}'{task.obj.name}': {task.cause}")
            if task.fitted:
                body = record(scene, task.obj, task.shape, task.fitted, task.tags, options)
                note_mesh(body, task.obj, task.meshes[0] if task.shape == "WHOLE" else None)
    if not (count := sum(bool(task.fitted) for task in tasks)):
        raise Refusal("\n".join(skipped))
    return Outcome(f"Converted {counted(count, 'object')}", tuple(skipped))


def remove(scene: Any, objects: list[Any]) -> Outcome:
    copies = [copy for obj in objects for copy in particles.copies_of(scene, obj)]
    bodies = [
        o for o in dict.fromkeys(objects + copies) if stored.takes_part(o, stored.body_of(scene, o))
    ]
    if baked := next((obj for obj in bodies if obj.ellipsim.bake.id), None):
        raise Refusal(f"'{baked.name}' is baked. Clear the bake first.")
    with live.at_rest(scene):
        display.detach(bodies)
        tables.remove((obj for obj in bodies if not stored.is_read_only(obj)), "separate")
        for obj in bodies:
            stored.forget(scene, obj)
            if obj.ellipsim.emitter and not stored.is_read_only(obj):
                particles.restore(obj)
    return Outcome(f"Removed the ellipsoids of {counted(len(bodies), 'object')}")
