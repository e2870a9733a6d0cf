"""Quick set-ups, Convert, Refit, Remove and Fill."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty

from ..blender.jobs import Job, Outcome
from ..properties.shared import REMEDIES, fit_settings, having, numbered, size_variation
from ..protocols import Context, Object
from ..read import fits
from ..tools import conversion, filling, quick, quick_layout, warnings
from .presets import soft_presets
from .running import Interruptible, Running


def _chosen(context: Context) -> list[Object]:
    """Edit Mode's objects count, whether or not they are selected."""
    return list(
        dict.fromkeys(
            [
                *context.selected_objects,
                *(o for o in context.view_layer.objects if o and o.mode == "EDIT"),
            ]
        )
    )


class ELLIPSIM_OT_quick(Interruptible, bpy.types.Operator):
    """Set the selection up for a job, with the ground and containers round it as colliders"""

    bl_idname = "ellipsim.quick"
    bl_label = "Quick Set-up"

    job: EnumProperty(
        name="Job",
        description="What the selection is to do",
        items=numbered(
            ("PROPS", "Props", "Rigid things that fall, stack and pile up"),
            ("SOFT", "Soft", "Things that squash, wobble or dent"),
            ("SCATTER", "Scatter", "Things on a ground, to slide apart along it now"),
            ("CROWD", "Crowd", "Keyed walkers, flocks or shoals that steer round each other"),
        ),
    )
    preset: EnumProperty(
        name="Preset", description="What soft bodies are like", items=soft_presets()
    )
    no_room: EnumProperty(
        name="No Room",
        description="What to do where a scatter cannot slide apart",
        items=REMEDIES,
        options={"SKIP_SAVE"},
    )

    def draw(self, _context: Context) -> None:
        self.layout.use_property_split = True
        for name in ["job", *{"SOFT": ["preset"], "SCATTER": ["no_room"]}.get(self.job, ())]:
            self.layout.prop(self, name)

    def work(self, context: Context) -> Job[Outcome]:
        if self.job == "CROWD":
            return quick_layout.crowd(context, _chosen(context))
        if self.job == "SCATTER":
            if not self.properties.is_property_set("no_room"):
                self.no_room = context.scene.ellipsim.no_room
            return quick_layout.scatter(context, _chosen(context), self.no_room)
        return quick.set_up(context, _chosen(context), self.job, self.preset)


_FitSettings: Any = having(fit_settings())


class ELLIPSIM_OT_convert(Interruptible, _FitSettings, bpy.types.Operator):
    """Give the selected meshes ellipsoids, so that they collide. The meshes stay as they are"""

    bl_idname = "ellipsim.convert"
    bl_label = "Convert"

    use_bones: BoolProperty(
        name="By Bone",
        description="Fit a rigged mesh bone by bone, so that its ellipsoids follow the pose",
        default=True,
    )
    use_instances: BoolProperty(
        name="Instances as Bodies",
        description="Make each Geometry Nodes instance and each particle a body of its own",
        default=True,
    )

    def draw(self, _context: Context) -> None:
        self.layout.use_property_split = True
        goal = ("tolerance", "count") if self.mode == "SURFACE" else ("count", "target_iou")
        rest = "quality", "max_ratio", "symmetry", "seed", "use_bones", "use_instances"
        for name in ("mode", *goal, *rest):
            self.layout.prop(self, name)

    def work(self, context: Context) -> Job[Outcome]:
        options = fits.Options.of(self)
        return conversion.convert(
            context, _chosen(context), options, self.use_bones, self.use_instances
        )


class ELLIPSIM_OT_refit(Interruptible, bpy.types.Operator):
    """Fit the meshes again as they are now. This replaces ellipsoids that were edited by hand"""

    bl_idname = "ellipsim.refit"
    bl_label = "Refit"

    only_stale: BoolProperty(
        name="Only Stale",
        description="All bodies whose mesh has changed, in place of the selected ones",
        options={"SKIP_SAVE"},
    )

    def work(self, context: Context) -> Job[Outcome]:
        context.view_layer.update()
        stale = set(warnings.stale(context))
        objects = [obj for obj in context.scene.objects if obj.name in stale]
        return conversion.refit(context, objects if self.only_stale else _chosen(context))


class ELLIPSIM_OT_remove(Running, bpy.types.Operator):
    """Take the ellipsoids off the selected objects, so that they no longer collide"""

    bl_idname = "ellipsim.remove"
    bl_label = "Remove"

    def work(self, context: Context) -> Outcome:
        return conversion.remove(context.scene, _chosen(context))


class ELLIPSIM_OT_fill(Interruptible, bpy.types.Operator):
    """Pack the active closed mesh with copies of the other selected meshes, none overlapping"""

    bl_idname = "ellipsim.fill"
    bl_label = "Fill"

    goal: EnumProperty(
        name="Goal",
        description="When the mesh is full enough",
        items=numbered(
            ("COUNT", "Count", "Place a number of copies"),
            ("DENSITY", "Density", "Fill a share of the volume"),
        ),
    )
    count: IntProperty(
        name="Count", description="How many copies to place", default=100, min=1, max=2_000_000
    )
    density: FloatProperty(
        name="Density",
        description="The share of the volume that the copies' ellipsoids take",
        default=0.5,
        min=0.001,
        max=0.75,
        subtype="FACTOR",
    )
    size_variation: size_variation()
    region: EnumProperty(
        name="Region",
        description="What to fill of a mesh with thick walls",
        items=numbered(
            ("AUTO", "Automatic", "Its hollow if it has a large one, and else its solid"),
            ("HOLLOW", "Hollow", "What it holds, as a jar does"),
            ("SOLID", "Solid", "What it is made of"),
        ),
    )
    seed: IntProperty(name="Seed", description="Another seed gives another packing", min=0)

    def draw(self, _context: Context) -> None:
        self.layout.use_property_split = True
        self.layout.row().prop(self, "goal", expand=True)
        for name in (self.goal.lower(), "size_variation", "region", "seed"):
            self.layout.prop(self, name)

    def work(self, context: Context) -> Job[Outcome]:
        if self.properties.is_property_set("density") and not self.properties.is_property_set(
            "goal"
        ):
            self.goal = "DENSITY"
        goal = {name: getattr(self, name) for name in (self.goal.lower(), "size_variation", "seed")}
        goal["hollow"] = None if self.region == "AUTO" else self.region == "HOLLOW"
        return filling.fill(context, goal, fits.Options(mode="ENCLOSE"))


CLASSES = (
    ELLIPSIM_OT_quick,
    ELLIPSIM_OT_convert,
    ELLIPSIM_OT_refit,
    ELLIPSIM_OT_remove,
    ELLIPSIM_OT_fill,
)
