"""Putting a bake on an object, and taking it off. The object's record has what was there before."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..blender import curves, nodes
from ..blender.evaluated_scene import switched_off
from ..read import stored
from ..read.stored import MARK
from ..write import constraints, tables

CHANNELS = {"location": 3, "rotation_euler": 3, "rotation_quaternion": 4, "rotation_axis_angle": 4}


class Baked(NamedTuple):
    """New data for one object, not yet in use. It has one of the three."""

    action: Any = None  # keys for the object itself
    carrier: Any = None  # a keyed Empty that carries it by a constraint
    group: Any = None  # nodes that move its vertices or instances
    slot: str = ""
    inverse: Any = None  # the carrier constraint's own matrix


def objects_in(scene: Any) -> list[Any]:
    bake_id = scene.ellipsim.bake_id
    ours = (obj for obj in scene.objects if bake_id and obj.ellipsim.bake.id == bake_id)
    return [obj for obj in ours if not stored.is_read_only(obj)]


def put_on(obj: Any, baked: Baked, bake_id: str) -> None:
    record = obj.ellipsim.bake
    record.id = bake_id
    stored.stamp(obj.ellipsim)
    if baked.action:
        animation = obj.animation_data
        record.has_keys, record.had_animation = True, animation is not None
        record.action, record.slot = animation.action if animation else None, curves.slot_of(obj)
        for name in CHANNELS:
            setattr(record, name, getattr(obj, name))
        curves.assign(obj, baked.action, baked.slot)
    elif baked.carrier:
        record.carrier = baked.carrier  # a constraint does not count as a user
        constraints.add(obj, constraints.BAKE, baked.carrier).inverse_matrix = baked.inverse
    else:
        tables.add(obj, baked.group)


def _baked_action(obj: Any) -> Any:
    action = obj.animation_data.action if obj.animation_data else None
    return action if action and action.get(MARK) == "bake" else None


def _restore_keys(obj: Any) -> None:
    record = obj.ellipsim.bake
    curves.assign(obj, record.action, record.slot)
    for name in CHANNELS:
        setattr(obj, name, getattr(record, name))


def take_off(objects: list[Any]) -> None:
    unused = []
    for obj in objects:
        record, animation = obj.ellipsim.bake, obj.animation_data
        if record.has_keys and animation and animation.action and not _baked_action(obj):
            # The user has put another action there since. It stays, and the old one is kept too.
            if record.action and record.action != animation.action:
                record.action.use_fake_user = True
        elif record.has_keys:
            unused.append(_baked_action(obj))
            _restore_keys(obj)
            animation = obj.animation_data
            if not (record.had_animation or animation.drivers or animation.nla_tracks):
                obj.animation_data_clear()
        for constraint in constraints.with_target(obj, "carrier"):
            obj.constraints.remove(constraint)
        unused.append(record.carrier)
        record.action = record.carrier = None
        obj.ellipsim.property_unset("bake")
    tables.remove(objects, "bake")
    tables.discard(unused)


@contextlib.contextmanager
def suspended(objects: list[Any]) -> Iterator[None]:
    """The objects as they were before their bake, for a while."""
    keyed = [(o, _baked_action(o), curves.slot_of(o)) for o in objects if o.ellipsim.bake.has_keys]
    keyed = [entry for entry in keyed if entry[1]]
    poses = [[tuple(getattr(obj, name)) for name in CHANNELS] for obj, _, _ in keyed]
    carrying = [c for obj in objects for c in constraints.with_target(obj, "carrier") if c.enabled]
    try:
        for obj, _, _ in keyed:
            _restore_keys(obj)
        for constraint in carrying:
            constraint.enabled = False
        with switched_off(
            modifier for obj in objects for modifier in nodes.modifiers_in(obj, "bake")
        ):
            yield
    finally:
        for (obj, action, slot), pose in zip(keyed, poses, strict=True):
            curves.assign(obj, action, slot)
            for name, values in zip(CHANNELS, pose, strict=True):
                setattr(obj, name, values)
        for constraint in carrying:
            constraint.enabled = True
