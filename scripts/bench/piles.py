"""The quality of a pile."""

import numpy as np

import ellipsim as es
from ellipsim.checks import Floats, Ints

FPS = 24


def depths(e: es.Ellipsoids, bodies: Ints | None = None) -> Floats:
    """Of each overlapping pair of different bodies: along its centre line, in smallest radii."""
    i, j = es.overlapping_pairs(e).T
    if bodies is not None:
        i, j = i[bodies[i] != bodies[j]], j[bodies[i] != bodies[j]]
    if not len(i):
        return np.zeros(1)
    a, b = e[i], e[j]
    overlap = es.closest_approach(a, b).distance - np.linalg.norm(a.centers - b.centers, axis=1)
    return overlap / np.minimum(a.radii, b.radii).min(axis=1)


def escaped(e: es.Ellipsoids, points: Floats, normals: Floats) -> int:
    """How many centres are behind one of the planes."""
    return int((e.centers @ normals.T < (points * normals).sum(axis=1)).any(axis=1).sum())
