"""A scene in which some bodies have meshes: their triangles decide what overlaps."""

import functools
from typing import NamedTuple

import numpy as np

from ... import rotations
from ...checks import Floats, Ints
from ...ellipsoids import Rows
from ...simd.threads import in_parallel
from ..mesh.atlas import atlas_of, copies_of
from ..mesh.colliders import Collider, TriangleMesh, is_solid, joined_bvh
from ..mesh.instances import MeshInstances, has_area
from ..mesh.sliding import new_scratch
from ..mesh.sphere import unit_sphere
from ..spatial.box import Box
from ..spatial.triangle_bvh import TriangleBVH
from .bodies import Bodies
from .collider_pushes import Colliders
from .cores import Cores, cores_of
from .mesh_pushes import Meshes, push_meshes, push_meshes_off_colliders
from .neighbours import Neighbours
from .scene import Effort, Options, Scene

# Triangles keep a hair apart, so that they stay apart in float32. It is this share of a body's
# reach, and this of its distance from the origin, up to a share of its reach.
_HAIR = 2e-6
_FAR_HAIR = 2.4e-7
_THICKEST_HAIR = 0.01

_NEAR = 0.02  # of the smaller body's reach
_BODIES_A_REGION = 60  # less work than this does not pay for a thread


class Outfit(NamedTuple):
    """What meshes add to a scene."""

    cores: Cores
    meshes: Meshes
    boxes: Floats  # (2, b, 3) the middle of each body's AABB from its pivot, and its half sides


@functools.cache
def _ball() -> TriangleMesh:
    """Holds the unit sphere, and is about 0.1% larger. Meshes meet a bare ellipsoid as this."""
    vertices, triangles = unit_sphere(4)
    a, b, c = vertices[triangles.T]
    normals = np.cross(b - a, c - a)
    inner = ((normals * a).sum(axis=1) / np.linalg.norm(normals, axis=1)).min()
    return TriangleMesh(vertices / inner, triangles)


def _gathered(
    instances: MeshInstances, rows: Rows, bodies: Bodies, fixed: list[TriangleMesh]
) -> tuple[tuple[TriangleMesh, ...], Ints, Floats, Ints]:
    """Meshes; and by body, then by collider, each copy's source, (3, 4) map and body."""
    used, sources = np.unique(instances.sources, return_inverse=True)
    meshes, count = [instances.meshes[source] for source in used.tolist()], len(bodies.masses)
    bare = np.flatnonzero(np.bincount(bodies.of_copies, minlength=count)[bodies.body_of] == 0)
    axes = rotations.to_matrices(rows.rotations[bare]) * rows.radii[bare, None]
    numbers = np.arange(len(fixed), dtype=np.int64)
    sources = np.concatenate(
        [sources, np.full(len(bare), len(used) + len(fixed), np.int64), len(used) + numbers]
    )
    still = np.tile(np.eye(3, 4), (len(fixed), 1, 1))
    maps = np.concatenate([instances.matrices[:, :3], np.dstack([axes, rows.centers[bare]]), still])
    body = np.concatenate([bodies.of_copies, bodies.body_of[bare], count + numbers])
    order = np.argsort(body, kind="stable")
    balls = [_ball()] if len(bare) else []
    return (*meshes, *fixed, *balls), sources[order], maps[order], body[order]


def measured(
    scene: Scene, bodies: Bodies, instances: MeshInstances, colliders: list[Collider]
) -> tuple[tuple[TriangleMesh, ...], Meshes, Floats]:
    """The meshes in use, the same for kernels, and `Outfit.boxes`. Sets the bodies' reach."""
    fixed = [item for item in colliders if isinstance(item, TriangleMesh) and has_area(item)]
    rows, count = Rows(*scene[:3]), len(bodies.masses)
    meshes, sources, maps, body = _gathered(instances, rows, bodies, fixed)
    first = np.searchsorted(body, np.arange(count + 1, dtype=np.int64))
    own, starts = slice(first[-1]), first[:-1]
    arms = maps.copy()
    arms[own, :, 3] -= scene.pivots[body[own]]
    copies, halves = copies_of(meshes, sources, arms)
    copies.solid[own.stop :] &= np.array([is_solid(mesh) for mesh in fixed], np.bool_)
    middles = copies.frames[:, 4]
    spans = np.linalg.norm(middles, axis=1) + copies.radii
    scene.meshed[bodies.of_copies], scene.reach[:] = True, np.maximum.reduceat(spans[own], starts)
    low = np.minimum.reduceat((middles - halves)[own], starts)
    high = np.maximum.reduceat((middles + halves)[own], starts)

    far = np.maximum.reduceat(np.abs(maps[own, :, 3]).max(axis=1), starts)
    far = _FAR_HAIR * np.maximum(far, np.abs(scene.pivots).max(axis=1))
    hairs = _HAIR * scene.reach + np.minimum(far, _THICKEST_HAIR * scene.reach)
    thickest = _THICKEST_HAIR * scene.reach.min()
    hairs = np.concatenate([hairs, np.minimum(_FAR_HAIR * spans[own.stop :], thickest)])
    boxes = np.array([(high + low) / 2, (high - low) / 2 + hairs[:count, None]])
    return (
        meshes,
        Meshes(atlas_of(meshes), copies, first, hairs, np.empty(0), np.empty((0, 3))),
        boxes,
    )


