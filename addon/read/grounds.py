"""The ground that scattered things sit on: finding it, and reading it."""

from collections.abc import Sequence

import numpy as np

from ..blender import bulk, meshes
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.meshes import Mesh
from ..kernels import es
from ..protocols import Object
from . import instances

_LARGER = 2.5  # times as wide as a thing, at least, is what it sits on
_REACHES = 1.3, 5.0  # of its radius: how near that is. The second is for things that all hover
_MOST_BALLS = 2000  # of one instancer
_MOST_CANDIDATES = 300


def surface_of(evaluated: EvaluatedScene, obj: Object) -> Mesh:
    """In world space, without what is scattered on it. Its nodes may leave the faces out."""
    shown = evaluated.of(obj)
    mesh = meshes.from_object(shown)
    if not len(mesh.triangles):
        mesh = (
            meshes.from_data(obj.data)
            if obj.type == "MESH"
            else instances.whole_mesh(evaluated, obj)
        )
    return mesh.placed(np.array(shown.matrix_world, float))


def _ball(corners: Array) -> Array:
    low, high = corners.min(axis=0), corners.max(axis=0)
    return np.append((low + high) / 2, np.linalg.norm(high - low) / 2)


def balls_round(evaluated: EvaluatedScene, obj: Object, as_instances: bool) -> Array:
    """(n, 4) centres and radii: round some of its instances, or round the whole of it."""
    shown = evaluated.of(obj)
    if not as_instances:
        corners = np.array(shown.bound_box, float)
        if instances.can_instance(obj) and len(
            (whole := instances.whole_mesh(evaluated, obj)).vertices
        ):
            corners = whole.vertices
        return _ball(bulk.transformed(np.array(shown.matrix_world, float), corners))[None]
    found = instances.read(evaluated, obj)
    some = slice(0, None, 1 + len(found.sources) // _MOST_BALLS)
    own = np.array([_ball(mesh.vertices) for mesh in found.meshes]).reshape(-1, 4)[
        found.sources[some]
    ]
    axes, origins = found.matrices[some, :3, :3], found.matrices[some, :3, 3]
    radii = own[:, 3:] * np.linalg.norm(axes, axis=1).max(axis=1, keepdims=True)
    return np.hstack([np.einsum("nij,nj->ni", axes, own[:, :3]) + origins, radii])


def touched(mesh: Mesh, balls: Array, reach: float) -> Array:
    """Which balls touch a mesh that is far larger than they are."""
    found = np.zeros(len(balls), bool)
    if len(mesh.triangles) and np.isfinite(mesh.vertices).all():
        around = _ball(mesh.vertices)
        is_near = (
            np.linalg.norm(balls[:, :3] - around[:3], axis=1) < around[3] + reach * balls[:, 3]
        )
        if len(near := np.flatnonzero(is_near & (_LARGER * balls[:, 3] < around[3]))):
            round_ones = es.Ellipsoids(balls[near, :3], reach * balls[near, 3:].repeat(3, axis=1))
            cuts = es.overlapping_triangles(
                round_ones, es.TriangleMesh(mesh.vertices, mesh.triangles)
            )
            found[near[cuts[:, 0]]] = True
    return found


def under(
    evaluated: EvaluatedScene, things: dict[Object, Array], candidates: Sequence[Object]
) -> list[Object]:
    """The fewest candidates that the things' balls sit on. A boulder that sits too is no ground."""
    balls = np.concatenate([np.empty((0, 4)), *things.values()])
    owners = np.repeat(np.arange(len(things), dtype=np.int64), [len(b) for b in things.values()])
    owners, balls = owners[balls[:, 3] > 1e-10], balls[balls[:, 3] > 1e-10]
    numbers = {obj: number for number, obj in enumerate(things)}
    boxes = {
        obj: np.ptp(np.array(evaluated.of(obj).bound_box, float), axis=0) for obj in candidates
    }
    sizes = {
        obj: np.abs(box * obj.matrix_world.to_scale()).max() or np.inf for obj, box in boxes.items()
    }
    largest = sorted(sizes, key=lambda obj: (-sizes[obj], obj.name_full))[:_MOST_CANDIDATES]
    surfaces = {obj: surface_of(evaluated, obj) for obj in largest}
    found: list[Object] = []
    for reach in _REACHES:
        sitters = {obj: touched(mesh, balls, reach) for obj, mesh in surfaces.items()}
        left = np.ones(len(balls), bool)
        while sitters:
            best = max(sitters, key=lambda obj: (sitters[obj] & left).sum())
            if not ((covered := sitters.pop(best)) & left).any():
                break
            whole = (own := owners == numbers.get(best, -1)) & (own.sum() == 1)
            if left[whole].all():
                found.append(best)
                left &= ~(covered | whole)
        if found:
            break
    return found
