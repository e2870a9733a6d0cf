"""Building scenes in Blender, and measuring them with nothing but Blender."""

import importlib
import itertools
import os
import pickle
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import bpy
import numpy as np

# isort: split
import bmesh
from mathutils.bvhtree import BVHTree

EXTENSION = "bl_ext.user_default.ellipsim"


def addon(name):
    return importlib.import_module(f"{EXTENSION}.{name}")


def scene():
    return bpy.context.scene


def new_file():
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)


def reopened(path):
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    new_file()
    bpy.ops.wm.open_mainfile(filepath=str(path))


def named(name):
    return bpy.data.objects[name]


def add(name, data, at=(0, 0, 0), **properties):
    obj = bpy.data.objects.new(name, data)
    obj.location = at
    for key, value in properties.items():
        setattr(obj, key, value)
    scene().collection.objects.link(obj)
    return obj


def mesh_of(vertices, faces=()):
    mesh = bpy.data.meshes.new("Mesh")
    mesh.from_pydata(vertices, [], faces)
    return mesh


def _primitive(create, **options):
    shape, mesh = bmesh.new(), bpy.data.meshes.new("Mesh")
    create(shape, **options)
    shape.to_mesh(mesh)
    return mesh


def ball(name="Ball", at=(0, 0, 0), radius=1.0, detail=2, **properties):
    mesh = _primitive(bmesh.ops.create_icosphere, subdivisions=detail, radius=radius)
    return add(name, mesh, at, **properties)


def cube(name="Cube", at=(0, 0, 0), size=2.0, **properties):
    return add(name, _primitive(bmesh.ops.create_cube, size=size), at, **properties)


def floor(name="Floor", at=(0, 0, 0), size=50.0, **properties):
    corners = [(-size, -size, 0), (size, -size, 0), (size, size, 0), (-size, size, 0)]
    obj = add(name, mesh_of(corners, [(0, 1, 2, 3)]), at, **properties)
    obj.ellipsim.kind = "COLLIDER"
    return obj


def select(*objects):
    bpy.context.view_layer.update()
    for obj in bpy.context.view_layer.objects:
        obj.select_set(obj in objects)
    bpy.context.view_layer.objects.active = objects[-1] if objects else None


def convert(*objects, mode="ENCLOSE", **options):
    select(*objects)
    assert bpy.ops.ellipsim.convert(mode=mode, **options) == {"FINISHED"}
    return objects


def key(obj, path="location", **values_by_frame):
    """key(obj, f1=(0, 0, 0), f20=(5, 0, 0)), at constant speed."""
    preferences = bpy.context.preferences.edit
    preferences.keyframe_new_interpolation_type = "LINEAR"
    for frame, value in values_by_frame.items():
        setattr(obj, path, value)
        obj.keyframe_insert(path, frame=int(frame[1:]))
    for curve in curves_of(obj):
        for point in curve.keyframe_points:
            point.interpolation = "LINEAR"


def curves_of(obj):
    action = obj.animation_data.action
    if bpy.app.version < (4, 4):
        return list(action.fcurves)
    return list(action.layers[0].strips[0].channelbag(obj.animation_data.action_slot).fcurves)


def evaluated(obj):
    return obj.evaluated_get(bpy.context.evaluated_depsgraph_get())


def world(obj):
    return np.array(evaluated(obj).matrix_world, float)


def place(obj):
    return world(obj)[:3, 3]


def poses_at(frame, objects, subframe=0.0):
    scene().frame_set(frame, subframe=subframe)
    return np.array([world(obj) for obj in objects])


def _surface(mesh, matrix):
    points = np.empty(3 * len(mesh.vertices), np.float32)
    mesh.vertices.foreach_get("co", points)
    matrix = np.array(matrix, float)
    points = points.reshape(-1, 3) @ matrix[:3, :3].T + matrix[:3, 3]
    return points, [triangle.vertices[:] for triangle in mesh.loop_triangles]


def surface(obj):
    shown = evaluated(obj)
    found = _surface(shown.to_mesh(), shown.matrix_world)
    shown.to_mesh_clear()
    return found


def vertices(obj):
    return surface(obj)[0]


def _instances(obj):
    for item in bpy.context.evaluated_depsgraph_get().object_instances:
        if item.is_instance and item.parent.original == obj and item.object.type == "MESH":
            yield item


