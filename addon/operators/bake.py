"""Bake and Clear Bake."""

from typing import ClassVar

import bpy

from ..bake import baking
from ..blender.jobs import Job, Outcome
from ..protocols import Context
from .running import Interruptible, Running


class ELLIPSIM_OT_bake(Interruptible, bpy.types.Operator):
    """Write the motion into the file as plain data, which renders without this add-on"""

    bl_idname = "ellipsim.bake"
    bl_label = "Bake"
    bl_options: ClassVar[set[str]] = {"UNDO"}

    def work(self, context: Context) -> Job[Outcome]:
        return baking.bake(context.scene)


class ELLIPSIM_OT_clear_bake(Running, bpy.types.Operator):
    """Take the bake away, and bring back the animation that was there before"""

    bl_idname = "ellipsim.clear_bake"
    bl_label = "Clear Bake"
    bl_options: ClassVar[set[str]] = {"UNDO"}

    def work(self, context: Context) -> Outcome:
        return baking.clear(context.scene)


CLASSES = (ELLIPSIM_OT_bake, ELLIPSIM_OT_clear_bake)
