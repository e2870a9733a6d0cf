"""The part of a solid's boundary that is not buried in the solid itself, where parts overlap."""

import math
from collections.abc import Callable

import numpy as np

from ...checks import Bools, Floats, Ints
from ...collision.spatial.bvh import next_leaf
from ...collision.spatial.triangle_bvh import TriangleBVH, triangle_at, triangle_bvh
from ...geometry.triangle import area_vector, crossing
from ...geometry.vectors import vec_at
from ...jit import kernel
from .mesh import Mesh, lengths

_PROBES = 400  # a buried share too small for these to find is not worth removing
_PIECES, _COARSE_PIECES = 20_000, 3000  # about how many pieces large triangles are cut into
_MOST_CUTS = 16
_CHUNK = 50_000
_STEP_OUT = 1e-5  # from a face, as a share of its size
_NUDGE = np.array([2.3e-9, 6.1e-9, 0.0])  # of the mesh's size: off the edges of modelled faces


@kernel
def _put_enclosed(bvh: TriangleBVH, points: Floats, out: Bools) -> None:
    for i in range(len(out)):
        point, winding = vec_at(points, i), 0
        ray = point, (point[0], point[1], math.inf)
        leaf = next_leaf(bvh.nodes, bvh.skip, 0, ray)
        while leaf < len(bvh.skip):
            for slot in range(bvh.start[leaf], bvh.start[leaf + 1]):
                triangle = triangle_at(bvh, bvh.order[slot])
                if crossing(point, (0.0, 0.0, 1.0), triangle) < math.inf:
                    winding += 1 if area_vector(triangle)[2] > 0.0 else -1
            leaf = next_leaf(bvh.nodes, bvh.skip, leaf + 1, ray)
        out[i] = winding > 0


def _size(bvh: TriangleBVH) -> float:
    return float((bvh.nodes[0, 3:] - bvh.nodes[0, :3]).max())


def enclosed(bvh: TriangleBVH, points: Floats) -> Bools:
    """Whether a boundary, closed and wound outwards, winds round the (n, 3) points.

    As it is closed, one ray gives the winding number, far sooner than a sum of solid angles.
    """
    out = np.empty(len(points), np.bool_)
    _put_enclosed(bvh, np.ascontiguousarray(points + _size(bvh) * _NUDGE), out)
    return out


def _cut_small(mesh: Mesh, count: int) -> tuple[Floats, Ints]:
    """(3, n, 3) corners of pieces, made by halving longest edges; and the triangle of each."""
    longest, corners = 2 * np.sqrt(mesh.areas.sum() / count), mesh.corners
    done, sources, rows = [], [], np.arange(len(mesh.triangles), dtype=np.int64)
    for _ in range(_MOST_CUTS):
        edges = lengths(corners - corners[[1, 2, 0]])
        large = edges.max(axis=0) > longest
        if not 0 < np.count_nonzero(large) < 2 * count:
            break
        done.append(corners[:, ~large])
        sources.append(rows[~large])
        turns = (edges.argmax(axis=0)[large] + np.arange(3, dtype=np.int64)[:, None]) % 3
        (a, b, c), rows = corners[turns, np.flatnonzero(large)], np.tile(rows[large], 2)
        corners = np.concatenate([[a, (a + b) / 2, c], [(a + b) / 2, b, c]], axis=1)
    return np.concatenate([*done, corners], axis=1), np.concatenate([*sources, rows])


def exposed(
    boundary: Mesh, rng: np.random.Generator, pulse: Callable[[], None], *, coarse: bool = False
) -> Mesh:
    """A piece that is only partly buried stays. `pulse` is called now and then.

    coarse: in as few triangles as will do, and not in pieces of an even size.
    """
    bvh = triangle_bvh(*boundary)

    def covered(points: Floats, normals: Floats) -> Bools:
        areas = np.maximum(lengths(normals), 1e-300)
        steps = np.maximum(_STEP_OUT * np.sqrt(areas), 4 * _NUDGE.max() * _size(bvh))
        return enclosed(bvh, points + normals * (steps / areas)[:, None])

    points, rows = boundary.samples(_PROBES, rng)
    if not covered(points, boundary.normals[rows]).any():
        return boundary
    corners, sources = _cut_small(boundary, _COARSE_PIECES if coarse else _PIECES)
    faces = np.arange(corners.size // 3, dtype=np.int64).reshape(3, -1).T.copy()
    pieces = Mesh(corners.reshape(-1, 3), faces)
    normals, middles = pieces.normals, corners.mean(axis=0)
    # A large piece may bridge two parts, with its corners in them and its middle in the open.
    probes = [*corners, middles, *(corners + corners[[1, 2, 0]]) / 2] if coarse else corners
    kept = np.ones(len(middles), np.bool_)
    for begin in range(0, len(middles), _CHUNK):
        rows = np.arange(begin, min(begin + _CHUNK, len(middles)), dtype=np.int64)
        for probe in probes:
            pulse()
            rows = rows[covered(0.99 * probe[rows] + 0.01 * middles[rows], normals[rows])]
        kept[rows] = False
    if not coarse:
        return Mesh(pieces.vertices, faces[kept]).compact()
    whole = np.bincount(sources, ~kept, len(boundary.triangles)) == 0
    uncut = Mesh(boundary.vertices, boundary.triangles[whole])
    return uncut.joined(Mesh(pieces.vertices, faces[kept & ~whole[sources]])).compact()
