"""The first panel: the jobs, the next step, the job's own settings, and anything that is wrong."""

import bpy

from .. import kernels
from ..operators import running
from ..playback import view
from ..protocols import Context, Layout
from ..tools import guidance, scattering, warnings
from . import instancing
from .sidebar import Sidebar, convert_button, paragraph

_JOBS = (
    {"PROPS": "RIGID_BODY", "SOFT": "MOD_SOFT"},
    {"SCATTER": "OUTLINER_DATA_POINTCLOUD", "CROWD": "COMMUNITY"},
)


def _draw_step(context: Context, layout: Layout) -> None:
    step, box = guidance.next_step(context), layout.box()
    paragraph(context, box, step.text, step.icon)
    if step.operator == "screen.animation_play":
        box.operator(step.operator, text="Play", icon="PLAY")
    elif step.operator:
        box.operator(step.operator)
    if context.scene.ellipsim.bake_id:
        row = box.row(align=True)
        row.operator("ellipsim.bake", text="Bake Again")
        row.operator("ellipsim.clear_bake", icon="X")


def _draw_job(context: Context, layout: Layout, job: str) -> None:
    settings, names = context.scene.ellipsim, []
    if job == "PROPS":
        layout.operator_menu_enum("ellipsim.material_preset", "preset", text="Material")
    elif job == "SOFT":
        layout.operator_menu_enum("ellipsim.soft_preset", "preset", text="Softness")
    elif job == "SCATTER":
        shrinking = ["least_scale"] * (settings.no_room == "SHRINK")
        names = ["margin", "no_room", *shrinking, "follow_slope", "tile"]
    elif job == "CROWD":
        stepping = ["step_height"] * (settings.crowd_space == "GROUND")
        names = ["crowd_space", "max_speed", "max_acceleration", *stepping, "margin"]
    elif settings.mode == "OFF":
        convert_button(layout)
    column = layout.column()
    column.use_property_split = True
    for name in names + ["mode"] * (settings.mode != "OFF"):
        column.prop(settings, name)
    if text := view.remembered(context, "room", lambda: scattering.made_room(context.scene)):
        box = layout.box()
        paragraph(context, box, f"{text} for lack of room.", "INFO")
        box.operator("ellipsim.restore", icon="LOOP_BACK")


class ELLIPSIM_PT_main(Sidebar, bpy.types.Panel):
    bl_label = "Ellipsim"

    def draw(self, context: Context) -> None:
        layout, current = self.fields(context), guidance.job(context)
        layout.use_property_split = False
        column = layout.column(align=True)
        column.scale_y = 1.4
        for jobs in _JOBS:
            row = column.row(align=True)
            for job, icon in jobs.items():
                row.operator(
                    "ellipsim.quick", text=job.title(), icon=icon, depress=job == current
                ).job = job
        if running.progress:
            layout.progress(factor=running.progress[0], text=running.progress[1])
        elif status := kernels.status():
            paragraph(context, layout, status, "SORTTIME")
        _draw_step(context, layout)
        _draw_job(context, layout, current)
        instancing.draw(context, layout)
        if view.has_bodies(context):
            layout.prop(context.scene.ellipsim, "show_overlay")
        for warning in warnings.warnings(context):
            paragraph(context, layout.box(), warning, "ERROR")
        if warnings.stale(context):
            layout.operator("ellipsim.refit", icon="FILE_REFRESH").only_stale = True


CLASSES = (ELLIPSIM_PT_main,)
