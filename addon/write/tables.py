"""Motion stored as plain meshes inside the .blend, and the modifiers that play it.

A modifier's role is "live" (the current frame), "separate" (from Separate or Settle), "bake", or
"scatter" (see scatters.py). Its group hands tables to a group of table_nodes.py, since Blender's
ways of setting a modifier's own inputs differ between versions.
"""

from collections.abc import Iterable, Iterator, Sequence

import bpy
import numpy as np

from ..blender import bulk, nodes
from ..blender.bulk import Array
from ..protocols import ID, Modifier, NodeTree, Object, Socket
from ..read import marks
from ..read.marks import MARK
from ..refusal import Refusal
from ..solve.motion import PIVOT, TARGET, TURN
from . import table_nodes

# Nodes count in float32, which is exact up to 2²⁴. A longer bake takes several tables.
MOST_ROWS = 16_000_000

Frame = tuple[Array, Array, Array]  # one object's body keys, their rows, and which are hidden

_NAMES = {role: f"Ellipsim {role.title()}" for role in ("live", "separate", "scatter", "bake")}


def new_table(name: str) -> Object:
    """An object in no scene, which lives as long as a node group uses it."""
    table: Object = bpy.data.objects.new(
        f".Ellipsim {name}", bpy.data.meshes.new(f".Ellipsim {name}")
    )
    table[MARK] = table.data[MARK] = "table"
    return table


def fill(table: Object, first: int, frames: Sequence[Frame]) -> None:
    starts = np.cumsum([0] + [len(keys) for keys, _, _ in frames])
    nexts = []
    for k, (keys, _, _) in enumerate(frames):
        later = min(k + 1, len(frames) - 1)
        places = bulk.find(frames[later][0], keys)
        nexts.append(
            np.where(
                places >= 0,
                starts[later] + places,
                starts[k] + np.arange(len(keys), dtype=np.int64),
            )
        )
    rows = np.concatenate([rows for _, rows, _ in frames])
    header = np.concatenate([[first, len(frames) - 1], starts])
    columns = {"position": rows[:, TARGET], "pivot": rows[:, PIVOT], "turn": rows[:, TURN]}
    columns |= {"next": np.concatenate(nexts), "header": header}
    hidden = np.concatenate([hidden for _, _, hidden in frames])
    if hidden.any() or "hidden" in table.data.attributes:
        columns["hidden"] = hidden.astype(np.int32)
    bulk.put_points(table.data, max(len(rows), len(header)), columns)


def only_frame(table: Object) -> Array:
    """The rows of a table of one frame."""
    attributes = table.data.attributes
    fields = (("pivot", "vector", 3), ("position", "vector", 3), ("turn", "value", 4))
    rows = np.hstack(
        [bulk.get(attributes[name].data, field, width) for name, field, width in fields]
    )
    return rows[: attributes["header"].data[3].value]


def pieces(frames: Sequence[Frame]) -> Iterator[slice]:
    """Runs of frames that fit a table. Each ends on the frame with which the next begins."""
    begin = total = 0
    for k, (keys, _, _) in enumerate(frames):
        if 2 * len(keys) > MOST_ROWS:
            raise Refusal(f"One object has more than {MOST_ROWS // 2:,} instances.")
        if total + len(keys) > MOST_ROWS:
            yield slice(begin, k)
            begin, total = k - 1, len(frames[k - 1][0])
        total += len(keys)
    yield slice(begin, len(frames))


def new_group(
    role: str, tables: Sequence[tuple[int, Object]], skin: Object | None = None
) -> NodeTree:
    """A modifier's group. Each table takes over at the frame given with it."""
    graph = table_nodes.new_graph(f".{_NAMES[role]}", role)
    table: Object | Socket = tables[0][1]
    for first, later in tables[1:]:
        table = graph.switch("OBJECT", graph.math("LESS_THAN", graph.frame(), first), later, table)
    inputs = {"Table": table, "Attached": role == "separate"} | ({"Skin": skin} if skin else {})
    player = table_nodes.deform_mesh() if skin else table_nodes.move_instances()
    node = graph.node("GeometryNodeGroup", graph.inputs[0], named=inputs, node_tree=player)
    node.name = "Player"
    return graph.finish(node.outputs[0])


def input_of(modifier: Modifier, name: str) -> Object | None:
    """The object that a modifier of ours has for "Table" or "Skin", if it still has one."""
    player = modifier.node_group.nodes.get("Player")
    socket = player.inputs.get(name) if player else None
    return socket.default_value if socket else None


def put_in_order(obj: Object, modifier: Modifier) -> None:
    here = obj.modifiers.find(modifier.name)
    later = marks.after_skin(obj) if input_of(modifier, "Skin") else []
    place = obj.modifiers.find(later[0].name) if later else len(obj.modifiers)
    place -= place > here
    if place != here:
        obj.modifiers.move(here, place)


def add(obj: Object, group: NodeTree) -> Modifier:
    modifier = nodes.add_modifier(obj, _NAMES[group[MARK]], group)
    put_in_order(obj, modifier)
    return modifier


def remove(objects: Iterable[Object], *roles: str) -> None:
    groups = set()
    for obj in objects:
        for modifier in marks.modifiers_in(obj, *roles):
            groups.add(modifier.node_group)
            obj.modifiers.remove(modifier)
    discard(groups)


def _used_by(block: ID) -> Iterator[ID | None]:
    if isinstance(block, bpy.types.Object):
        yield from (block.data, block.animation_data and block.animation_data.action)
    elif isinstance(block, bpy.types.NodeTree):
        for node in block.nodes:
            yield getattr(node, "node_tree", None)
            yield from (socket.default_value for socket in node.inputs if socket.type == "OBJECT")


def discard(blocks: Iterable[ID | None]) -> None:
    """Delete those of our data-blocks that nothing uses, and then what only they used."""
    while unused := {b for b in blocks if b and MARK in b and not b.users and not b.library}:
        blocks = {used for block in unused for used in _used_by(block)} - unused
        bpy.data.batch_remove(unused)
