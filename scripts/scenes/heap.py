"""The demo, inside Blender: heap some meshes, separate them, and drop them into a bowl."""

import itertools
import sys
import tempfile
from pathlib import Path
from typing import Any

import bpy
import numpy as np
import sheets
import studio
from mathutils import Matrix
from mathutils.bvhtree import BVHTree

_COPIES, _FRAMES = 60, 120
_COLORS = (0.8, 0.3, 0.08), (0.1, 0.35, 0.7), (0.75, 0.65, 0.15), (0.15, 0.45, 0.2)


def _loaded(path: str, color: studio.Triple) -> Any:
    """The first mesh in an OBJ file, centred and two units long."""
    bpy.ops.wm.obj_import(filepath=path)
    mesh, corners = bpy.context.object.data, np.array(bpy.context.object.bound_box)
    bpy.data.batch_remove(bpy.context.selected_objects)
    mesh.transform(
        Matrix.Scale(2 / np.ptp(corners, axis=0).max(), 4)
        @ Matrix.Translation(-corners.mean(axis=0))
    )
    return studio.painted(mesh, color)


def _intersecting(objects: list[Any]) -> int:
    bpy.context.view_layer.update()
    trees = []
    for obj in objects:
        mesh = obj.data.copy()
        mesh.transform(obj.matrix_world)
        # The triangles that Blender shows: the tree would split bent quads in its own way.
        triangles = [each.vertices for each in obj.data.loop_triangles]
        trees.append(BVHTree.FromPolygons([v.co for v in mesh.vertices], triangles))
        bpy.data.meshes.remove(mesh)
    return sum(bool(a.overlap(b)) for a, b in itertools.combinations(trees, 2))


def _heap(files: list[str]) -> list[Any]:
    studio.new_scene(_FRAMES)
    studio.look((0, 0, 4.2), (0, -19, 9))
    meshes = [_loaded(*pair) for pair in zip(files, itertools.cycle(_COLORS), strict=False)]
    meshes, rng = meshes or [studio.monkey(color) for color in _COLORS], np.random.default_rng(0)
    objects = []
    for mesh in itertools.islice(itertools.cycle(meshes), _COPIES):
        scale = rng.uniform(0.5, 0.9) * np.array([rng.choice([-1, 1]), 1, 1])
        at = rng.normal((0, 0, 6), (1.1, 0.8, 0.7))
        objects.append(
            studio.add(mesh.name, mesh, at, scale=scale, rotation_euler=rng.uniform(0, 6, 3))
        )
    studio.ground(200), studio.bowl(4.2)
    studio.select(objects)
    return objects


def main(folder: Path, files: list[str], percent: int = 100) -> None:
    """percent: of the pictures' usual size."""
    print(
        "Fitting, separating and simulating. The first run also compiles the kernels.", flush=True
    )
    with studio.quiet(), tempfile.TemporaryDirectory() as scratch:
        objects, pictures = _heap(files), [Path(scratch, f"{k}.png") for k in range(3)]
        render = bpy.context.scene.render
        render.resolution_x, render.resolution_y, render.resolution_percentage = 560, 560, percent
        before = _intersecting(objects)
        studio.render(pictures[0], 1)
        bpy.ops.ellipsim.convert(mode="SURFACE")
        bpy.ops.ellipsim.separate()
        after = _intersecting(objects)
        studio.render(pictures[1], 1)
        bpy.ops.ellipsim.quick(job="PROPS")
        bpy.ops.wm.save_as_mainfile(filepath=str(folder / "heap.blend"))
        bpy.context.scene.camera.location = 0, -10.5, 10.5
        bpy.context.scene.camera.rotation_euler = 0.88, 0, 0
        studio.render(pictures[2], _FRAMES)
        sheets.join(pictures, 3, folder / "before_after.png")
    print(f"Pairs of meshes that intersect: {before} in the heap, {after} once separated.")
    print(f"Wrote {folder / 'before_after.png'}, and {folder / 'heap.blend'} to play.")
    if after:
        sys.exit("Some meshes still intersect.")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
