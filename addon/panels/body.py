"""The active object: its kind, its material and its ellipsoids."""

from typing import NamedTuple

import bpy

from ..blender import libraries, meshes
from ..blender.jobs import counted
from ..playback import view
from ..protocols import Body, Context, Layout, Object
from ..read import instances, stored
from ..read.participants import FREE_KINDS, keyed_kind
from ..tools import conversion, editing, warnings
from ..write import emitters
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


def _names(body: Body, kind: str, mode: str) -> list[str]:
    """The settings that matter to this kind of body in this mode."""
    if kind == "COLLIDER":
        return ["is_container", *["is_ground"] * (mode == "OFF")]
    names = [] if kind == "PINNED" else ["mass", *["density"] * (not body.mass)]
    if kind == "SOFT":
        names += ["stiffness", "bulging", "plasticity", "wobble_damping", "self_collision"]
    if mode == "OFF" and kind != "PINNED":
        names += ["on_ground", *["priority"] * body.on_ground]
    if mode == "SIMULATE":
        names += ["blend_time"] * bool(keyed_kind(body)) + ["start_asleep"] * (kind != "PINNED")
        glue = ["use_glue", *["glue_strength"] * body.use_glue]
        names += ["joint_friction"] if kind == "RAGDOLL" else glue
    return names


class ELLIPSIM_PT_body(_OfBody, bpy.types.Panel):
    bl_label = "Body"

    @classmethod
    def poll(cls, context: Context) -> bool:
        obj = context.active_object
        return bool(obj and obj.ellipsim.is_kill_volume) or (
            _has_active(context) and view.has_bodies(context)
        )

    def draw(self, context: Context) -> None:
        layout, (obj, body, fit) = self.fields(context), _Active.of(context)
        if libraries.is_system_override(obj) and not obj.library:
            hint = "To change these, make the override editable in the Outliner."
            paragraph(context, layout, hint, "LIBRARY_DATA_OVERRIDE_NONEDITABLE")
        mode, takes_part = context.scene.ellipsim.mode, stored.takes_part(context.scene, obj)
        if not obj.ellipsim.is_kill_volume:
            row = layout.row()
            row.use_property_decorate = mode == "SIMULATE"
            row.prop(body, "kind")
        kind = keyed_kind(body) or body.kind
        if not takes_part:
            if mode == "SIMULATE" or obj.ellipsim.is_kill_volume:
                layout.prop(obj.ellipsim, "is_kill_volume")
            if not obj.ellipsim.is_kill_volume:
                paragraph(
                    context, layout, "Not a body yet. Press a job, or make it a Collider.", "INFO"
                )
            return
        names = _names(body, kind, mode) + ["use_surface"] * (
            fit.shape == "INSTANCES" and kind != "COLLIDER"
        )
        for name in names:
            layout.prop(body, name)
        if kind == "SOFT":
            layout.prop_search(body, "pin_group", obj, "vertex_groups")
        for label, value in emitters.settings_of(obj).items():
            layout.prop(value, "default_value", text=label)
        if mode == "SIMULATE" and fit.shape == "INSTANCES" and kind == "RIGID":
            layout.prop(body, "birth_speed")


class _InSimulation(_OfBody):
    bl_parent_id = "ELLIPSIM_PT_body"

    @classmethod
    def poll(cls, context: Context) -> bool:
        is_body = _has_active(context) and stored.takes_part(context.scene, _Active.of(context).obj)
        return is_body and context.scene.ellipsim.mode in ("OFF", "SIMULATE")


class ELLIPSIM_PT_material(_InSimulation, bpy.types.Panel):
    bl_label = "Material and Motion"
    bl_options = {"DEFAULT_CLOSED"}  # noqa: RUF012

    def draw(self, context: Context) -> None:
        layout, body = self.fields(context), _Active.of(context).settings
        layout.use_property_decorate = True
        layout.operator_menu_enum("ellipsim.material_preset", "preset", text="Material Preset")
        layout.prop(body, "friction")
        layout.prop(body, "restitution")
        kind = keyed_kind(body) or body.kind
        if kind in ("RIGID", "RAGDOLL"):
            layout.prop(body, "linear_damping")
            layout.prop(body, "angular_damping")
        if kind in FREE_KINDS:
            layout.prop(body, "air_drag")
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
    bl_options = {"DEFAULT_CLOSED"}  # noqa: RUF012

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
