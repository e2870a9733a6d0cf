"""`scene.ellipsim.linked`: what this file knows of objects that come from a library.

A linked object saves no change, and an override neither a changed list nor anything while the
add-on is off. So the scene keeps an entry for each, which is plain local data.
"""

import bpy

from ..blender import bulk, libraries
from ..protocols import Entry, Object, Scene

# For each object's session_uid, its entries as a scene's name and a place. Searching is too slow.
_places: dict[int, list[tuple[str, int]]] = {}


def forget_places() -> None:
    _places.clear()


def _index() -> None:
    _places.clear()
    _places.update({uid: [] for uid in bulk.uids(bpy.data.objects).tolist()})
    for scene in (scene for scene in bpy.data.scenes if not scene.library):
        for place, entry in enumerate(scene.ellipsim.linked):
            if entry.target:
                _places[entry.target.session_uid].append((scene.name, place))


def _listed(obj: Object) -> list[tuple[Scene, Entry]] | None:
    """None if the index is out of date."""
    if (places := _places.get(obj.session_uid)) is None:
        return None
    found = []
    for name, place in places:
        scene = bpy.data.scenes.get((name, None))
        entries = scene.ellipsim.linked if scene else ()
        if place >= len(entries) or entries[place].target != obj:
            return None
        found.append((scene, entries[place]))
    return found


def find(scene: Scene, obj: Object) -> Entry | None:
    """This scene's entry. An override is one object in all scenes, so another's serves too."""
    if (found := _listed(obj)) is None:
        _index()
        found = _listed(obj)
    if not found:
        return None
    own = next((entry for owner, entry in found if owner == scene), None)
    return own if own or libraries.is_linked(obj) else found[0][1]


def ensure(scene: Scene, obj: Object) -> Entry | None:
    """None for a local object, which keeps its own data."""
    entry = find(scene, obj)
    if entry is None and (obj.library or obj.override_library):
        entry = scene.ellipsim.linked.add()
        entry.target, entry.has_fit, entry.has_settings = obj, False, False
        _places[obj.session_uid].append((scene.name, len(scene.ellipsim.linked) - 1))
    return entry


def prune(scene: Scene) -> None:
    """An entry would keep a deleted object in the file."""
    entries = scene.ellipsim.linked
    for place in reversed(range(len(entries))):
        target = entries[place].target
        if target is None or target.users <= 1:
            entries.remove(place)
    forget_places()
