"""The active object: its kind, its material and its ellipsoids."""

from typing import NamedTuple

import bpy

from ..blender import libraries, meshes
from ..blender.jobs import counted
from ..protocols import Body, Context, Layout, Object
from ..read import instances, stored
from ..tools import conversion, editing, warnings
from .sidebar import Sidebar, figure, paragraph


class _Active(NamedTuple):
    obj: Object
    settings: Body
    fit: Body

    @staticmethod
    def of(context: Context) -> "_Active":
        scene, obj = context.scene, context.active_object
        assert obj
        return _Active(obj, stored.settings_of(scene, obj), stored.fit_of(scene, obj))


def _has_active(context: Context) -> bool:
    obj = context.active_object
    return obj is not None and (obj.type in meshes.SURFACE_TYPES or instances.can_instance(obj))


class _OfBody(Sidebar):
    def fields(self, context: Context) -> Layout:
        layout = super().fields(context)
        layout.enabled = layout.enabled and _Active.of(context).settings.version <= stored.VERSION
        return layout


class ELLIPSIM_PT_body(_OfBody, bpy.types.Panel):
    bl_label = "Body"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return _has_active(context)

    def draw(self, context: Context) -> None:
        layout, (obj, body, fit) = self.fields(context), _Active.of(context)
        if libraries.is_system_override(obj) and not obj.library:
            hint = "To change these, make the override editable in the Outliner."
            paragraph(context, layout, hint, "LIBRARY_DATA_OVERRIDE_NONEDITABLE")
        layout.prop(body, "kind")
        if not stored.takes_part(context.scene, obj):
            paragraph(
                context, layout, "Not a body yet. Press Convert, or make it a Collider.", "INFO"
            )
        elif body.kind == "COLLIDER":
            layout.prop(body, "is_container")
            layout.prop(body, "is_ground")
        else:
            if body.kind != "PINNED":
                layout.prop(body, "mass")
                if not body.mass:
                    layout.prop(body, "density")
                layout.prop(body, "on_ground")
                if body.on_ground:
                    layout.prop(body, "priority")
            if fit.shape == "INSTANCES":
                layout.prop(body, "use_surface")
            if body.kind == "SOFT":
                layout.operator_menu_enum("ellipsim.soft_preset", "preset", text="Preset")
                for name in (
                    "stiffness",
                    "bulging",
                    "plasticity",
                    "wobble_damping",
                    "self_collision",
                ):
                    layout.prop(body, name)
                layout.prop_search(body, "pin_group", obj, "vertex_groups")


class _InSimulation(_OfBody):
    bl_parent_id = "ELLIPSIM_PT_body"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return _has_active(context) and stored.takes_part(context.scene, _Active.of(context).obj)


class ELLIPSIM_PT_material(_InSimulation, bpy.types.Panel):
    bl_label = "In Simulations"
    bl_options = {"DEFAULT_CLOSED"}  # noqa: RUF012

    def draw(self, context: Context) -> None:
        layout, body = self.fields(context), _Active.of(context).settings
        layout.use_property_decorate = True
        layout.operator_menu_enum("ellipsim.material_preset", "preset", text="Material Preset")
        layout.prop(body, "friction")
        layout.prop(body, "restitution")
        if body.kind == "RIGID":
            layout.prop(body, "linear_damping")
            layout.prop(body, "angular_damping")
        if body.kind in ("RIGID", "SOFT"):
            layout.prop(body, "velocity")
            layout.prop(body, "angular_velocity")
        for name, label in (("groups", "Groups"), ("collides_with", "Collides With")) * (
            body.kind != "COLLIDER"
        ):
            layout.label(text=label)
            grid = layout.grid_flow(row_major=True, columns=8, even_columns=True, align=True)
            grid.use_property_split = False
            for index in range(len(body.groups)):
                grid.prop(body, name, index=index, text=str(index + 1), toggle=True)


def _draw_fit(context: Context, layout: Layout, obj: Object, body: Body) -> None:
    fit, column = body.fit, layout.column(align=True)
    figure(column, "Ellipsoids", str(len(body.ellipsoids)))
    if fit.surface_error:
        figure(column, "Surface error", f"{fit.surface_error:.1%}")
        if fit.is_capped:
            paragraph(context, layout.box(), conversion.CAPPED.format(f"'{obj.name}'"), "ERROR")
    elif fit.iou:
        figure(column, "Match (IoU)", f"{fit.iou:.2f}")
        figure(column, "Surface covered", f"{fit.coverage:.0%}")
        figure(
            column,
            "Largest error",
            f"{fit.max_error * max(map(abs, obj.matrix_world.to_scale())):.3g}",
        )
    if obj.name in warnings.stale(context):
        box = layout.box()
        text = (
            "Stale: the mesh has changed. Refit replaces your edits; Edit, then Done, keeps them."
        )
        paragraph(context, box, text, "ERROR")
        box.operator("ellipsim.refit", icon="FILE_REFRESH")


class ELLIPSIM_PT_fit(Sidebar, bpy.types.Panel):
    bl_label = "Ellipsoids"

    @classmethod
    def poll(cls, context: Context) -> bool:
        body = _Active.of(context).settings if _has_active(context) else None
        is_fittable = (
            body is not None and body.kind != "COLLIDER" and body.version <= stored.VERSION
        )
        return is_fittable or editing.is_editing(context.scene)

    def draw(self, context: Context) -> None:
        layout = self.fields(context)
        if editing.is_editing(context.scene):
            count = counted(len(editing.handles(context.scene)), "ellipsoid")
            paragraph(
                context,
                layout,
                f"Editing {count}. Move, turn, scale, duplicate or delete them.",
                "EDITMODE_HLT",
            )
            column = layout.column(align=True)
            for name in ("edit_add", "add_from_vertices", "refine"):
                column.operator(f"ellipsim.{name}")
            row = layout.row(align=True)
            row.operator("ellipsim.edit_finish", icon="CHECKMARK")
            row.operator("ellipsim.edit_cancel", icon="X")
            return
        obj, _, body = _Active.of(context)
        if len(body.ellipsoids):
            _draw_fit(context, layout, obj, body)
        if body.shape != "INSTANCES":
            column = layout.column(align=True)
            column.operator("ellipsim.edit_begin", icon="EDITMODE_HLT")
            if context.mode == "EDIT_MESH":
                column.operator("ellipsim.add_from_vertices")
            if len(body.ellipsoids) and body.shape == "WHOLE":
                column.operator("ellipsim.refine")


CLASSES = (ELLIPSIM_PT_body, ELLIPSIM_PT_material, ELLIPSIM_PT_fit)
