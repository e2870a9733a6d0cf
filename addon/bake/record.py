"""Putting a bake on an object, and taking it off. The object's record has what was there before."""

import contextlib
import json
from collections.abc import Iterator
from typing import NamedTuple

import bpy
import numpy as np

from ..blender import curves, libraries
from ..blender.modifiers import switched_off
from ..protocols import ID, Action, BakeRecord, NodeTree, Object, Scene
from ..read import marks, stored
from ..read.marks import MARK
from ..write import constraints, tables

CHANNELS = {"location": 3, "rotation_euler": 3, "rotation_quaternion": 4, "rotation_axis_angle": 4}


class Baked(NamedTuple):
    """New data for one object, not yet in use. It has one of the three."""

    action: Action | None = None  # keys for the object itself
    carrier: Object | None = None  # a keyed Empty that carries it by a constraint
    group: NodeTree | None = None  # nodes that move its vertices or instances
    slot: str = ""
    inverse: list[list[float]] | None = None  # the carrier constraint's own matrix
    paths: tuple[str, ...] = ()  # what the action keys on bones


def id_of(scene: Scene, obj: Object) -> str:
    """The `bake_id` of the scene that baked it; empty if none did."""
    record = None if libraries.is_linked(obj) else stored.record_of(scene, obj)
    return record.id if record else ""


def objects_in(scene: Scene) -> list[Object]:
    bake_id = scene.ellipsim.bake_id
    return [obj for obj in scene.objects if bake_id and id_of(scene, obj) == bake_id]


def _record(scene: Scene, obj: Object) -> BakeRecord:
    record = stored.record_of(scene, obj, create=True)
    assert record is not None
    return record


def put_on(scene: Scene, obj: Object, baked: Baked) -> None:
    record = _record(scene, obj)
    record.id = scene.ellipsim.bake_id
    stored.stamp(obj.ellipsim)
    if baked.action:
        animation = obj.animation_data
        record.has_keys, record.had_animation = True, animation is not None
        record.action, record.slot = animation.action if animation else None, curves.slot_of(obj)
        for name in CHANNELS:
            setattr(record, name, getattr(obj, name))
        values = {path: np.array(obj.path_resolve(path)).tolist() for path in baked.paths}
        record.bone_values = json.dumps(values) if values else ""
        curves.assign(obj, baked.action, baked.slot)
    elif baked.carrier:
        record.carrier = baked.carrier  # a constraint does not count as a user
        constraints.add(obj, baked.carrier).inverse_matrix = baked.inverse
    elif baked.group:
        tables.add(obj, baked.group)


def _baked_action(obj: Object) -> Action | None:
    action = obj.animation_data.action if obj.animation_data else None
    return action if action and action.get(MARK) == "bake" else None


def _restore_keys(obj: Object, record: BakeRecord) -> None:
    curves.assign(obj, record.action, record.slot)
    for name in CHANNELS:
        setattr(obj, name, getattr(record, name))
    for path, value in json.loads(record.bone_values or "{}").items():
        owner, _, name = path.rpartition(".")
        with contextlib.suppress(ValueError):  # the bone has been renamed or deleted since
            setattr(obj.path_resolve(owner), name, value)


def take_off(scene: Scene, objects: list[Object]) -> None:
    unused: list[ID | None] = []
    for obj in objects:
        record, animation = _record(scene, obj), obj.animation_data
        if record.has_keys and animation and animation.action and not _baked_action(obj):
            # The user has put another action there since. It stays, and the old one is kept too.
            if record.action and record.action != animation.action:
                record.action.use_fake_user = True
        elif record.has_keys:
            unused.append(_baked_action(obj))
            _restore_keys(obj, record)
            animation = obj.animation_data
            if animation and not (
                record.had_animation or animation.drivers or animation.nla_tracks
            ):
                obj.animation_data_clear()
        for constraint in marks.constraints_in(obj, "carrier"):
            obj.constraints.remove(constraint)
        unused.append(record.carrier)
        record.action = record.carrier = None
        record.id, record.has_keys, record.bone_values = "", False, ""
    tables.remove(objects, "bake")
    tables.discard(unused)


@contextlib.contextmanager
def suspended(scene: Scene, objects: list[Object]) -> Iterator[None]:
    """The objects as they were before their bake, for a while."""
    keyed = [
        (o, _baked_action(o), curves.slot_of(o)) for o in objects if _record(scene, o).has_keys
    ]
    keyed = [entry for entry in keyed if entry[1]]
    poses = [[tuple(getattr(obj, name)) for name in CHANNELS] for obj, _, _ in keyed]
    carrying = [c for obj in objects for c in marks.constraints_in(obj, "carrier") if c.enabled]
    try:
        for obj, _, _ in keyed:
            _restore_keys(obj, _record(scene, obj))
        for constraint in carrying:
            constraint.enabled = False
        with switched_off(
            modifier for obj in objects for modifier in marks.modifiers_in(obj, "bake")
        ):
            yield
    finally:
        for (obj, action, slot), pose in zip(keyed, poses, strict=True):
            curves.assign(obj, action, slot)
            for name, values in zip(CHANNELS, pose, strict=True):
                setattr(obj, name, values)
        for constraint in carrying:
            constraint.enabled = True


def _lost_action(obj: Object, orphans: list[Action], is_alone: bool) -> Action | None:
    """The action that an override most likely had before its bake."""

    def is_named_after(action: Action) -> bool:
        slots = (slot.name_display for slot in getattr(action, "slots", ()))
        return obj.name in slots or action.name.startswith(f"{obj.name}Action")

    found = list(filter(is_named_after, orphans)) or orphans * is_alone
    if len(found) == 1:
        return found[0]
    animation = obj.override_library.reference.animation_data if obj.override_library else None
    return animation.action if animation else None


def recover(scene: Scene) -> None:
    """Format 1 kept the record on an override, where Blender drops it. Make one from what is left.

    The animator's action is then in the file with no user, and would go with the next save.
    """
    if scene.ellipsim.version > 1 or not scene.ellipsim.bake_id or scene.library:
        return
    lost = [o for o in scene.objects if libraries.is_override(o) and not id_of(scene, o)]
    keyed = [obj for obj in lost if (action := _baked_action(obj)) and not action.library]
    orphans = (
        [a for a in bpy.data.actions if not (a.users or a.library or MARK in a)] if keyed else []
    )
    for action in orphans:
        action.use_fake_user = True
    for obj in lost:
        carrying = marks.constraints_in(obj, "carrier")
        if not (obj in keyed or carrying or marks.modifiers_in(obj, "bake")):
            continue
        record = _record(scene, obj)
        record.id, record.carrier = scene.ellipsim.bake_id, carrying[0].target if carrying else None
        if obj in keyed:
            record.action = _lost_action(obj, orphans, len(keyed) == 1)
            record.has_keys, record.had_animation = True, record.action is not None
            for name in CHANNELS:
                setattr(record, name, getattr(obj, name))
            for curve in curves.of_action(obj):
                if curve.data_path in CHANNELS:
                    start = curve.evaluate(scene.ellipsim.baked_range[0])
                    getattr(record, curve.data_path)[curve.array_index] = start
        stored.stamp(scene.ellipsim)
