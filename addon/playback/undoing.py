"""Taking what shows live motion through an undo or a redo.

Playback attaches an anchor and node groups outside any undo step. Undo frees the data-blocks that
its step lacks, but keeps as they stand the objects that it believes unchanged. Those would point at
freed memory. So the pointers are cleared before, and set again where their targets are still there.
"""

from typing import NamedTuple

import bpy

from ..blender import bulk
from ..protocols import Constraint, Modifier, Object
from ..read import marks, stored
from ..read.marks import MARK
from ..write import constraints, tables


class _Link(NamedTuple):
    owner: int
    stack: str  # the object's collection that has the constraint or modifier
    name: str
    field: str
    target: int


_links: list[_Link] = []


def _ours(obj: Object) -> list[tuple[str, Constraint | Modifier, str]]:
    if obj.ellipsim.version > stored.VERSION:
        return []
    found: list[tuple[str, Constraint | Modifier, str]]
    found = [("constraints", c, "target") for c in marks.constraints_in(obj, "anchor")]
    return found + [("modifiers", m, "node_group") for m in marks.modifiers_in(obj, "live")]


def unlink() -> None:
    for obj in bpy.data.objects:
        for stack, item, field in _ours(obj):
            if target := getattr(item, field):
                _links.append(_Link(obj.session_uid, stack, item.name, field, target.session_uid))
                setattr(item, field, None)


def relink() -> bool:
    """Says whether some motion is no longer shown."""
    if not _links:
        return False
    blocks, is_lost = bulk.by_uid(bpy.data.objects) | bulk.by_uid(bpy.data.node_groups), False
    while _links:
        link = _links.pop()
        if link.owner not in blocks:
            continue
        stack = getattr(blocks[link.owner], link.stack)
        item = stack.get(link.name)
        if item is None or getattr(item, link.field, True):
            continue  # the object was read from the step
        if link.target in blocks:
            setattr(item, link.field, blocks[link.target])
        else:
            stack.remove(item)
            is_lost = True
    # The step brings back what playback had replaced.
    tables.discard([group for group in bpy.data.node_groups if group.get(MARK) == "live"])
    constraints.release_anchors()
    return is_lost
