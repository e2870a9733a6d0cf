"""What the add-on costs over the core, and Blender's own rigid bodies. Runs inside Blender:

python3 scripts/scratch_blender.py scripts/bench/in_blender.py [first|scatter|playing|rigid …]
"""

import importlib
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy
import numpy as np
import studio
from measure import best_time, report

import ellipsim as es
from ellipsim import workloads

_EXTENSION = "bl_ext.user_default.ellipsim"
_FRAMES = 72

_FIRST_SEPARATE = """
import sys, time, bpy
bpy.ops.preferences.addon_enable(module=sys.argv[1])
bpy.ops.wm.open_mainfile(filepath=sys.argv[2])
began = time.perf_counter()
bpy.ops.ellipsim.separate() if sys.argv[3] == "separate" else __import__("numba")
print("took", time.perf_counter() - began, flush=True)
"""


def _once(work: Callable[[], object]) -> float:
    return best_time(work, 1)


def _sphere(detail: int = 2) -> Any:
    return studio.blobs("Sphere", (0.7, 0.4, 0.1), ((0, 0, 0), (1, 1, 1)), detail=detail)


def _as_objects(e: es.Ellipsoids) -> list[Any]:
    mesh = _sphere()
    rows = zip(e.centers, e.radii, e.rotations, strict=True)
    return [
        studio.add(
            f"Body {k:05}", mesh, c, scale=r, rotation_mode="QUATERNION", rotation_quaternion=q
        )
        for k, (c, r, q) in enumerate(rows)
    ]


def _as_instances(e: es.Ellipsoids) -> Any:
    columns = {
        "position": e.centers,
        "rotation": e.rotations,
        "scale": e.radii,
        "source": np.zeros(len(e), np.int64),
    }
    source = bpy.data.objects.new("Source", _sphere())
    points = importlib.import_module(f"{_EXTENSION}.write.points")
    scene = bpy.context.scene
    return points.new_object("Bodies", scene, scene.collection, columns, [source])


def _convert(objects: list[Any]) -> None:
    studio.select(objects)
    bpy.ops.ellipsim.convert(mode="ENCLOSE")


def _box(points: Any) -> tuple[Any, Any]:
    """The pile's floor and walls, as a tall open box whose normals face in."""
    half = np.abs(points).max()
    ring = [(-half, -half), (half, -half), (half, half), (-half, half)]
    vertices = np.array([(x, y, z) for z in (0, 8) for x, y in ring])
    walls = [
        t
        for k in range(4)
        for t in ((k, k + 4, (k + 1) % 4), ((k + 1) % 4, k + 4, (k + 1) % 4 + 4))
    ]
    return vertices, np.array([(0, 1, 2), (0, 2, 3), *walls])


def pile_scene(make: Callable[[es.Ellipsoids], list[Any]]) -> Any:
    e, points, _ = workloads.pile()
    scene, (vertices, triangles) = studio.new_scene(_FRAMES + 1), _box(points)
    mesh = bpy.data.meshes.new("Box")
    mesh.from_pydata(vertices.tolist(), [], triangles.tolist())
    studio.add("Box", mesh, hide_render=True).ellipsim.kind = "COLLIDER"
    _convert(make(e))
    return scene


def _play(scene: Any) -> float:
    """Seconds a frame."""
    scene.frame_set(1)
    return _once(lambda: [scene.frame_set(frame) for frame in range(2, _FRAMES + 2)]) / _FRAMES


def _core_step(count: int = 4404, side: int = 14) -> float:
    e, points, _ = workloads.pile(count, side)
    world = es.World()
    world.add_rigid(e)
    world.add_mesh(*_box(points))
    return _once(lambda: [world.step(1 / 24) for _ in range(_FRAMES)]) / _FRAMES  # type: ignore[func-returns-value]


