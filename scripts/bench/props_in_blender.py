"""Blender's side of props.py: its rigid bodies, with a convex hull each and a margin of 2 mm.

Takes a .npz file of the scene, and adds the seconds a frame and the last poses to it.
"""

import sys
import time
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix


def _mesh(vertices: Any, triangles: Any) -> Any:
    mesh = bpy.data.meshes.new("Mesh")
    mesh.from_pydata(vertices.tolist(), [], triangles.tolist())
    return mesh


def _linked(mesh: Any, pose: Any) -> Any:
    thing = bpy.data.objects.new("Prop", mesh)
    thing.matrix_world = Matrix(pose.tolist())
    bpy.context.scene.collection.objects.link(thing)
    thing.select_set(True)
    bpy.context.view_layer.objects.active = thing
    return thing


def main(path: str) -> None:
    given = dict(np.load(path))
    bpy.ops.wm.read_homefile(use_empty=True)
    sources, scene = given["sources"], bpy.context.scene
    meshes = [_mesh(given[f"v{k}"], given[f"t{k}"]) for k in range(sources.max() + 1)]
    things = [_linked(meshes[k], pose) for k, pose in zip(sources, given["poses"], strict=True)]
    bpy.ops.rigidbody.objects_add()
    for thing in things:
        thing.rigid_body.use_margin, thing.rigid_body.collision_margin = True, 0.002
    for center in given["boxes"]:  # Bullet is quicker and safer on boxes than on a mesh
        bpy.ops.mesh.primitive_cube_add(size=float(given["box_size"]), location=center)
        bpy.ops.rigidbody.object_add(type="PASSIVE")
        bpy.context.object.rigid_body.collision_shape = "BOX"
    scene.frame_set(1)
    scene.frame_set(2)  # which builds the hulls
    frames, began = range(3, int(given["frames"]) + 2), time.perf_counter()
    for frame in frames:
        scene.frame_set(frame)
    seconds = (time.perf_counter() - began) / len(frames)
    np.savez(path, seconds=seconds, poses=np.array([thing.matrix_world for thing in things], float))


if __name__ == "__main__":
    main(sys.argv[1])
