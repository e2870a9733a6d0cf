"""What an object instances, as arrays.

An instance may hold other instances. Each outermost one is a body, and the meshes in it are parts.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import bpy
import numpy as np

from ..blender import bulk, meshes
from ..blender.bulk import Array
from ..blender.evaluated_scene import Stage
from ..blender.meshes import Mesh
from ..refusal import Refusal

MOST_PARTS = 10_000_000  # nesting multiplies counts; their matrices alone take 1.3 GB
MOST_JOINED_TRIANGLES = 50_000_000
_NO_LEVEL = 2**31 - 1  # pads a persistent_id


class Instances(NamedTuple):
    ids: Array  # (n,) what tells an instance from frame to frame
    owners: Array  # (p,) the instance that each part is in, ascending
    sources: Array  # (p,) into `meshes`
    matrices: Array  # (p, 4, 4) from each part's mesh to the world
    meshes: list[Mesh]


class _Sources:
    """Distinct meshes, numbered."""

    def __init__(self) -> None:
        self.meshes: list[Mesh] = []
        self._numbers: dict[str, int] = {}

    def number(self, mesh: Mesh) -> int:
        """-1 for one with no faces."""
        if len(mesh.triangles) and mesh.digest not in self._numbers:
            self._numbers[mesh.digest] = len(self.meshes)
            self.meshes.append(mesh)
        return self._numbers.get(mesh.digest, -1)


_Parts = tuple[Array, Array]  # sources and matrices


def _together(parts: list[_Parts]) -> _Parts:
    sources, matrices = zip((np.empty(0, int), np.empty((0, 4, 4))), *parts, strict=True)
    return np.concatenate(sources), np.concatenate(matrices)


def _parts_of(reference: Any, sources: _Sources, stage: Stage) -> _Parts:
    """The meshes in an object, a collection or a geometry set, in its own space."""
    if isinstance(reference, bpy.types.Collection):
        found = []
        for member in map(stage.evaluated, reference.original.all_objects):
            matrix = np.array(member.matrix_world)
            matrix[:3, 3] -= reference.instance_offset
            numbers, matrices = _parts_of(member, sources, stage)
            found.append((numbers, matrix @ matrices))
        return _together(found)
    if isinstance(reference, bpy.types.Object):
        if reference.instance_type == "COLLECTION" and reference.instance_collection:
            return _parts_of(reference.instance_collection, sources, stage)
        has_geometry = reference.type in meshes.SURFACE_TYPES | {"POINTCLOUD", "CURVES"}
        reference = stage.evaluated(reference).evaluated_geometry() if has_geometry else None
    if reference is None:
        return _together([])
    nested = _from_geometry(reference, sources, stage)
    own = sources.number(meshes.from_data(reference.mesh))
    return _together([(np.array([own]), np.eye(4)[None])] * (own >= 0) + [nested[2:4]])


def _from_geometry(geometry: Any, sources: _Sources, stage: Stage) -> Instances:
    cloud = geometry.instances_pointcloud()
    if cloud is None or not len(cloud.points):
        return Instances(np.empty(0, int), np.empty(0, int), *_together([]), sources.meshes)
    attributes = cloud.attributes
    chosen = bulk.get(attributes[".reference_index"].data, "value", dtype=np.int32)
    placed = bulk.get_matrices(attributes["instance_transform"].data, "value")
    ids = np.arange(len(chosen))
    if "id" in attributes and attributes["id"].data_type == "INT":
        ids = bulk.get(attributes["id"].data, "value", dtype=np.int32).astype(int)
    contents = [_parts_of(r, sources, stage) for r in geometry.instance_references()]
    counts = np.array([len(numbers) for numbers, _ in contents])
    if counts[chosen].sum() > MOST_PARTS:
        raise Refusal(f"its instances hold more than {MOST_PARTS:,} meshes; realize the inner ones")
    owners, places = bulk.spread(counts[chosen])
    rows = (np.cumsum(counts) - counts)[chosen[owners]] + places
    numbers, inner = _together(contents)
    matrices = placed[owners] if (inner == np.eye(4)).all() else placed[owners] @ inner[rows]
    return Instances(ids, owners, numbers[rows], matrices, sources.meshes)


def listed(stage: Stage, obj: Any) -> Iterator[Any]:
    """The depsgraph's instances that come from this object. Each is valid until the next."""
    evaluated = stage.evaluated(obj)
    return (item for item in stage.depsgraph.object_instances if item.parent == evaluated)


def _from_depsgraph(stage: Stage, obj: Any) -> Instances:
    """One at a time: before 4.5, Blender has no bulk access to an instance's source."""
    sources, numbers = _Sources(), dict[int, int]()
    ids: list[int] = []
    parts: list[tuple[int, int, Any]] = []
    outer = -1
    for item in listed(stage, obj):
        path = [level for level in item.persistent_id if level != _NO_LEVEL]
        if item.particle_system:
            continue
        if len(path) == 1 and item.object.original == obj:
            outer = -2  # its own curves or points come first, and push its instances a level down
            continue
        if not ids or ids[-1] != path[outer]:
            ids.append(path[outer])
        data = item.object.data
        if isinstance(data, bpy.types.Mesh):
            if (pointer := data.as_pointer()) not in numbers:
                numbers[pointer] = sources.number(meshes.from_data(data))
            if numbers[pointer] >= 0:
                parts.append((len(ids) - 1, numbers[pointer], item.matrix_world.copy()))
    owners, used, matrices = zip(*parts, strict=True) if parts else ((), (), ())
    columns = (np.array(column, dtype=int) for column in (ids, owners, used))
    return Instances(*columns, np.array(matrices, float).reshape(-1, 4, 4), sources.meshes)  # type: ignore[call-arg,arg-type]


def can_instance(obj: Any) -> bool:
    collection = obj.instance_type == "COLLECTION" and obj.instance_collection
    return bool(collection) or any(modifier.type == "NODES" for modifier in obj.modifiers)


def read(stage: Stage, obj: Any) -> Instances:
    evaluated = stage.evaluated(obj)
    if not hasattr(evaluated, "evaluated_geometry"):
        return _from_depsgraph(stage, obj)
    sources = _Sources()
    if obj.instance_type == "COLLECTION":
        numbers, matrices = _parts_of(evaluated, sources, stage)
        found = Instances(
            np.zeros(1, int), np.zeros_like(numbers), numbers, matrices, sources.meshes
        )
    else:
        found = _from_geometry(evaluated.evaluated_geometry(), sources, stage)
    return found._replace(matrices=np.array(evaluated.matrix_world, float) @ found.matrices)


def whole_mesh(stage: Stage, obj: Any) -> Mesh:
    """All the surface that an object shows, its instances included, in its own space."""
    evaluated = stage.evaluated(obj)
    own = meshes.from_object(evaluated)
    if not can_instance(obj):
        return own
    found = read(stage, obj)
    if sum(len(found.meshes[source].triangles) for source in found.sources) > MOST_JOINED_TRIANGLES:
        raise Refusal(f"with its instances it has more than {MOST_JOINED_TRIANGLES:,} triangles")
    local = np.linalg.pinv(np.array(evaluated.matrix_world, float)) @ found.matrices
    parts = [found.meshes[source].placed(m) for source, m in zip(found.sources, local, strict=True)]
    return meshes.joined([own, *parts])
