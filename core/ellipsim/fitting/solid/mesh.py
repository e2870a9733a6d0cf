"""A checked mesh, and sums and samples over it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import Floats, InputError, Ints
from ...geometry.triangle import Triangle, area_vector
from ...geometry.vectors import put_vec, scale, vec_at
from ...jit import inline, kernel

# Below this much area, over the square of the mesh's length, its triangles are rounding noise.
_NO_AREA = 1e-13


class Mesh(NamedTuple):
    vertices: Floats
    triangles: Ints

    @property
    def normals(self) -> Floats:
        """(t, 3), each as long as its triangle's area."""
        normals = np.empty((len(self.triangles), 3))
        _put_normals(self.vertices, np.ascontiguousarray(self.triangles), normals)
        return normals

    @property
    def areas(self) -> Floats:
        return lengths(self.normals)

    @property
    def corners(self) -> Floats:
        """(3, t, 3)"""
        return self.vertices.take(self.triangles.T, axis=0)

    @property
    def empty(self) -> bool:
        """Whether it has no more area than rounding gives to points on a line."""
        low, high = bounds(self.vertices)
        length, reach = (high - low).max(), max(high.max(), -low.min())
        noise = (_NO_AREA * length + 16 * np.spacing(reach)) * length
        few = Mesh(self.vertices, self.triangles[:: 1 + len(self.triangles) // 64])
        return bool(few.areas.sum() <= noise and self.areas.sum() <= noise)

    def compact(self) -> "Mesh":
        """Without the vertices that no triangle uses."""
        used = np.zeros(len(self.vertices), np.bool_)
        used[self.triangles] = True
        if used.all():
            return self
        return Mesh(self.vertices[used], (np.cumsum(used, dtype=np.int64) - 1)[self.triangles])

    def joined(self, *others: "Mesh") -> "Mesh":
        vertices, triangles = zip(self, *others, strict=True)
        starts = np.cumsum([0, *map(len, vertices[:-1])], dtype=np.int64)
        shifted = [rows + start for rows, start in zip(triangles, starts, strict=True)]
        return Mesh(np.concatenate(vertices), np.concatenate(shifted))

    def samples(self, count: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
        """(count, 3) points, uniform by area, and the triangle of each."""
        rows, _ = stratified(self.areas, count, rng)
        a, b, c = Mesh(self.vertices, self.triangles[rows]).corners
        s, t = np.sqrt(rng.random((count, 1))), rng.random((count, 1))
        return a + s * (b - a + t * (c - b)), rows


@inline
def triangle_of(vertices: Floats, triangles: Ints, row: int) -> Triangle:
    a, b, c = triangles[row, 0], triangles[row, 1], triangles[row, 2]
    return vec_at(vertices, a), vec_at(vertices, b), vec_at(vertices, c)


@kernel
def _put_normals(vertices: Floats, triangles: Ints, out: Floats) -> None:
    for row in range(len(out)):
        put_vec(out, row, scale(area_vector(triangle_of(vertices, triangles, row)), 0.5))


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def sums(groups: Ints, rows: Floats, count: int) -> Floats:
    """(count, k): the sum of the (n, k) rows in each group."""
    return np.stack([np.bincount(groups, column, count) for column in rows.T], axis=1)


def bounds(points: Floats) -> tuple[Floats, Floats]:
    columns = np.ascontiguousarray(points.T)  # NumPy reduces long rows many times faster
    return columns.min(axis=1), columns.max(axis=1)


def stratified(sizes: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Picks spread evenly over pieces laid end to end: each one's piece, and how far to its end."""
    running = np.cumsum(sizes)
    picks = (np.arange(count, dtype=np.int64) + rng.random(count)) * (running[-1] / count)
    rows = np.minimum(np.searchsorted(running, picks), len(running) - 1)
    return rows, running[rows] - picks


def centered_mesh(vertices: ArrayLike, triangles: ArrayLike) -> tuple[Mesh, Floats]:
    """The user's mesh about the middle of its bounds, and that middle."""
    mesh = Mesh(*checks.as_mesh(vertices, triangles)).compact()
    if not len(mesh.triangles):
        raise InputError("triangles: nothing to fit, the mesh has no faces")
    if mesh.empty:
        raise InputError("triangles: nothing to fit, every face has zero area")
    middle = np.mean(bounds(mesh.vertices), axis=0)
    return Mesh(mesh.vertices - middle, mesh.triangles), middle
