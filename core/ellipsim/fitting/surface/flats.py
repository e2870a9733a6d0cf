"""A solid's flat faces: the planes that hold much of its surface, and are not facets of a curve."""

import math
from typing import NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...geometry.vectors import dot, length, vec_at
from ...jit import kernel
from ..solid.mesh import Mesh, lengths, stratified, sums

_VOTERS = 2048  # triangles, picked by area, that propose planes
_MOST_FLATS = 256

_COPLANAR = math.cos(math.radians(1))
_SLAB = 2e-4  # of the mesh's length: how far a flat face's vertices may be off its plane
_SMOOTH = math.cos(math.radians(25))  # faces that meet at less than this angle form a curve
_LEAST_WIDTH = 0.04  # of the mesh's length: the side of the smallest square that counts
_BEVELLED = 0.015  # of the whole area: a smaller face counts only if its edges are mostly sharp
_ALWAYS_FLAT = 0.04  # of the whole area, which is more than a facet of a cylinder has


class Flats(NamedTuple):
    """Largest first. Faces in one plane count as one, like the feet of a chair."""

    planes: Floats  # (f, 4) outward unit normal, and offset
    of_triangle: Ints  # or -1
    of_vertex: Ints  # a number that vertices share if they lie on the same flats


@kernel
def _label(
    vertices: Floats, triangles: Ints, normals: Floats, planes: Floats, known: int, labels: Ints
) -> None:
    """Each triangle's plane. One with none starts another, while there is room."""
    for row in range(len(triangles)):
        normal, labels[row] = vec_at(normals, row), -1
        for k in range(known):
            if dot(normal, vec_at(planes, k)) > _COPLANAR:
                off = 0.0
                for corner in range(3):
                    height = dot(vec_at(vertices, triangles[row, corner]), vec_at(planes, k))
                    off = max(off, abs(height - planes[k, 3]))
                if off < _SLAB:
                    labels[row] = k
                    break
        if labels[row] < 0 and known < len(planes):
            planes[known, 0], planes[known, 1], planes[known, 2] = normal
            planes[known, 3] = dot(normal, vec_at(vertices, triangles[row, 0]))
            labels[row], known = known, known + 1


@kernel
def _list_planes(triangles: Ints, labels: Ints, newest: Ints, entries: Ints) -> int:
    """Chain each vertex's planes, as entries of a vertex, a plane and the entry before."""
    count = 0
    for row in range(len(triangles)):
        for corner in range(3 if labels[row] >= 0 else 0):
            vertex = triangles[row, corner]
            entry = newest[vertex]
            while entry >= 0 and entries[entry, 1] != labels[row]:
                entry = entries[entry, 2]
            if entry < 0:
                entries[count, 0], entries[count, 1] = vertex, labels[row]
                entries[count, 2], newest[vertex], count = newest[vertex], count, count + 1
    return count


@kernel
def _sum_curving(
    triangles: Ints,
    normals: Floats,
    labels: Ints,
    planes: Floats,
    newest: Ints,
    entries: Ints,
    out: Floats,
) -> None:
    """(2, f) of the triangles that touch each plane: the area of those that bend gently away from
    it, and how many more do that than not."""
    for row in range(len(triangles)):
        normal = vec_at(normals, row)
        for corner in range(3):
            entry, area = newest[triangles[row, corner]], length(normal)
            while entry >= 0:
                plane, entry = entries[entry, 1], entries[entry, 2]
                if plane != labels[row]:
                    gentle = dot(normal, vec_at(planes, plane)) > _SMOOTH * area
                    out[0, plane] += gentle * area / 2  # a neighbour shares two corners
                    out[1, plane] += 1.0 if gentle else -1.0


def flats_of(boundary: Mesh) -> Flats:
    """For a boundary of length 1, wound outwards."""
    (vertices, triangles), normals = boundary, boundary.normals
    areas = lengths(normals)
    units = normals / np.maximum(areas, 1e-300)[:, None]
    rng = np.random.default_rng(0)
    voters = stratified(areas, _VOTERS, rng)[0]
    voters = voters[np.argsort(-areas[voters], kind="stable")]  # large ones have true normals
    planes, labels = np.empty((_VOTERS, 4)), np.empty(_VOTERS, np.int64)
    _label(vertices, triangles[voters], units[voters], planes, 0, labels)
    votes = np.bincount(labels) * (areas.sum() / _VOTERS)
    order = np.argsort(-votes, kind="stable")[:_MOST_FLATS]
    planes = planes[order[votes[order] > _LEAST_WIDTH**2 / 2]]

    labels, curving = np.empty(len(triangles), np.int64), np.zeros((2, len(planes)))
    _label(vertices, triangles, units, planes, len(planes), labels)
    newest = np.full(len(vertices), -1, np.int64)
    entries = np.empty((3 * np.count_nonzero(labels >= 0), 3), np.int64)
    entries = entries[: _list_planes(triangles, labels, newest, entries)]
    _sum_curving(triangles, normals, labels, planes, newest, entries, curving)
    held = lengths(sums(labels + 1, normals, len(planes) + 1)[1:])
    shares = held / areas.sum()
    distinct = (held > curving[0]) & ((curving[1] < 0) | (shares > _BEVELLED))
    flat = (distinct | (shares > _ALWAYS_FLAT)) & (held > _LEAST_WIDTH**2)
    renumbered = np.append(np.where(flat, np.cumsum(flat, dtype=np.int64) - 1, -1), -1)
    marks = flat * rng.integers(2**40, size=len(flat), dtype=np.int64)
    of_vertex = np.bincount(entries[:, 0], marks[entries[:, 1]], len(vertices)).astype(np.int64)
    return Flats(planes[flat], renumbered[labels], of_vertex)
