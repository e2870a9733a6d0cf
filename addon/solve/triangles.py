"""The bodies' real triangles, as the core takes them."""

from __future__ import annotations

from collections import OrderedDict

import numpy as np

from ..blender.bulk import Array
from ..blender.meshes import Mesh
from ..kernels import es
from ..read.snapshot import Snapshot
from .motion import to_matrices

_MOST_REMEMBERED = 4096

# The core keeps a BVH and more with each mesh, which later frames and edits need again.
_remembered: OrderedDict[str, es.TriangleMesh] = OrderedDict()


def mesh_for_core(mesh: Mesh) -> es.TriangleMesh:
    if mesh.digest not in _remembered:
        _remembered[mesh.digest] = es.TriangleMesh(mesh.vertices, mesh.triangles)
        if len(_remembered) > _MOST_REMEMBERED:
            _remembered.popitem(last=False)
    _remembered.move_to_end(mesh.digest)
    return _remembered[mesh.digest]


def of_bodies(
    now: Snapshot, bodies: Array, ids: Array, moves: Array | None = None
) -> es.MeshInstances | None:
    """Of some of a snapshot's bodies, under other ids, and each after a (4, 4) move.

    A body may be listed once for each of its rows. None if none of them has triangles.
    """
    places = np.full(len(now.body_keys), -1, np.int64)
    places[bodies] = np.arange(len(bodies), dtype=np.int64)
    placed = now.triangles
    chosen = np.flatnonzero(places[placed.bodies] >= 0)
    if not len(chosen):
        return None
    places = places[placed.bodies[chosen]]
    used, sources = np.unique(placed.sources[chosen], return_inverse=True)
    matrices = placed.matrices[chosen] if moves is None else moves[places] @ placed.matrices[chosen]
    meshes = [mesh_for_core(placed.meshes[source]) for source in used.tolist()]
    return es.MeshInstances(meshes, sources, matrices, ids[places])


def of_all(now: Snapshot) -> es.MeshInstances | None:
    """Of the bodies that have rows, under their own numbers."""
    return of_bodies(now, now.bodies, now.bodies)


def posed(now: Snapshot, rows: Array, ids: Array, e: es.Ellipsoids) -> es.MeshInstances | None:
    """Of the bodies of some of a snapshot's rows, which stand as `e`, and have these ids."""
    if not len(now.triangles.bodies):
        return None
    bodies, firsts = np.unique(now.bodies[rows], return_index=True)
    path, own = now.ellipsoids[rows[firsts]], e[firsts]
    turns = es.rotations.multiply(own.rotations, es.rotations.inverse(path.rotations))
    moves = to_matrices(np.hstack([path.centers, own.centers, turns]))
    return of_bodies(now, bodies, ids[firsts], moves)
