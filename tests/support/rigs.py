"""Skinned meshes as (vertices, triangles, weights, poses)."""

import json

import numpy as np

from ellipsim.rotations import to_matrices

from .obstacles import revolved


def skinned(vertices, weights, pose):
    blend = np.einsum("vb,bij->vij", weights, pose)
    return np.einsum("vij,vj->vi", blend[:, :3, :3], vertices) + blend[:, :3, 3]


def limb(blend=0.5, angles=(30, 60, 90, -90)):
    """A tube of radius 0.3 from z = -2 to 2 with an elbow at 0, and a third bone that is unused."""
    heights = np.linspace(2, -2, 33)
    vertices, triangles = revolved([(0, 2), *((0.3, z) for z in heights), (0, -2)], 16)
    upper = np.clip(0.5 + vertices[:, 2] / (2 * blend), 0, 1)
    half = np.radians(angles) / 2
    poses = np.tile(np.eye(4), (len(angles), 3, 1, 1))
    poses[:, 2, :3, :3] = to_matrices(np.c_[np.cos(half), np.sin(half), 0 * half, 0 * half])
    return vertices, triangles, np.c_[1 - upper, 0 * upper, upper], poses


def animated_glb(path):
    """The first skin of a glTF binary, with a pose at every key of every animation."""
    data = path.read_bytes()
    size = int.from_bytes(data[12:16], "little")
    scene, blob = json.loads(data[20 : 20 + size]), data[28 + size :]

    def read(index):
        accessor = scene["accessors"][index]
        view = scene["bufferViews"][accessor["bufferView"]]
        kind = np.dtype({5121: "u1", 5123: "<u2", 5126: "<f4"}[accessor["componentType"]])
        width = {"SCALAR": 1, "VEC3": 3, "VEC4": 4, "MAT4": 16}[accessor["type"]]
        start = view.get("byteOffset", 0) + accessor.get("byteOffset", 0)
        strides = view.get("byteStride", width * kind.itemsize), kind.itemsize
        return np.ndarray((accessor["count"], width), kind, blob, start, strides).astype(float)

    def place(index, parent, keys, world):
        node = {**scene["nodes"][index], **keys.get(index, {})}
        rotation = np.roll(node.get("rotation", (0, 0, 0, 1.0)), 1)
        local = np.eye(4)
        local[:3, :3] = to_matrices(rotation[None])[0] * node.get("scale", 1)
        local[:3, 3] = node.get("translation", 0)
        world[index] = parent @ local
        for child in node.get("children", []):
            place(child, world[index], keys, world)

    attributes, skin = scene["meshes"][0]["primitives"][0]["attributes"], scene["skins"][0]
    vertices, joints = read(attributes["POSITION"]), read(attributes["JOINTS_0"]).astype(int)
    weights = np.zeros((len(vertices), len(skin["joints"])))
    np.add.at(weights, (np.arange(len(vertices))[:, None], joints), read(attributes["WEIGHTS_0"]))
    unbind = read(skin["inverseBindMatrices"]).reshape(-1, 4, 4).swapaxes(1, 2)
    poses = []
    for animation in scene["animations"]:
        samplers = [read(sampler["output"]) for sampler in animation["samplers"]]
        for frame in range(len(samplers[0])):
            keys, world = {}, {}
            for channel in animation["channels"]:
                target, value = channel["target"], samplers[channel["sampler"]][frame]
                keys.setdefault(target["node"], {})[target["path"]] = value
            for index in scene["scenes"][0]["nodes"]:
                place(index, np.eye(4), keys, world)
            poses.append([world[joint] for joint in skin["joints"]] @ unbind)
    weights /= weights.sum(axis=1, keepdims=True)
    return vertices, np.arange(len(vertices)).reshape(-1, 3), weights, np.array(poses)
