"""Many copies of some objects as one mesh of points, whose attributes place an instance on each."""

from collections.abc import Sequence

import bpy
import numpy as np

from ..blender import bulk, libraries, nodes
from ..blender.bulk import Array
from ..kernels import es
from ..protocols import Collection, NodeTree, Object, Scene
from . import table_nodes, tables


def columns_of(matrices: Array, sources: Array) -> dict[str, Array]:
    """The attributes of points that put source k at each (4, 4) matrix."""
    axes = matrices[:, :3, :3]
    scales = np.linalg.norm(axes, axis=1) * np.where(np.linalg.det(axes) < 0, -1.0, 1.0)[:, None]
    frames = np.divide(
        axes, scales[:, None], out=np.tile(np.eye(3), (len(axes), 1, 1)), where=scales[:, None] != 0
    )
    turns = es.rotations.from_matrices(frames)
    return {"position": matrices[:, :3, 3], "rotation": turns, "scale": scales, "source": sources}


def _group(name: str, sources: Sequence[Object], frames: range | None) -> NodeTree:
    graph = table_nodes.new_graph(name, "points")
    points = graph.inputs[0]
    if frames:
        time = graph.math("MINIMUM", graph.math("MAXIMUM", graph.frame(), frames[0]), frames[-1])
        is_now = graph.math(
            "COMPARE", graph.attribute("frame", "INT"), graph.math("FLOOR", time), 0
        )
        points = graph.out("GeometryNodeSeparateGeometry", points, is_now)
        step = graph.vector_math(
            "MULTIPLY", graph.attribute("step", "FLOAT_VECTOR"), graph.math("FRACT", time)
        )
        points = graph.out("GeometryNodeSetPosition", points, named={"Offset": step})
    source = graph.attribute("source", "INT")
    pose = {
        "Rotation": graph.attribute("rotation", "QUATERNION"),
        "Scale": graph.attribute("scale", "FLOAT_VECTOR"),
    }
    copies = []
    for number, obj in enumerate(sources):
        instance = graph.out("GeometryNodeObjectInfo", obj, True, output="Geometry")
        chosen = graph.math("COMPARE", source, number, 0)
        copies.append(
            graph.out("GeometryNodeInstanceOnPoints", points, chosen, instance, named=pose)
        )
    join = graph.node("GeometryNodeJoinGeometry", *copies[-1:])
    for copy in reversed(copies[:-1]):
        graph.tree.links.new(copy, join.inputs[0])
    return graph.finish(join.outputs[0])


def new_object(
    name: str,
    scene: Scene,
    collection: Collection,
    columns: dict[str, Array],
    sources: Sequence[Object],
    frames: range | None = None,
) -> Object:
    """With `frames`, each point is for one "frame", and moves by its "step" until the next."""
    obj: Object = bpy.data.objects.new(name, bpy.data.meshes.new(name))
    bulk.put_points(obj.data, len(columns["position"]), columns)
    nodes.add_modifier(obj, "Instances", _group(name, sources, frames))
    libraries.home_for_new(scene, collection).objects.link(obj)
    return obj


def delete(obj: Object) -> None:
    """An instancer of ours, with its mesh and its nodes."""
    mesh, groups = obj.data, [getattr(m, "node_group", None) for m in obj.modifiers]
    bpy.data.objects.remove(obj)
    if not mesh.users:
        bpy.data.meshes.remove(mesh)
    tables.discard(groups)
