"""A dense mesh made coarse, by merging the vertices of each grid cell (Rossignac and Borrel).

Only vertices of one part, that face the same way and lie on the same flats, merge: into the
sharpest. So thin parts keep both sides, and flat faces, rims and tips stay where they are.
"""

import numpy as np

from ...checks import Floats, Ints
from ...collision.spatial.union_find import components
from ..solid.mesh import Mesh, lengths, sums

_FEW = 1500  # triangles, which are not worth merging
_WAYS = 1.3  # unit normals times this are rounded, which gives 26 ways to face

# Odd multipliers that hash a row of integers to one.
_MIX = np.random.default_rng(0).integers(2**61, size=8, dtype=np.int64) * 2 + 1


def leaders(keys: Ints, merits: Floats) -> tuple[Ints, Ints]:
    """Among equal rows of (n, k) keys, the one of most merit; and each row's place in that list."""
    distinct, groups = np.unique(keys @ _MIX[: keys.shape[1]], return_inverse=True)
    best, rows = np.full(len(distinct), -np.inf), np.empty(len(distinct), np.int64)
    np.maximum.at(best, groups, merits)
    winners = np.flatnonzero(merits == best[groups])
    rows[groups[winners]] = winners
    return rows, groups


def cells(points: Floats, side: float) -> Ints:
    # Off the round numbers, on which modelled faces lie.
    return np.floor(points / side + 0.382).astype(np.int64)


def at_vertices(mesh: Mesh, values: Floats) -> Floats:
    """(v, k) the sums of the triangles' (t, k) values."""
    parts = [sums(corner, values, len(mesh.vertices)) for corner in mesh.triangles.T.copy()]
    return parts[0] + parts[1] + parts[2]


def coarsened(mesh: Mesh, marks: Ints, side: float) -> tuple[Mesh, Ints]:
    """The coarse mesh, which is as closed as the given one; and the rows that it keeps.

    Vertices whose `marks` differ stay apart.
    """
    if len(mesh.triangles) <= _FEW:
        return mesh, np.arange(len(mesh.triangles), dtype=np.int64)
    normals = mesh.normals
    facing = at_vertices(mesh, normals)
    way = np.rint(_WAYS * facing / np.maximum(lengths(facing), 1e-300)[:, None]).astype(np.int64)
    units = at_vertices(mesh, normals / np.maximum(lengths(normals), 1e-300)[:, None])
    uses = np.bincount(mesh.triangles.ravel(), minlength=len(units))
    parts = components(len(way), mesh.triangles[:, :2].ravel(), mesh.triangles[:, 1:].ravel())[0]
    keys = np.column_stack([cells(mesh.vertices, side), way, marks, parts])
    rows, groups = leaders(keys, -lengths(units) / np.maximum(uses, 1))
    a, b, c = (triangles := groups[mesh.triangles]).T
    kept = (a != b) & (b != c) & (c != a)
    return Mesh(mesh.vertices[rows], triangles[kept]), np.flatnonzero(kept)
