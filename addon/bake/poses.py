"""A ragdoll's baked motion, as an action of its armature."""

import numpy as np

from ..blender import curves
from ..blender.bulk import Array
from ..protocols import Object
from ..read import marks
from ..read.marks import MARK
from ..write import bones
from . import channels
from .record import Baked


def made(armature: Object, first: int, poses: list[Array]) -> Baked:
    """poses: (bones, 4, 4) for each frame. The keys do the constraints' work, and mute them."""
    bases = np.array([bones.bases(armature, pose) for pose in poses])
    scales = np.linalg.norm(bases[..., :3, :3], axis=2)
    scales *= np.where(np.linalg.det(bases[..., :3, :3]) < 0, -1.0, 1.0)[..., None]
    turns = bases[..., :3, :3] / np.where(scales == 0, 1, scales)[..., None, :]
    keys: dict[str, Array] = {}
    for k, bone in enumerate(armature.pose.bones):
        mode = bone.rotation_mode
        path = channels.path_of(mode)
        rotations = channels.of_rotations(turns[:, k, None], mode, np.array([getattr(bone, path)]))
        own = {"location": bases[:, k, :3, 3], path: rotations[:, 0], "scale": scales[:, k]}
        keys |= {f"{bone.path_from_id()}.{name}": values for name, values in own.items()}
        for constraint in (c for c in bone.constraints if c.enabled and not marks.is_live(c)):
            keys[f"{constraint.path_from_id()}.enabled"] = np.zeros((1, 1))
    action, slot = curves.new_action(armature, first, keys)
    action[MARK] = "bake"
    return Baked(action=action, slot=slot, paths=tuple(keys))
