"""The scene's settings: separation, crowds, simulation and the solver."""

import bpy

from ..playback import live
from ..protocols import Context
from .sidebar import Sidebar, figure


class ELLIPSIM_PT_separation(Sidebar, bpy.types.Panel):
    bl_label = "Separation"
    bl_options = {"DEFAULT_CLOSED"}  # noqa: RUF012

    def draw(self, context: Context) -> None:
        layout, settings = self.fields(context), context.scene.ellipsim
        layout.prop(settings, "margin")
        layout.prop(settings, "response")
        row = layout.row()
        row.active = settings.response == "NORMAL"
        row.prop(settings, "rotate")
        layout.row(align=True).prop(settings, "locked_axes", toggle=True)
        layout.prop(settings, "max_sweeps")
        layout.label(text="On the Ground")
        layout.prop(settings, "no_room")
        if settings.no_room == "SHRINK":
            layout.prop(settings, "least_scale")
        layout.prop(settings, "follow_slope")
        layout.prop(settings, "tile")
        if settings.mode == "KEEP_APART":
            layout.prop(settings, "return_time")
            layout.prop(settings, "cache_limit")


class ELLIPSIM_PT_crowd(Sidebar, bpy.types.Panel):
    bl_label = "Crowd"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool(context.scene.ellipsim.mode == "CROWD")

    def draw(self, context: Context) -> None:
        layout, settings = self.fields(context), context.scene.ellipsim
        for name in ("crowd_space", "max_speed", "max_acceleration"):
            layout.prop(settings, name)
        if settings.crowd_space == "GROUND":
            layout.prop(settings, "step_height")
        layout.prop(settings, "margin")
        layout.prop(settings, "cache_limit")


class ELLIPSIM_PT_simulation(Sidebar, bpy.types.Panel):
    bl_label = "Simulation"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool(context.scene.ellipsim.mode == "SIMULATE")

    def draw(self, context: Context) -> None:
        layout, settings = self.fields(context), context.scene.ellipsim
        layout.prop(settings, "use_own_range")
        if settings.use_own_range:
            column = layout.column(align=True)
            column.prop(settings, "frame_start")
            column.prop(settings, "frame_end")
        for name in ("time_scale", "substeps", "contact_response", "sleep", "cache_limit"):
            layout.prop(settings, name)
        if cache := live.state_of(context.scene).cache:
            figure(layout, "Cached frames", f"{len(cache.frames)} ({cache.bytes / 2**20:.1f} MB)")


class ELLIPSIM_PT_solver(Sidebar, bpy.types.Panel):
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


CLASSES = (ELLIPSIM_PT_separation, ELLIPSIM_PT_crowd, ELLIPSIM_PT_simulation, ELLIPSIM_PT_solver)