def instance_matrices(obj):
    return np.array([item.matrix_world.copy() for item in _instances(obj)], float).reshape(-1, 4, 4)


def instance_surfaces(obj):
    return [_surface(item.object.data, item.matrix_world) for item in _instances(obj)]


def crossings(surfaces):
    """How many pairs of surfaces have triangles that intersect."""
    trees = [BVHTree.FromPolygons(points.tolist(), faces) for points, faces in surfaces]
    return sum(bool(a.overlap(b)) for a, b in itertools.combinations(trees, 2))


def intersecting(objects):
    return crossings([surface(obj) for obj in objects])


def ellipsoid_maps(obj):
    """(n, 4, 4) from the unit sphere to the world, from the stored numbers."""
    from mathutils import Matrix

    items = obj.ellipsim.ellipsoids
    local = [Matrix.LocRotScale(e.center, e.rotation.normalized(), e.radii) for e in items]
    return world(obj) @ np.array(local, float)


def share_inside(points, maps, slack=1e-5):
    inverses = np.linalg.inv(maps)
    unit = points @ inverses[:, :3, :3].transpose(0, 2, 1) + inverses[:, None, :3, 3]
    return (np.linalg.norm(unit, axis=2).min(axis=0) <= 1 + slack).mean()


def own_data(objects):
    """All that is the user's about these objects' transforms and animation."""
    found = []
    for obj in objects:
        animation = obj.animation_data
        action = animation.action if animation else None
        curves = curves_of(obj) if action else []
        keys = [(c.data_path, c.array_index, [p.co[:] for p in c.keyframe_points]) for c in curves]
        channels = ("location", "rotation_euler", "rotation_quaternion", "rotation_axis_angle")
        values = [getattr(obj, name)[:] for name in (*channels, "scale", "delta_location")]
        stacks = [item.name for item in (*obj.constraints, *obj.modifiers)]
        found.append((obj.name, values, bool(animation), action and action.name, keys, stacks))
    return found


def inventory():
    kinds = ("objects", "meshes", "actions", "node_groups", "collections")
    return {kind: sorted(block.name for block in getattr(bpy.data, kind)) for kind in kinds}


def scatter(name, source, count, side, *, scale=(1, 1, 1), height=0.0):
    """An object whose nodes put instances of `source`, turned at random, in a cube."""
    rng = np.random.default_rng(1)
    obj = add(
        name,
        mesh_of((rng.uniform(-side / 2, side / 2, (count, 3)) + np.array([0, 0, height])).tolist()),
    )
    tree = bpy.data.node_groups.new("Scatter", "GeometryNodeTree")
    for in_out in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=in_out, socket_type="NodeSocketGeometry")
    kinds = (
        "NodeGroupInput GeometryNodeObjectInfo FunctionNodeRandomValue "
        "GeometryNodeInstanceOnPoints NodeGroupOutput"
    )
    start, info, random, copies, end = map(tree.nodes.new, kinds.split())
    info.inputs["Object"].default_value = source
    random.data_type = "FLOAT_VECTOR"
    next(s for s in random.inputs if s.name == "Max" and s.enabled).default_value = (6, 6, 6)
    copies.inputs["Scale"].default_value = scale
    tree.links.new(start.outputs[0], copies.inputs["Points"])
    tree.links.new(info.outputs["Geometry"], copies.inputs["Instance"])
    tree.links.new(next(s for s in random.outputs if s.enabled), copies.inputs["Rotation"])
    tree.links.new(copies.outputs[0], end.inputs[0])
    obj.modifiers.new("Scatter", "NODES").node_group = tree
    return obj


def in_fresh_blender(code, *, with_addon=True, before="", variables=None):
    """Run code in a new process, and give back the `result` that it sets.

    Without the add-on, the process has a clean profile.
    """
    with tempfile.TemporaryDirectory() as folder:
        answer, variables = Path(folder, "answer"), os.environ | (variables or {})
        variables["PYTHONPATH"] = str(Path(__file__).parents[1])
        if not with_addon:
            variables["BLENDER_USER_RESOURCES"] = folder
        lines = [
            "from support.blender import *",
            textwrap.dedent(before),
            "bpy.ops.preferences.addon_enable(module=EXTENSION)" * with_addon,
            textwrap.dedent(code),
            f"Path({str(answer)!r}).write_bytes(pickle.dumps(result))",
        ]
        command = [sys.executable, "-c", "\n".join(lines)]
        done = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0 and "Traceback" not in done.stderr, done.stdout + done.stderr
        return pickle.loads(answer.read_bytes())


