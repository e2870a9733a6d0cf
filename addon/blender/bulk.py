"""Blender's collections as arrays."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..protocols import ID, Items, MeshData

Array = NDArray[Any]
Block = TypeVar("Block", bound=ID)


def get(collection: Items[Any], name: str, width: int = 1, dtype: DTypeLike = np.float32) -> Array:
    """One property of every item, as (n,) or (n, width)."""
    values = np.empty(len(collection) * width, dtype)
    collection.foreach_get(name, values)
    return values.reshape(-1, width) if width > 1 else values


def get_matrices(collection: Items[Any], name: str) -> Array:
    """(n, 4, 4) in float64. Blender stores columns first."""
    return get(collection, name, 16).reshape(-1, 4, 4).transpose(0, 2, 1).astype(float, order="C")


def uids(blocks: Items[Block]) -> Array:
    return get(blocks, "session_uid", dtype=np.int32)


def by_uid(blocks: Items[Block]) -> dict[int, Block]:
    return dict(zip(uids(blocks).tolist(), blocks, strict=True))


_ATTRIBUTES = {
    ("i", 1): ("INT", "value", np.int32),
    ("f", 1): ("FLOAT", "value", np.float32),
    ("f", 3): ("FLOAT_VECTOR", "vector", np.float32),
    ("f", 4): ("QUATERNION", "value", np.float32),
    ("f", 16): ("FLOAT4X4", "value", np.float32),
}


def put_points(mesh: MeshData, count: int, columns: dict[str, Array]) -> None:
    """Make a mesh `count` loose points with these attributes. Short columns are padded."""
    if len(mesh.vertices) != count:
        mesh.clear_geometry()
        mesh.vertices.add(count)
    for name, values in columns.items() if count else ():
        kind, field, dtype = _ATTRIBUTES[values.dtype.kind, int(np.prod(values.shape[1:]))]
        padded = np.zeros((count, *values.shape[1:]), dtype)
        padded[: len(values)] = values
        attribute = mesh.attributes.get(name) or mesh.attributes.new(name, kind, "POINT")
        attribute.data.foreach_set(field, padded.ravel())
    mesh.update()


def transformed(matrix: Array, points: Array) -> Array:
    return np.asarray(points @ matrix[:3, :3].T + matrix[:3, 3])


def find(known: Array, wanted: Array) -> Array:
    """Where each wanted key is among the known ones, or -1."""
    if known is wanted or np.array_equal(known, wanted):
        return np.arange(len(known), dtype=np.int64)
    if not len(known):
        return np.full(len(wanted), -1, np.int64)
    order = np.argsort(known, kind="stable")
    places = order[np.searchsorted(known, wanted, sorter=order).clip(max=len(known) - 1)]
    return np.where(known[places] == wanted, places, -1)


def spread(counts: Array) -> tuple[Array, Array]:
    """For groups of these sizes laid end to end: each item's group, and its place in the group."""
    groups = np.repeat(np.arange(len(counts), dtype=np.int64), counts)
    return groups, np.arange(len(groups), dtype=np.int64) - (np.cumsum(counts) - counts)[groups]
