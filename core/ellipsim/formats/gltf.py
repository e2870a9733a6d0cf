"""glTF 2.0: a node for each body, whose children each place and scale one shared unit sphere."""

import base64
import json
import struct
from typing import Any, BinaryIO

import numpy as np

from ..checks import Floats
from ..collision.mesh.sphere import unit_sphere
from . import limits
from .bodies import Bodies, grouped

# glTF has Y up and we have Z up, as Blender has. Rows of ours times this are rows of glTF's.
TO_Y_UP: Floats = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])

_FLOAT, _UNSIGNED_SHORT = 5126, 5123
_ARRAY_BUFFER, _ELEMENT_ARRAY_BUFFER = 34962, 34963


def _nodes(scene: Bodies) -> tuple[list[dict[str, Any]], list[int]]:
    """All nodes, and which are the bodies. Row k is node k."""
    e = scene.ellipsoids
    rotations = np.hstack([e.rotations[:, 1:] @ TO_Y_UP, e.rotations[:, :1]])
    poses = np.hstack([e.centers @ TO_Y_UP, e.radii @ np.abs(TO_Y_UP), rotations])
    nodes: list[dict[str, Any]] = [
        {"mesh": 0, "translation": pose[:3], "scale": pose[3:6], "rotation": pose[6:]}
        for pose in poses.tolist()
    ]
    for name, rows in grouped(scene):
        for index, row in enumerate(rows):
            nodes[row]["name"] = f"{name}_ellipsoid_{index}"
            if scene.bones[row]:
                nodes[row]["extras"] = {"bone": scene.bones[row]}
        body = int(scene.bodies[rows[0]])
        nodes.append({"name": name, "children": rows, "extras": {"body": body}})
    return nodes, list(range(len(e), len(nodes)))


def _document(scene: Bodies) -> tuple[dict[str, Any], bytes]:
    sphere, triangles = unit_sphere()
    points, corners = sphere.astype("<f4"), triangles.astype("<u2")
    views = [
        (0, points.nbytes, _ARRAY_BUFFER),
        (points.nbytes, points.nbytes, _ARRAY_BUFFER),
        (2 * points.nbytes, corners.nbytes, _ELEMENT_ARRAY_BUFFER),
    ]
    buffer = 2 * points.tobytes() + corners.tobytes()  # on the unit sphere a point is its normal
    vectors = {"componentType": _FLOAT, "count": len(points), "type": "VEC3"}
    indices = {"componentType": _UNSIGNED_SHORT, "count": corners.size, "type": "SCALAR"}
    primitive = {"attributes": {"POSITION": 0, "NORMAL": 1}, "indices": 2}
    document: dict[str, Any] = {
        "asset": {
            "version": "2.0",
            "generator": f"Ellipsim, format version {limits.FIRST_VERSION}",
        },
        "meshes": [{"name": "ellipsoid", "primitives": [primitive]}],
        "accessors": [
            {"bufferView": 0, **vectors, "min": [-1, -1, -1], "max": [1, 1, 1]},
            {"bufferView": 1, **vectors},
            {"bufferView": 2, **indices},
        ],
        "bufferViews": [
            {"buffer": 0, "byteOffset": offset, "byteLength": length, "target": target}
            for offset, length, target in views
        ],
        "buffers": [{"byteLength": len(buffer)}],
        "scene": 0,
        "scenes": [{}],
    }
    if len(scene.ellipsoids):  # glTF forbids empty lists
        document["nodes"], document["scenes"][0]["nodes"] = _nodes(scene)
    return document, buffer


def write_gltf(file: BinaryIO, scene: Bodies) -> None:
    document, buffer = _document(scene)
    encoded = base64.b64encode(buffer).decode()
    document["buffers"][0]["uri"] = f"data:application/octet-stream;base64,{encoded}"
    file.write(json.dumps(document).encode() + b"\n")


def write_glb(file: BinaryIO, scene: Bodies) -> None:
    document, buffer = _document(scene)
    text = json.dumps(document).encode()
    text += b" " * (-len(text) % 4)
    chunks = [struct.pack("<I4s", len(text), b"JSON"), text]
    chunks += [struct.pack("<I4s", len(buffer), b"BIN"), buffer]
    size = 12 + sum(map(len, chunks))
    limits.check_count(size, "bytes", 2**32 - 1)
    file.write(struct.pack("<4sII", b"glTF", 2, size))
    file.writelines(chunks)
