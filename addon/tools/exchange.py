"""File > Import and File > Export."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import bmesh
import bpy
import numpy as np
from mathutils import Matrix

from .. import worker
from ..blender import jobs, libraries, meshes
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.jobs import Job, Outcome, counted
from ..blender.meshes import Mesh
from ..kernels import es
from ..playback import catching_up, live, view
from ..protocols import Context, MeshData, Object, Scene
from ..read import rigs, snapshot, stored
from ..read.fits import Fitted
from ..read.participants import Participants
from ..read.reader import Reader
from ..read.snapshot import MEMBER_SHIFT
from ..read.surfaces import Surfaces
from ..refusal import Refusal
from ..write import fitted, points

T = TypeVar("T")

MOST_OBJECTS = 20_000  # more bodies than this come in as instances, or not at all
_FEW_ROWS, _FEW_BYTES = 1000, 500_000  # sooner done here than handed to the worker


def _on_file(label: str, work: Callable[[], T], is_long: bool) -> Job[tuple[T, list[str]]]:
    """With the core's warnings, such as a guessed encoding, for the user to see."""
    with contextlib.closing(worker.run(label, work)) as job:
        while True:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    if not is_long:
                        return work(), [str(warning.message) for warning in caught]
                    progress = next(job)
                except StopIteration as end:
                    return end.value, [str(warning.message) for warning in caught]
            yield progress


def export(context: Context, path: str, only_selected: bool, free: bool) -> Job[Outcome]:
    """The ellipsoids as they stand, in world space."""
    evaluated = EvaluatedScene(context.scene, context.view_layer)
    stored.check_versions([context.scene, *context.scene.objects])
    if live.is_on(context.scene):
        yield from catching_up.finish(context.scene)
    else:
        yield from fitted.update(evaluated)
    yield jobs.READING
    participants = Participants(
        evaluated,
        simulating=live.is_on(context.scene) and context.scene.ellipsim.mode == "SIMULATE",
    )
    yield jobs.READING
    now = view.current(context, Reader(participants))
    members, places = now.keys >> MEMBER_SHIFT, snapshot.id_of(now.keys)
    is_wanted = [
        not only_selected or evaluated.objects[m.uid].select_get() for m in participants.members
    ]
    rows = np.flatnonzero(np.array(is_wanted, dtype=bool)[members])
    if not len(rows):
        raise Refusal(f"No {'selected ' * only_selected}object has ellipsoids. Convert some first.")
    names = np.array([member.name for member in participants.members], dtype=object)[members]
    bones = np.full(len(members), "", dtype=object)
    for number, member in enumerate(participants.members):
        if member.shape == "BONES":
            bones[members == number] = np.array(member.tags, dtype=object)[
                places[members == number]
            ]
    # Each object is a body of its own here, also where several move as one.
    is_instance = np.array([member.shape == "INSTANCES" for member in participants.members])[
        members
    ]
    bodies = np.unique(
        np.where(is_instance, now.bodies + len(participants.members), members)[rows],
        return_inverse=True,
    )[1]
    columns = {"bodies": bodies, "names": names[rows], "bones": bones[rows]}
    if free and Path(path).suffix.lower() in (".xml", ".mjcf"):
        columns["free"] = ~participants.with_role("PINNED")[members[rows]]
        columns["masses"] = now.settings["mass"][members[rows]]
        columns["density"] = now.settings["density"][members[rows]]
    # Not for Esc, which would leave a draft of the file behind.
    saving = partial(es.save, path, now.ellipsoids[rows], **columns)
    _, remarks = yield from _on_file(jobs.WRITING, saving, len(rows) > _FEW_ROWS)
    return Outcome(
        f"Exported {counted(len(rows), 'ellipsoid')}", (*remarks, *fitted.warnings(context.scene))
    )


def _spheres(name: str, matrices: Array) -> MeshData:
    mesh, shapes = bpy.data.meshes.new(name), bmesh.new()
    for matrix in matrices:
        bmesh.ops.create_icosphere(shapes, subdivisions=3, radius=1, matrix=Matrix(matrix))
    shapes.to_mesh(mesh)
    shapes.free()
    mesh.shade_smooth()
    return mesh


def _keep(scene: Scene, obj: Object, e: es.Ellipsoids, bones: list[str], mesh: Mesh) -> None:
    fitted.store(scene, obj, "BONES" if any(bones) else "WHOLE", [Fitted(e)], bones, mesh)


def _in_space_of(
    evaluated: EvaluatedScene, obj: Object, e: es.Ellipsoids, bones: list[str]
) -> es.Ellipsoids:
    world = np.array(evaluated.of(obj).matrix_world, float)
    posed = rigs.deforms(evaluated, obj, bones) @ world
    if not snapshot.has_volume(posed).all():
        raise Refusal(f"'{obj.name}' has a scale of zero, so it cannot take ellipsoids.")
    return snapshot.from_blender(np.linalg.inv(posed) @ e.matrices)


