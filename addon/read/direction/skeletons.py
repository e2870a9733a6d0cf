"""An armature's bones: at rest, with the limits that the rigger gave them, and posed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...blender import bulk
from ...blender.bulk import Array
from ...blender.evaluated_scene import EvaluatedScene
from ...protocols import Object, PoseBone
from .. import marks


class Skeleton(NamedTuple):
    """Bones are in the order of the pose, in which a parent comes before its children."""

    names: list[str]
    parents: Array  # -1 for none
    rest: Array  # (n, 4, 4) in the armature's space; Y runs along the bone
    lengths: Array
    limits: Array  # (n, 3, 2) about its own X, Y and Z; NaN where it has none


class Pose(NamedTuple):
    space: Array  # (4, 4) from the armature to the world
    bones: Array  # (n, 4, 4) in that space


def _limits(bone: PoseBone) -> Array:
    limits = np.full((3, 2), np.nan)
    limiting = (c for c in bone.constraints if c.type == "LIMIT_ROTATION" and c.enabled)
    own = [c for c in limiting if c.owner_space == "LOCAL" and not marks.is_live(c)]
    for number, axis in enumerate("xyz"):
        if getattr(bone, f"lock_ik_{axis}"):
            limits[number] = 0
        elif getattr(bone, f"use_ik_limit_{axis}"):
            limits[number] = [getattr(bone, f"ik_{end}_{axis}") for end in ("min", "max")]
        for constraint in (c for c in own if getattr(c, f"use_limit_{axis}")):
            limits[number] = sorted(getattr(constraint, f"{end}_{axis}") for end in ("min", "max"))
    return limits


def of(armature: Object) -> Skeleton:
    bones = armature.pose.bones
    return Skeleton(
        [bone.name for bone in bones],
        np.array([bones.find(b.parent.name) if b.parent else -1 for b in bones], np.int64),
        np.array([bone.bone.matrix_local for bone in bones], float),
        np.array([bone.bone.length for bone in bones], float),
        np.array([_limits(bone) for bone in bones]),
    )


def pose_of(evaluated: EvaluatedScene, armature: Object) -> Pose:
    shown = evaluated.of(armature)
    return Pose(np.array(shown.matrix_world, float), bulk.get_matrices(shown.pose.bones, "matrix"))
