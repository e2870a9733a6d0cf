"""Dragging a prop among 2,000 others, and the overlay's cost. Runs inside Blender:

python3 scripts/scratch_blender.py scripts/bench/drag.py [drag|overlay …]

A move is the stroke's work until it has caught up with the pointer, and Blender's update of the
scene, in CPU time over all threads. Drawing is left out. The peer is that move with no collision.
"""

import importlib
import sys
import time
from typing import Any

import bpy
import household
import numpy as np
import studio
from measure import best_time, report, timed

import ellipsim as es
from ellipsim import workloads

_COUNT, _MOVES = 2000, 400
_PITCH = 0.56  # between props that are about 0.3 long
_SPEED = 0.06  # along the arc, a move: at 30 moves a second, six props' lengths a second


def _addon(name: str) -> Any:
    return importlib.import_module(f"bl_ext.user_default.ellipsim.{name}")


def _shapes(detail: int) -> list[Any]:
    grey = 0.5, 0.5, 0.5
    shapes = [make(grey) for make in (household.box, household.can, household.cup, household.chair)]
    shapes.append(studio.monkey(grey))
    shapes.append(studio.blobs("Egg", grey, ((0, 0, 0), (1.3, 1, 1)), detail=detail))
    for shape in shapes[4:]:
        for vertex in shape.vertices:
            vertex.co *= 0.11
    return shapes


def _props(detail: int, are_linked: bool) -> list[Any]:
    """On a floor, each touching it. The first is in the middle, and is an egg."""
    studio.new_scene(1)
    studio.ground(12)
    shapes, rng, side = _shapes(detail), np.random.default_rng(0), int(np.sqrt(_COUNT)) + 1
    feet = [min(vertex.co.z for vertex in shape.vertices) for shape in shapes]
    places = (np.indices((side, side)).reshape(2, -1).T - side // 2) * _PITCH
    places = places[np.argsort(np.abs(places).sum(axis=1))[: _COUNT + 1]]
    kinds = [len(shapes) - 1, *rng.integers(len(shapes), size=_COUNT)]
    props = []
    for number, (kind, (x, y)) in enumerate(zip(kinds, places, strict=True)):
        mesh = shapes[kind] if are_linked else shapes[kind].copy()
        if not are_linked:
            mesh.vertices[0].co.x += 1e-7 * number
        turn = 0, 0, rng.uniform(0, 7)
        props.append(studio.add("Prop", mesh, (x, y, -feet[kind]), rotation_euler=turn))
    studio.select(props[:1])
    bpy.context.view_layer.update()
    return props


def _path() -> list[tuple[float, ...]]:
    """A wide arc, with a weave that gets the prop out of dead ends."""
    angles = np.arange(1, _MOVES + 1) * _SPEED / 4
    x = 4 * np.sin(angles) + 0.4 * np.sin(11 * angles)
    y = 4 - 4 * np.cos(angles) - 0.5 * angles + 0.4 * np.sin(14 * angles)
    return list(zip(x.tolist(), y.tolist(), [0.0] * _MOVES, strict=True))


def _stroke(push: bool) -> tuple[float, Any, Any]:
    """Seconds to take hold, and for each move; and the grip."""
    dragging, layer = _addon("placing.dragging"), bpy.context.view_layer
    evaluated = _addon("blender.evaluated_scene").EvaluatedScene

    def move(shift: tuple[float, ...]) -> float:
        began = time.process_time()
        for _ in grip.steps(dragging.Goal(shift)):
            pass
        grip.show()
        layer.update()
        return time.process_time() - began

    with _addon("playback.live").at_rest(scene := bpy.context.scene):
        selection = bpy.context.selected_objects
        grip, start = timed(lambda: dragging.Grip(evaluated(scene, layer), selection, push))
        return start, np.array([move(shift) for shift in _path()]), grip


def _plain(obj: Any) -> float:
    with _addon("playback.live").quiet(bpy.context.scene):
        began = time.process_time()
        for shift in _path():
            obj.location = shift
            bpy.context.view_layer.update()
        return (time.process_time() - began) / _MOVES


def drag() -> None:
    print(f"Dragging a prop among {_COUNT:,}, {_MOVES} moves; the target is 33 ms a move")
    cases = [("sliding", 3, True, False), ("pushing", 3, True, True)]
    cases += [("sliding, eggs of 20,480 triangles", 6, True, False)]
    cases += [("pushing, eggs of 20,480 triangles", 6, True, True)]
    cases += [("sliding, no two meshes alike", 3, False, False)]
    for name, detail, are_linked, push in cases:
        props = _props(detail, are_linked)
        start, moves, grip = _stroke(push)
        lag = np.linalg.norm(np.subtract(grip.reached.shift, _path()[-1]))
        median, usual, most = 1000 * np.percentile(moves, (50, 95, 100))
        report(name, f"median {median:.1f} ms, 95% under {usual:.1f}, slowest {most:.1f}")
        plain = _plain(props[0])
        report(
            "  against a move with no collision",
            f"{moves.mean() / plain:.1f}× its {plain * 1000:.1f} ms",
        )
        report("  taking hold", f"{start * 1000:.0f} ms")
        report("  at the end", f"{len(grip.pushed)} pushed, {lag:.2f} behind the pointer")


def overlay() -> None:
    e = workloads.scatter(100_000)
    columns = {"position": e.centers, "rotation": e.rotations, "scale": e.radii}
    columns["source"] = np.zeros(len(e), np.int64)  # type: ignore[assignment]
    scene = studio.new_scene(1)
    source = bpy.data.objects.new("Source", studio.blobs("Ball", (1, 1, 1), ((0, 0, 0), (1, 1, 1))))
    studio.select(
        [_addon("write.points").new_object("All", scene, scene.collection, columns, [source])]
    )
    bpy.ops.ellipsim.convert(mode="ENCLOSE")
    view, shells = _addon("playback.view"), _addon("blender.shells")

    def prepare() -> None:
        view.moved()
        for layer in _addon("panels.overlay").layers(bpy.context):
            shells.table(*layer[:3])

    print(f"The overlay of {len(e):,} instances, after a change; a new view only draws")
    ours, pairs = best_time(prepare), best_time(lambda: es.overlapping_pairs(e))
    report("reading them, finding overlaps, filling the texture", f"{ours * 1000:.0f} ms")
    report("  the search for overlaps alone", f"{pairs * 1000:.0f} ms")


def main() -> None:
    es.warm_up()
    print(f"Blender {bpy.app.version_string}")
    for name in sys.argv[1:] or ("drag", "overlay"):
        {"drag": drag, "overlay": overlay}[name]()


if __name__ == "__main__":
    main()
