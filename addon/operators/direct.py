"""Pour, Kill Volume, Join and Apply Pose."""

import bpy
from bpy.props import EnumProperty, FloatProperty

from ..blender.jobs import Job, Outcome
from ..properties.shared import numbered
from ..protocols import Context
from ..tools import directing
from .running import Interruptible, Running


class ELLIPSIM_OT_pour(Interruptible, bpy.types.Operator):
    """Pour copies of the selected meshes from the 3D cursor, or from the active Empty"""

    bl_idname = "ellipsim.pour"
    bl_label = "Pour"

    rate: FloatProperty(name="Rate", description="Copies a second", default=50, min=0.01, max=1e6)
    seconds: FloatProperty(
        name="Duration", description="For how many seconds it pours", default=4, min=0, max=1e5
    )
    speed: FloatProperty(
        name="Speed",
        description="How fast each copy sets off, against the emitter's Z axis",
        min=-1e6,
        max=1e6,
        unit="VELOCITY",
    )

    def work(self, context: Context) -> Job[Outcome]:
        return directing.pour(context, self.rate, self.seconds, self.speed)


class ELLIPSIM_OT_add_kill_volume(Running, bpy.types.Operator):
    """Add a box at the 3D cursor. Simulated bodies that enter it vanish"""

    bl_idname = "ellipsim.add_kill_volume"
    bl_label = "Kill Volume"

    def work(self, context: Context) -> Outcome:
        return directing.kill_volume(context)


class ELLIPSIM_OT_join(Running, bpy.types.Operator):
    """Join each selected body to the active object by one of Blender's Rigid Body Constraints"""

    bl_idname = "ellipsim.join"
    bl_label = "Join"

    type: EnumProperty(
        name="Type",
        description="How the two can move against each other",
        items=numbered(
            ("POINT", "Ball", "Turns every way about one point"),
            ("HINGE", "Hinge", "Turns about the joint's Z axis"),
            ("SLIDER", "Slider", "Slides along the joint's X axis"),
            ("FIXED", "Fixed", "Does not move, but can be made to break"),
            ("GENERIC_SPRING", "Spring", "Has limits and springs on any axes that you choose"),
        ),
    )

    def work(self, context: Context) -> Outcome:
        return directing.join(context, self.type)


class ELLIPSIM_OT_apply_pose(Interruptible, bpy.types.Operator):
    """Make the simulated pose on this frame the one that the bodies start in"""

    bl_idname = "ellipsim.apply_pose"
    bl_label = "Apply Pose"

    def work(self, context: Context) -> Job[Outcome]:
        return directing.apply_pose(context)


CLASSES = (ELLIPSIM_OT_pour, ELLIPSIM_OT_add_kill_volume, ELLIPSIM_OT_join, ELLIPSIM_OT_apply_pose)
