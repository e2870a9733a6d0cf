"""The first panel: the main buttons, the mode, the bake, and anything that is wrong."""

import bpy

from .. import kernels
from ..operators import running
from ..playback import live, view
from ..protocols import Context, Layout
from ..tools import scattering, warnings
from . import instancing
from .sidebar import Sidebar, paragraph

_JOBS = (
    {"PROPS": "RIGID_BODY", "SOFT": "MOD_SOFT"},
    {"SCATTER": "OUTLINER_DATA_POINTCLOUD", "CROWD": "COMMUNITY"},
)


def _draw_room(context: Context, layout: Layout) -> None:
    if text := view.remembered(context, "room", lambda: scattering.made_room(context.scene)):
        box = layout.box()
        paragraph(context, box, f"{text} for lack of room.", "INFO")
        box.operator("ellipsim.restore", icon="LOOP_BACK")


def _draw_bake(context: Context, layout: Layout) -> None:
    settings, state = context.scene.ellipsim, live.state_of(context.scene)
    if settings.mode != "OFF" or settings.bake_id:
        row = layout.row(align=True)
        row.operator(
            "ellipsim.bake", text="Bake Again" if settings.bake_id else "Bake", icon="KEYFRAME_HLT"
        )
        if settings.bake_id:
            row.operator("ellipsim.clear_bake", icon="X")
    if settings.bake_id:
        first, last = settings.baked_range
        paragraph(
            context,
            layout,
            f"Baked, frames {first} to {last}. Changes show when you bake again.",
            "CHECKMARK",
        )
    elif live.is_on(context.scene) and state.is_stale:
        paragraph(context, layout, "Changed. The motion is found again on the next frame.", "TIME")


class ELLIPSIM_PT_main(Sidebar, bpy.types.Panel):
    bl_label = "Ellipsim"

    def draw(self, context: Context) -> None:
        layout, settings = self.fields(context), context.scene.ellipsim
        layout.use_property_split = False
        if running.progress:
            layout.progress(factor=running.progress[0], text=running.progress[1])
        elif status := kernels.status():
            paragraph(context, layout, status, "SORTTIME")
        column = layout.column(align=True)
        for jobs in _JOBS:
            row = column.row(align=True)
            for job, icon in jobs.items():
                row.operator("ellipsim.quick", text=job.title(), icon=icon).job = job
        column = layout.column(align=True)
        row = column.row(align=True)
        convert = row.operator("ellipsim.convert", icon="META_ELLIPSOID")
        convert.mode, convert.count = "SURFACE", 1
        row.operator("ellipsim.remove", icon="X")
        row = column.row(align=True)
        row.scale_y = 1.4
        row.operator("ellipsim.separate", icon="FULLSCREEN_ENTER")
        row = column.row(align=True)
        row.operator("ellipsim.settle", icon="TRIA_DOWN_BAR")
        row.operator("ellipsim.fill", icon="OUTLINER_OB_POINTCLOUD")
        grid = layout.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
        grid.prop(settings, "mode", expand=True)
        _draw_room(context, layout)
        instancing.draw(context, layout)
        _draw_bake(context, layout)
        layout.prop(settings, "show_overlay")
        for warning in warnings.warnings(context):
            paragraph(context, layout.box(), warning, "ERROR")
        if warnings.stale(context):
            layout.operator("ellipsim.refit", icon="FILE_REFRESH").only_stale = True


CLASSES = (ELLIPSIM_PT_main,)
