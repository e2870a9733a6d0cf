"""Vertex group weights as an array. Python sees them one vertex at a time; nodes see them all."""

from collections.abc import Sequence

import bpy
import numpy as np

from ..protocols import Object
from . import bulk, nodes
from .bulk import Array
from .evaluated_scene import EvaluatedScene


def read(evaluated: EvaluatedScene, obj: Object, groups: Sequence[str]) -> Array:
    """(vertices, groups), on the mesh that the modifiers give."""
    graph = nodes.Graph("Ellipsim Weights")
    geometry = graph.inputs[0]
    copies = [f"ellipsim_weight_{number}" for number in range(len(groups))]
    for group, copy in zip(groups, copies, strict=True):
        values = {"Name": copy, "Value": graph.attribute(group, "FLOAT")}
        geometry = graph.out("GeometryNodeStoreNamedAttribute", geometry, named=values)
    modifier = nodes.add_modifier(obj, "Ellipsim Weights", graph.finish(geometry))
    try:
        evaluated.update()
        shown = evaluated.of(obj)
        mesh = shown.to_mesh()
        columns = [
            bulk.get(mesh.attributes[copy].data, "value") for copy in copies if mesh.vertices
        ]
        shown.to_mesh_clear()
    finally:
        obj.modifiers.remove(modifier)
        bpy.data.node_groups.remove(graph.tree)
    return np.array(columns).reshape(len(groups), -1).T
