"""Baked motion of whole objects, as keys.

An object gets keys of its own where they can give the exact pose. Where they cannot (under
constraints, drivers, NLA strips, delta transforms or a stretched parent) its animation stays as it
is, and a keyed Empty carries it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import bpy
import numpy as np

from ..blender import curves
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene
from ..protocols import Action, Object
from ..read import marks
from ..read.marks import MARK
from ..solve import motion
from ..solve.motion import PIVOT
from ..write.display import VANISHED, Carried
from . import channels
from .record import CHANNELS, Baked

_SHEAR = 1e-5  # the most that a turn may differ from a rotation, as float32 rounds it
_BLOCK = 512  # objects worked on at once, which bounds the memory

_DELTAS = {
    "delta_location": (0, 0, 0),
    "delta_rotation_euler": (0, 0, 0),
    "delta_rotation_quaternion": (1, 0, 0, 0),
    "delta_scale": (1, 1, 1),
}


class Paths(NamedTuple):
    """The carried objects' own animation. Each is (frames or 1, objects, …)."""

    worlds: Array
    bases: Array
    scales: Array

    @staticmethod
    def read(evaluated: EvaluatedScene, carried: Carried) -> "Paths":
        places = evaluated.places(carried.uids)
        found = evaluated.matrices(), evaluated.matrices("matrix_basis"), evaluated.scales()
        return Paths(*(array[places][None].astype(np.float32) for array in found))


def _takes_keys(obj: Object) -> bool:
    animation = obj.animation_data
    if obj.rigid_body or (len(obj.constraints) and marks.users_constraints(obj)):
        return False
    if any(getattr(obj, name)[:] != value for name, value in _DELTAS.items()):
        return False
    return not animation or not (
        animation.nla_tracks
        or (animation.action_influence, animation.action_blend_type) != (1, "REPLACE")
        or any(driver.data_path in (*CHANNELS, *_DELTAS) for driver in animation.drivers)
        or curves.keyed_paths(obj) & set(_DELTAS)
    )


def _new_action(obj: Object, first: int, keys: dict[str, Array]) -> tuple[Action, str]:
    action, slot = curves.new_action(obj, first, keys)
    action[MARK] = "bake"
    return action, slot


def _carrier(obj: Object, first: int, moves: Array, pivot: Array, hidden: Array) -> Baked:
    """The Empty sits at the body's centre, so that poses between frames turn about that."""
    carrier = bpy.data.objects.new(f".Ellipsim Carrier {obj.name}", None)
    carrier[MARK], carrier.rotation_mode = "carrier", "QUATERNION"
    turns = channels.of_rotations(moves[:, None, :3, :3], "QUATERNION", np.array([[1.0, 0, 0, 0]]))
    keys = {
        "location": moves[:, :3, :3] @ pivot + moves[:, :3, 3],
        "rotation_quaternion": turns[:, 0],
    }
    if hidden.any():
        keys["scale"] = np.where(hidden[:, None], VANISHED, np.ones(3))
    curves.assign(carrier, *_new_action(carrier, first, keys))
    inverse = np.eye(4)
    inverse[:3, 3] = -pivot
    return Baked(carrier=carrier, inverse=inverse.T.tolist())


def _own_channels(
    objects: list[Object], changes: Array, paths: Paths
) -> list[dict[str, Array] | None]:
    """Keys that make the (frames, objects, 4, 4) changes, or None where no keys can."""
    worlds, bases, scales = (array.astype(float) for array in paths)
    linear = changes[..., :3, :3]
    shifts = linear @ worlds[..., :3, 3:] + changes[..., :3, 3:] - worlds[..., :3, 3:]
    is_turned = np.abs(linear - np.eye(3)).max(axis=(0, 2, 3)) > 1e-9
    is_solid = (np.abs(scales) > 1e-12).all(axis=(0, 2))
    is_exact = is_solid | ~is_turned
    if (nested := np.flatnonzero([obj.parent is not None for obj in objects])).size:
        to_parent = bases[:, nested, :3, :3] @ np.linalg.pinv(worlds[:, nested, :3, :3])
        shifts[:, nested] = to_parent @ shifts[:, nested]
        linear[:, nested] = turns = to_parent @ linear[:, nested] @ np.linalg.pinv(to_parent)
        shear = np.abs(turns @ turns.swapaxes(2, 3) - np.eye(3)).max(axis=(0, 2, 3))
        is_exact[nested] = is_solid[nested] & (shear < _SHEAR)
    locations = bases[..., :3, 3] + shifts[..., 0]
    keys = [{"location": locations[:, k]} for k in range(len(objects))]
    modes = np.array([obj.rotation_mode for obj in objects])
    for mode in set(modes[is_turned & is_exact].tolist()):
        chosen, path = (
            np.flatnonzero((modes == mode) & is_turned & is_exact),
            channels.path_of(mode),
        )
        rotations = linear[:, chosen] @ (bases[:, chosen, :3, :3] / scales[:, chosen, None, :])
        starts = np.array([getattr(objects[k], path)[:] for k in chosen])
        values = channels.of_rotations(rotations, mode, starts)
        for column, k in enumerate(chosen):
            keys[k][path] = values[:, column]
    return [own if exact else None for own, exact in zip(keys, is_exact, strict=True)]


def made(
    evaluated: EvaluatedScene,
    carried: Carried,
    first: int,
    rows: Array,
    hidden: Array,
    paths: Paths,
) -> Iterator[tuple[Object, Baked]]:
    """New data for each object that moves, from (frames, objects, 10) rows of motion.

    hidden: (frames, objects).
    """

    def matrices(chosen: Array) -> Array:
        return motion.to_matrices(rows[:, chosen].reshape(-1, 10)).reshape(len(rows), -1, 4, 4)

    for begin in range(0, len(carried.uids), _BLOCK):
        block = np.arange(begin, min(begin + _BLOCK, len(carried.uids)), dtype=np.int64)
        objects = [evaluated.objects[uid] for uid in carried.uids[block].tolist()]
        moves, children = matrices(block), np.flatnonzero(carried.is_child[block])
        changes = moves.copy()
        if len(children):
            inherited = np.linalg.inv(matrices(carried.carriers[block[children]]))
            changes[:, children] = inherited @ moves[:, children]
            moves[:, children] = moves[:, children] @ inherited
        is_moved = np.abs(changes - np.eye(4)).max(axis=(0, 2, 3)) > 0
        vanishes = np.asarray(hidden[:, block].any(axis=0))
        own = _own_channels(objects, changes, Paths(*(array[:, block] for array in paths)))
        for k in np.flatnonzero(is_moved | vanishes).tolist():
            if (keys := own[k]) is not None and _takes_keys(objects[k]) and not vanishes[k]:
                action, slot = _new_action(objects[k], first, keys)
                yield objects[k], Baked(action=action, slot=slot)
            else:
                pivot = rows[0, block[k], PIVOT].astype(float)
                yield (
                    objects[k],
                    _carrier(objects[k], first, moves[:, k], pivot, hidden[:, block[k]]),
                )
