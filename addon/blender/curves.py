"""F-curves, the same way before and after Blender 4.4 gave actions slots."""

from collections.abc import Collection
from typing import Any

import bpy
import numpy as np

from ..read.stored import MARK
from .bulk import Array

_HAS_SLOTS = bpy.app.version >= (4, 4)
_LINEAR = 1  # the number of this interpolation in Blender


def _curves(action: Any, slot: Any) -> Any:
    if not _HAS_SLOTS:
        return action.fcurves
    bags = (strip.channelbag(slot) for layer in action.layers for strip in layer.strips if slot)
    return next((bag.fcurves for bag in bags if bag), ())


def keyed_paths(obj: Any) -> set[str]:
    animation = obj.animation_data
    if not (animation and animation.action):
        return set()
    curves = _curves(animation.action, getattr(animation, "action_slot", None))
    return {curve.data_path for curve in curves}


def slot_of(obj: Any) -> str:
    slot = getattr(obj.animation_data, "action_slot", None)
    return str(slot.identifier) if slot else ""


def assign(obj: Any, action: Any, slot: str) -> None:
    animation = obj.animation_data or obj.animation_data_create()
    animation.action = action
    # A file from before 4.4 has no slot on record, and Blender has then chosen the only one.
    if _HAS_SLOTS and action and (slot or len(action.slots) != 1):
        animation.action_slot = action.slots.get(slot)


def new_action(obj: Any, first: int, channels: dict[str, Array]) -> tuple[Any, str]:
    """An action and its slot, with a key on every frame: (frames, components) for each path.

    It also has the object's other curves. It is not assigned yet.
    """
    name, slot = f"{obj.name} Bake", None
    if keyed_paths(obj) - set(channels):
        action = obj.animation_data.action.copy()
        action.name, action.use_fake_user, action.use_frame_range = name, False, False
        slot = action.slots[slot_of(obj)] if _HAS_SLOTS else None
        _remove(_curves(action, slot), channels)
    else:
        action = bpy.data.actions.new(name)
        if _HAS_SLOTS:
            slot = action.slots.new("OBJECT", obj.name)
            action.layers.new("Layer").strips.new(type="KEYFRAME").channelbags.new(slot)
    action[MARK] = "bake"
    curves = _curves(action, slot)
    for path, values in channels.items():
        points = np.empty((values.shape[1], len(values), 2), np.float32)
        points[..., 0], points[..., 1] = np.arange(first, first + len(values)), values.T
        linear = np.full(len(values), _LINEAR, np.int32)
        for index, coordinates in enumerate(points):
            keys = curves.new(path, index=index).keyframe_points
            keys.add(len(values))
            keys.foreach_set("co", coordinates.ravel())
            keys.foreach_set("interpolation", linear)
            keys.handles_recalc()
    return action, slot.identifier if slot else ""


def _remove(curves: Any, paths: Collection[str]) -> None:
    for curve in [curve for curve in curves if curve.data_path in paths]:
        curves.remove(curve)
