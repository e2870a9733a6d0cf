"""Edit Ellipsoids: each becomes a sphere Empty, a *handle*, for Blender's own tools and undo.

The handles are children of the body, in a collection of their own that goes when editing ends. The
whole state is in the .blend. A handle's own transform is the stored ellipsoid; in a rig, its parent
inverse holds the bone's pose.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import bpy
import numpy as np
from mathutils import Matrix

from .. import kernels
from ..blender import bulk, meshes
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.jobs import Job, Outcome, counted
from ..kernels import es
from ..playback import live
from ..protocols import Collection, Context, Object, Scene, ViewLayer
from ..read import fits, rigs, snapshot, stored, surfaces
from ..read.fits import Fitted
from ..read.marks import MARK
from ..refusal import Refusal
from ..write import fitted as storing

_BONE = "bone"


def is_editing(scene: Scene) -> bool:
    """The user can delete the body or the collection meanwhile, and must still be able to leave."""
    return bool(scene.ellipsim.edited or scene.ellipsim.edit_collection)


def _edited(context: Context) -> Object | None:
    """The body being edited, if any. What is left of a broken edit is cleared away."""
    settings = context.scene.ellipsim
    if is_editing(context.scene) and not (settings.edited and settings.edit_collection):
        cancel(context)
    return settings.edited


def recover(scene: Scene) -> None:
    """When Blender 5.2 undoes the deletion of a collection, the scene may not get it back."""
    settings = scene.ellipsim
    if settings.edited and not scene.library:
        lost = (c for c in bpy.data.collections if c.get(MARK) == "edit" and not c.users)
        collection = settings.edit_collection or next(lost, None)
        if collection and collection not in scene.collection.children_recursive:
            scene.collection.children.link(collection)
            settings.edit_collection = collection


def handles(scene: Scene) -> list[Object]:
    """Ours, their duplicates, and any sphere Empty that was added among them."""
    collection = scene.ellipsim.edit_collection
    empties = (obj for obj in collection.objects if obj.type == "EMPTY") if collection else ()
    return [
        obj for obj in empties if obj.get(MARK) == "handle" or obj.empty_display_type == "SPHERE"
    ]


def shown_matrices(found: Sequence[Object]) -> Array:
    matrices = np.array([handle.matrix_world for handle in found], float).reshape(-1, 4, 4)
    matrices[:, :3, :3] *= np.array([handle.empty_display_size for handle in found], float).reshape(
        -1, 1, 1
    )
    return matrices


def _select(context: Context, objects: Sequence[Object]) -> None:
    for obj in context.selected_objects:
        obj.select_set(False)
    context.view_layer.update()
    for obj in objects:
        if obj.name in context.view_layer.objects:
            obj.select_set(True)
            context.view_layer.objects.active = obj


def _activate(view_layer: ViewLayer, collection: Collection) -> None:
    """Make new objects go into this collection."""
    waiting = [view_layer.layer_collection]
    while waiting:
        layer = waiting.pop()
        waiting += layer.children
        if layer.collection == collection and not layer.exclude:
            view_layer.active_layer_collection = layer


def _add_handles(context: Context, e: es.Ellipsoids, tags: Sequence[str]) -> list[Object]:
    settings, evaluated = context.scene.ellipsim, EvaluatedScene(context.scene, context.view_layer)
    obj, made = settings.edited, []
    assert obj and settings.edit_collection
    evaluated.update()
    world = np.array(evaluated.of(obj).matrix_world, float)
    poses = np.linalg.pinv(world) @ rigs.deforms(evaluated, obj, tags) @ world
    for center, radii, rotation, tag, pose in zip(
        e.centers, e.radii, e.rotations, tags, poses, strict=True
    ):
        handle = bpy.data.objects.new("Ellipsoid", None)
        handle[MARK], handle.parent = "handle", obj
        handle.empty_display_type, handle.empty_display_size, handle.show_in_front = (
            "SPHERE",
            1,
            True,
        )
        handle.rotation_mode, handle.rotation_quaternion = "QUATERNION", rotation
        handle.location, handle.scale = center, radii
        if tag:
            handle[_BONE], handle.matrix_parent_inverse = tag, Matrix(pose)
        settings.edit_collection.objects.link(handle)
        made.append(handle)
    return made


def _nearest(centers: Array, point: Array) -> int:
    return int(np.linalg.norm(centers - point, axis=1).argmin())


def _read_handles(context: Context) -> tuple[es.Ellipsoids, list[str]]:
    context.view_layer.update()
    obj, found = context.scene.ellipsim.edited, handles(context.scene)
    assert obj
    if not found:
        raise Refusal("No ellipsoid is left. Add one, or cancel and press Remove.")
    shown, ours = (
        shown_matrices(found),
        [handle for handle in found if _BONE in handle and handle.parent == obj],
    )
    matrices, tags = np.empty_like(shown), []
    for row, handle in enumerate(found):
        # A new handle in a rig takes the bone of its nearest neighbour.
        guide = ours[_nearest(shown_matrices(ours)[:, :3, 3], shown[row, :3, 3])] if ours else None
        guide = handle if handle in ours else guide
        tags.append(str(guide[_BONE]) if guide else "")
        pose = guide.matrix_parent_inverse if guide else Matrix()
        if handle.parent == obj and handle.matrix_parent_inverse == pose and not handle.constraints:
            matrices[row] = handle.matrix_basis @ Matrix.Scale(handle.empty_display_size, 4)
        else:
            matrices[row] = np.linalg.pinv(np.array(obj.matrix_world @ pose, float)) @ shown[row]
    if not (solid := snapshot.has_volume(matrices)).all():
        raise Refusal(
            f"'{found[int(solid.argmin())].name}' is scaled flat. Thicken it, or delete it."
        )
    return snapshot.from_blender(matrices), tags


def _editable(scene: Scene, obj: Object | None) -> Object:
    """The object, with ellipsoids that have followed its mesh."""
    if obj is None or not (
        obj.type in meshes.SURFACE_TYPES or len(stored.fit_of(scene, obj).ellipsoids)
    ):
        raise Refusal("Make a mesh the active object.")
    stored.check_versions([scene, obj])
    if stored.fit_of(scene, obj).shape == "INSTANCES":
        raise Refusal("Edit the ellipsoids of the source object, then convert the instances again.")
    if not is_editing(scene):
        with live.at_rest(scene):
            storing.update(EvaluatedScene(scene, live.layer_of(scene)), [obj])
    return obj


def begin(context: Context) -> Outcome:
    scene = context.scene
    obj = _editable(scene, context.active_object)
    body = stored.fit_of(scene, obj)
    e = stored.read([body])[0]
    if context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    collection = bpy.data.collections.new("Ellipsim Edit")
    collection.hide_render, collection[MARK] = True, "edit"
    scene.collection.children.link(collection)
    scene.ellipsim.edited, scene.ellipsim.edit_collection = obj, collection
    stored.stamp(scene.ellipsim)
    _select(context, _add_handles(context, e, stored.tags_of(body))[:1])
    _activate(context.view_layer, collection)
    return Outcome(f"Editing the ellipsoids of '{obj.name}'")


def cancel(context: Context) -> Outcome:
    scene, settings = context.scene, context.scene.ellipsim
    obj, collection, gone = settings.edited, settings.edit_collection, handles(scene)
    settings.edited = settings.edit_collection = None
    if collection:
        # Whatever else was put in the collection is the user's.
        for other in collection.objects:
            if other not in gone and other.name not in scene.collection.objects:
                scene.collection.objects.link(other)
        for child in collection.children:
            if child.name not in scene.collection.children:
                scene.collection.children.link(child)
        bpy.data.batch_remove([*gone, collection])
    _select(context, [obj] if obj else [])
    if obj and obj.users_collection:
        _activate(context.view_layer, obj.users_collection[0])
    return Outcome("Left the ellipsoids as they were")


def _store(context: Context, obj: Object, e: es.Ellipsoids, tags: list[str]) -> None:
    """Keep hand-made ellipsoids, and measure them against the mesh where that has a meaning."""
    with live.at_rest(context.scene):
        evaluated, is_rig = EvaluatedScene(context.scene, context.view_layer), any(tags)
        mesh = surfaces.of(evaluated, obj, at_rest=is_rig)
        try:
            fitted = Fitted.of(es.measure_fit(mesh.vertices, mesh.triangles, e), "")
        except es.InputError:
            fitted = Fitted(e)
        shape = "BONES" if is_rig else "WHOLE"
        storing.store(context.scene, obj, shape, [fitted._replace(ellipsoids=e)], tags, mesh)


def finish(context: Context) -> Job[Outcome]:
    yield from kernels.ready("fitting")
    if (obj := _edited(context)) is None:
        return Outcome("The edited body or its handles were deleted")
    e, tags = _read_handles(context)
    _store(context, obj, e, tags)
    cancel(context)
    return Outcome(f"'{obj.name}' has {counted(len(e), 'ellipsoid')}")


def _add(context: Context, e: es.Ellipsoids, shown_at: Array | None) -> Outcome:
    """One more handle. In a rig it goes on the bone of the nearest, as shown or else at rest."""
    found, tag = [handle for handle in handles(context.scene) if _BONE in handle], ""
    if found:
        at_rest = np.array([handle.location for handle in found])
        centers = at_rest if shown_at is None else shown_matrices(found)[:, :3, 3]
        guide = found[_nearest(centers, e.centers[0] if shown_at is None else shown_at)]
        tag = guide[_BONE]
        if shown_at is not None:
            e = e.transformed(np.linalg.pinv(np.array(guide.matrix_parent_inverse, float)))
    _select(context, _add_handles(context, e, [tag]))
    return Outcome("Added an ellipsoid")


def add_at_cursor(context: Context) -> Outcome:
    obj, cursor = context.scene.ellipsim.edited, context.scene.cursor.location
    assert obj
    size = np.ptp(np.array(obj.bound_box), axis=0).max() / 8 or 1.0
    return _add(
        context,
        es.Ellipsoids(obj.matrix_world.inverted_safe() @ cursor, [size] * 3),
        np.array(cursor),
    )


def add_round_vertices(context: Context) -> Job[Outcome]:
    yield from kernels.ready("fitting")
    edited = _edited(context)
    obj = edited or context.active_object
    if obj is None or obj.type != "MESH":
        raise Refusal("Select some vertices of a mesh first.")
    obj.update_from_editmode()
    chosen = bulk.get(obj.data.vertices, "co", 3)[bulk.get(obj.data.vertices, "select", dtype=bool)]
    if not len(chosen):
        raise Refusal(f"No vertex of '{obj.name}' is selected. Select some in Edit Mode.")
    e = stored.padded(es.enclose_points(chosen))
    if context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")  # Edit Mode's undo would not cover the new handle
    if not edited:
        begin(context)
    return _add(context, e, None)


def refine(context: Context) -> Job[Outcome]:
    """Improve the fit, starting from the ellipsoids as they stand."""
    scene, layer, edited = context.scene, context.view_layer, _edited(context)
    yield from kernels.ready("fitting")
    obj = _editable(scene, edited or context.active_object)
    body = stored.fit_of(scene, obj)
    start, tags = (
        _read_handles(context) if edited else (stored.read([body])[0], stored.tags_of(body))
    )
    if any(tags) or not len(start):
        raise Refusal("Refining needs a converted mesh that is not fitted by bone.")
    options = fits.Options.of(body.fit)._replace(target_iou=0.0, symmetry="NONE")
    if options.mode != "SURFACE":
        options = options._replace(count=len(start))
    with live.at_rest(scene):
        evaluated = EvaluatedScene(scene, layer)
        mesh, keywords = surfaces.of(evaluated, obj), options.keywords()
        work = partial(es.fit, mesh.vertices, mesh.triangles, **keywords, initial=start)
        fitted = yield from fits.measured("Refining", work, options.mode)
        if edited:
            bpy.data.batch_remove(handles(scene))
            _select(
                context, _add_handles(context, fitted.ellipsoids, [""] * len(fitted.ellipsoids))[:1]
            )
        else:
            is_ours = options.mode == "SURFACE" and not body.is_edited
            storing.store(scene, obj, "WHOLE", [fitted], (), mesh, options if is_ours else None)
    return Outcome(f"Refined to an IoU of {fitted.figures.iou:.2f}")
