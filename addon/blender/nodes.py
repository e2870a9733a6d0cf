"""Building Geometry Nodes groups. They use only Blender's own nodes, so they need no add-on."""

from collections.abc import Mapping
from typing import Any

import bpy

from ..protocols import Items, Modifier, Node, NodeTree, Object, Socket

_COLUMN, _ROW = 200, 240  # node spacing in the editor


def _socket(sockets: Items[Socket], key: int | str) -> Socket:
    """By name or place, among the sockets that the node's current type uses."""
    in_use = [socket for socket in sockets if socket.enabled]
    return in_use[key] if isinstance(key, int) else next(s for s in in_use if s.name == key)


class Graph:
    """A new group that takes and gives geometry, with further inputs by name and socket type."""

    def __init__(self, name: str, inputs: dict[str, str] | None = None) -> None:
        self.tree: NodeTree = bpy.data.node_groups.new(name, "GeometryNodeTree")
        interface = self.tree.interface
        for label, kind in ({"Geometry": "Geometry"} | (inputs or {})).items():
            interface.new_socket(label, in_out="INPUT", socket_type=f"NodeSocket{kind}")
        interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
        self._filled: dict[int, int] = {}
        self.inputs = self.node("NodeGroupInput").outputs

    def node(
        self,
        kind: str,
        /,
        *values: object,
        named: Mapping[str, object] | None = None,
        **settings: object,
    ) -> Node:
        """Add a node. Values go to its inputs in order; a socket is linked, and None is skipped."""
        node = self.tree.nodes.new(kind)
        for name, value in settings.items():
            setattr(node, name, value)
        column = 0
        given: list[tuple[int | str, Any]] = [*enumerate(values), *(named or {}).items()]
        for key, value in given:
            if isinstance(value, bpy.types.NodeSocket):
                self.tree.links.new(value, _socket(node.inputs, key))
                column = max(column, round(value.node.location.x / _COLUMN) + 1)
            elif value is not None:
                _socket(node.inputs, key).default_value = value
        row = self._filled[column] = self._filled.get(column, -1) + 1
        node.location = column * _COLUMN, -row * _ROW
        return node

    def out(self, kind: str, /, *values: object, output: int | str = 0, **settings: Any) -> Socket:
        """Add a node, and give one of its outputs."""
        return _socket(self.node(kind, *values, **settings).outputs, output)

    def math(self, operation: str, *values: object) -> Socket:
        return self.out("ShaderNodeMath", *values, operation=operation)

    def vector_math(self, operation: str, *values: object) -> Socket:
        return self.out("ShaderNodeVectorMath", *values, operation=operation)

    def switch(self, kind: str, condition: object, otherwise: object, then: object) -> Socket:
        return self.out("GeometryNodeSwitch", condition, otherwise, then, input_type=kind)

    def frame(self) -> Socket:
        return self.out("GeometryNodeInputSceneTime", output="Frame")

    def index(self) -> Socket:
        return self.out("GeometryNodeInputIndex")

    def attribute(self, name: str, kind: str) -> Socket:
        return self.out("GeometryNodeInputNamedAttribute", name, data_type=kind)

    def sample(self, geometry: Socket, name: str, kind: str, index: object) -> Socket:
        """An attribute of one point of other geometry."""
        field = self.attribute(name, kind)
        return self.out("GeometryNodeSampleIndex", geometry, field, index, data_type=kind)

    def finish(self, geometry: Socket) -> NodeTree:
        self.node("NodeGroupOutput", geometry)
        return self.tree


def add_modifier(obj: Object, name: str, group: NodeTree) -> Modifier:
    modifier = obj.modifiers.new(name, "NODES")
    modifier.node_group = group
    modifier.show_expanded = False
    return modifier
