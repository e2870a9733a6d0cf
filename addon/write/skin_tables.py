"""A soft body's binding as a table, which equal bodies share."""

from collections.abc import Iterable

from ..blender import bulk
from ..protocols import Object
from ..read import marks
from ..solve.skins import Binding
from . import table_nodes, tables

_DIGEST = "ellipsim_digest"


def existing(objects: Iterable[Object]) -> dict[str, Object]:
    found = (tables.input_of(m, "Skin") for obj in objects for m in marks.modifiers_in(obj, "live"))
    return {str(table.get(_DIGEST)): table for table in found if table}


def table_for(binding: Binding, known: dict[str, Object]) -> Object:
    if binding.digest not in known:
        columns = {"position": binding.vertices}
        for k in range(table_nodes.INFLUENCES):
            columns[f"particle_{k}"] = binding.skin.indices[:, k]
            columns[f"weight_{k}"] = binding.skin.weights[:, k]
        table = known[binding.digest] = tables.new_table("Skin")
        table[_DIGEST] = binding.digest
        bulk.put_points(table.data, len(binding.vertices), columns)
    return known[binding.digest]
