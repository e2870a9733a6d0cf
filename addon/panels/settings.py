"""The closed panels: directing a shot, the other tools, and the engine's settings."""

import bpy

from ..playback import live, view
from ..protocols import Context
from .sidebar import Sidebar, convert_button, figure


class _Closed(Sidebar):
    bl_options = {"DEFAULT_CLOSED"}  # noqa: RUF012


class _OfSimulation(_Closed):
    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool(context.scene.ellipsim.mode == "SIMULATE")


class ELLIPSIM_PT_shot(_OfSimulation, bpy.types.Panel):
    bl_label = "Direct the Shot"

    def draw(self, context: Context) -> None:
        column = self.fields(context).column(align=True)
        column.operator("ellipsim.pour", icon="PARTICLES")
        column.operator("ellipsim.add_kill_volume", icon="TRASH")
        column.operator_menu_enum(
            "object.effector_add", "type", text="Force Field", icon="FORCE_WIND"
        )
        column.operator_menu_enum(
            "ellipsim.join", "type", text="Join", icon="RIGID_BODY_CONSTRAINT"
        )
        column.operator("ellipsim.apply_pose", icon="CHECKMARK")


class ELLIPSIM_PT_tools(_Closed, bpy.types.Panel):
    bl_label = "All Tools"

    def draw(self, context: Context) -> None:
        layout, settings = self.fields(context), context.scene.ellipsim
        layout.use_property_split = False
        grid = layout.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
        convert_button(grid)
        icons = {"remove": "X", "separate": "FULLSCREEN_ENTER", "settle": "TRIA_DOWN_BAR"}
        icons |= {"fill": "OUTLINER_OB_POINTCLOUD", "pour": "PARTICLES"}
        icons |= {"bake": "KEYFRAME_HLT", "clear_bake": "X"}
        for name, icon in icons.items():
            grid.operator(f"ellipsim.{name}", icon=icon)
        grid = layout.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
        grid.prop(settings, "mode", expand=True)
        layout.prop(settings, "cache_limit")
        if cache := live.state_of(context.scene).cache:
            figure(layout, "Cached frames", f"{len(cache.frames)} ({cache.bytes / 2**20:.1f} MB)")


class ELLIPSIM_PT_separation(_Closed, bpy.types.Panel):
    bl_label = "Separation"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return context.scene.ellipsim.mode in ("OFF", "KEEP_APART") and view.has_bodies(context)

    def draw(self, context: Context) -> None:
        layout, settings = self.fields(context), context.scene.ellipsim
        layout.prop(settings, "margin")
        layout.prop(settings, "response")
        row = layout.row()
        row.active = settings.response == "NORMAL"
        row.prop(settings, "rotate")
        layout.row(align=True).prop(settings, "locked_axes", toggle=True)
        layout.prop(settings, "max_sweeps")
        if settings.mode == "KEEP_APART":
            layout.prop(settings, "return_time")


class ELLIPSIM_PT_simulation(_OfSimulation, bpy.types.Panel):
    bl_label = "Simulation"

    def draw(self, context: Context) -> None:
        layout, settings = self.fields(context), context.scene.ellipsim
        layout.prop(settings, "use_own_range")
        if settings.use_own_range:
            column = layout.column(align=True)
            column.prop(settings, "frame_start")
            column.prop(settings, "frame_end")
        for name in ("time_scale", "substeps", "contact_response", "sleep"):
            layout.prop(settings, name)


class ELLIPSIM_PT_solver(_Closed, bpy.types.Panel):
    bl_label = "Solver"

    def draw(self, context: Context) -> None:
        layout, settings = self.fields(context), context.scene.ellipsim
        row = layout.row(align=True)
        row.operator("ellipsim.solver_preset", text="Real-time").preset = "REAL_TIME"
        row.operator("ellipsim.solver_preset", text="Accurate").preset = "ACCURATE"
        for name in ("solver", "eps_u_text", "eps_x_text", "max_iterations"):
            layout.prop(settings, name)
        if stats := live.state_of(context.scene).stats:
            column = layout.box().column(align=True)
            figure(column, "Pairs", f"{stats.pairs:,}")
            figure(column, "Mean iterations", f"{stats.mean_iterations:.1f}")
            figure(column, "Overlaps left", f"{stats.overlaps_left:,}")
            figure(column, "Time", f"{stats.seconds * 1000:.1f} ms")


CLASSES = (
    ELLIPSIM_PT_shot,
    ELLIPSIM_PT_simulation,
    ELLIPSIM_PT_separation,
    ELLIPSIM_PT_tools,
    ELLIPSIM_PT_solver,
)
