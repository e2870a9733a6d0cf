"""`scene.ellipsim` and `object.ellipsim`.

These are a stored format. Blender saves an enum by its number and leaves defaults out, so neither
may change without a new `stored.VERSION` and a migration.
"""

import bpy

from . import body, scene

_CLASSES = (
    body.Ellipsoid,
    body.Fit,
    body.BakeRecord,
    body.Body,
    scene.LinkedBody,
    scene.Parked,
    scene.Settings,
)


def register() -> None:
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    bpy.types.Object.ellipsim = bpy.props.PointerProperty(
        type=body.Body, override={"LIBRARY_OVERRIDABLE"}
    )
    bpy.types.Scene.ellipsim = bpy.props.PointerProperty(type=scene.Settings)


def unregister() -> None:
    del bpy.types.Scene.ellipsim, bpy.types.Object.ellipsim
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
