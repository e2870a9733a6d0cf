"""An object's modifier stack."""

import contextlib
from collections.abc import Iterable, Iterator

from ..protocols import Modifier, Object

# For each type, the setting that names an object whose place, against the mesh's, shapes the mesh.
_CONTROLS = {
    "ARMATURE": "object",
    "ARRAY": "offset_object",
    "BOOLEAN": "object",
    "CAST": "object",
    "CURVE": "object",
    "HOOK": "object",
    "LATTICE": "object",
    "MESH_DEFORM": "object",
    "MIRROR": "mirror_object",
    "SCREW": "object",
    "SHRINKWRAP": "target",
    "SIMPLE_DEFORM": "origin",
    "SURFACE_DEFORM": "target",
}


def controllers(obj: Object) -> list[Object]:
    """The objects that must move along with a mesh for it to keep its shape."""
    shown = (m for m in obj.modifiers if m.type in _CONTROLS and m.show_viewport)
    return list(dict.fromkeys(filter(None, (getattr(m, _CONTROLS[m.type]) for m in shown))))


@contextlib.contextmanager
def switched_off(modifiers: Iterable[Modifier]) -> Iterator[None]:
    """Hide modifiers from the viewport for a while."""
    shown = [modifier for modifier in modifiers if modifier.show_viewport]
    for modifier in shown:
        modifier.show_viewport = False
    try:
        yield
    finally:
        for modifier in shown:
            modifier.show_viewport = True


@contextlib.contextmanager
def as_fine_as_rendered(modifiers: Iterable[Modifier]) -> Iterator[None]:
    """Raise the viewport's levels of Subdivision to a render's for a while."""
    coarse = [
        (m, m.levels) for m in modifiers if m.type == "SUBSURF" and m.levels < m.render_levels
    ]
    for modifier, _ in coarse:
        modifier.levels = modifier.render_levels
    try:
        yield
    finally:
        for modifier, levels in coarse:
            modifier.levels = levels
