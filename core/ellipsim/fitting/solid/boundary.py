"""The part of a solid's boundary that is not buried in the solid itself, where parts overlap."""

from collections.abc import Callable

import numpy as np

from ...checks import Bools, Floats
from ...collision.mesh.winding import Dipoles, dipoles_of, winding_numbers
from ...collision.spatial.triangle_bvh import TriangleBVH, triangle_bvh
from .mesh import Mesh, lengths

_PROBES = 400  # a buried share too small for these to find is not worth removing
_PIECES = 20_000  # about how many pieces large triangles are cut into
_MOST_CUTS = 16
_CHUNK = 50_000
_STEP_OUT = 1e-5  # from a face, as a share of its size


def _covered(bvh: TriangleBVH, dipoles: Dipoles, points: Floats, normals: Floats) -> Bools:
    steps = normals * (_STEP_OUT / np.sqrt(np.maximum(lengths(normals), 1e-300)))[:, None]
    return winding_numbers(bvh, points + steps, dipoles) > 0.5


def _cut_small(mesh: Mesh, count: int) -> Floats:
    """(3, n, 3) corners of pieces, made by halving longest edges."""
    longest, done, corners = 2 * np.sqrt(mesh.areas.sum() / count), [], mesh.corners
    for _ in range(_MOST_CUTS):
        edges = lengths(corners - corners[[1, 2, 0]])
        large = edges.max(axis=0) > longest
        if not 0 < large.sum() < 2 * count:
            break
        done.append(corners[:, ~large])
        turns = (edges.argmax(axis=0)[large] + np.arange(3)[:, None]) % 3
        a, b, c = corners[turns, np.flatnonzero(large)]
        corners = np.concatenate([[a, (a + b) / 2, c], [(a + b) / 2, b, c]], axis=1)
    return np.concatenate([*done, corners], axis=1)


def exposed(
    boundary: Mesh, rng: np.random.Generator, pulse: Callable[[], None], count: int = _PIECES
) -> Mesh:
    """A piece that is only partly buried stays. `pulse` is called now and then."""
    bvh = triangle_bvh(*boundary)
    dipoles = dipoles_of(bvh)
    points, rows = boundary.samples(_PROBES, rng)
    if not _covered(bvh, dipoles, points, boundary.normals[rows]).any():
        return boundary
    corners = _cut_small(boundary, count)
    pieces = Mesh(corners.reshape(-1, 3), np.arange(corners.size // 3).reshape(3, -1).T.copy())
    normals, middles = pieces.normals, corners.mean(axis=0)
    kept = np.ones(len(middles), np.bool_)
    for begin in range(0, len(middles), _CHUNK):
        rows = np.arange(begin, min(begin + _CHUNK, len(middles)))
        for corner in corners:
            pulse()
            rows = rows[
                _covered(bvh, dipoles, 0.99 * corner[rows] + 0.01 * middles[rows], normals[rows])
            ]
        kept[rows] = False
    return Mesh(pieces.vertices, pieces.triangles[kept]).compact()
