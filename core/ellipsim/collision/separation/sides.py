"""Which side of each mesh a body belongs on, decided once before the pushing starts."""

import functools
from collections.abc import Iterable

import numpy as np

from ...checks import Bools, Floats, InputError, Ints
from ...ellipsoids import Rows
from ...geometry.shape import row_at, support
from ...geometry.triangle import area_vector
from ...geometry.vectors import add_scaled, dot, length, put_vec, scale, sub, unit, vec_at
from ...jit import lean_kernel
from ...simd.threads import over_rows
from ..mesh.colliders import Collider, Plane, TriangleMesh, bvh_of, front_of, is_solid, joined_bvh
from ..mesh.instances import has_area
from ..mesh.sliding import ALL_FREE
from ..mesh.winding import inside
from ..spatial.box import Box
from ..spatial.triangle_bvh import TriangleBVH, first_hit, nearest_triangle, triangle_at
from .bodies import Bodies
from .collider_pushes import Colliders, deepest_triangle
from .meshed import Outfit
from .scene import Scene

# A body whose centre is behind a sheet by less than this share of its height is sunk in the front.
_SUNK = 2 / 3

# A centre is behind a sheet, not beside its rim, if the way to it is this close to the normal.
_SQUARELY = 0.7

# A centre nearer to a collider than this fraction of its body's size lies on it.
_ON_COLLIDER = 1e-6

_PARALLEL = 1e-9  # radians between a plane and an edge


def checked_colliders(obstacles: Iterable[Collider] | Collider) -> list[Collider]:
    listed = list(obstacles) if isinstance(obstacles, Iterable) else [obstacles]
    for row, collider in enumerate(listed):
        if not isinstance(collider, Collider):
            kind = type(collider).__name__
            raise InputError(f"obstacles, row {row}: expected Plane or TriangleMesh, got {kind}")
    return listed


def blocked_edges(box: Box, colliders: list[Collider]) -> Bools:
    """The periodic edges along which some collider does not repeat."""
    if not all(isinstance(collider, Plane) for collider in colliders):
        return box.periodic
    normals = np.array([item.normal for item in colliders if isinstance(item, Plane)])
    slopes = np.abs(normals.reshape(-1, 3) @ box.edges.T) / box.lengths
    return box.periodic & (slopes > _PARALLEL).any(axis=0)


# The frames of an animation mostly come with the same meshes.
@functools.lru_cache(maxsize=1)
def _prepared(meshes: tuple[TriangleMesh, ...]) -> tuple[TriangleBVH, Floats]:
    bounds = np.array([bvh_of(mesh).nodes[0] for mesh in meshes]).reshape(-1, 2, 3)
    return joined_bvh(list(meshes)), bounds.mean(axis=1)


@lean_kernel
def _anchor(
    bvh: TriangleBVH,
    kind: tuple[bool, bool, float],
    scene: Scene,
    outline: tuple[Rows, Ints],
    wrong: Bools,
    homes: Floats,
    anchors: Floats,
    begin: int,
    end: int,
) -> None:
    """Give all slots of a body that the mesh cuts one anchor, on the side where it belongs.

    kind: whether the mesh is closed and a container, and its front. wrong: by slot, then by body.
    outline: the rows that show how far each body reaches, and each body's first.
    """
    (closed, container, front), (rows, first) = kind, outline
    for body in range(begin, end):
        if scene.weights[body] == 0.0:
            continue
        slots, cut = range(scene.first[body], scene.first[body + 1]), container and not closed
        for slot in slots:
            cut = cut or wrong[slot]
        for slot in range(first[body], first[body + 1]):
            center, shape = row_at(rows, slot)
            cut = cut or deepest_triangle(bvh, center, shape, 0.0, ALL_FREE)[2] >= 0
        if not cut:
            continue
        home, reach = vec_at(homes, body), scene.reach[body]
        row, nearest = nearest_triangle(bvh, home)
        normal = scale(unit(area_vector(triangle_at(bvh, row))), front)
        way, distance = unit(sub(nearest, home)), length(sub(nearest, home))
        if distance <= _ON_COLLIDER * reach:
            way, across = normal, True
        elif closed:
            across = wrong[len(anchors) + body]
        else:
            height = 0.0
            for slot in range(first[body], first[body + 1]):
                center, shape = row_at(rows, slot)
                height = max(height, dot(way, sub(center, home)) + support(shape, way))
            across = dot(way, normal) > _SQUARELY and (container or distance < _SUNK * height)
        if across:
            start = add_scaled(nearest, way, _ON_COLLIDER * reach)
            home = add_scaled(start, way, 0.5 * first_hit(bvh, start, way, reach)[1])
            put_vec(homes, body, home)
        if across or distance < reach:
            for slot in slots:
                put_vec(anchors, slot, home)


def new_colliders(
    given: list[Collider], scene: Scene, bodies: Bodies, rows: Rows, outfit: Outfit | None = None
) -> tuple[Colliders, TriangleBVH]:
    """The colliders as kernels take them, for bodies that start as in `rows`, by slot."""
    planes = [item for item in given if isinstance(item, Plane)]
    meshes = [item for item in given if isinstance(item, TriangleMesh) and has_area(item)]
    bvh, middles = _prepared(tuple(meshes))
    own = outfit.cores.of(rows) if outfit else rows
    anchors, homes = own.centers.copy(), bodies.mean(rows.centers, rows.radii)
    for mesh in meshes:
        wrong = np.zeros(len(anchors) + len(homes), np.bool_)
        if mesh.closed:
            wrong = inside(mesh, np.concatenate([own.centers, homes])) != mesh.container
        kind = mesh.closed, mesh.container, front_of(mesh)
        outline = (own, scene.first) if mesh.closed else (rows, bodies.first)
        over_rows(
            _anchor, len(homes), 1000, bvh_of(mesh), kind, scene, outline, wrong, homes, anchors
        )
    solids = [k if is_solid(mesh) else -1 for k, mesh in enumerate(meshes)]
    colliders = Colliders(
        np.array([plane.point for plane in planes]).reshape(-1, 3),
        np.array([plane.normal for plane in planes]).reshape(-1, 3),
        np.repeat(np.array(solids, np.int64), [len(mesh.triangles) for mesh in meshes]),
        middles,
        anchors,
        np.full(len(anchors), -1.0),
    )
    return colliders, bvh
