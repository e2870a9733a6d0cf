"""Which objects look the same, so that one can be instanced for all."""

from collections.abc import Hashable

import numpy as np

from ..protocols import MeshData, Object
from . import bulk, meshes

# By an attribute's type: its field, its width and its dtype.
_FIELDS: dict[str, tuple[str, int, type]] = {
    "FLOAT": ("value", 1, np.float32),
    "INT": ("value", 1, np.int32),
    "INT8": ("value", 1, np.int32),
    "BOOLEAN": ("value", 1, bool),
    "FLOAT2": ("vector", 2, np.float32),
    "INT16_2D": ("value", 2, np.int32),
    "INT32_2D": ("value", 2, np.int32),
    "FLOAT_VECTOR": ("vector", 3, np.float32),
    "FLOAT_COLOR": ("color", 4, np.float32),
    "BYTE_COLOR": ("color", 4, np.float32),
    "QUATERNION": ("value", 4, np.float32),
}

# What an instance takes from the object that makes it, or else from its source.
SHOWN_AS = (
    "color",
    "pass_index",
    "display_type",
    "hide_render",
    "hide_select",
    "is_holdout",
    "is_shadow_catcher",
    "lightgroup",
    "visible_camera",
    "visible_diffuse",
    "visible_glossy",
    "visible_shadow",
    "visible_transmission",
    "visible_volume_scatter",
)


def values(owner: object, names: tuple[str, ...]) -> tuple[Hashable, ...]:
    found = (getattr(owner, name) for name in names)
    return tuple(v if isinstance(v, str | int | float) else tuple(v) for v in found)


def _of_mesh(mesh: MeshData) -> Hashable:
    """Of all its attributes, but for Blender's own, such as what is selected."""
    arrays, names = [meshes.from_data(mesh).triangles], []
    for attribute in sorted(mesh.attributes, key=lambda attribute: attribute.name):
        if attribute.name.startswith("."):
            continue
        if attribute.data_type not in _FIELDS:
            return mesh.as_pointer()
        arrays.append(bulk.get(attribute.data, *_FIELDS[attribute.data_type]))
        names.append(attribute.name)
    if mesh.has_custom_normals:
        arrays.append(bulk.get(mesh.corner_normals, "vector", 3))
    return meshes.digest_of(*arrays), *names


class Looks:
    """Equal for evaluated objects with equal meshes and materials, shared or not."""

    def __init__(self) -> None:
        self._known: dict[int, Hashable] = {}

    def of(self, shown: Object) -> Hashable:
        if (pointer := shown.data.as_pointer()) not in self._known:
            self._known[pointer] = _of_mesh(shown.data)
        materials = (s.material.name_full if s.material else None for s in shown.material_slots)
        stack = [
            (m.type, m.show_viewport, m.show_render, getattr(m, "render_levels", 0))
            for m in shown.modifiers
        ]
        return self._known[pointer], *materials, *stack
