"""Making a motion permanent: Separate and Settle write it into transforms and instance tables."""

import numpy as np
from mathutils import Matrix, Quaternion

from ..blender import bulk, libraries
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene
from ..protocols import Object
from ..read import marks
from ..read.participants import Participants
from ..read.snapshot import Snapshot
from ..solve import motion
from ..solve.motion import PIVOT, TARGET, TURN, Motion
from . import tables
from .display import Carried

# How far, relative to the size of the scatter, an instance may be from where Separate put it.
_DRIFT = 1e-4


def turn_object(obj: Object, change: Matrix) -> None:
    """Turn an object in its parent's space, in its own rotation mode, and leave its scale alone."""
    mode = obj.rotation_mode
    turn = change.normalized().to_quaternion().normalized()
    if mode == "AXIS_ANGLE":
        angle, *axis = obj.rotation_axis_angle
        axis, angle = (turn @ Quaternion(axis, angle)).to_axis_angle()
        obj.rotation_axis_angle = (angle, *axis)
    elif mode == "QUATERNION":
        delta = obj.delta_rotation_quaternion.normalized()
        obj.rotation_quaternion = delta.inverted() @ turn @ delta @ obj.rotation_quaternion
    else:
        delta = obj.delta_rotation_euler.to_quaternion()
        turned = delta.inverted() @ turn @ delta @ obj.rotation_euler.to_quaternion()
        obj.rotation_euler = turned.to_euler(mode, obj.rotation_euler)


def move_objects(
    evaluated: EvaluatedScene, participants: Participants, moved: Motion
) -> list[Object]:
    """Returns the objects that it moved."""
    carried = Carried(evaluated, participants)
    places = evaluated.places(carried.uids)
    changes = carried.before_parents(motion.to_matrices(carried.rows(moved)))
    due = np.flatnonzero(np.abs(changes - np.eye(4)).max(axis=(1, 2), initial=0) > 0)
    worlds, bases = (
        evaluated.matrices(name)[places[due]] for name in ("matrix_world", "matrix_basis")
    )
    to_parent = bases[:, :3, :3] @ np.linalg.pinv(worlds[:, :3, :3])
    shifts = to_parent @ (changes[due] @ worlds - worlds)[:, :3, 3:]
    turns = to_parent @ changes[due, :3, :3] @ np.linalg.pinv(to_parent)
    is_turned = np.abs(changes[due, :3, :3] - np.eye(3)).max(axis=(1, 2), initial=0) > 1e-9
    objects = [evaluated.objects[uid] for uid in carried.uids[due].tolist()]
    for obj, shift, turn, turned in zip(objects, shifts[..., 0], turns, is_turned, strict=True):
        libraries.make_editable(obj)
        obj.location = shift + obj.location
        if turned:
            turn_object(obj, Matrix(turn))
    return objects


def _since(evaluated: EvaluatedScene, obj: Object, table: Object) -> Array:
    """How an instancer has moved since its table was made."""
    return np.array(evaluated.of(obj).matrix_world @ table.matrix_basis.inverted_safe(), float)


def _earlier(evaluated: EvaluatedScene, obj: Object) -> Array | None:
    """What Separate did to an object's instances before, as (n, 4, 4) in the world as it is now."""
    for modifier in marks.modifiers_in(obj, "separate"):
        table = tables.input_of(modifier, "Table")
        if table and modifier.show_viewport:
            space = _since(evaluated, obj, table)
            return np.asarray(
                space @ motion.to_matrices(tables.only_frame(table)) @ np.linalg.pinv(space)
            )
    return None


def drop_outdated(evaluated: EvaluatedScene, participants: Participants, now: Snapshot) -> bool:
    """Remove earlier results from instancers whose scatter has changed since. Says if any went."""
    current = Motion.between(now, now.ellipsoids, None, motion.Stats())
    outdated = []
    for number, member in enumerate(participants.members):
        obj = evaluated.objects[member.uid]
        for modifier in marks.modifiers_in(obj, "separate") if member.is_in_nodes else ():
            table, centers = (
                tables.input_of(modifier, "Table"),
                current.rows[current.span(number), PIVOT],
            )
            put = tables.only_frame(table)[:, TARGET] if table else np.empty((0, 3))
            if table and len(put) == len(centers) and len(put):
                drift = np.abs(bulk.transformed(_since(evaluated, obj, table), put) - centers).max(
                    axis=1
                )
                if np.median(drift) <= _DRIFT * np.abs(centers).max():
                    continue
            outdated.append(obj)
    tables.remove(outdated, "separate")
    return bool(outdated)


def move_instances(evaluated: EvaluatedScene, participants: Participants, moved: Motion) -> int:
    """Returns how many instances it moved. Call it before objects move."""
    count = 0
    for number, member in enumerate(participants.members):
        obj, span = evaluated.objects[member.uid], moved.span(number)
        rows = moved.rows[span].copy()
        changed = (rows[:, PIVOT] != rows[:, TARGET]).any(axis=1) | (rows[:, TURN][:, 1:] != 0).any(
            axis=1
        )
        if not (member.is_in_nodes and changed.any()):
            continue
        count += int(changed.sum())
        if (earlier := _earlier(evaluated, obj)) is not None:
            rows = motion.after(rows, earlier)
        table = tables.new_table("Motion")
        table.matrix_basis = evaluated.of(obj).matrix_world
        tables.fill(table, 0, [(moved.keys[span], rows, np.zeros(len(rows), bool))])
        group = tables.new_group("separate", [(0, table)])
        tables.remove([obj], "separate")
        tables.add(obj, group)
    return count