def _as_instances(context: Context, name: str, e: es.Ellipsoids) -> None:
    source = bpy.data.objects.new("Ellipsoid", _spheres("Ellipsoid", np.eye(4)[None]))
    columns = {
        "position": e.centers,
        "rotation": e.rotations,
        "scale": e.radii,
        "source": np.zeros(len(e), np.int64),
    }
    made = points.new_object(name, context.scene, context.collection, columns, [source])
    unit = Fitted(es.Ellipsoids((0, 0, 0), (1, 1, 1)))
    fitted.store(
        context.scene, made, "INSTANCES", [unit], [meshes.from_data(source.data).digest], None
    )


def _new_object(
    context: Context, name: str, e: es.Ellipsoids, bones: list[str], sphere: MeshData
) -> None:
    if len(e) == 1:
        obj = bpy.data.objects.new(name, sphere)
        obj.rotation_mode, obj.rotation_quaternion = "QUATERNION", e.rotations[0]
        obj.location, obj.scale = e.centers[0], e.radii[0]
        local = es.Ellipsoids((0, 0, 0), (1, 1, 1))
    else:
        middle = e.centers.mean(axis=0).astype(np.float32)
        local = es.Ellipsoids(e.centers - middle, e.radii, e.rotations)
        obj = bpy.data.objects.new(name, _spheres(name, local.matrices))
        obj.location = middle
    libraries.home_for_new(context.scene, context.collection).objects.link(obj)
    _keep(context.scene, obj, local, bones, meshes.from_data(obj.data))


class _Body(NamedTuple):
    name: str
    taker: Object | None
    shapes: es.Ellipsoids  # in the taker's space, or the world's
    bones: list[str]


def _take_in(context: Context, evaluated: EvaluatedScene, bodies: list[_Body]) -> Job[None]:
    takers = {body.taker: any(body.bones) for body in bodies if body.taker}
    surfaces = Surfaces(evaluated, [obj for obj, is_rig in takers.items() if is_rig])
    with surfaces.prepared(takers):
        shown = {obj: surfaces.of(obj) for obj in takers}
    yield 0.0, jobs.WRITING
    sphere = _spheres("Ellipsoid", np.eye(4)[None])

    def take(body: _Body) -> None:
        if body.taker:
            _keep(context.scene, body.taker, body.shapes, body.bones, shown[body.taker])
        else:
            _new_object(context, body.name, body.shapes, body.bones, sphere)

    yield from jobs.each(take, bodies, jobs.WRITING)
    if not sphere.users:
        bpy.data.meshes.remove(sphere)


def import_(
    context: Context, path: str, to_objects: bool, as_instances: bool, encoding: str
) -> Job[Outcome]:
    """With `to_objects`, a body goes to the object of its name if there is one."""
    loading = partial(es.load_bodies, path, encoding=encoding or None)
    is_long = os.path.isfile(path) and os.path.getsize(path) > _FEW_BYTES
    found, remarks = yield from _on_file("Reading the file", loading, is_long)
    scene, e, stem = context.scene, found.ellipsoids, Path(path).stem
    ids, counts = np.unique(found.bodies, return_counts=True)
    stored.check_versions([scene, *scene.objects])
    if as_instances or len(ids) > MOST_OBJECTS:
        if len(ids) < len(e):
            limit = f"at most {MOST_OBJECTS:,} objects"
            raise Refusal(
                f"Bodies of several ellipsoids cannot come in as instances, only as {limit}."
            )
        yield 0.0, jobs.WRITING
        with live.at_rest(scene):
            _as_instances(context, stem, e)
        return Outcome(f"Imported {counted(len(e), 'ellipsoid')} as instances", tuple(remarks))
    groups = (
        np.split(np.argsort(found.bodies, kind="stable"), np.cumsum(counts)[:-1]) if len(e) else []
    )
    uses = Counter(found.names[rows[0]] for rows in groups)
    evaluated = EvaluatedScene(scene, context.view_layer)
    evaluated.update()
    takers = {
        o.name: o for o in scene.objects if o.type in meshes.SURFACE_TYPES or o.instance_collection
    }
    bodies: list[_Body] = []

    def match(rows: Array) -> None:
        name, bones = found.names[rows[0]], [found.bones[row] for row in rows]
        obj = takers.get(name) if to_objects and uses[name] == 1 else None
        shapes = _in_space_of(evaluated, obj, e[rows], bones) if obj else e[rows]
        bodies.append(_Body(name or stem, obj, shapes, bones))

    yield from jobs.each(match, groups, "Reading the file")
    with live.at_rest(scene):
        yield from _take_in(context, evaluated, bodies)
    return Outcome(f"Imported {counted(len(groups), 'body', 'bodies')}", tuple(remarks))
