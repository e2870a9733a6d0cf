"""Edit Ellipsoids."""

import bpy

from ..blender.jobs import Job, Outcome
from ..protocols import Context
from ..tools import editing
from .running import Interruptible, Running


class _WhileEditing(Running):
    @classmethod
    def poll(cls, context: Context) -> bool:
        return editing.is_editing(context.scene)


class ELLIPSIM_OT_edit_begin(Running, bpy.types.Operator):
    """Move, turn, scale, duplicate and delete this body's ellipsoids like any other objects"""

    bl_idname = "ellipsim.edit_begin"
    bl_label = "Edit Ellipsoids"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return not editing.is_editing(context.scene)

    def work(self, context: Context) -> Outcome:
        return editing.begin(context)


class ELLIPSIM_OT_edit_finish(_WhileEditing, bpy.types.Operator):
    """Keep the edited ellipsoids"""

    bl_idname = "ellipsim.edit_finish"
    bl_label = "Done"

    def work(self, context: Context) -> Job[Outcome]:
        return editing.finish(context)


class ELLIPSIM_OT_edit_cancel(_WhileEditing, bpy.types.Operator):
    """Leave the ellipsoids as they were before editing"""

    bl_idname = "ellipsim.edit_cancel"
    bl_label = "Cancel"

    def work(self, context: Context) -> Outcome:
        return editing.cancel(context)


class ELLIPSIM_OT_edit_add(Running, bpy.types.Operator):
    """Add a sphere at the 3D cursor"""

    bl_idname = "ellipsim.edit_add"
    bl_label = "Add at Cursor"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool(context.scene.ellipsim.edited and context.scene.ellipsim.edit_collection)

    def work(self, context: Context) -> Outcome:
        return editing.add_at_cursor(context)


class ELLIPSIM_OT_add_from_vertices(Running, bpy.types.Operator):
    """Add the smallest ellipsoid round the mesh's selected vertices, and edit the ellipsoids"""

    bl_idname = "ellipsim.add_from_vertices"
    bl_label = "Add from Selected Vertices"

    def work(self, context: Context) -> Job[Outcome]:
        return editing.add_round_vertices(context)


class ELLIPSIM_OT_refine(Interruptible, bpy.types.Operator):
    """Fit the mesh more closely, starting from the ellipsoids as they stand"""

    bl_idname = "ellipsim.refine"
    bl_label = "Refine from Here"

    def work(self, context: Context) -> Job[Outcome]:
        return editing.refine(context)


CLASSES = (
    ELLIPSIM_OT_edit_begin,
    ELLIPSIM_OT_edit_finish,
    ELLIPSIM_OT_edit_cancel,
    ELLIPSIM_OT_edit_add,
    ELLIPSIM_OT_add_from_vertices,
    ELLIPSIM_OT_refine,
)
