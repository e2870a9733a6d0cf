"""Which side of each mesh a body belongs on, decided once before the pushing starts."""

import functools
from collections.abc import Iterable

import numpy as np

from ...checks import Bools, Floats, InputError
from ...ellipsoids import Rows
from ...geometry.shape import row_at, support
from ...geometry.triangle import area_vector
from ...geometry.vectors import add_scaled, dot, length, put_vec, scale, sub, unit, vec_at
from ...jit import kernel
from ...simd.threads import over_rows
from ..mesh.colliders import Plane, TriangleMesh, joined_tree, tree_of
from ..mesh.surface import area_vectors
from ..mesh.winding import inside
from ..spatial.triangle_tree import TriangleTree, first_hit, nearest_triangle, triangle_at
from .bodies import Bodies
from .collider_pushes import ALL_FREE, Walls, deepest_triangle
from .scene import Scene

Obstacle = Plane | TriangleMesh

# A body whose centre is behind a sheet by less than this share of its height is sunk in the front.
_SUNK = 2 / 3

# A centre is behind a sheet, not beside its rim, if the way to it is this close to the normal.
_SQUARELY = 0.7

# A sheet is hollow if it holds this volume, for an area of one. A hemisphere holds about 0.1.
_HOLLOW = 0.01

# A centre nearer to a surface than this fraction of its body's size lies on it.
_ON_SURFACE = 1e-6


def checked_obstacles(obstacles: Iterable[Obstacle] | Obstacle) -> list[Obstacle]:
    listed = list(obstacles) if isinstance(obstacles, Iterable) else [obstacles]
    for row, obstacle in enumerate(listed):
        if not isinstance(obstacle, Obstacle):
            kind = type(obstacle).__name__
            raise InputError(f"obstacles, row {row}: expected Plane or TriangleMesh, got {kind}")
    return listed


def _front(mesh: TriangleMesh) -> float:
    """1 if bodies belong on the side of the mesh's normals, otherwise -1."""
    tree = tree_of(mesh)
    normals = area_vectors(tree.vertices, tree.triangles)
    areas = np.linalg.norm(normals, axis=1)
    if not areas.any():
        return 1.0
    middles = tree.vertices[tree.triangles].mean(axis=1)
    volume = (normals * (middles - np.average(middles, axis=0, weights=areas))).sum() / 3
    if mesh.closed:
        return -1.0 if (volume > 0) == mesh.container else 1.0
    # A bowl cut from a ball has its normals outside and below, but it is there to hold things.
    bowl = mesh.container or normals[:, 2].sum() < -0.1 * areas.sum()
    return -1.0 if bowl and volume > _HOLLOW * areas.sum() ** 1.5 else 1.0


# The frames of an animation mostly come with the same meshes.
@functools.lru_cache(maxsize=1)
def _prepared(meshes: tuple[TriangleMesh, ...]) -> tuple[TriangleTree, Floats, list[float]]:
    bounds = np.array([tree_of(mesh).nodes[0] for mesh in meshes]).reshape(-1, 2, 3)
    return joined_tree(list(meshes)), bounds.mean(axis=1), [_front(mesh) for mesh in meshes]


@kernel
def _anchor(
    tree: TriangleTree,
    kind: tuple[bool, bool, float],
    scene: Scene,
    rows: Rows,
    wrong: Bools,
    homes: Floats,
    anchors: Floats,
    begin: int,
    end: int,
) -> None:
    """Give all slots of a body that the mesh cuts one anchor, on the side where it belongs.

    kind: whether the mesh is closed and a container, and its front. wrong: by slot, then by body.
    """
    closed, container, front = kind
    for body in range(begin, end):
        if scene.weights[body] == 0.0:
            continue
        slots, cut = range(scene.first[body], scene.first[body + 1]), container and not closed
        for slot in slots:
            center, shape = row_at(rows, slot)
            cut = cut or wrong[slot] or deepest_triangle(tree, center, shape, 0.0, ALL_FREE)[2] >= 0
        if not cut:
            continue
        home, reach = vec_at(homes, body), scene.reach[body]
        row, nearest = nearest_triangle(tree, home)
        normal = scale(unit(area_vector(triangle_at(tree, row))), front)
        way, distance = unit(sub(nearest, home)), length(sub(nearest, home))
        if distance <= _ON_SURFACE * reach:
            way, across = normal, True
        elif closed:
            across = wrong[len(anchors) + body]
        else:
            height = 0.0
            for slot in slots:
                center, shape = row_at(rows, slot)
                height = max(height, dot(way, sub(center, home)) + support(shape, way))
            across = dot(way, normal) > _SQUARELY and (container or distance < _SUNK * height)
        if across:
            start = add_scaled(nearest, way, _ON_SURFACE * reach)
            home = add_scaled(start, way, 0.5 * first_hit(tree, start, way, reach)[1])
            put_vec(homes, body, home)
        if across or distance < reach:
            for slot in slots:
                put_vec(anchors, slot, home)


def new_walls(
    obstacles: list[Obstacle], scene: Scene, bodies: Bodies, rows: Rows
) -> tuple[Walls, TriangleTree]:
    """The obstacles as kernels take them, for bodies that start as in `rows`, by slot."""
    planes = [item for item in obstacles if isinstance(item, Plane)]
    meshes = [item for item in obstacles if isinstance(item, TriangleMesh) and len(item.triangles)]
    tree, middles, fronts = _prepared(tuple(meshes))
    anchors, homes = rows.centers.copy(), bodies.mean(rows.centers, rows.radii)
    for mesh, front in zip(meshes, fronts, strict=True):
        wrong = np.zeros(len(anchors) + len(homes), np.bool_)
        if mesh.closed:
            wrong = inside(mesh, np.concatenate([rows.centers, homes])) != mesh.container
        kind = mesh.closed, mesh.container, front
        over_rows(
            _anchor, len(homes), 1000, tree_of(mesh), kind, scene, rows, wrong, homes, anchors
        )
    solids = [k if mesh.closed and not mesh.container else -1 for k, mesh in enumerate(meshes)]
    walls = Walls(
        np.array([plane.point for plane in planes]).reshape(-1, 3),
        np.array([plane.normal for plane in planes]).reshape(-1, 3),
        np.repeat(np.array(solids, np.int64), [len(mesh.triangles) for mesh in meshes]),
        middles,
        anchors,
        np.full(len(anchors), -1.0),
    )
    return walls, tree
