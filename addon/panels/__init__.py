"""The sidebar tab, the toolbar's tools and the viewport overlay."""

import bpy

from . import body, main, overlay, settings, toolbar

CLASSES = (*main.CLASSES, *body.CLASSES, *settings.CLASSES)


def register() -> None:
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    overlay.register()
    toolbar.register()


def unregister() -> None:
    toolbar.unregister()
    overlay.unregister()
    for cls in reversed(CLASSES):
        bpy.utils.unregister_class(cls)
