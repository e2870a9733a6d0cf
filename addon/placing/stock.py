"""The objects that the brush drops, and copies of them."""

from __future__ import annotations

from typing import NamedTuple

import bpy
import numpy as np
from mathutils import Matrix

from ..blender import libraries, meshes
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene, ancestors
from ..blender.meshes import Mesh
from ..protocols import Collection, Context, Object
from ..read import instances, marks, stored, surroundings
from ..refusal import Refusal
from ..write import display


class Source(NamedTuple):
    family: list[Object]  # an object, and then its descendants
    mesh: Mesh  # of them all, turned and scaled as they are, about its own middle
    to_mesh: Array  # (4, 4) from the first object's space
    radius: float


def families(context: Context, name: str) -> list[list[Object]]:
    """Of the collection with this name, or else of the selection."""
    if name and name not in bpy.data.collections:
        raise Refusal(f"There is no collection '{name}'.")
    objects = set(bpy.data.collections[name].all_objects if name else context.selected_objects)
    roots = sorted(
        (o for o in objects if objects.isdisjoint(ancestors(o))), key=lambda o: o.name_full
    )
    found = ([root, *root.children_recursive] for root in roots)
    if solid := [family for family in found if any(map(surroundings.has_surface, family))]:
        return solid
    raise Refusal(
        f"'{name}' has no meshes." if name else "Choose a collection to drop, or select meshes."
    )


def home_for(context: Context, name: str) -> Collection:
    """The active collection, unless the copies would then be among their own sources."""
    source, active = bpy.data.collections.get(name), context.collection
    is_source = source and (active == source or active in source.children_recursive)
    return context.scene.collection if is_source else libraries.home_for_new(context.scene, active)


def copy(family: list[Object], home: Collection) -> list[Object]:
    """Linked duplicates, which are shown, and of which the first is free to move."""
    copies = {obj: obj.copy() for obj in family}
    for obj, twin in copies.items():
        twin.parent = copies.get(obj.parent) if obj.parent else None
        twin.matrix_parent_inverse = obj.matrix_parent_inverse if twin.parent else Matrix()
        for modifier in twin.modifiers:
            if getattr(modifier, "object", None) in copies:
                modifier.object = copies[modifier.object]  # type: ignore[index]
        home.objects.link(twin)
    root = copies[family[0]]
    display.detach(copies.values())
    root.animation_data_clear()
    root.hide_viewport = root.hide_render = False
    root.delta_location, root.delta_scale = (0, 0, 0), (1, 1, 1)
    root.delta_rotation_euler.zero()
    root.delta_rotation_quaternion.identity()
    for constraint in marks.users_constraints(root):
        root.constraints.remove(constraint)
    for twin in copies.values():
        twin.select_set(False)
    return list(copies.values())


def _world(obj: Object) -> Array:
    """From its channels, since a source in an excluded collection is never evaluated."""
    own = np.array(obj.matrix_basis, float)
    return _world(obj.parent) @ np.array(obj.matrix_parent_inverse) @ own if obj.parent else own


def read(evaluated: EvaluatedScene, family: list[Object], home: Collection) -> Source:
    copies, pose = copy(family, home), _world(family[0])
    try:
        pose[:3, 3] = 0
        copies[0].matrix_basis = Matrix(pose.tolist())
        evaluated.update()
        pose = np.array(evaluated.of(copies[0]).matrix_world, float)
        seen = (obj for obj in copies if surroundings.is_seen(evaluated, obj))
        mesh = meshes.joined(
            [
                instances.whole_mesh(evaluated, obj).placed(
                    np.array(evaluated.of(obj).matrix_world)
                )
                for obj in seen
            ]
        )
    finally:
        bpy.data.batch_remove(copies)
    if not len(mesh.triangles):
        raise Refusal("it has no faces")
    middle = (mesh.vertices.min(axis=0) + mesh.vertices.max(axis=0)) / 2
    pose[:3, 3] -= middle
    mesh = Mesh(mesh.vertices - middle, mesh.triangles)
    return Source(family, mesh, pose, float(np.linalg.norm(mesh.vertices, axis=1).max()))


def material_of(evaluated: EvaluatedScene, source: Source) -> dict[str, float]:
    settings = stored.settings_of(evaluated.scene, source.family[0])
    return {"density": settings.density, "friction": settings.friction}
