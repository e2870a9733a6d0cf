"""To Instances and To Objects."""

import bpy
from bpy.props import BoolProperty

from ..blender.jobs import Job, Outcome
from ..protocols import Context
from ..tools import instancing
from .running import Interruptible


class ELLIPSIM_OT_to_instances(Interruptible, bpy.types.Operator):
    """Turn like objects into instances, which play and bake faster. To Objects brings them back"""

    bl_idname = "ellipsim.to_instances"
    bl_label = "To Instances"

    only_selected: BoolProperty(
        name="Only Selected",
        description="Take the selection. Otherwise, take all the scene's bodies",
        default=True,
        options={"SKIP_SAVE"},
    )

    def work(self, context: Context) -> Job[Outcome]:
        return instancing.to_instances(context, self.only_selected)


class ELLIPSIM_OT_to_objects(Interruptible, bpy.types.Operator):
    """Bring back the objects that the selected instances stand for, where the instances are now"""

    bl_idname = "ellipsim.to_objects"
    bl_label = "To Objects"

    def work(self, context: Context) -> Job[Outcome]:
        return instancing.to_objects(context)


CLASSES = (ELLIPSIM_OT_to_instances, ELLIPSIM_OT_to_objects)
