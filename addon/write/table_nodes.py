"""The node groups that play a table of motion: one moves instances, one deforms a mesh.

A table is a mesh of loose points, one for each body and frame; docs/baking.md has its attributes.
"""

import bpy

from ..blender.nodes import Graph
from ..protocols import NodeTree, Socket
from ..read.marks import MARK
from ..read.stored import VERSION

INFLUENCES = 4  # particles that move each vertex


def new_graph(name: str, role: str, inputs: dict[str, str] | None = None) -> Graph:
    """A node group that is marked as ours."""
    graph = Graph(name, inputs)
    graph.tree[MARK], graph.tree["ellipsim_format"] = role, VERSION
    return graph


def _shared(role: str) -> NodeTree | None:
    for group in bpy.data.node_groups:
        if (
            group.get(MARK) == role
            and group.get("ellipsim_format") == VERSION
            and not group.library
        ):
            return group
    return None


def _motion(graph: Graph) -> tuple[Socket, Socket, Socket, Socket]:
    """This frame's bodies as points, their count, and fields: object-space maps, and the hidden."""
    info = graph.node("GeometryNodeObjectInfo", graph.inputs["Table"]).outputs
    table = info["Geometry"]

    def header(place: object) -> Socket:
        return graph.sample(table, "header", "INT", place)

    time = graph.math("SUBTRACT", graph.frame(), header(0))
    time = graph.math("MINIMUM", graph.math("MAXIMUM", time, 0), header(1))
    whole, fraction = graph.math("FLOOR", time), graph.math("FRACT", time)
    begin, end = (header(graph.math("ADD", whole, skip)) for skip in (2, 3))
    count = graph.math("SUBTRACT", end, begin)
    row = graph.math("ADD", graph.index(), begin)
    later = graph.sample(table, "next", "INT", row)

    def blended(name: str, kind: str, mix: str) -> Socket:
        ends = (graph.sample(table, name, kind, place) for place in (row, later))
        return graph.out("ShaderNodeMix", fraction, *ends, data_type=mix)

    turn = blended("turn", "QUATERNION", "ROTATION")
    pivot = graph.out("FunctionNodeRotateVector", blended("pivot", "FLOAT_VECTOR", "VECTOR"), turn)
    shift = graph.vector_math("SUBTRACT", blended("position", "FLOAT_VECTOR", "VECTOR"), pivot)
    in_world = graph.out("FunctionNodeCombineTransform", shift, turn)
    own = graph.out(
        "GeometryNodeObjectInfo", graph.out("GeometryNodeSelfObject"), output="Transform"
    )
    space = graph.switch("MATRIX", graph.inputs["Attached"], own, info["Transform"])
    back = graph.out("FunctionNodeInvertMatrix", space)
    matrix = graph.out(
        "FunctionNodeMatrixMultiply", back, graph.out("FunctionNodeMatrixMultiply", in_world, space)
    )
    return (
        graph.out("GeometryNodePoints", count),
        count,
        matrix,
        graph.sample(table, "hidden", "INT", row),
    )


# With Attached, the motion was found with the object where the table is, and goes along with it.
_INPUTS = {"Table": "Object", "Attached": "Bool"}


def move_instances() -> NodeTree:
    if group := _shared("move_instances"):
        return group
    graph = new_graph(".Ellipsim Move Instances", "move_instances", _INPUTS)
    _, count, matrix, hidden = _motion(graph)
    moved = graph.out(
        "FunctionNodeMatrixMultiply", matrix, graph.out("GeometryNodeInstanceTransform")
    )
    listed = graph.math("LESS_THAN", graph.index(), count)
    posed = graph.out("GeometryNodeSetInstanceTransform", graph.inputs[0], listed, moved)
    # Those that stay keep their ids, by which a render tells them from frame to frame.
    own = {"Name": "id", "Value": graph.out("GeometryNodeInputID")}
    named = graph.out(
        "GeometryNodeStoreNamedAttribute", posed, named=own, data_type="INT", domain="INSTANCE"
    )
    gone = graph.math("MULTIPLY", listed, hidden)
    return graph.finish(graph.out("GeometryNodeDeleteGeometry", named, gone, domain="INSTANCE"))


def deform_mesh() -> NodeTree:
    if group := _shared("deform_mesh"):
        return group
    graph = new_graph(".Ellipsim Deform Mesh", "deform_mesh", _INPUTS | {"Skin": "Object"})
    particles, _, matrix, hidden = _motion(graph)
    mesh, position = graph.inputs[0], graph.out("GeometryNodeInputPosition")
    skin = graph.out("GeometryNodeObjectInfo", graph.inputs["Skin"], output="Geometry")
    # A mesh that is not the one that was bound, as when it is finer in a render, goes by distance.
    sizes = (graph.out("GeometryNodeAttributeDomainSize", geometry) for geometry in (mesh, skin))
    is_bound = graph.math("COMPARE", *sizes, 0)
    vertex = graph.switch(
        "INT", is_bound, graph.out("GeometryNodeSampleNearest", skin), graph.index()
    )
    total = None
    for k in range(INFLUENCES):
        particle = graph.sample(skin, f"particle_{k}", "INT", vertex)
        move = graph.out(
            "GeometryNodeSampleIndex", particles, matrix, particle, data_type="FLOAT4X4"
        )
        offset = graph.vector_math(
            "SUBTRACT", graph.out("FunctionNodeTransformPoint", position, move), position
        )
        weight = graph.sample(skin, f"weight_{k}", "FLOAT", vertex)
        total = graph.vector_math("MULTIPLY_ADD", offset, weight, total)
    posed = graph.out("GeometryNodeSetPosition", mesh, named={"Offset": total})
    is_gone = graph.out("GeometryNodeSampleIndex", particles, hidden, 0, data_type="BOOLEAN")
    return graph.finish(graph.switch("GEOMETRY", is_gone, posed, None))
