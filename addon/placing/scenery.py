"""The meshes that a stroke can meet. Their bounds are read at once, and each when it is near."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..blender import bulk, meshes
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.meshes import Mesh
from ..kernels import es
from ..protocols import Object
from ..read import instances, snapshot, stored, surroundings
from ..read.surfaces import Surfaces
from ..solve import triangles


def _box(mesh: Mesh) -> Array:
    points = mesh.vertices if len(mesh.vertices) else np.zeros((1, 3))
    return np.array([points.min(axis=0), points.max(axis=0)], float)


def _is_in_the_way(evaluated: EvaluatedScene, obj: Object) -> bool:
    if obj.ellipsim.is_kill_volume:
        return False
    if surroundings.is_seen(evaluated, obj):
        return True
    is_collider = stored.settings_of(evaluated.scene, obj).kind == "COLLIDER"
    return is_collider and surroundings.has_surface(obj) and not obj.hide_viewport


def _instancers(evaluated: EvaluatedScene, objects: list[Object]) -> list[Object]:
    """Those whose nodes may make instances."""
    found = [obj for obj in objects if obj.type != "EMPTY" and instances.can_instance(obj)]
    if len(found) > 1 and not hasattr(found[0], "evaluated_geometry"):
        # Each would cost a pass over all the scene's instances.
        listed = evaluated.depsgraph.object_instances
        parents = {item.parent.original for item in listed if item.parent}
        return [obj for obj in found if obj in parents]
    return found


class Scenery:
    """A *piece* is an object's own surface, or one of its instances, as it stood at the start.

    Of each piece: `owners` indexes `objects`, and `bounds` (2, 3) is its AABB.
    """

    def __init__(self, evaluated: EvaluatedScene) -> None:
        self._evaluated, self._surfaces = evaluated, Surfaces(evaluated)
        evaluated.update()
        uids, shown = evaluated.present().tolist(), evaluated.depsgraph.view_layer_eval.objects
        everything = [evaluated.objects[uid] for uid in uids]
        rows = [row for row, obj in enumerate(everything) if _is_in_the_way(evaluated, obj)]
        self.objects = [everything[row] for row in rows]
        corners = bulk.get(shown, "bound_box", 24).reshape(-1, 8, 3)[rows].astype(float)
        boxes = [np.stack([corners.min(axis=1), corners.max(axis=1)], axis=1)]
        numbers = {obj: number for number, obj in enumerate(self.objects)}
        matrices = [evaluated.matrices()[rows]]
        owners = [np.arange(len(rows), dtype=np.int64)]
        sources = [owners[0]]
        self._meshes: list[Mesh | None] = [None] * len(rows)
        known: dict[Mesh, Array] = {}
        for obj in (obj for obj in self.objects if obj.type == "EMPTY"):
            mesh = self._meshes[numbers[obj]] = self._surfaces.of(obj)
            boxes[0][numbers[obj]] = known[mesh] = known[mesh] if mesh in known else _box(mesh)
        for obj in _instancers(evaluated, self.objects):
            found = instances.read(evaluated, obj)
            boxes.append(np.reshape([*map(_box, found.meshes)], (-1, 2, 3))[found.sources])
            matrices.append(found.matrices)
            owners.append(np.full(len(found.sources), numbers[obj], np.int64))
            sources.append(found.sources + len(self._meshes))
            self._meshes += found.meshes
        box, matrix = np.concatenate(boxes), np.concatenate(matrices)
        middles = np.einsum("nij,nj->ni", matrix[:, :3, :3], box.mean(axis=1)) + matrix[:, :3, 3]
        halves = np.einsum("nij,nj->ni", np.abs(matrix[:, :3, :3]), np.ptp(box, axis=1) / 2)
        kept = np.isfinite(halves + middles).all(axis=1) & halves.any(axis=1)
        self.bounds = np.stack([middles - halves, middles + halves], axis=1)[kept]
        self.matrices, self.owners = matrix[kept], np.concatenate(owners)[kept]
        self._sources = np.concatenate(sources)[kept]

    def pieces_of(self, objects: Sequence[Object]) -> Array:
        chosen = set(objects)
        return np.flatnonzero(np.array([o in chosen for o in self.objects], bool)[self.owners])

    def within(self, low: Array, high: Array) -> Array:
        """A mask of the pieces whose AABBs meet a box."""
        return np.asarray(((self.bounds[:, 0] <= high) & (self.bounds[:, 1] >= low)).all(axis=1))

    def _mesh(self, source: int) -> Mesh:
        if (mesh := self._meshes[source]) is None:
            obj = self.objects[source]
            if len(obj.modifiers) or obj.is_instancer:
                mesh = meshes.from_object(self._evaluated.of(obj))
            else:
                mesh = self._surfaces.of(obj)
            self._meshes[source] = mesh if np.isfinite(mesh.vertices).all() else meshes.NOTHING
        return self._meshes[source] or meshes.NOTHING

    def placed(self, piece: int) -> Mesh:
        return self._mesh(self._sources[piece]).placed(self.matrices[piece])

    def for_core(self, pieces: Array, bodies: Array | int) -> es.MeshInstances:
        used, sources = np.unique(self._sources[pieces], return_inverse=True)
        found, matrices = [self._mesh(source) for source in used.tolist()], self.matrices[pieces]
        # The core takes no map that flattens, as that of a floor with a Z scale of zero does.
        for row in np.flatnonzero(~snapshot.has_volume(matrices)).tolist():
            found.append(found[sources[row]].placed(matrices[row]))
            sources[row], matrices[row] = len(found) - 1, np.eye(4)
        return es.MeshInstances([*map(triangles.mesh_for_core, found)], sources, matrices, bodies)


class Horizon:
    """Hands out each piece once, when a box comes near it. It looks some way ahead of need.

    groups: for each piece; those of one group come together.
    """

    def __init__(self, scenery: Scenery, groups: Array, margin: float) -> None:
        self._scenery, self._groups, self._margin = scenery, groups, margin
        self._known = np.array([[np.inf] * 3, [-np.inf] * 3])
        self.given = np.zeros(len(groups), bool)

    def news(self, low: Array, high: Array) -> Array:
        if (low >= self._known[0]).all() and (high <= self._known[1]).all():
            return np.empty(0, np.int64)
        self._known = np.array([low - self._margin, high + self._margin])
        near = self._scenery.within(*self._known) & ~self.given
        pieces = np.flatnonzero(np.isin(self._groups, self._groups[near]) & ~self.given)
        self.given[pieces] = True
        return pieces
