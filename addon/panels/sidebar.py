"""What the panels have in common."""

import textwrap

from ..protocols import Context, Layout
from ..read import stored

_CHARACTER, _PADDING = 6.4, 62  # pixels at a scale of one


class Sidebar:
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Ellipsim"
    layout: Layout

    def fields(self, context: Context) -> Layout:
        """The layout, with labels beside their fields. Data of a newer format cannot be changed."""
        self.layout.use_property_split, self.layout.use_property_decorate = True, False
        self.layout.enabled = context.scene.ellipsim.version <= stored.VERSION
        return self.layout


def paragraph(context: Context, layout: Layout, text: str, icon: str) -> None:
    """A label does not wrap by itself."""
    scale = context.preferences.system.ui_scale or 1
    pixels = context.region.width / scale if context.region else 300
    column = layout.column(align=True)
    column.scale_y = 0.8
    for number, line in enumerate(
        textwrap.wrap(text, max(int((pixels - _PADDING) / _CHARACTER), 12))
    ):
        column.label(text=line, icon="BLANK1" if number else icon, translate=False)


def figure(layout: Layout, label: str, value: str) -> None:
    row = layout.split(factor=0.6)
    name = row.row()
    name.alignment = "RIGHT"
    name.label(text=label)
    row.label(text=value, translate=False)


def convert_button(layout: Layout) -> None:
    convert = layout.operator("ellipsim.convert", icon="META_ELLIPSOID")
    convert.mode, convert.count = "SURFACE", 1
