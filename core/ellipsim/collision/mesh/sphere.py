"""The mesh that stands for the unit sphere in exports, and against meshes."""

import functools
import itertools

import numpy as np

from ...checks import Floats, Ints


def _icosahedron() -> tuple[Floats, Ints]:
    golden = (1 + 5**0.5) / 2
    rectangle = np.array([(0, y, z * golden) for y in (1, -1) for z in (1, -1)])
    vertices = np.vstack([np.roll(rectangle, shift, axis=1) for shift in range(3)])
    triples = np.array(list(itertools.combinations(range(12), 3)), np.int64)
    neighbours = vertices @ vertices.T > 0
    triangles = triples[neighbours[triples, np.roll(triples, 1, axis=1)].all(axis=1)]
    inward = np.linalg.det(vertices[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return vertices, triangles


@functools.cache
def unit_sphere(subdivisions: int = 2) -> tuple[Floats, Ints]:
    """Vertices on the sphere, the ends of the axes among them, and triangles wound outward.

    By default there are 162 and 320, whose middles lie under 2% inside the sphere.
    """
    vertices, triangles = _icosahedron()
    for _ in range(subdivisions):
        sides = np.sort(np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2), axis=2)
        edges, edge_of = np.unique(sides.reshape(-1, 2), axis=0, return_inverse=True)
        (a, b, c), (ab, bc, ca) = triangles.T, len(vertices) + edge_of.reshape(-1, 3).T
        triangles = np.hstack([[a, ab, ca], [b, bc, ab], [c, ca, bc], [ab, bc, ca]]).T
        vertices = np.vstack([vertices, vertices[edges].sum(axis=1)])
        vertices /= np.linalg.norm(vertices, axis=1, keepdims=True)
    return vertices, np.ascontiguousarray(triangles)
