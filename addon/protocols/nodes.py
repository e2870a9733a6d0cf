"""Geometry Nodes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol

from .data import ID, Struct

if TYPE_CHECKING:
    from mathutils import Vector

    from .data import Items


class Socket(Struct, Protocol):
    """`NodeSocketObject`"""

    name: str
    type: str
    bl_idname: str
    enabled: bool
    node: Node
    default_value: Any


class Node(Protocol):
    name: str
    type: str
    bl_idname: str
    location: Vector
    inputs: Items[Socket]
    outputs: Items[Socket]


class NodeTreeInterface(Protocol):
    def new_socket(self, name: str, *, in_out: str, socket_type: str) -> object: ...


class NodeTree(ID, Protocol):
    interface: NodeTreeInterface
    nodes: Items[Node]
    links: Items[object]
