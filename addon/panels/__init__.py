"""The sidebar tab, the toolbar's tools and the viewport overlay."""

import bpy

from . import body, instancing, main, overlay, settings, toolbar

CLASSES = (*main.CLASSES, *body.CLASSES, *settings.CLASSES)


def register() -> None:
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    overlay.register()
    toolbar.register()
    bpy.types.VIEW3D_MT_object_convert.append(instancing.object_menu)


def unregister() -> None:
    bpy.types.VIEW3D_MT_object_convert.remove(instancing.object_menu)
    toolbar.unregister()
    overlay.unregister()
    for cls in reversed(CLASSES):
        bpy.utils.unregister_class(cls)
