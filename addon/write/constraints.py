"""Moving an object without touching its transform or its keys.

A Child Of constraint multiplies the object's world matrix by its target's and by a matrix of its
own. With an anchor at the origin as the target, that matrix is the live motion.
"""

from collections.abc import Iterable
from typing import Any

import bpy

from ..read.stored import MARK, is_read_only

LIVE, BAKE = "Ellipsim Live", "Ellipsim Bake"
_ANCHOR = ".Ellipsim Anchor"


def anchor() -> Any:
    """The anchor, if any object in the file is moved live."""
    found = bpy.data.objects.get((_ANCHOR, None))
    return found if found and found.get(MARK) == "anchor" else None


def new_anchor() -> Any:
    made = bpy.data.objects.new(_ANCHOR, None)
    made[MARK] = "anchor"
    made.use_fake_user = True  # a constraint does not count as a user
    return made


def with_target(obj: Any, role: str) -> list[Any]:
    """Our constraints, whatever they have been renamed to."""
    children = (c for c in obj.constraints if c.type == "CHILD_OF")
    name = LIVE if role == "anchor" else BAKE
    return [c for c in children if (c.target.get(MARK) == role if c.target else c.name == name)]


def of_user(obj: Any) -> list[Any]:
    ours = with_target(obj, "anchor") + with_target(obj, "carrier")
    return [constraint for constraint in obj.constraints if constraint not in ours]


def add(obj: Any, name: str, target: Any) -> Any:
    constraint = obj.constraints.new("CHILD_OF")
    constraint.name, constraint.target = name, target
    constraint.set_inverse_pending = constraint.show_expanded = False
    return constraint


def attach(objects: Iterable[Any]) -> None:
    """Give each object one live constraint, last in its stack."""
    target = anchor()
    for obj in objects:
        target = target or new_anchor()
        found = with_target(obj, "anchor")
        if (
            found != obj.constraints[-1:]
            or not found
            or (found[0].name, found[0].target) != (LIVE, target)
        ):
            for constraint in found:
                obj.constraints.remove(constraint)
            add(obj, LIVE, target)


def detach(objects: Iterable[Any]) -> None:
    for obj in objects:
        for constraint in () if is_read_only(obj) else with_target(obj, "anchor"):
            obj.constraints.remove(constraint)


def release_anchors() -> None:
    """Delete anchors that no constraint uses. Appending a body can bring in a second one."""
    anchors = {obj for obj in bpy.data.objects if obj.get(MARK) == "anchor" and not obj.library}
    if anchors:
        used = {c.target for obj in bpy.data.objects for c in with_target(obj, "anchor")}
        bpy.data.batch_remove(anchors - used)
