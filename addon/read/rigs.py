"""Meshes that an armature deforms. Their ellipsoids are kept in the rest pose, each on a bone."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..blender import bulk, meshes, weights
from ..blender.bulk import Array
from ..blender.evaluated_scene import Stage, switched_off
from ..blender.meshes import Mesh


def _modifiers(obj: Any) -> list[Any]:
    return [m for m in obj.modifiers if m.type == "ARMATURE" and m.object and m.use_vertex_groups]


def armature_of(obj: Any) -> Any:
    return next((modifier.object for modifier in _modifiers(obj)), None)


def weighted_bones(obj: Any) -> list[str]:
    armature = armature_of(obj)
    bones = armature.data.bones if armature and obj.type == "MESH" else ()
    return [bone.name for bone in bones if bone.use_deform and bone.name in obj.vertex_groups]


def rest_mesh(stage: Stage, obj: Any) -> tuple[Mesh, Array]:
    """The unposed mesh, and its weights for `weighted_bones`."""
    with switched_off(_modifiers(obj)):
        table = weights.read(stage, obj, weighted_bones(obj))
        stage.update()
        return meshes.from_object(stage.evaluated(obj)), table


def deforms(stage: Stage, obj: Any, bones: Sequence[str]) -> Array:
    """(n, 4, 4) from rest to pose in world space. A name that is no bone's does not move."""
    armature = armature_of(obj)
    if armature is None:
        return np.tile(np.eye(4), (len(bones), 1, 1))
    evaluated = stage.evaluated(armature)
    world = np.array(evaluated.matrix_world, float)
    posed = evaluated.pose.bones
    moves = world @ bulk.get_matrices(posed, "matrix_channel") @ np.linalg.pinv(world)
    return np.concatenate([moves, np.eye(4)[None]])[[posed.find(name) for name in bones]]
