"""The hollow of a vessel that is modelled with thick walls: where water would stay in it.

Water at a vertex drains to the mesh's lowest point once it rises above the lowest pass on the way
there, over the surface. Vertices below their pass are either under water or hang like the legs of
a table. Cut off at the pass, the first kind of surface encloses a negative volume.
"""

import numpy as np

from ...checks import Floats, Ints
from ...jit import kernel
from ..mesh.colliders import TriangleMesh, mesh_patches
from ..mesh.patches import patches_of
from ..mesh.solid import boundary_of, solid_of
from ..spatial.union_find import components, root

_LEAST_SHARE = 0.05  # of the largest hollow: smaller ones are dents, and stay empty

# Upright comes first. The others are for a vessel that lies on its side, or stands on its head.
_UPS = ((2, 1.0), (1, 1.0), (1, -1.0), (0, 1.0), (0, -1.0), (2, -1.0))

Part = tuple[float, Floats]  # a hollow's volume, and the (t, 3, 3) corners of its triangles


@kernel
def _flood(edges: Ints, heights: Floats, parents: Ints, drains: Ints, passes: Floats) -> None:
    """Join vertices, numbered from low to high, by edges in the order of their higher ends.

    Where two pools meet, the one with the higher floor drains into the other at that height.
    """
    for k in range(len(edges)):
        a, b = root(parents, edges[k, 0]), root(parents, edges[k, 1])
        if a != b:
            parents[max(a, b)] = drains[max(a, b)] = min(a, b)
            passes[max(a, b)] = heights[edges[k, 1]]
    for vertex in range(len(passes)):
        passes[vertex] = max(passes[vertex], passes[drains[vertex]])


def _levels(heights: Floats, triangles: Ints) -> Floats:
    """For each vertex, the height of the lowest pass on the way to its surface's lowest."""
    order = np.argsort(heights, kind="stable")
    ranks = np.argsort(order)
    ends = ranks[triangles], ranks[np.roll(triangles, 1, axis=1)]
    edges = np.column_stack([np.minimum(*ends).ravel(), np.maximum(*ends).ravel()])
    parents, passes = np.arange(len(order), dtype=np.int64), np.full(len(order), -np.inf)
    _flood(edges[np.argsort(edges[:, 1])], heights[order], parents, parents.copy(), passes)
    return passes[ranks]


def _cut_below(corners: Floats, depths: Floats) -> tuple[Floats, Ints]:
    """The parts of (t, 3, 3) triangles where the depth is positive, and the row of each part."""
    wet = depths > 0
    count = wet.sum(axis=1, dtype=np.int64)
    # Turned so that the odd corner out comes first.
    odd = np.argmax(wet == (count == 1)[:, None], axis=1)
    rows = np.arange(len(wet), dtype=np.int64)
    (a, p), (b, q), (c, r) = (
        (corners[rows, (odd + k) % 3], depths[rows, (odd + k) % 3, None]) for k in range(3)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        ab, ac = (p * b - q * a) / (p - q), (p * c - r * a) / (p - r)
    parts = ((a, b, c), 3), ((a, ab, ac), 1), ((ab, b, c), 2), ((ab, c, ac), 2)
    return (
        np.concatenate([np.stack(part, axis=1)[count == wanted] for part, wanted in parts]),
        np.concatenate([rows[count == wanted] for _, wanted in parts]),
    )


def _basins(vertices: Floats, triangles: Ints, axis: int, sign: float) -> list[Part]:
    heights = sign * vertices[:, axis]
    levels = _levels(heights, triangles)
    lowest = np.take_along_axis(triangles, heights[triangles].argmin(axis=1)[:, None], 1)[:, 0]
    under = np.flatnonzero(levels[lowest] > heights[lowest])
    triangles, lowest = triangles[under], lowest[under]
    depths = levels[lowest, None] - heights[triangles]
    wet = depths > 0
    pool = components(len(vertices), np.repeat(lowest, 3)[wet.ravel()], triangles[wet])[0][lowest]
    corners, rows = _cut_below(vertices[triangles], depths)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    columns = levels[lowest[rows]] - sign * corners[:, :, axis].mean(axis=1)
    volumes = np.bincount(pool[rows], sign * normals[:, axis] * columns)
    large = np.flatnonzero(volumes > _LEAST_SHARE * volumes.max(initial=0))
    return [(float(volumes[k]), corners[pool[rows] == k]) for k in large]


def hollow_of(mesh: TriangleMesh, least: float) -> TriangleMesh | None:
    """The hollows as a closed container, if they hold over this share of the solid's volume."""
    patches, solid = mesh_patches(mesh), solid_of(mesh)
    vertices, sealed = patches.vertices, solid.signs * solid.sealed
    if not sealed.any():
        return None
    cavities: list[Part] = [
        (-solid.volumes[k], vertices[boundary_of(patches, sealed * np.eye(1, len(sealed), k)[0])])
        for k in np.flatnonzero(
            solid.volumes < _LEAST_SHARE * solid.volumes.min(initial=0)
        ).tolist()
    ]
    outside = boundary_of(patches, sealed * (solid.volumes > 0))
    for axis, sign in _UPS:
        parts = cavities + _basins(vertices, outside, axis, sign)
        volumes = np.array([volume for volume, _ in parts])
        if volumes.sum() > max(least, 1e-9) * solid.volumes.sum():
            large = np.flatnonzero(volumes > _LEAST_SHARE * volumes.max())
            corners = np.concatenate([parts[k][1] for k in large]).reshape(-1, 3)
            capped = patches_of(corners, np.arange(len(corners), dtype=np.int64).reshape(-1, 3))
            return TriangleMesh(capped.vertices, capped.triangles, container=True)
    return None
