"""The sidebar tab and the viewport overlay."""

import bpy

from . import body, main, overlay, settings

CLASSES = (*main.CLASSES, *body.CLASSES, *settings.CLASSES)


def register() -> None:
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    overlay.register()


def unregister() -> None:
    overlay.unregister()
    for cls in reversed(CLASSES):
        bpy.utils.unregister_class(cls)
