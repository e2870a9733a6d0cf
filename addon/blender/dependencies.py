"""Which data-blocks an object's place and shape come from, and whether any changes with time."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

import bpy

from ..protocols import ID, Object
from . import curves, modifiers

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


def _has_timed_modifier(obj: Object) -> bool:
    return any(modifier.type in _TIMED_MODIFIERS for modifier in obj.modifiers)


def _changes_with_time(block: ID) -> bool:
    animation = getattr(block, "animation_data", None)
    if animation and (animation.action or animation.drivers or animation.nla_tracks):
        return True
    if isinstance(block, bpy.types.Object):
        is_timed = any(constraint.type in _TIMED_CONSTRAINTS for constraint in block.constraints)
        is_simulated = block.rigid_body and block.rigid_body.type == "ACTIVE"
        return bool(is_simulated or is_timed or _has_timed_modifier(block))
    if isinstance(block, bpy.types.NodeTree):
        return any(node.bl_idname in _TIMED_NODES for node in block.nodes)
    return isinstance(block, bpy.types.Image) and block.source in ("MOVIE", "SEQUENCE")


def _may_deform(obj: Object, animated_sources: Iterable[ID]) -> bool:
    """Of an object that changes with time."""
    if any(block != obj.parent for block in animated_sources):
        return True
    if not len(obj.modifiers):
        return False
    is_keyed = any(path.startswith("modifiers") for path in curves.animated_paths(obj))
    return is_keyed or _has_timed_modifier(obj) or bool(modifiers.controllers(obj))


def _reach(links: Mapping[ID, Iterable[ID]], starts: Iterable[ID]) -> set[ID]:
    reached = set(starts)
    waiting = list(reached)
    while waiting:
        for block in links.get(waiting.pop(), ()):
            if block not in reached:
                reached.add(block)
                waiting.append(block)
    return reached


class Dependencies:
    """Sets of session_uids, for the given data-blocks, leaving out those that are `ignored`.

    inputs: the data-blocks and all that they come from.
    animated: the inputs that may differ from frame to frame.
    sampled: the animated ones and all that these come from.
    deforming: the animated objects whose shape may change too.
    """

    def __init__(self, blocks: Iterable[ID], ignored: Callable[[ID], bool]) -> None:
        users = {
            block: using
            for block, using in bpy.data.user_map(key_types=set(_SHAPING)).items()
            if not ignored(block)
        }
        uses = defaultdict(list)
        for block, using in users.items():
            for user in using:
                uses[user].append(block)
        inputs = _reach(uses, blocks)
        within = {block: users.get(block, set()) & inputs for block in inputs}
        animated = _reach(within, filter(_changes_with_time, inputs))
        objects = (block for block in animated if isinstance(block, bpy.types.Object))
        deforming = [obj for obj in objects if _may_deform(obj, animated.intersection(uses[obj]))]
        self.inputs, self.animated, self.sampled, self.deforming = (
            frozenset(block.session_uid for block in found)
            for found in (inputs, animated, _reach(uses, animated), deforming)
        )
