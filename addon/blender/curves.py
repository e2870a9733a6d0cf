"""F-curves, the same way before and after Blender 4.4 gave actions slots."""

from collections.abc import Container

import bpy
import numpy as np

from ..protocols import ID, Action, Animation, FCurve, Items, Object, Slot, Strip
from .bulk import Array

_HAS_SLOTS = bpy.app.version >= (4, 4)
_LINEAR = 1  # the number of this interpolation in Blender


def _curves(action: Action, slot: Slot | None) -> Items[FCurve] | None:
    if not _HAS_SLOTS:
        return action.fcurves
    bags = (strip.channelbag(slot) for layer in action.layers for strip in layer.strips if slot)
    return next((bag.fcurves for bag in bags if bag), None)


def _played_by(player: Animation | Strip | None) -> list[FCurve]:
    if not (player and player.action):
        return []
    return list(_curves(player.action, getattr(player, "action_slot", None)) or ())


def of_action(block: ID) -> list[FCurve]:
    return _played_by(block.animation_data)


def keyed_paths(block: ID) -> set[str]:
    """In its action."""
    return {curve.data_path for curve in of_action(block)}


def _strips(animation: Animation) -> list[Strip]:
    strips = [strip for track in animation.nla_tracks for strip in track.strips]
    for strip in strips:
        strips += strip.strips  # those in a meta strip
    return strips


def animated_paths(block: ID) -> set[str]:
    """By its action, its NLA strips or its drivers."""
    if not (animation := block.animation_data):
        return set()
    in_strips = (curve for strip in _strips(animation) for curve in _played_by(strip))
    return {curve.data_path for curve in (*of_action(block), *in_strips, *animation.drivers)}


def keyed_numbers(block: ID, path: str) -> set[int] | None:
    """The values that keys give an enum, in its action and its strips. None if it has a driver."""
    animation = block.animation_data
    if animation is None or any(curve.data_path == path for curve in animation.drivers):
        return None if animation else set()
    in_strips = (curve for strip in _strips(animation) for curve in _played_by(strip))
    found = (curve for curve in (*of_action(block), *in_strips) if curve.data_path == path)
    return {round(key.co[1]) for curve in found for key in curve.keyframe_points}


def animators(block: ID, paths: Container[str]) -> list[ID]:
    """The actions of a data-block, and what the drivers of these paths read."""
    if not (animation := block.animation_data):
        return []
    drivers = (curve.driver for curve in animation.drivers if curve.data_path in paths)
    read = (target.id for driver in drivers for each in driver.variables for target in each.targets)
    actions = [animation.action, *(strip.action for strip in _strips(animation))]
    return [source for source in (*actions, *read) if source and source != block]


def slot_of(obj: Object) -> str:
    slot = getattr(obj.animation_data, "action_slot", None)
    return str(slot.identifier) if slot else ""


def assign(obj: Object, action: Action | None, slot: str) -> None:
    animation = obj.animation_data or obj.animation_data_create()
    animation.action = action
    # A file from before 4.4 has no slot on record, and Blender has then chosen the only one.
    if _HAS_SLOTS and action and (slot or len(action.slots) != 1):
        animation.action_slot = action.slots.get(slot)


def new_action(obj: Object, first: int, channels: dict[str, Array]) -> tuple[Action, str]:
    """An action and its slot, with a key on every frame: (frames, components) for each path.

    It also has the object's other curves. It is not assigned yet.
    """
    name, slot = f"{obj.name} Bake", None
    if obj.animation_data and obj.animation_data.action and keyed_paths(obj) - set(channels):
        action = obj.animation_data.action.copy()
        action.name, action.use_fake_user, action.use_frame_range = name, False, False
        slot = action.slots[slot_of(obj)] if _HAS_SLOTS else None
    else:
        action = bpy.data.actions.new(name)
        if _HAS_SLOTS:
            slot = action.slots.new("OBJECT", obj.name)
            action.layers.new("Layer").strips.new(type="KEYFRAME").channelbags.new(slot)
    curves = _curves(action, slot)
    assert curves is not None
    for curve in [curve for curve in curves if curve.data_path in channels]:
        curves.remove(curve)
    for path, values in channels.items():
        points = np.empty((values.shape[1], len(values), 2), np.float32)
        points[..., 0], points[..., 1] = np.arange(len(values), dtype=float) + first, values.T
        linear = np.full(len(values), _LINEAR, np.int32)
        for index, coordinates in enumerate(points):
            keys = curves.new(path, index=index).keyframe_points
            keys.add(len(values))
            keys.foreach_set("co", coordinates.ravel())
            keys.foreach_set("interpolation", linear)
            keys.handles_recalc()
    return action, slot.identifier if slot else ""
