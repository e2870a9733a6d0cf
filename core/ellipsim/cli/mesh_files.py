"""Reading meshes, through trimesh."""

import codecs
import io
import json
import logging
import urllib.parse
from pathlib import Path
from typing import Any

from .. import checks
from ..checks import Floats, InputError, Ints
from ..formats.files import by_extension, check_file
from ..formats.gltf import TO_Y_UP

# Whether the format has Y up.
MESHES = {".obj": False, ".stl": False, ".ply": False, ".gltf": True, ".glb": True}


def import_trimesh() -> Any:
    try:
        import trimesh
    except ImportError:
        raise InputError(
            "reading meshes needs trimesh. Run: python -m pip install trimesh tqdm "
            "(they are Ellipsim's extra, cli)"
        ) from None
    logging.getLogger("trimesh").setLevel(logging.CRITICAL)  # it logs tracebacks about textures
    return trimesh


def _content(path: Path) -> bytes:
    """With text as plain UTF-8: a byte-order mark would hide the first vertex from trimesh."""
    data, suffix = path.read_bytes(), path.suffix.lower()
    if suffix in (".obj", ".gltf") or (suffix == ".stl" and b"\0" not in data):
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return data.decode("utf-16" if wide else "utf-8-sig", "replace").encode()
    return data


def companions(path: Path) -> list[str]:
    """The other files that hold its geometry, from its folder."""
    if not MESHES.get(path.suffix.lower()):
        return []
    data = _content(path)
    if path.suffix.lower() == ".glb":
        data = data[20 : 20 + int.from_bytes(data[12:16], "little")]
    try:
        uris = [buffer.get("uri", "data:") for buffer in json.loads(data).get("buffers", ())]
        others = [uri for uri in uris if not uri.startswith("data:")]
    except (ValueError, AttributeError, TypeError, RecursionError):  # reading it will say why
        return []
    return [uri if (path.parent / uri).exists() else urllib.parse.unquote(uri) for uri in others]


def _read(path: Path, y_up: bool) -> tuple[Floats, Ints]:
    trimesh, kind = import_trimesh(), path.suffix[1:].lower()
    check_file(path)
    content, resolver = io.BytesIO(_content(path)), trimesh.resolvers.FilePathResolver(str(path))
    try:
        scene = trimesh.load(
            content, kind, resolver, force="scene", process=False, skip_materials=True
        )
        placed = [scene.graph[node] for node in scene.graph.nodes_geometry]
    except MemoryError:
        raise
    except Exception as error:  # trimesh has no error of its own for a bad file
        cause = f"{type(error).__name__}: {str(error)[:200]}"
        raise InputError(f"cannot be read as {kind.upper()} ({cause})") from error
    parts = []
    for matrix, name in placed:
        if isinstance(part := scene.geometry[name], trimesh.Trimesh) and len(part.faces):
            points, corners = checks.as_mesh(part.vertices, part.faces)
            parts.append((trimesh.transform_points(points, matrix), corners))
    if not parts:
        raise InputError("holds no triangles")
    vertices, triangles = trimesh.util.append_faces(*zip(*parts, strict=True))
    return vertices @ TO_Y_UP.T if y_up else vertices, triangles


def read_mesh(path: Path) -> tuple[Floats, Ints]:
    """The vertices and triangles of all the file's parts, where its nodes put them, with Z up."""
    y_up = by_extension(path, MESHES, "read meshes from")
    try:
        return _read(path, y_up)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
