"""The buttons between objects and instances, which show only when they are of use."""

from ..protocols import Context, Layout, Menu
from ..tools import instancing
from .sidebar import paragraph


def draw(context: Context, layout: Layout) -> None:
    if count := instancing.would_help(context):
        box = layout.box()
        paragraph(context, box, f"{count:,} like objects would play faster as instances.", "INFO")
        box.operator("ellipsim.to_instances", icon="OUTLINER_OB_POINTCLOUD").only_selected = False
    if instancing.kept_by(context.view_layer.objects.active):
        layout.operator("ellipsim.to_objects", icon="OBJECT_DATA")


def object_menu(menu: Menu, _context: Context) -> None:
    """For Object > Convert."""
    menu.layout.separator()
    menu.layout.operator("ellipsim.to_instances")
    menu.layout.operator("ellipsim.to_objects")