def first() -> None:
    studio.new_scene(1)
    _convert(_as_objects(workloads.scatter(60)))
    with tempfile.TemporaryDirectory() as folder:
        bpy.ops.wm.save_as_mainfile(filepath=str(path := Path(folder, "heap.blend")))

        def fresh(what: str) -> float:
            command = [sys.executable, "-c", _FIRST_SEPARATE, _EXTENSION, str(path), what]
            return float(
                subprocess.run(command, capture_output=True, text=True)
                .stdout.split("took")[1]
                .split()[0]
            )

        bare, ours = np.min([(fresh("import"), fresh("separate")) for _ in range(4)], axis=0)
    print("First Separate in a new Blender, with a warm cache")
    report("import numba", f"{bare:.2f} s")
    report("Separate, 60 objects", f"{ours:.2f} s, against a target of {2 * bare + 1:.2f} s")


def scatter() -> None:
    e, times = workloads.scatter(), []
    for _ in range(3):
        studio.new_scene(1)
        _convert([_as_instances(e)])
        times.append((_once(lambda: es.separate(e)), _once(bpy.ops.ellipsim.separate)))
    core, ours = np.min(times, axis=0)
    print(f"Scatter as {len(e):,} Geometry Nodes instances")
    report("the core", f"{core:.2f} s")
    report("Separate", f"{ours:.2f} s, {ours / core:.2f}× the core")


def _play_and_bake(make: Callable[[es.Ellipsoids], list[Any]]) -> tuple[float, ...]:
    """Seconds a frame: the core, playing live, baking from nothing, and playing the bake."""
    scene = pile_scene(make)
    core, scene.ellipsim.mode = _core_step(), "SIMULATE"
    live = _play(scene)
    scene.ellipsim.mode = "OFF"
    scene.frame_set(1)
    scene.ellipsim.mode = "SIMULATE"
    return core, live, _once(bpy.ops.ellipsim.bake) / _FRAMES, _play(scene)


def playing() -> None:
    print(f"Pile through the add-on, {_FRAMES} frames; times are for a frame")
    for name, make in (("instances", lambda e: [_as_instances(e)]), ("objects", _as_objects)):
        core, live, baking, baked = np.min([_play_and_bake(make) for _ in range(2)], axis=0) * 1000
        report(f"as {name}: the core's step", f"{core:.1f} ms")
        over = f"the core's step + {(live - core) / baked:.2f}× keyed playback ({baked:.1f} ms)"
        report(
            "  playing",
            f"{live:.1f} ms, {over if name == 'objects' else f'{live / core:.2f}× the core'}",
        )
        report("  baking", f"{baking:.1f} ms, which adds {baking / core - 1:.2f}× the simulation")


def rigid() -> None:
    """Blender's side has 42-vertex hulls with the scale applied, and a margin of 0.01."""
    e, points, normals = workloads.pile(500, 7)
    scene = studio.new_scene(_FRAMES + 1)
    bodies = _as_objects(e)
    for obj in bodies:
        obj.data = obj.data.copy()
    studio.select(bodies)
    bpy.ops.object.transform_apply(location=False, rotation=False)
    bpy.ops.rigidbody.objects_add()
    for obj in bodies:
        obj.rigid_body.use_margin, obj.rigid_body.collision_margin = True, 0.01
    for point, normal in zip(points, normals, strict=True):
        bpy.ops.mesh.primitive_cube_add(size=20, location=point - 10 * normal)
        bpy.ops.rigidbody.object_add(type="PASSIVE")
        bpy.context.object.rigid_body.collision_shape = "BOX"
    theirs, ours = _play(scene), min(_core_step(500, 7) for _ in range(3))
    print("Small pile against Blender's rigid bodies")
    report("Blender", f"{theirs * 1000:.0f} ms a frame")
    report("Ellipsim", f"{ours * 1000:.2f} ms a frame, {theirs / ours:.0f}× as fast")


def main() -> None:
    es.warm_up()
    print(f"Blender {bpy.app.version_string}")
    benchmarks = {benchmark.__name__: benchmark for benchmark in (first, scatter, playing, rigid)}
    for name in sys.argv[1:] or benchmarks:
        benchmarks[name]()


if __name__ == "__main__":
    main()
