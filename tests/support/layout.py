"""Scatters on a ground, and keyed walkers, in Blender."""

import bpy
import numpy as np

# isort: split
from mathutils.bvhtree import BVHTree

from .blender import add, ball, key, mesh_of, select, surface


def quick(job, *objects, **options):
    select(*objects)
    assert bpy.ops.ellipsim.quick(job=job, **options) == {"FINISHED"}


def hills(side=8, name="Hills", height=0.5, **properties):
    count = 4 * side + 1
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-side / 2, side / 2, count)] * 2))
    first = np.arange(count * count).reshape(count, count)[:-1, :-1].reshape(-1, 1)
    vertices = np.c_[x, y, height * np.sin(x) * np.cos(0.8 * y)]
    faces = first + np.array([0, 1, count + 1, count])
    return add(name, mesh_of(vertices.tolist(), faces.tolist()), **properties)


def rock(name="Rock", at=(0, 0, -30)):
    obj = ball(name, at, 0.3)
    for vertex, bump in zip(
        obj.data.vertices, np.random.default_rng(0).uniform(0.8, 1.1, 42), strict=True
    ):
        vertex.co = np.multiply(vertex.co, (1.3, 1, 0.7)) * bump
    return obj


def strew(host, source, density, *, keep_faces=True, ground=None):
    """Give an object nodes that scatter a source on its own faces, or on those of a ground."""
    tree = bpy.data.node_groups.new("Strew", "GeometryNodeTree")
    for in_out in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=in_out, socket_type="NodeSocketGeometry")
    kinds = "DistributePointsOnFaces ObjectInfo ObjectInfo InstanceOnPoints JoinGeometry"
    points, info, other, copies, join = (tree.nodes.new(f"GeometryNode{k}") for k in kinds.split())
    start, size, end = map(
        tree.nodes.new, ("NodeGroupInput", "FunctionNodeRandomValue", "NodeGroupOutput")
    )
    points.name, size.name, points.inputs["Density"].default_value = "Points", "Size", density
    info.inputs["Object"].default_value, other.inputs["Object"].default_value = source, ground
    info.inputs["As Instance"].default_value, other.transform_space = True, "RELATIVE"
    next(s for s in size.inputs if s.name == "Min" and s.enabled).default_value = 0.5
    links = [
        (other.outputs["Geometry"] if ground else start.outputs[0], points.inputs["Mesh"]),
        (points.outputs["Points"], copies.inputs["Points"]),
        (points.outputs["Rotation"], copies.inputs["Rotation"]),
        (info.outputs["Geometry"], copies.inputs["Instance"]),
        (next(s for s in size.outputs if s.enabled), copies.inputs["Scale"]),
        (copies.outputs[0], join.inputs[0]),
        (join.outputs[0], end.inputs[0]),
    ]
    for link in links + [(start.outputs[0], join.inputs[0])] * keep_faces:
        tree.links.new(*link)
    host.modifiers.new("Strew", "NODES").node_group = tree
    return tree.nodes


def heights(ground, points):
    """How far points are in front of an object's faces, or of a (vertices, faces)."""
    vertices, faces = ground if isinstance(ground, tuple) else surface(ground)
    tree = BVHTree.FromPolygons(vertices.tolist(), faces)
    found = [tree.find_nearest(point) for point in points]
    return np.array(
        [np.copysign(d, np.dot(p - at, n)) for p, (at, n, _, d) in zip(points, found, strict=True)]
    )


def figure(name="Walker", at=(0, 0, 0)):
    """Upright, 1.7 high, with its origin at its feet. It faces along X."""
    obj = ball(name, at)
    for vertex in obj.data.vertices:
        vertex.co = np.multiply(vertex.co, (0.18, 0.28, 0.85)) + np.array([0, 0, 0.85])
    return obj


def crossing(make, angles, frames, count=3, pace=1.2):
    """Rows of keyed walkers that meet at the origin."""
    made, half = [], pace * (frames - 1) / 48
    for angle in angles:
        ahead, side = (
            np.array([np.cos(angle), np.sin(angle), 0]),
            np.array([-np.sin(angle), np.cos(angle), 0]),
        )
        for k in range(count):
            made.append(make())
            middle, made[-1].rotation_euler.z = side * 1.3 * (k - (count - 1) / 2), angle
            key(made[-1], **{"f1": middle - half * ahead, f"f{frames}": middle + half * ahead})
    bpy.context.scene.frame_end = frames
    bpy.context.scene.frame_set(1)
    return made
