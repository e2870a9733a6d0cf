"""What of an object belongs to a library file."""

from ..protocols import Collection, Constraint, Modifier, Object, Scene


def is_linked(obj: Object) -> bool:
    return obj.library is not None


def is_override(obj: Object) -> bool:
    """Whether it is an override made in this file. Blender builds it anew on every load."""
    return obj.override_library is not None and obj.library is None


def is_system_override(obj: Object) -> bool:
    return bool(obj.override_library and obj.override_library.is_system_override)


def is_inherited(obj: Object, item: Constraint | Modifier) -> bool:
    """Whether a constraint or modifier comes from the library, and so cannot be removed."""
    return is_linked(obj) or (obj.override_library is not None and item.is_override_data)


def make_editable(obj: Object) -> None:
    if obj.override_library and is_override(obj):
        obj.override_library.is_system_override = False


def home_for_new(scene: Scene, wanted: Collection) -> Collection:
    """A library's collection would forget an object that is put in it."""
    return scene.collection if wanted.library or wanted.override_library else wanted
