"""An emitter: an object whose nodes make one more instance appear at a steady rate."""

import math
from collections.abc import Mapping, Sequence

import bpy

from ..blender import libraries, nodes
from ..blender.nodes import Graph
from ..protocols import Collection, NodeTree, Object, Scene, Socket
from ..read import marks
from . import table_nodes

# The Value nodes of its group, which the panel shows. Rate is in copies a second.
SETTINGS = "Rate", "Start", "End", "Radius", "Size Variation", "Seed"
_FPS = "Frames a Second"
_MOST = 1_000_000


def _random(graph: Graph, low: object, high: object, seed: Socket, salt: int, kind: str) -> Socket:
    named = {"Min": low, "Max": high, "Seed": graph.math("MULTIPLY_ADD", seed, 8, salt)}
    return graph.out("FunctionNodeRandomValue", named=named, data_type=kind)


def _group(name: str, sources: Sequence[Object], values: Mapping[str, float]) -> NodeTree:
    graph, given = table_nodes.new_graph(name, "pour"), {}
    for label, value in values.items():
        node = graph.node("ShaderNodeValue", name=label, label=label)
        node.outputs[0].default_value, given[label] = value, node.outputs[0]
    seed, varied = given["Seed"], given["Size Variation"]
    since = graph.math(
        "SUBTRACT", graph.math("MINIMUM", graph.frame(), given["End"]), given["Start"]
    )
    each = graph.math("DIVIDE", given["Rate"], given[_FPS])
    due = graph.math("MULTIPLY_ADD", graph.math("FLOOR", graph.math("ADD", since, 1)), each, -1e-3)
    count = graph.math("MINIMUM", graph.math("CEIL", due), _MOST)
    angle = _random(graph, 0, 2 * math.pi, seed, 0, "FLOAT")
    reach = graph.math(
        "MULTIPLY", graph.math("SQRT", _random(graph, 0, 1, seed, 1, "FLOAT")), given["Radius"]
    )
    across = (graph.math("MULTIPLY", graph.math(way, angle), reach) for way in ("COSINE", "SINE"))
    points = graph.out("GeometryNodePoints", count, graph.out("ShaderNodeCombineXYZ", *across))
    points = graph.out("GeometryNodeSetID", points)
    source = _random(graph, 0, len(sources) - 1, seed, 2, "INT")
    turn = _random(graph, (0, 0, 0), (2 * math.pi,) * 3, seed, 3, "FLOAT_VECTOR")
    size = graph.math("MULTIPLY_ADD", _random(graph, -1, 1, seed, 4, "FLOAT"), varied, 1)
    join = graph.node("GeometryNodeJoinGeometry")
    for number, obj in enumerate(sources):
        info = graph.node("GeometryNodeObjectInfo", obj, True).outputs
        pose = {"Rotation": turn, "Scale": graph.vector_math("MULTIPLY", info["Scale"], size)}
        chosen = graph.math("COMPARE", source, number, 0)
        copies = graph.out(
            "GeometryNodeInstanceOnPoints", points, chosen, info["Geometry"], named=pose
        )
        graph.tree.links.new(copies, join.inputs[0])
    return graph.finish(join.outputs[0])


def new_object(
    name: str,
    scene: Scene,
    collection: Collection,
    sources: Sequence[Object],
    values: Sequence[float],
) -> Object:
    """values: one for each of SETTINGS."""
    given = dict(zip(SETTINGS, values, strict=True)) | {
        _FPS: scene.render.fps / scene.render.fps_base
    }
    obj: Object = bpy.data.objects.new(name, bpy.data.meshes.new(name))
    nodes.add_modifier(obj, "Pour", _group(name, sources, given))
    libraries.home_for_new(scene, collection).objects.link(obj)
    return obj


def settings_of(obj: Object) -> dict[str, Socket]:
    """Empty for an object that is no emitter."""
    groups = (modifier.node_group for modifier in marks.modifiers_in(obj, "pour"))
    found = (group.nodes.get(label) for group in groups for label in SETTINGS)
    return {node.name: node.outputs[0] for node in found if node}
