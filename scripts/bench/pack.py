"""Periodic packings: how densely they jam, and the time to a density in k-d tree passes."""

import functools

import numpy as np
from measure import best_time, report, timed
from scipy.spatial import cKDTree

import ellipsim as es
from ellipsim import workloads

SHAPES = {"radii 1.25, 1 and 0.8": (1.25, 1, 0.8), "spheres": (1, 1, 1)}
SEEDS = 5


def overlaps(p: es.Packing) -> int:
    """By SciPy's periodic k-d tree and the closest approach."""
    e = p.ellipsoids
    tree = cKDTree(e.centers % p.box, boxsize=p.box)
    i, j = tree.query_pairs(2 * e.radii.max(), output_type="ndarray").T
    lines = e.centers[j] - e.centers[i]
    lines -= np.rint(lines / p.box) * p.box
    images = es.Ellipsoids(e.centers[i] + lines, e.radii[j], e.rotations[j])
    return int((np.linalg.norm(lines, axis=1) < es.closest_approach(e[i], images).distance).sum())


def jams() -> None:
    print(f"Jammed: 500 in a periodic cube, {SEEDS} seeds")
    for name, radii in SHAPES.items():
        runs = [timed(functools.partial(es.pack, radii, None, k, count=500)) for k in range(SEEDS)]
        figures = np.array([(p.density, p.contact_number, p.order, time) for p, time in runs])
        density, contacts, order, seconds = figures.mean(axis=0)
        report(
            name,
            f"density {density:.3f} ({figures[:, 0].min():.3f} to {figures[:, 0].max():.3f}), "
            f"{contacts:.2f} contacts, order {order:.2f}, {seconds:.1f} s, "
            f"{sum(overlaps(p) for p, _ in runs)} overlaps",
        )


def large() -> None:
    e = workloads.scatter()

    def tree_pass() -> float:
        return best_time(lambda: cKDTree(e.centers).query_pairs(6, output_type="ndarray"))

    print("100,000 to a density of 0.6")
    for name, radii in SHAPES.items():
        unit = tree_pass()
        p, seconds = timed(functools.partial(es.pack, radii, 0.6, count=100_000))
        passes = seconds / min(unit, tree_pass())
        report(name, f"{seconds:.1f} s, {passes:.0f} k-d tree passes, {overlaps(p)} overlaps")
    box = [np.ptp(e.centers)] * 3
    left = es.separate(e, box=box).overlaps_left
    seconds = best_time(lambda: es.separate(e, box=box), 3)
    passes = seconds / tree_pass()
    report("Scatter in a periodic box", f"{seconds:.2f} s, {passes:.1f} passes, {left} overlaps")


def main() -> None:
    es.pack((1, 2, 3), 0.3, count=9)
    jams()
    large()


if __name__ == "__main__":
    main()
