"""Fill: ellipsoids of axes 1.25 : 1 : 0.8 in a box. Published jammed packings reach about 0.74."""

import itertools
import time

import numpy as np
from measure import report
from scipy.spatial import ConvexHull, cKDTree

import ellipsim as es

HALF = 15.0
WALL_LAYER = 4.0  # two diameters


def inner_density(e: es.Ellipsoids) -> float:
    """The share of random points, away from the walls, that lie in an ellipsoid."""
    points = np.random.default_rng(0).uniform(-1, 1, (100_000, 3)) * (HALF - WALL_LAYER)
    _, near = cKDTree(e.centers).query(points, 8)
    inverses = np.linalg.inv(e.matrices[:, :3, :3])
    local = np.einsum("pkij,pkj->pki", inverses[near], points[:, None] - e.centers[near])
    return float(((local**2).sum(axis=2) < 1).any(axis=1).mean())


def main() -> None:
    corners = np.array(list(itertools.product((-HALF, HALF), repeat=3)))
    box = es.TriangleMesh(corners, ConvexHull(corners).simplices)
    shapes = [es.Ellipsoids((0, 0, 0), (1.25, 1, 0.8))]
    es.fill(box, shapes, count=10)
    print(f"Fill: a box of side {2 * HALF:g}")
    for label, density in (("density=0.62", 0.62), ("as many as fit", None)):
        start = time.perf_counter()
        result = es.fill(box, shapes, density=density)
        seconds, e = time.perf_counter() - start, result.ellipsoids
        overlaps = len(es.overlapping_pairs(e)) + len(es.overlapping_triangles(e, box))
        report(label, f"{len(e):,} copies in {seconds:.2f} s, {overlaps} overlaps")
        report(
            "density: whole, away from the walls", f"{result.density:.3f}, {inner_density(e):.3f}"
        )


if __name__ == "__main__":
    main()
