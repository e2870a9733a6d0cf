"""OBJ, STL and PLY: every ellipsoid as a closed mesh of triangles, in our own axes."""

import re
import struct
import warnings
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ..checks import Floats
from ..collision.mesh.sphere import unit_sphere
from ..ellipsoids import Ellipsoids
from . import limits
from .bodies import Bodies, grouped, made_unique

_STAMP = f"Ellipsim, format version {limits.FIRST_VERSION}"
_ROWS_A_BLOCK = 256  # bounds the memory
_COARSEST_STEP = 0.01  # of the smallest radius: rounding beyond it shows
# These end a line, continue it or start a comment, for one OBJ reader or another.
_NOT_OBJ = re.compile("[\0-\x1f\x7f-\x9f\u2028\u2029\\\\#]")

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])
_FACE = np.dtype([("count", "u1"), ("corners", "<i4", 3)])


def _check_count(e: Ellipsoids) -> None:
    limits.check_count(len(e), "ellipsoids in a mesh", limits.MOST_MESH_ROWS)


def _vertex_blocks(matrices: Floats) -> Iterator[Floats]:
    """Blocks of shape (ellipsoids, vertices, 3)."""
    for begin in range(0, len(matrices), _ROWS_A_BLOCK):
        block = matrices[begin : begin + _ROWS_A_BLOCK, :3]
        yield unit_sphere()[0] @ block[:, :, :3].transpose(0, 2, 1) + block[:, None, :, 3]


def write_obj(file: BinaryIO, scene: Bodies) -> None:
    _check_count(scene.ellipsoids)
    sphere, triangles = unit_sphere()
    lines = "v %r %r %r\n" * len(sphere) + "f %d %d %d\n" * len(triangles)
    matrices, groups, first = scene.ellipsoids.matrices, grouped(scene), 1
    names = made_unique([_NOT_OBJ.sub("_", name).strip() or "_" for name, _ in groups])
    file.write(f"# {_STAMP}\n".encode())
    for name, (_, rows) in zip(names, groups, strict=True):
        file.write(f"o {name}\n".encode())
        for block in _vertex_blocks(matrices[rows]):
            for vertices in block:
                values = (*vertices.ravel().tolist(), *(first + triangles).ravel().tolist())
                file.write((lines % values).encode())
                first += len(sphere)


def write_stl(file: BinaryIO, scene: Bodies) -> None:
    e, triangles = scene.ellipsoids, unit_sphere()[1]
    _check_count(e)
    steps = np.finfo(np.float32).eps * np.abs(e.centers).max(axis=1)
    if (steps > _COARSEST_STEP * e.radii.min(axis=1)).any():
        message = "STL's 32-bit numbers distort ellipsoids this far from the origin. Use PLY or OBJ"
        warnings.warn(message, stacklevel=2)
    file.write(struct.pack("<80sI", _STAMP.encode(), len(e) * len(triangles)))
    for block in _vertex_blocks(e.matrices):
        corners = block[:, triangles].reshape(-1, 3, 3)
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        facets = np.zeros(len(corners), _FACET)
        facets["normal"], facets["corners"] = normals / np.where(lengths, lengths, 1), corners
        file.write(facets.tobytes())


def write_ply(file: BinaryIO, scene: Bodies) -> None:
    e, (sphere, triangles) = scene.ellipsoids, unit_sphere()
    _check_count(e)
    header = [
        *("ply", "format binary_little_endian 1.0", f"comment {_STAMP}"),
        f"element vertex {len(e) * len(sphere)}",
        *(f"property double {axis}" for axis in "xyz"),
        f"element face {len(e) * len(triangles)}",
        *("property list uchar int vertex_indices", "end_header\n"),
    ]
    file.write("\n".join(header).encode())
    for block in _vertex_blocks(e.matrices):
        file.write(block.astype("<f8").tobytes())
    for begin in range(0, len(e), _ROWS_A_BLOCK):
        firsts = len(sphere) * np.arange(begin, min(begin + _ROWS_A_BLOCK, len(e)), dtype=np.int64)
        faces = np.empty((len(firsts), len(triangles)), _FACE)
        faces["count"], faces["corners"] = 3, firsts[:, None, None] + triangles
        file.write(faces.tobytes())
