"""The part of a solid's boundary that is not buried in the solid itself, where parts overlap."""

from collections.abc import Callable

import numpy as np

from ...checks import Bools, Floats, Ints
from ...collision.mesh.winding import dipoles_of, winding_numbers
from ...collision.spatial.triangle_bvh import triangle_bvh
from .mesh import Mesh, lengths

_PROBES = 400  # a buried share too small for these to find is not worth removing
_PIECES, _COARSE_PIECES = 20_000, 3000  # about how many pieces large triangles are cut into
_MOST_CUTS = 16
_CHUNK = 50_000
_STEP_OUT = 1e-5  # from a face, as a share of its size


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
    dipoles = dipoles_of(bvh)

    def covered(points: Floats, normals: Floats) -> Bools:
        steps = normals * (_STEP_OUT / np.sqrt(np.maximum(lengths(normals), 1e-300)))[:, None]
        return winding_numbers(bvh, points + steps, dipoles) > 0.5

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
