"""Separate, Restore and Settle."""

from typing import Any

import bpy
from bpy.props import BoolProperty, FloatProperty

from ..blender.jobs import Job, Outcome
from ..properties.shared import having, separation_settings
from ..protocols import Context
from ..solve import separation
from ..tools import arranging, scattering, settling
from .running import Interruptible, Running

_UNSAVED = {"options": {"SKIP_SAVE"}}
_SeparationSettings: Any = having(separation_settings(_UNSAVED, _UNSAVED))


class ELLIPSIM_OT_separate(Interruptible, _SeparationSettings, bpy.types.Operator):
    """Move the scene's bodies apart now, until none overlaps"""

    bl_idname = "ellipsim.separate"
    bl_label = "Separate"

    only_selected: BoolProperty(
        name="Only Selected", description="The other bodies stay where they are"
    )

    def work(self, context: Context) -> Job[Outcome]:
        for name in separation.Options._fields:
            if not self.properties.is_property_set(name):
                setattr(self, name, getattr(context.scene.ellipsim, name))
        return arranging.separate(context, separation.Options.of(self), self.only_selected)


class ELLIPSIM_OT_restore(Running, bpy.types.Operator):
    """Bring back what was shrunk or removed for lack of room, and put instances back in place"""

    bl_idname = "ellipsim.restore"
    bl_label = "Restore"

    def work(self, context: Context) -> Outcome:
        arranging.check_unbaked(context.scene)
        return scattering.restore(context.scene)


class ELLIPSIM_OT_settle(Interruptible, bpy.types.Operator):
    """Drop the selection onto whatever is below it, and keep the pose in which it comes to rest"""

    bl_idname = "ellipsim.settle"
    bl_label = "Settle"

    keep_upright: BoolProperty(
        name="Keep Upright", description="Objects keep their tilt, and only slide and turn"
    )
    seconds: FloatProperty(
        name="Time Limit",
        description="The most simulated seconds to wait for rest",
        default=20,
        min=0.1,
        max=3600,
    )

    def work(self, context: Context) -> Job[Outcome]:
        return settling.settle(context, self.seconds, self.keep_upright)


CLASSES = (ELLIPSIM_OT_separate, ELLIPSIM_OT_restore, ELLIPSIM_OT_settle)
