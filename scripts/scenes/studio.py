"""Meshes, lights and a camera for the example scenes. Runs inside Blender."""

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import bpy

# isort: split
import bmesh
from mathutils import Matrix, Vector, noise

Triple = Any  # three numbers


def new_scene(frames: int) -> Any:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    scene = bpy.context.scene
    scene.frame_end, scene.render.engine, scene.render.filepath = frames, "CYCLES", "//"
    scene.render.resolution_x, scene.render.resolution_y, scene.cycles.samples = 640, 480, 24
    scene.world = bpy.data.worlds.new("World")
    scene.world.color = 0.55, 0.6, 0.7
    sun = add("Sun", bpy.data.lights.new("Sun", "SUN"), rotation_euler=(0.7, 0.2, 0.6))
    sun.data.energy, sun.data.angle = 3.5, 0.2
    return scene


def look(at: Triple, offset: Triple) -> None:
    """Put the camera at an offset from a point, facing it."""
    turn = Vector(offset).to_track_quat("Z", "Y").to_euler()
    place = Vector(at) + Vector(offset)
    bpy.context.scene.camera = add(
        "Camera", bpy.data.cameras.new("Camera"), place, rotation_euler=turn
    )


def add(name: str, data: Any, at: Triple = (0, 0, 0), **properties: Any) -> Any:
    obj = bpy.data.objects.new(name, data)
    for key, value in {"location": at, **properties}.items():
        setattr(obj, key, value)
    bpy.context.scene.collection.objects.link(obj)
    return obj


def select(objects: Sequence[Any]) -> None:
    """The last one becomes active."""
    layer, chosen = bpy.context.view_layer, set(objects)
    layer.update()
    for obj in layer.objects:
        obj.select_set(obj in chosen)
    layer.objects.active = objects[-1]


def painted(mesh: Any, color: Triple) -> Any:
    material = bpy.data.materials.new(mesh.name)
    material.diffuse_color = *color, 1
    if not material.node_tree:
        material.use_nodes = True
    material.node_tree.nodes["Principled BSDF"].inputs["Base Color"].default_value = *color, 1
    mesh.materials.clear()
    mesh.materials.append(material)
    return mesh


def finished(name: str, shape: Any, color: Triple, smooth: bool = True) -> Any:
    mesh = bpy.data.meshes.new(name)
    shape.to_mesh(mesh)
    if smooth:
        mesh.shade_smooth()
    return painted(mesh, color)


def blobs(name: str, color: Triple, *parts: tuple[Triple, Triple], detail: int = 3) -> Any:
    """Ellipsoids, each as a centre and radii, in one mesh."""
    shape = bmesh.new()
    for center, radii in parts:
        matrix = Matrix.LocRotScale(center, None, radii)
        bmesh.ops.create_icosphere(shape, subdivisions=detail, radius=1, matrix=matrix)
    return finished(name, shape, color)


def rock(seed: int, color: Triple) -> Any:
    shape = bmesh.new()
    for vertex in bmesh.ops.create_icosphere(shape, subdivisions=3, radius=1)["verts"]:
        vertex.co *= 1 + 0.3 * noise.noise(vertex.co * 1.2 + Vector((seed, 0, 0)) * 7)
        vertex.co *= Vector((1.2, 0.9, 0.6))
    return finished("Rock", shape, color, smooth=False)


def monkey(color: Triple) -> Any:
    shape = bmesh.new()
    bmesh.ops.create_monkey(shape)
    return finished("Monkey", shape, color, smooth=False)


def ground(size: float, hills: float = 0.0) -> Any:
    """A collider."""
    shape, segments = bmesh.new(), 40 if hills else 1
    for vertex in bmesh.ops.create_grid(shape, x_segments=segments, y_segments=segments, size=size)[
        "verts"
    ]:
        vertex.co.z = hills * noise.noise(vertex.co * 2 / size)
    obj = add("Ground", finished("Ground", shape, (0.5, 0.48, 0.43)))
    obj.ellipsim.kind = "COLLIDER"
    return obj


def bowl(radius: float) -> Any:
    """A collider that stands on the ground."""
    shape = bmesh.new()
    place = Matrix.LocRotScale((0, 0, 0.72 * radius), None, (1, 1, 0.7))
    bmesh.ops.create_uvsphere(shape, u_segments=48, v_segments=24, radius=radius, matrix=place)
    bmesh.ops.delete(shape, geom=[v for v in shape.verts if v.co.z > 0.73 * radius])
    bmesh.ops.reverse_faces(shape, faces=shape.faces)
    obj = add("Bowl", finished("Bowl", shape, (0.75, 0.8, 0.85)))
    obj.ellipsim.kind = "COLLIDER"
    return obj


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Without Blender's log, which goes past Python to the process's output. Errors still show."""
    sys.stdout.flush()
    before = os.dup(1)
    with open(os.devnull, "w") as nowhere, contextlib.redirect_stdout(nowhere):
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(before, 1)
            os.close(before)


def render(path: Path, frame: int) -> None:
    scene = bpy.context.scene
    scene.frame_set(frame)
    bpy.ops.render.render()
    bpy.data.images["Render Result"].save_render(str(path))


def save(path: Path) -> None:
    """Small, with no backup beside it, and with no path of this machine in it."""
    preferences = bpy.context.preferences.filepaths
    preferences.save_version, preferences.file_preview_type = 0, "NONE"
    for area in (area for screen in bpy.data.screens for area in screen.areas):
        if area.type == "FILE_BROWSER" and area.spaces.active.params:
            area.spaces.active.params.directory = b"//"
    bpy.ops.wm.save_as_mainfile(filepath=str(path), compress=True)
