"""The tools in the viewport's toolbar, and their settings."""

import bpy

from ..protocols import Context, Layout, Tool


class Place(bpy.types.WorkSpaceTool):
    bl_space_type, bl_context_mode = "VIEW_3D", "OBJECT"
    bl_idname, bl_label, bl_icon = "ellipsim.place_tool", "Place", "ops.pose.push"
    bl_description = "Drag objects, which slide along others and enter none"
    bl_keymap = (("ellipsim.place", {"type": "LEFTMOUSE", "value": "CLICK_DRAG"}, None),)

    @staticmethod
    def draw_settings(_context: Context, layout: Layout, tool: Tool) -> None:
        settings = tool.operator_properties("ellipsim.place")
        layout.row().prop(settings, "mode", expand=True)
        layout.prop(settings, "push")


class Brush(bpy.types.WorkSpaceTool):
    bl_space_type, bl_context_mode = "VIEW_3D", "OBJECT"
    bl_idname, bl_label, bl_icon = "ellipsim.brush_tool", "Drop Brush", "brush.particle.add"
    bl_description = "Drop copies of a collection's objects under the pointer, where they settle"
    bl_cursor = "PAINT_CROSS"
    bl_keymap = (("ellipsim.brush", {"type": "LEFTMOUSE", "value": "PRESS"}, None),)

    @staticmethod
    def draw_settings(_context: Context, layout: Layout, tool: Tool) -> None:
        settings = tool.operator_properties("ellipsim.brush")
        layout.prop_search(settings, "collection", bpy.data, "collections")
        for name in ("radius", "spacing", "size_variation", "keep_upright"):
            layout.prop(settings, name)


def register() -> None:
    bpy.utils.register_tool(Place, after={"builtin.transform"})
    bpy.utils.register_tool(Brush, after={Place.bl_idname})


def unregister() -> None:
    for tool in Brush, Place:
        bpy.utils.unregister_tool(tool)
