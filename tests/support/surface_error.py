"""The error of a fit, by brute force on samples. It shares no code with the core's."""

import numpy as np
from scipy.spatial import cKDTree

from .meshes import levels, surface_points


def distances_to_ellipsoids(ellipsoids, points):
    """0 within one. By bisection on Eberly's equation."""
    least = np.where(levels(ellipsoids, points) <= 1, 0, np.inf)
    for matrix, radii in zip(ellipsoids.matrices, ellipsoids.radii, strict=True):
        local = (points - matrix[:3, 3]) @ (matrix[:3, :3] / radii)
        rows = np.flatnonzero((np.abs(local) - radii).max(axis=1).clip(0) < least)
        local = local[rows]
        low, high = np.zeros((len(rows), 1)), radii.max() * np.linalg.norm(local, axis=1)[:, None]
        for _ in range(30):
            s = (low + high) / 2
            far = ((radii * local / (s + radii**2)) ** 2).sum(axis=1, keepdims=True) > 1
            low, high = np.where(far, s, low), np.where(far, high, s)
        gaps = np.linalg.norm(local * low / (low + radii**2), axis=1)
        least[rows] = np.minimum(least[rows], gaps)
    return least


def bare(mesh, ellipsoids, count=3000):
    """How far the mesh sticks out, over its longest side."""
    corners = mesh[0][mesh[1]]
    edges = (corners + np.roll(corners, 1, axis=1))[:: 1 + len(corners) // 300].reshape(-1, 3) / 2
    vertices = mesh[0][np.unique(mesh[1])]
    points = np.vstack(
        [vertices[:: 1 + len(vertices) // count], edges, surface_points(mesh, count)]
    )
    return distances_to_ellipsoids(ellipsoids, points).max() / np.ptp(vertices, axis=0).max()


def windings(mesh, points):
    totals = []
    for point in points:
        a, b, c = np.moveaxis(mesh[0][mesh[1]] - point, 1, 0)
        p, q, r = np.linalg.norm([a, b, c], axis=2)
        below = p * q * r + (a * b).sum(1) * r + (b * c).sum(1) * p + (c * a).sum(1) * q
        totals.append(np.arctan2((a * np.cross(b, c)).sum(1), below).sum() / (2 * np.pi))
    return np.array(totals)


def proud(mesh, ellipsoids, *, solid=True, count=1500):
    """A little over how far the ellipsoids stick out of a mesh wound one way, over its length."""
    units = np.random.default_rng(0).normal(size=(count // len(ellipsoids), 3))
    units = np.vstack([units / np.linalg.norm(units, axis=1)[:, None], np.eye(3), -np.eye(3)])
    skin = np.vstack([units @ m[:3, :3].T + m[:3, 3] for m in ellipsoids.matrices])
    gaps = cKDTree(surface_points(mesh, 100_000), compact_nodes=False).query(skin)[0]
    if solid:
        skin, gaps = (each[levels(ellipsoids, skin) > 0.999] for each in (skin, gaps))
    for row in np.argsort(-gaps):
        if not solid or abs(windings(mesh, skin[[row]])[0]) < 0.5:
            return gaps[row] / np.ptp(mesh[0], axis=0).max()
    return 0.0


def heights(ellipsoids, direction):
    """How far each reaches along a unit vector, and the points at which it does."""
    axes = ellipsoids.matrices[:, :3, :3]
    turned = np.asarray(direction, float) @ axes
    turned /= np.linalg.norm(turned, axis=1)[:, None]
    tops = ellipsoids.centers + np.einsum("kij,kj->ki", axes, turned)
    return tops @ direction, tops
