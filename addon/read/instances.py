"""What an object instances, as arrays.

An instance may hold other instances. Each outermost one is a body, and the meshes in it are leaves.
"""

from collections.abc import Iterator
from typing import NamedTuple

import bpy
import numpy as np
from mathutils import Matrix

from ..blender import bulk, meshes
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.meshes import Mesh
from ..protocols import GeometrySet, Instance, Object
from ..refusal import Refusal

MOST_LEAVES = 10_000_000  # nesting multiplies counts; their matrices alone take 1.3 GB
MOST_JOINED_TRIANGLES = 50_000_000
_NO_LEVEL = 2**31 - 1  # pads a persistent_id


class Instances(NamedTuple):
    ids: Array  # (n,) what tells an instance from frame to frame
    instances: Array  # (p,) the instance that each leaf is in, ascending
    sources: Array  # (p,) into `meshes`
    matrices: Array  # (p, 4, 4) from each leaf's mesh to the world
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


_Leaves = tuple[Array, Array]  # sources and matrices


def _together(leaves: list[_Leaves]) -> _Leaves:
    sources, matrices = zip((np.empty(0, np.int64), np.empty((0, 4, 4))), *leaves, strict=True)
    return np.concatenate(sources), np.concatenate(matrices)


def _leaves_of(reference: object, sources: _Sources, evaluated: EvaluatedScene) -> _Leaves:
    """The meshes in an object, a collection or a geometry set, in its own space."""
    if isinstance(reference, bpy.types.Collection):
        found = []
        for member in map(evaluated.of, reference.original.all_objects):
            matrix = np.array(member.matrix_world)
            matrix[:3, 3] -= reference.instance_offset
            numbers, matrices = _leaves_of(member, sources, evaluated)
            found.append((numbers, matrix @ matrices))
        return _together(found)
    if isinstance(reference, bpy.types.Object):
        if reference.instance_type == "COLLECTION" and reference.instance_collection:
            return _leaves_of(reference.instance_collection, sources, evaluated)
        has_geometry = reference.type in meshes.SURFACE_TYPES | {"POINTCLOUD", "CURVES"}
        reference = evaluated.of(reference).evaluated_geometry() if has_geometry else None
    if not isinstance(reference, bpy.types.GeometrySet):
        return _together([])
    nested = _from_geometry(reference, sources, evaluated)
    own = sources.number(meshes.from_data(reference.mesh))
    return _together([(np.array([own]), np.eye(4)[None])] * (own >= 0) + [nested[2:4]])


def _from_geometry(
    geometry: GeometrySet, sources: _Sources, evaluated: EvaluatedScene
) -> Instances:
    cloud = geometry.instances_pointcloud()
    if cloud is None or not len(cloud.points):
        return Instances(
            np.empty(0, np.int64), np.empty(0, np.int64), *_together([]), sources.meshes
        )
    attributes = cloud.attributes
    chosen = bulk.get(attributes[".reference_index"].data, "value", dtype=np.int32)
    placed = bulk.get_matrices(attributes["instance_transform"].data, "value")
    ids = np.arange(len(chosen), dtype=np.int64)
    if "id" in attributes and attributes["id"].data_type == "INT":
        ids = bulk.get(attributes["id"].data, "value", dtype=np.int32).astype(np.int64)
    contents = [_leaves_of(r, sources, evaluated) for r in geometry.instance_references()]
    counts = np.array([len(numbers) for numbers, _ in contents], np.int64)
    if counts[chosen].sum() > MOST_LEAVES:
        raise Refusal(
            f"its instances hold more than {MOST_LEAVES:,} meshes; realize the inner ones"
        )
    instances, places = bulk.spread(counts[chosen])
    rows = (np.cumsum(counts) - counts)[chosen[instances]] + places
    numbers, inner = _together(contents)
    matrices = placed[instances] if (inner == np.eye(4)).all() else placed[instances] @ inner[rows]
    return Instances(ids, instances, numbers[rows], matrices, sources.meshes)


def listed(evaluated: EvaluatedScene, obj: Object) -> Iterator[Instance]:
    """The depsgraph's instances that come from this object. Each is valid until the next."""
    shown = evaluated.of(obj)
    return (item for item in evaluated.depsgraph.object_instances if item.parent == shown)


def _from_depsgraph(evaluated: EvaluatedScene, obj: Object) -> Instances:
    """One at a time: before 4.5, Blender has no bulk access to an instance's source."""
    sources, numbers = _Sources(), dict[int, int]()
    ids: list[int] = []
    leaves: list[tuple[int, int, Matrix]] = []
    outer = -1
    for item in listed(evaluated, obj):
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
                leaves.append((len(ids) - 1, numbers[pointer], item.matrix_world.copy()))
    instances, used, matrices = zip(*leaves, strict=True) if leaves else ((), (), ())
    columns = (np.array(column, dtype=np.int64) for column in (ids, instances, used))
    return Instances(*columns, np.array(matrices, float).reshape(-1, 4, 4), sources.meshes)  # type: ignore[call-arg,arg-type]


def can_instance(obj: Object) -> bool:
    collection = obj.instance_type == "COLLECTION" and obj.instance_collection
    return bool(collection) or any(modifier.type == "NODES" for modifier in obj.modifiers)


def has_instancing_nodes(obj: Object) -> bool:
    trees = [m.node_group for m in obj.modifiers if m.type == "NODES" and m.node_group]
    for tree in trees:
        if any(node.bl_idname == "GeometryNodeInstanceOnPoints" for node in tree.nodes):
            return True
        trees += {getattr(node, "node_tree", None) for node in tree.nodes} - {None, *trees}  # type: ignore[arg-type]
    return False


def read(evaluated: EvaluatedScene, obj: Object) -> Instances:
    shown = evaluated.of(obj)
    if not hasattr(shown, "evaluated_geometry"):
        return _from_depsgraph(evaluated, obj)
    sources = _Sources()
    if obj.instance_type == "COLLECTION":
        numbers, matrices = _leaves_of(shown, sources, evaluated)
        found = Instances(
            np.zeros(1, np.int64), np.zeros_like(numbers), numbers, matrices, sources.meshes
        )
    else:
        found = _from_geometry(shown.evaluated_geometry(), sources, evaluated)
    return found._replace(matrices=np.array(shown.matrix_world, float) @ found.matrices)


def triangle_count(found: Instances) -> int:
    return int(
        np.array([len(mesh.triangles) for mesh in found.meshes], np.int64)[found.sources].sum()
    )


def whole_mesh(evaluated: EvaluatedScene, obj: Object) -> Mesh:
    """All the surface that an object shows, its instances included, in its own space."""
    shown = evaluated.of(obj)
    own = meshes.from_object(shown)
    if not can_instance(obj):
        return own
    found = read(evaluated, obj)
    if triangle_count(found) > MOST_JOINED_TRIANGLES:
        raise Refusal(f"with its instances it has more than {MOST_JOINED_TRIANGLES:,} triangles")
    local = np.linalg.pinv(np.array(shown.matrix_world, float)) @ found.matrices
    leaves = [
        found.meshes[source].placed(m) for source, m in zip(found.sources, local, strict=True)
    ]
    return meshes.joined([own, *leaves])
