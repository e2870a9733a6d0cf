"""What Separate does to a scatter beyond moving objects, and taking it back.

An instancer gets a modifier with a table of one point for each instance. Its nodes first check that
each is where the table has it. If the scatter has changed, they leave it alone.
An object that is shrunk or removed keeps a record of that.
"""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from mathutils import Vector

from ..blender import bulk, libraries, meshes, modifiers, nodes
from ..blender.bulk import Array
from ..blender.dependencies import Dependencies
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.nodes import Graph
from ..protocols import Modifier, NodeTree, Object, Socket
from ..read import instances, marks, signatures, stored
from ..refusal import Refusal
from . import table_nodes, tables

# An instance is known by where it takes this point, which tells its turn and its size too.
# Those that are animated may sway, and are known by their origins.
_ARM, _NO_ARM = (0.53, 0.31, 0.79), (0.0, 0.0, 0.0)
_DRIFT = 2e-5  # of the scatter's size: a point further from its place is another instance's


class Tally(NamedTuple):
    shrunk: int = 0
    removed: int = 0


def _landmark(graph: Graph, arm: Sequence[float]) -> Socket:
    return graph.out("FunctionNodeTransformPoint", arm, graph.out("GeometryNodeInstanceTransform"))


def _landmarks(evaluated: EvaluatedScene, obj: Object, arm: Sequence[float]) -> Array:
    """As nodes see them: Python sees only the meshes within each instance."""
    graph = table_nodes.new_graph(".Ellipsim Probe", "probe")
    points = graph.out(
        "GeometryNodeInstancesToPoints", graph.inputs[0], None, _landmark(graph, arm)
    )
    only = graph.out("GeometryNodeSeparateComponents", points, output="Point Cloud")
    copies = graph.out("GeometryNodePointsToVertices", only)
    nodes.add_modifier(obj, "Ellipsim Probe", graph.finish(copies))
    try:
        evaluated.update()
        return meshes.from_object(evaluated.of(obj)).vertices
    finally:
        tables.remove([obj], "probe")


def _group(table: Object, count: int, arm: Sequence[float], drift: float) -> NodeTree:
    graph = table_nodes.new_graph(".Ellipsim Scatter", "scatter")
    given, info = graph.inputs[0], graph.node("GeometryNodeObjectInfo", table)
    info.name = "Table"

    def column(name: str, kind: str) -> Socket:
        return graph.sample(info.outputs["Geometry"], name, kind, graph.index())

    off = graph.out(
        "ShaderNodeVectorMath",
        _landmark(graph, arm),
        column("position", "FLOAT_VECTOR"),
        operation="DISTANCE",
        output="Value",
    )
    worst = graph.out(
        "GeometryNodeAttributeStatistic", given, None, off, domain="INSTANCE", output="Max"
    )
    size = graph.out("GeometryNodeAttributeDomainSize", given, component="INSTANCES")
    is_same = graph.math(
        "MULTIPLY", graph.math("COMPARE", size, count, 0), graph.math("LESS_THAN", worst, drift)
    )
    matrix = graph.out(
        "FunctionNodeMatrixMultiply",
        column("move", "FLOAT4X4"),
        graph.out("GeometryNodeInstanceTransform"),
    )
    moved = graph.out("GeometryNodeSetInstanceTransform", given, None, matrix)
    kept = graph.out(
        "GeometryNodeDeleteGeometry", moved, column("removed", "INT"), domain="INSTANCE"
    )
    return graph.finish(graph.switch("GEOMETRY", is_same, given, kept))


def _signature(evaluated: EvaluatedScene, obj: Object, arm: Sequence[float]) -> list[float]:
    """Of the instances that it shows."""
    matrices = instances.read(evaluated, obj).matrices
    back = np.array(evaluated.of(obj).matrix_world.inverted_safe(), float)
    points = bulk.transformed(back, matrices[:, :3, :3] @ np.array(arm) + matrices[:, :3, 3])
    return [len(points), *signatures.of(points).ravel().tolist()]


def _table_of(modifier: Modifier) -> Object | None:
    node = modifier.node_group.nodes.get("Table")
    return node.inputs[0].default_value if node else None


def _later(obj: Object) -> list[Modifier]:
    """Those that come after a scatter's modifier, and so are not what it sees or gives."""
    stack = list(obj.modifiers)
    own = marks.modifiers_in(obj, "scatter")
    return stack[stack.index(own[0]) + 1 :] if own else []


