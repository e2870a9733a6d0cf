"""Which data-blocks an object's place and shape come from, and whether any changes with time."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import bpy

from ..read.stored import MARK

_SHAPING = frozenset(
    [
        "OBJECT",
        "MESH",
        "KEY",
        "NODETREE",
        "COLLECTION",
        "CURVE",
        "CURVES",
        "POINTCLOUD",
        "META",
        "ARMATURE",
        "LATTICE",
        "TEXTURE",
        "IMAGE",
        "CACHEFILE",
        "PARTICLE",
        "ACTION",
        "VOLUME",
    ]
)
_TIMED_MODIFIERS = frozenset(
    [
        "BUILD",
        "CLOTH",
        "DYNAMIC_PAINT",
        "EXPLODE",
        "FLUID",
        "MESH_CACHE",
        "MESH_SEQUENCE_CACHE",
        "OCEAN",
        "PARTICLE_INSTANCE",
        "SOFT_BODY",
        "WAVE",
    ]
)
_TIMED_CONSTRAINTS = frozenset(
    ["CAMERA_SOLVER", "FOLLOW_PATH", "FOLLOW_TRACK", "OBJECT_SOLVER", "TRANSFORM_CACHE"]
)
_TIMED_NODES = frozenset(
    f"GeometryNode{name}"
    for name in ("InputSceneTime", "SimulationOutput", "Bake", "InputActiveCamera")
)
# What shows our own result is no input to it.
_OWN_OUTPUT = frozenset({"anchor", "live", "separate"})


def _changes_with_time(block: Any) -> bool:
    animation = getattr(block, "animation_data", None)
    if animation and (animation.action or animation.drivers or animation.nla_tracks):
        return True
    if block.id_type == "OBJECT":
        return bool(
            block.rigid_body
            or any(modifier.type in _TIMED_MODIFIERS for modifier in block.modifiers)
            or any(constraint.type in _TIMED_CONSTRAINTS for constraint in block.constraints)
        )
    if block.id_type == "NODETREE":
        return any(node.bl_idname in _TIMED_NODES for node in block.nodes)
    return bool(block.id_type == "IMAGE" and block.source in ("MOVIE", "SEQUENCE"))


def _reach(links: dict[Any, Any], starts: Iterable[Any]) -> set[Any]:
    reached = set(starts)
    waiting = list(reached)
    while waiting:
        for block in links.get(waiting.pop(), ()):
            if block not in reached:
                reached.add(block)
                waiting.append(block)
    return reached


class Dependencies:
    """Sets of session_uids, for the given objects.

    inputs: the objects and all that they come from.
    animated: the inputs that may differ from frame to frame.
    sampled: the animated ones and all that these come from.
    """

    def __init__(self, objects: Iterable[Any]) -> None:
        users = {
            block: using
            for block, using in bpy.data.user_map(key_types=set(_SHAPING)).items()
            if block.get(MARK) not in _OWN_OUTPUT
        }
        uses = defaultdict(list)
        for block, using in users.items():
            for user in using:
                uses[user].append(block)
        inputs = _reach(uses, objects)
        within = {block: users.get(block, set()) & inputs for block in inputs}
        animated = _reach(within, filter(_changes_with_time, inputs))
        self.inputs, self.animated, self.sampled = (
            frozenset(block.session_uid for block in blocks)
            for blocks in (inputs, animated, _reach(uses, animated))
        )
