"""The operators. Each only hands its settings to a tool."""

import bpy

from . import arrange, bake, bodies, direct, edit, files, instancing, presets, strokes, waiting

_CLASSES = [
    cls
    for module in (
        bodies,
        arrange,
        direct,
        strokes,
        instancing,
        bake,
        edit,
        files,
        presets,
        waiting,
    )
    for cls in module.CLASSES
]


def register() -> None:
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    bpy.types.TOPBAR_MT_file_import.append(files.import_menu)
    bpy.types.TOPBAR_MT_file_export.append(files.export_menu)


def unregister() -> None:
    bpy.types.TOPBAR_MT_file_export.remove(files.export_menu)
    bpy.types.TOPBAR_MT_file_import.remove(files.import_menu)
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
