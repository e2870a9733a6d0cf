"""A triangle soup as patches: welded, each wound one way, and closed by fans over its holes."""

from typing import NamedTuple

import numpy as np

from ...checks import Bools, Floats, Ints
from ...jit import lean_kernel
from ..spatial.union_find import components

# Vertices weld on a lattice of this many bits an axis, so that three axes fill one integer.
_WELD_BITS = 21

_ALONE, _CROWDED = -1, -2  # an edge that one face has, or more than two


class Patches(NamedTuple):
    """The faces come first in `triangles`, then the fans. Together they close every patch."""

    vertices: Floats  # the mesh's own, then the hub of each fan
    triangles: Ints
    patch: Ints  # of each triangle
    hole: Ints  # of each fan triangle
    free: Bools  # whether a fan triangle stands on an open edge, and not where faces crowd
    rows: Ints  # of each face in the mesh, whose collapsed and doubled triangles are left out
    flipped: Bools  # whether each face is wound against its row

    @property
    def face_count(self) -> int:
        return len(self.triangles) - len(self.hole)


def area_vectors(vertices: Floats, triangles: Ints) -> Floats:
    """(t, 3) normals, each as long as its triangle's area."""
    a, b, c = vertices.take(triangles.T, axis=0)
    return 0.5 * np.cross(b - a, c - a)


@lean_kernel
def _pair(faces: Ints, newest: Ints, seen: Ints, older: Ints, mates: Ints) -> None:
    """Each face edge's one partner, or _ALONE or _CROWDED. Edges are chained by their lower end."""
    for edge in range(len(mates)):
        low = min(faces[edge // 3, edge % 3], faces[edge // 3, (edge + 1) % 3])
        older[edge], newest[low] = newest[low], edge
    for low in range(len(newest)):
        edge = newest[low]
        while edge >= 0:
            high = faces[edge // 3, edge % 3] + faces[edge // 3, (edge + 1) % 3] - low
            first = seen[high]
            if (
                first < 0
                or faces[first // 3, first % 3] + faces[first // 3, (first + 1) % 3] != low + high
            ):
                seen[high], mates[edge] = edge, _ALONE
            elif mates[first] == _ALONE:
                mates[first], mates[edge] = edge, first
            else:
                mates[mates[first] if mates[first] >= 0 else first] = _CROWDED
                mates[first] = mates[edge] = _CROWDED
            edge = older[edge]


def mates_of(faces: Ints, count: int) -> Ints:
    mates = np.empty(faces.size, np.int64)
    newest, seen = np.full((2, count), -1, np.int64)
    _pair(faces, newest, seen, np.empty_like(mates), mates)
    return mates


def _paired(triangles: Ints, count: int) -> tuple[Ints, Ints, Ints]:
    """The triangles but the collapsed and doubled ones, their rows, and their edges' partners."""
    a, b, c = triangles.T
    rows = np.flatnonzero((a != b) & (b != c) & (c != a))
    faces = triangles.take(rows, axis=0)
    mates, totals = mates_of(faces, count), faces[:, 0] + faces[:, 1] + faces[:, 2]
    # A doubled face crowds its edges, or is its own partner's double.
    across = mates[::3]
    suspects = np.flatnonzero(
        (across == _CROWDED) | (across >= 0) & (totals[across // 3] == totals)
    )
    suspects = suspects[np.lexsort(np.sort(faces[suspects], axis=1).T)]
    doubles = suspects[1:][~np.diff(np.sort(faces[suspects], axis=1), axis=0).any(axis=1)]
    if not len(doubles):
        return faces, rows, mates
    faces = np.delete(faces, doubles, axis=0)
    return faces, np.delete(rows, doubles), mates_of(faces, count)


def _welded(vertices: Floats, loose: Ints) -> Ints:
    """For each vertex, the one that stands for it. Only the `loose` ones share."""
    columns = np.ascontiguousarray(vertices.T)  # NumPy reduces long rows many times faster
    size = np.ptp(columns, axis=1).max() or 1.0
    cells = (vertices[loose] - columns.min(axis=1)) * ((2**_WELD_BITS - 2) / size)
    keys = np.rint(cells).astype(np.int64) @ np.array([1, 2**_WELD_BITS, 4**_WELD_BITS], np.int64)
    _, firsts, ids = np.unique(keys, return_index=True, return_inverse=True)
    stand_ins = np.arange(len(vertices), dtype=np.int64)
    stand_ins[loose] = loose[firsts[ids]]
    return stand_ins


def _ends(faces: Ints, edges: Ints) -> Ints:
    """(n, 2) the head and the tail of face edges."""
    return faces[edges[:, None] // 3, (edges[:, None] + np.array([1, 0], np.int64)) % 3]


def patches_of(vertices: Floats, triangles: Ints) -> Patches:
    """Patches join only across edges with exactly two faces.

    Only open edges are welded, so closed parts that touch, like bricks in a wall, stay closed.
    """
    faces, rows, mates = _paired(triangles, len(vertices))
    loose = np.unique(_ends(faces, np.flatnonzero(mates == _ALONE)))
    if len(loose):
        welded, kept, welded_mates = _paired(_welded(vertices, loose)[faces], len(vertices))
        if len(kept):
            faces, rows, mates = welded, rows[kept], welded_mates
    one = np.flatnonzero(mates > np.arange(len(mates), dtype=np.int64))
    other = mates[one]
    opposed = faces.take(one) == faces.take(other)
    patch, flip = components(len(faces), one // 3, other // 3, opposed)
    on_rim = mates < 0
    if opposed.any():
        areas = np.linalg.norm(area_vectors(vertices, faces), axis=1)
        flip ^= (np.bincount(patch, (flip - 0.5) * areas) > 0)[patch]  # as most of it is wound
        seam = (flip[one // 3] != flip[other // 3]) != opposed  # as on a Möbius strip
        on_rim[one[seam]] = on_rim[other[seam]] = True
    rim = np.flatnonzero(on_rim)
    edges, free = _ends(faces, rim), mates[rim] != _CROWDED
    edges = np.where(flip[rim // 3, None], edges[:, ::-1], edges)
    faces[flip] = faces[flip, ::-1]
    if not len(rim):
        return Patches(vertices, faces, patch, rim, free, rows, flip)
    rim_patch = patch[rim // 3]
    nodes, ends = np.unique(
        (rim_patch[:, None] * len(vertices) + edges).ravel(), return_inverse=True
    )
    loop, _ = components(len(nodes), ends[::2], ends[1::2])
    hubs = np.stack([np.bincount(loop, axis) for axis in vertices[nodes % len(vertices)].T], 1)
    hole = loop[ends[::2]]
    return Patches(
        np.concatenate([vertices, hubs / np.bincount(loop)[:, None]]),
        np.concatenate([faces, np.column_stack([edges, len(vertices) + hole])]),
        np.concatenate([patch, rim_patch]),
        hole,
        free,
        rows,
        flip,
    )
