"""Objects that come from another file: opened, appended, linked or pasted.

Blender puts every object that an appended one refers to into the scene, our helpers too. And a file
of format 1, an autosave or a copy buffer can have live motion on its objects.
"""

import bpy
import numpy as np

from ..blender import bulk, libraries
from ..protocols import Object
from ..read import marks, stored
from ..read.marks import MARK
from ..write import bones, constraints, display
from . import live, saving

_HELPERS = ("anchor", "table", "carrier")

_known = np.empty(0, np.int32)  # the session_uids of the objects that have been looked at


def forget() -> None:
    global _known
    _known = _known[:0]


def _put_away(helper: Object) -> None:
    for collection in helper.users_collection:
        if collection.library or collection.override_library:
            continue
        collection.objects.unlink(helper)
        is_left_empty = not (len(collection.objects) or len(collection.children))
        if is_left_empty and collection.name.startswith(("Appended Data", "Linked Data")):
            bpy.data.collections.remove(collection)


def tidy() -> None:
    global _known
    uids = bulk.uids(bpy.data.objects)
    if np.array_equal(uids, _known):
        return
    fresh, _known = set(np.setdiff1d(uids, _known).tolist()), uids
    objects = [obj for uid, obj in bulk.by_uid(bpy.data.objects).items() if uid in fresh]
    if any(len(scene.ellipsim.parked) for scene in bpy.data.scenes):
        saving.after()
    moved = []
    for obj in objects:
        if obj.get(MARK) in _HELPERS:
            _put_away(obj)
        elif bones.shown(obj) is not None:
            moved.append(obj)
        elif (
            len(obj.constraints) or len(obj.modifiers)
        ) and obj.ellipsim.version <= stored.VERSION:
            constraints.disable_inherited(obj)
            for modifier in obj.modifiers:
                is_live = marks.role_of(modifier) == "live" and libraries.is_inherited(
                    obj, modifier
                )
                if is_live and (modifier.show_viewport or modifier.show_render):
                    modifier.show_viewport = modifier.show_render = False
            if marks.constraints_in(obj, "anchor") or marks.modifiers_in(obj, "live"):
                moved.append(obj)
    if moved:
        theirs = (
            s for s in bpy.data.scenes if live.is_on(s) or s.ellipsim.version > stored.VERSION
        )
        in_use = {obj for scene in theirs for obj in scene.objects}
        display.detach(obj for obj in moved if obj not in in_use)