def outfitted(
    scene: Scene, bodies: Bodies, instances: MeshInstances, colliders: list[Collider]
) -> tuple[Scene, Outfit]:
    """A scene at rest, on the slots of its cores. The two share all that is by body."""
    used, meshes, boxes = measured(scene, bodies, instances, colliders)
    rows, count, meshed = Rows(*scene[:3]), len(scene.weights), np.flatnonzero(scene.meshed)
    copies, body = meshes.copies, np.repeat(np.arange(count, dtype=np.int64), np.diff(meshes.first))
    largest = np.lexsort((-copies.radii[: len(body)], body))[meshes.first[meshed]]
    maps = copies.frames[largest, :4].transpose(0, 2, 1).copy()
    maps[:, :, 3] += scene.pivots[meshed]
    sources, hairs = copies.sources[largest], meshes.hairs[meshed]
    cores = cores_of(rows, bodies, meshed, used, sources, maps, hairs)
    body_of = bodies.body_of[cores.slots]
    centers, radii, turns = cores.of(rows)
    slots = np.searchsorted(body_of, np.arange(count + 1, dtype=np.int64))
    scene = scene._replace(
        centers=centers, radii=radii, rotations=turns, body_of=body_of, first=slots
    )
    return scene, Outfit(cores, meshes, boxes)


class MeshSweeps:
    """The pairs of bodies whose AABBs meet, and sweeps over them."""

    def __init__(
        self, scene: Scene, meshes: Meshes, boxes: Floats, options: Options, box: Box | None = None
    ) -> None:
        middles, halves = boxes
        count = len(middles)
        if options.turning:
            middles, halves = 0 * middles, np.repeat(1.02 * scene.reach[:, None], 3, axis=1)
        # The broad phase sees one ellipsoid for each body, which has the body's AABB.
        numbers = np.arange(count + 1, dtype=np.int64)
        self._bounds = scene._replace(
            centers=scene.pivots + middles,
            radii=np.maximum(halves, 0.1 * scene.reach[:, None]),
            rotations=np.tile([1.0, 0.0, 0.0, 0.0], (count, 1)),
            body_of=numbers[:-1],
            first=numbers,
        )
        self._scene, self._middles = scene, middles
        self._meshes = meshes._replace(due=np.full(count, -1.0), braces=np.zeros((count, 3)))
        self.neighbours = Neighbours(
            self._bounds, options._replace(turning=False), box, _BODIES_A_REGION
        )

    def update(self) -> bool:
        self._bounds.centers[:] = self._bounds.pivots + self._middles
        return self.neighbours.update()

    def touching(self) -> Ints:
        """(m, 2) the bodies that are not known to be well apart."""
        scene, neighbours = self._scene, self.neighbours
        gaps = neighbours.due - scene.travelled[neighbours.pairs].sum(axis=1)
        near = gaps < _NEAR * scene.reach[neighbours.pairs].min(axis=1)
        return neighbours.pairs[near & scene.meshed[neighbours.pairs].any(axis=1)]

    def sweep(self, options: Options, effort: Effort) -> int:
        neighbours, given = (
            self.neighbours,
            (self._scene, options, effort, self._meshes),
        )

        def pairs(region: int) -> int:
            return push_meshes(*given, _no_triangles(), new_scratch(), *neighbours.part(region))

        return sum(in_parallel(pairs, neighbours.regions)) + pairs(neighbours.regions)

    def sweep_colliders(
        self, options: Options, effort: Effort, colliders: tuple[Colliders, TriangleBVH]
    ) -> int:
        neighbours, given = (
            self.neighbours,
            (self._scene, options, effort, self._meshes),
        )

        def bodies(region: int) -> int:
            span = neighbours.slots(region)
            return push_meshes_off_colliders(*given, *colliders, new_scratch(), *span)

        return sum(in_parallel(bodies, neighbours.regions))


@functools.cache
def _no_triangles() -> TriangleBVH:
    return joined_bvh([])
