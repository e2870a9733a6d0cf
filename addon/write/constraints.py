"""Moving an object without touching its transform or its keys.

A Child Of constraint multiplies the object's world matrix by its target's and by a matrix of its
own. With an anchor at the origin as the target, that matrix is the live motion.

Blender's move and turn tools work backwards through a Child Of that has all three location axes, so
they would change the start pose along turned axes. Hence three constraints, none with all: a turn
and a scale about the object's origin, a shift in X and Y, and one in Z. They have the same matrix.
"""

from collections.abc import Iterable

import bpy
import numpy as np

from ..blender import libraries
from ..blender.bulk import Array
from ..protocols import Constraint, Object
from ..read import marks
from ..read.marks import MARK

_ANCHOR = ".Ellipsim Anchor"
_CHANNELS = [f"use_{kind}_{axis}" for kind in ("location", "rotation", "scale") for axis in "xyz"]
_LIVE = {"": _CHANNELS[3:], " XY": _CHANNELS[:2], " Z": _CHANNELS[2:3]}  # name ending, channels

STILL = np.eye(4, dtype=np.float32).ravel()


def anchor() -> Object | None:
    """The anchor, if any object in the file is moved live."""
    found = bpy.data.objects.get((_ANCHOR, None))
    return found if found and found.get(MARK) == "anchor" else None


def _new_anchor() -> Object:
    made: Object = bpy.data.objects.new(_ANCHOR, None)
    made[MARK] = "anchor"
    made.use_fake_user = True  # a constraint does not count as a user
    return made


def add(obj: Object, target: Object, ending: str = "") -> Constraint:
    constraint = obj.constraints.new("CHILD_OF")
    constraint.name, constraint.target = marks.CONSTRAINT_NAMES[target[MARK]] + ending, target
    constraint.set_inverse_pending = constraint.show_expanded = False
    return constraint


def attach(objects: Iterable[Object]) -> None:
    """Give each object the live constraints, last in its stack."""
    target = anchor()
    for obj in objects:
        target = target or _new_anchor()
        found = marks.constraints_in(obj, "anchor")
        is_whole = len(found) == len(_LIVE) and all(c.target == target and c.enabled for c in found)
        if is_whole and found == obj.constraints[-len(_LIVE) :] and found[0].use_scale_x:
            continue
        for constraint in found:
            obj.constraints.remove(constraint)
        for ending, used in _LIVE.items():
            constraint = add(obj, target, ending)
            for channel in _CHANNELS:
                if channel not in used:
                    setattr(constraint, channel, False)


def tiled(matrices: Array) -> Array:
    """(n, 16) matrices, columns first, as `write` takes them."""
    return np.tile(matrices, len(_LIVE))


def write(obj: Object, matrices: Array) -> None:
    stack = obj.constraints
    if len(stack) == len(_LIVE) and not obj.override_library:
        # Several times as fast as assigning, but it passes over a system override.
        stack.foreach_set("inverse_matrix", matrices)
        obj.update_tag(refresh={"OBJECT"})
    else:
        for constraint in marks.constraints_in(obj, "anchor"):
            constraint.inverse_matrix = matrices[:16].reshape(4, 4).tolist()


def hide(obj: Object) -> None:
    for constraint in marks.constraints_in(obj, "anchor"):
        if not constraint.inverse_matrix.is_identity:
            constraint.inverse_matrix = STILL.reshape(4, 4).tolist()


def detach(objects: Iterable[Object]) -> None:
    for obj in objects:
        for constraint in marks.constraints_in(obj, "anchor"):
            obj.constraints.remove(constraint)


def disable_inherited(obj: Object) -> None:
    """A library of format 1 may have been saved with motion on show."""
    for constraint in obj.constraints:
        is_live = marks.has_target(constraint, "anchor") and constraint.enabled
        if is_live and libraries.is_inherited(obj, constraint):
            constraint.enabled = False


def release_anchors() -> None:
    """Delete anchors that no constraint uses. Appending a body can bring in a second one."""
    anchors = {obj for obj in bpy.data.objects if obj.get(MARK) == "anchor" and not obj.library}
    if anchors:
        used = {c.target for obj in bpy.data.objects for c in marks.constraints_in(obj, "anchor")}
        bpy.data.batch_remove(anchors - used)