def warnings():
    addon("playback.view").edited()
    bpy.context.view_layer.update()
    return "\n".join(addon("tools.warnings").warnings(bpy.context))


def soft_sausage(name="Soft", **properties):
    obj = ball(name, detail=3, **properties)
    for vertex in obj.data.vertices:
        vertex.co.x *= 4
    convert(obj, mode="VOLUME", count=12, quality="DRAFT", max_ratio=2)
    obj.ellipsim.kind = "SOFT"
    return obj


def mixed_scene():
    """Rigid, soft and instanced bodies over a floor. Some are keyed, some have a parent."""
    floor()
    keyed, child = ball("Keyed", scale=(1, 0.7, 0.5)), ball("Child", (0, 0.3, 1.5))
    child.parent = add("Stand", None, (0.2, 0, 0), rotation_euler=(0, 0, 1), scale=(0.8,) * 3)
    key(keyed, f1=(-4, 0, 1.2), f20=(4, 0, 1.2))
    source = cube("Source", (0, 0, -20), 0.5)
    convert(keyed, child, scatter("Swarm", source, 30, 3, scale=(1, 0.8, 0.6), height=4))
    soft_sausage(at=(0, 3, 2), rotation_euler=(0, 0.3, 0), scale=(0.5,) * 3)
    scene().frame_end = 24


def shown_points(frames=(1, 7, 16, 24), subframe=0.0):
    """Where the mixed scene's vertices and instances are."""
    found = []
    for frame in frames:
        scene().frame_set(frame, subframe=subframe)
        swarm = [points for points, _ in instance_surfaces(named("Swarm"))]
        found.append(
            np.concatenate([*(vertices(named(n)) for n in ("Keyed", "Child", "Soft")), *swarm])
        )
    return np.array(found)


def set_up_render(blur):
    camera = add(
        "Camera", bpy.data.cameras.new("Camera"), (0, -18, 3), rotation_euler=(np.pi / 2, 0, 0)
    )
    render = scene().render
    scene().camera, render.engine, render.film_transparent = camera, "CYCLES", True
    render.resolution_x, render.resolution_y, render.use_motion_blur = 96, 72, blur
    scene().cycles.samples, scene().cycles.use_denoising = 16, False


def rendered(path):
    """The current frame's coverage, pixel by pixel."""
    scene().render.filepath = str(path)
    bpy.ops.render.render(write_still=True)
    return alpha_of(path)


def alpha_of(path):
    image = bpy.data.images.load(str(path))
    return np.array(image.pixels[:]).reshape(image.size[1], image.size[0], 4)[..., 3]


def rigged_arm():
    """An armature of two bones along Z, and its mesh. The upper bone bends over frames 1 to 20."""
    armature = add("Rig", bpy.data.armatures.new("Rig"))
    select(armature)
    bpy.ops.object.mode_set(mode="EDIT")
    for name, base in (("Lower", 0), ("Upper", 2)):
        bone = armature.data.edit_bones.new(name)
        bone.head, bone.tail = (0, 0, base), (0, 0, base + 2)
    bone.parent = armature.data.edit_bones["Lower"]
    bpy.ops.object.mode_set(mode="OBJECT")
    mesh = ball("Arm", detail=3, parent=armature)
    groups = [mesh.vertex_groups.new(name=name) for name in ("Lower", "Upper")]
    for vertex in mesh.data.vertices:
        vertex.co = 0.4 * vertex.co.x, 0.4 * vertex.co.y, 2 + 2 * vertex.co.z
        upper = float(np.clip(2 * vertex.co.z - 3.5, 0, 1))
        for group, weight in zip(groups, (1 - upper, upper), strict=True):
            group.add([vertex.index], weight, "REPLACE")
    mesh.modifiers.new("Armature", "ARMATURE").object = armature
    bone = armature.pose.bones["Upper"]
    bone.rotation_mode = "XYZ"
    for frame, angle in ((20, -1.3), (1, 0)):
        bone.rotation_euler.z = angle
        bone.keyframe_insert("rotation_euler", frame=frame)
    return armature, mesh


def stored_numbers(obj):
    return np.array([(*e.center, *e.radii, *e.rotation) for e in obj.ellipsim.ellipsoids])