def slide_instances(
    evaluated: EvaluatedScene, obj: Object, matrices: Array, scales: Array, removed: Array
) -> None:
    """In place of any earlier result. matrices: in world space, for each instance."""
    is_animated = obj.session_uid in Dependencies([obj], marks.is_output).deforming
    arm, earlier = _NO_ARM if is_animated else _ARM, marks.modifiers_in(obj, "scatter", "separate")
    with modifiers.switched_off(earlier):
        landmarks = _landmarks(evaluated, obj, arm)
    if len(landmarks) != len(matrices):
        raise Refusal(f"Some instances of '{obj.name}' show nothing. Delete those in its nodes.")
    world = np.array(evaluated.of(obj).matrix_world, float)
    moves = np.eye(4) + np.linalg.inv(world) @ (matrices - np.eye(4)) @ world
    table = tables.new_table("Scatter")
    columns = {
        "position": landmarks,
        "move": moves.transpose(0, 2, 1),
        "removed": removed.astype(np.int32),
    }
    bulk.put_points(table.data, len(landmarks), columns)
    drift = _DRIFT * max(float(np.abs(landmarks).max(initial=0)), 1e-6)
    tables.remove([obj], "scatter", "separate")
    tables.add(obj, _group(table, len(landmarks), arm, drift))
    evaluated.update()
    table["arm"], table["shown"] = arm, _signature(evaluated, obj, arm)
    table["tally"] = int(np.count_nonzero((scales < 1) & ~removed)), int(removed.sum())


def is_dropped(evaluated: EvaluatedScene, obj: Object) -> bool:
    """Whether an instancer has a result that its nodes leave out. False if that cannot be seen."""
    for modifier in marks.modifiers_in(obj, "scatter"):
        table = _table_of(modifier)
        if table and modifier.show_viewport and not any(m.show_viewport for m in _later(obj)):
            before, now = (
                np.array(table["shown"]),
                np.array(_signature(evaluated, obj, table["arm"])),
            )
            return bool(
                before[0] != now[0]
                or np.abs(before - now).max() > 5 * _DRIFT * np.abs(before[1:]).max()
            )
    return False


def _scale_about(obj: Object, factor: float, foot: Sequence[float]) -> None:
    obj.location += (1 - factor) * (obj.matrix_basis.to_3x3() @ Vector(foot))
    obj.scale *= factor


def shrink_object(obj: Object, factor: float, foot: Sequence[float]) -> None:
    """foot: in its own space."""
    libraries.make_editable(obj)
    _scale_about(obj, factor, foot)
    obj.ellipsim.shrunk, obj.ellipsim.foot = factor, foot
    stored.touch(obj.ellipsim)


def remove_object(obj: Object) -> None:
    """Hide it and its children. One that the user has hidden in some way is left in that way."""
    for each in (obj, *obj.children_recursive):
        if not (each.hide_viewport or libraries.is_linked(each)):
            libraries.make_editable(each)
            each.ellipsim.is_removed, each.ellipsim.was_rendered = True, not each.hide_render
            each.hide_viewport = each.hide_render = True
            stored.touch(each.ellipsim)


def restore_objects(objects: Iterable[Object]) -> None:
    for obj in objects:
        body = obj.ellipsim
        if body.shrunk < 1:
            _scale_about(obj, 1 / body.shrunk, body.foot)
            body.shrunk = 1
        if body.is_removed:
            obj.hide_viewport, obj.hide_render, body.is_removed = (
                False,
                not body.was_rendered,
                False,
            )


@contextlib.contextmanager
def as_scattered(objects: Sequence[Object]) -> Iterator[None]:
    """For a while, nothing is shrunk or removed, and instances are where their nodes put them."""
    altered = [obj for obj in objects if obj.ellipsim.shrunk < 1 or obj.ellipsim.is_removed]
    before = [
        (
            o.location.copy(),
            o.scale.copy(),
            o.hide_viewport,
            o.hide_render,
            o.ellipsim.shrunk,
            o.ellipsim.is_removed,
        )
        for o in altered
    ]
    restore_objects(altered)
    try:
        with modifiers.switched_off(
            m for o in objects for m in marks.modifiers_in(o, "scatter", "separate")
        ):
            yield
    finally:
        for o, values in zip(altered, before, strict=True):
            (
                o.location,
                o.scale,
                o.hide_viewport,
                o.hide_render,
                o.ellipsim.shrunk,
                o.ellipsim.is_removed,
            ) = values


def restore(objects: Sequence[Object]) -> None:
    restore_objects(objects)
    tables.remove(
        [obj for obj in objects if marks.modifiers_in(obj, "scatter")], "scatter", "separate"
    )


def tally(objects: Iterable[Object]) -> Tally:
    counts = np.zeros(2, np.int64)
    for obj in objects:
        body = obj.ellipsim
        counts += body.shrunk < 1, body.is_removed and body.on_ground
        for table in filter(None, map(_table_of, marks.modifiers_in(obj, "scatter"))):
            counts += np.array(table["tally"], np.int64)
    return Tally(*counts.tolist())
