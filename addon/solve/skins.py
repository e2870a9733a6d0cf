"""Binding a soft body's mesh to its particles."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..blender import bulk, meshes, nodes, weights
from ..blender.bulk import Array
from ..blender.evaluated_scene import Stage, switched_off
from ..kernels import es
from ..read.snapshot import Reader
from ..write import table_nodes, tables

_DIGEST = "ellipsim_digest"


class Binding(NamedTuple):
    digest: str  # equal bindings share one table
    vertices: Array
    skin: es.Skin
    pinned: Array  # for each particle


def bind(stage: Stage, reader: Reader) -> dict[int, Binding]:
    """For each soft member. Our own modifiers must be off."""
    cast = reader.cast
    soft = {n: stage.objects[m.uid] for n, m in enumerate(cast.members) if m.role == "SOFT"}
    skins: dict[str, es.Skin] = {}
    bindings = {}
    with switched_off(modifier for obj in soft.values() for modifier in tables.after_skin(obj)):
        for number, obj in soft.items():
            group = obj.ellipsim.pin_group
            held = weights.read(stage, obj, [group]) if group in obj.vertex_groups else None
            stage.update()
            vertices = meshes.from_object(stage.evaluated(obj)).vertices
            rest = cast.local[reader.rows_of(number)]
            digest = meshes.digest_of(vertices, rest.centers, rest.radii, rest.rotations)
            if digest not in skins:
                skins[digest] = es.Skin(vertices, rest)
            pinned = np.zeros(len(rest), bool)
            if held is not None:
                # A particle is pinned if it leads a pinned vertex, however small the group is.
                skin = skins[digest]
                leading = np.take_along_axis(skin.indices, skin.weights.argmax(axis=1)[:, None], 1)
                pinned[leading[held >= 0.5]] = True
            bindings[number] = Binding(digest, vertices, skins[digest], pinned)
    return bindings


def existing_tables(objects: list[Any]) -> dict[str, Any]:
    found = (tables.input_of(m, "Skin") for obj in objects for m in nodes.modifiers_in(obj, "live"))
    return {table.get(_DIGEST): table for table in found if table}


def table_for(binding: Binding, existing: dict[str, Any]) -> Any:
    if binding.digest not in existing:
        columns = {"position": binding.vertices}
        for k in range(table_nodes.INFLUENCES):
            columns[f"particle_{k}"] = binding.skin.indices[:, k]
            columns[f"weight_{k}"] = binding.skin.weights[:, k]
        table = existing[binding.digest] = tables.new_table("Skin")
        table[_DIGEST] = binding.digest
        bulk.put_points(table.data, len(binding.vertices), columns)
    return existing[binding.digest]
