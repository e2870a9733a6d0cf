"""Posing bones without touching their channels or their keys.

Three Limit constraints, each with its least and its most the same, put a bone exactly where it is
to be. They need no target. Inverse kinematics comes after all constraints, so it is switched off
meanwhile, and the bone keeps the names of what to switch on again.
"""

from collections.abc import Iterable

import numpy as np
from mathutils import Euler, Matrix

from ..blender import libraries
from ..blender.bulk import Array
from ..protocols import Constraint, Object, PoseBone
from ..read import marks

_KINDS = "LOCATION", "ROTATION", "SCALE"
_MUTED = "ellipsim_muted"


def _ours(obj: Object, bone: PoseBone) -> list[Constraint]:
    return [c for c in bone.constraints if marks.is_live(c) and not libraries.is_inherited(obj, c)]


def _attach(obj: Object, bone: PoseBone) -> list[Constraint]:
    found = _ours(obj, bone)
    if len(found) == len(_KINDS) and found == bone.constraints[-len(_KINDS) :]:
        return found
    for constraint in found:
        bone.constraints.remove(constraint)
    for kind in _KINDS:
        constraint = bone.constraints.new(f"LIMIT_{kind}")
        constraint.name = f"{marks.CONSTRAINT_NAMES['anchor']} {kind.title()}"
        constraint.owner_space, constraint.show_expanded = "POSE", False
        if kind == "ROTATION":
            constraint.euler_order = "XYZ"
        for use in ("limit",) if kind == "ROTATION" else ("min", "max"):
            for axis in "xyz":
                setattr(constraint, f"use_{use}_{axis}", True)
    return _ours(obj, bone)


def show(obj: Object, poses: Array) -> None:
    """poses: (n, 4, 4) of all its bones, in its own space."""
    for bone, pose in zip(obj.pose.bones, poses.tolist(), strict=True):
        place, turn, scale = Matrix(pose).decompose()
        for constraint, values in zip(
            _attach(obj, bone), (place, turn.to_euler(), scale), strict=True
        ):
            constraint.influence = 1
            for axis, value in zip("xyz", values, strict=True):
                setattr(constraint, f"min_{axis}", value)
                setattr(constraint, f"max_{axis}", value)
        solving = [c for c in bone.constraints if c.type in ("IK", "SPLINE_IK") and c.enabled]
        if solving:
            bone[_MUTED] = [*bone.get(_MUTED, ()), *(constraint.name for constraint in solving)]
        for constraint in solving:
            constraint.enabled = False


def shown(obj: Object) -> Array | None:
    """What `show` was last given, unless it has been hidden since."""
    stacks = [_ours(obj, bone) for bone in obj.pose.bones] if obj.pose else []
    if not (stacks and all(len(own) == len(_KINDS) and own[0].influence for own in stacks)):
        return None
    values = ([[getattr(c, f"min_{axis}") for axis in "xyz"] for c in own] for own in stacks)
    return np.array([Matrix.LocRotScale(at, Euler(turn), size) for at, turn, size in values], float)


def hide(obj: Object) -> None:
    for bone in obj.pose.bones if obj.pose else ():
        for constraint in _ours(obj, bone):
            if constraint.influence:
                constraint.influence = 0
        if _MUTED in bone:
            for constraint in filter(None, map(bone.constraints.get, bone[_MUTED])):
                constraint.enabled = True
            del bone[_MUTED]


def detach(objects: Iterable[Object]) -> None:
    for obj in (obj for obj in objects if obj.pose and not obj.library):
        hide(obj)
        for bone in obj.pose.bones:
            for constraint in _ours(obj, bone):
                bone.constraints.remove(constraint)


def bases(obj: Object, poses: Array) -> Array:
    """The (n, 4, 4) channels that give its bones these poses, were they under no constraint."""
    bones, found = obj.pose.bones, []
    matrices = [Matrix(pose) for pose in poses.tolist()]
    for bone, matrix in zip(bones, matrices, strict=True):
        above = {}
        if parent := bone.parent:
            above["parent_matrix"] = matrices[bones.find(parent.name)]
            above["parent_matrix_local"] = parent.bone.matrix_local
        found.append(
            bone.bone.convert_local_to_pose(matrix, bone.bone.matrix_local, invert=True, **above)
        )
    return np.array(found, float)
