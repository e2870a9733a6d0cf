"""Meshes that an armature deforms. Their ellipsoids are kept in the rest pose, each on a bone."""

from collections.abc import Sequence

import numpy as np

from ..blender import bulk, meshes, weights
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.meshes import Mesh
from ..blender.modifiers import switched_off
from ..protocols import Modifier, Object
from . import marks

_SAMPLES = 200  # vertices whose weights stand for all, as Python reads them one at a time


def armature_modifiers(obj: Object) -> list[Modifier]:
    return [m for m in obj.modifiers if m.type == "ARMATURE" and m.object and m.use_vertex_groups]


def armature_of(obj: Object) -> Object | None:
    return next((modifier.object for modifier in armature_modifiers(obj)), None)


def weighted_bones(obj: Object) -> list[str]:
    armature = armature_of(obj)
    bones = armature.data.bones if armature and obj.type == "MESH" else ()
    return [bone.name for bone in bones if bone.use_deform and bone.name in obj.vertex_groups]


def weights_digest(obj: Object) -> str:
    """Changes with the bones, and with any weight painting that is wide enough to matter."""
    bones, vertices = weighted_bones(obj), obj.data.vertices if obj.type == "MESH" else ()
    names = {obj.vertex_groups[name].index: name for name in bones}
    sample = (vertices[k] for k in range(0, len(vertices), 1 + len(vertices) // _SAMPLES))
    found = [[(names.get(g.group), round(g.weight, 2)) for g in v.groups] for v in sample]
    return meshes.digest_of(np.frombuffer(repr((bones, found)).encode(), np.uint8))


def rest_mesh(evaluated: EvaluatedScene, obj: Object) -> tuple[Mesh, Array]:
    """The unposed mesh, and its weights for `weighted_bones`."""
    with switched_off(armature_modifiers(obj) + marks.modifiers_in(obj, "live", "bake")):
        table = weights.read(evaluated, obj, weighted_bones(obj))
        evaluated.update()
        return meshes.from_object(evaluated.of(obj)), table


def deforms(evaluated: EvaluatedScene, obj: Object, bones: Sequence[str]) -> Array:
    """(n, 4, 4) from rest to pose in world space. A name that is no bone's does not move."""
    armature = armature_of(obj)
    if armature is None:
        return np.tile(np.eye(4), (len(bones), 1, 1))
    shown = evaluated.of(armature)
    world = np.array(shown.matrix_world, float)
    posed = shown.pose.bones
    moves = world @ bulk.get_matrices(posed, "matrix_channel") @ np.linalg.pinv(world)
    return np.concatenate([moves, np.eye(4)[None]])[[posed.find(name) for name in bones]]
