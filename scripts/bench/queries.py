"""The queries: point distance against Eberly's bisection, and signed distance against Coal."""

import math

import coal
import numba
import numpy as np
from measure import best_time, report, threads

import ellipsim as es
from ellipsim import rotations, workloads
from ellipsim.checks import Floats

COUNT = 200_000
COAL_COUNT = 5000


@numba.njit(error_model="numpy")
def bisect(centers: Floats, radii: Floats, frames: Floats, points: Floats, out: Floats) -> None:
    """Eberly's bisection to the last bit, for points off the planes of symmetry."""
    y, ratios = np.empty(3), np.empty(3)
    for i in range(len(points)):
        least = np.argmin(radii[i])
        for k in range(3):
            y[k] = 0.0
            for j in range(3):
                y[k] += frames[i, j, k] * (points[i, j] - centers[i, j])
            ratios[k] = (radii[i, k] / radii[i, least]) ** 2
        z0, z1, z2 = y[0] / radii[i, 0], y[1] / radii[i, 1], y[2] / radii[i, 2]
        r0, r1, r2 = ratios[0], ratios[1], ratios[2]
        n0, n1, n2 = r0 * z0, r1 * z1, r2 * z2
        inside = z0 * z0 + z1 * z1 + z2 * z2 < 1
        low = abs(y[least]) / radii[i, least] - 1
        high = 0.0 if inside else math.sqrt(n0 * n0 + n1 * n1 + n2 * n2) - 1
        for _ in range(1100):
            s = (low + high) / 2
            excess = (n0 / (s + r0)) ** 2 + (n1 / (s + r1)) ** 2 + (n2 / (s + r2)) ** 2 - 1
            if s in (low, high) or excess == 0:
                break
            low, high = (s, high) if excess > 0 else (low, s)
        out[i] = s * math.sqrt(
            (y[0] / (s + r0)) ** 2 + (y[1] / (s + r1)) ** 2 + (y[2] / (s + r2)) ** 2
        )


def point_distance(e: es.Ellipsoids, points: Floats) -> None:
    theirs = np.empty(len(e))
    arrays = e.centers, e.radii, rotations.to_matrices(e.rotations), points, theirs
    bisect(*arrays)
    ours = es.point_distance(e, points)
    peer = best_time(lambda: bisect(*arrays)) / len(e)
    time = best_time(lambda: es.point_distance(e, points)) / len(e)
    report("point distance by jitted bisection, distance only", f"{peer * 1e9:.0f} ns")
    report("point_distance, with point and normal", f"{time * 1e9:.0f} ns, {peer / time:.1f}×")
    difference = np.abs(ours.distance - theirs)
    figure = f"{np.median(difference):.1e}, {difference.max():.1e}"
    report("difference from bisection: median, largest", figure)


def signed_distance(a: es.Ellipsoids, b: es.Ellipsoids, label: str) -> None:
    def placed(e: es.Ellipsoids) -> list[tuple[object, object]]:
        rows = zip(e.radii, rotations.to_matrices(e.rotations), e.centers, strict=True)
        return [(coal.Ellipsoid(*r), coal.Transform3s(m, c.copy())) for r, m, c in rows]

    calls = [(*one, *other) for one, other in zip(placed(a), placed(b), strict=True)]
    request, result = coal.DistanceRequest(), coal.DistanceResult()
    theirs = np.empty(len(a))

    def run_coal() -> None:
        for row, arguments in enumerate(calls):
            result.clear()
            theirs[row] = coal.distance(*arguments, request, result)

    ours = es.signed_distance(a, b).distance
    peer = best_time(run_coal, 3) / len(a)
    time = best_time(lambda: es.signed_distance(a, b)) / len(a)
    report(f"Coal from Python, {label}", f"{peer * 1e9:,.0f} ns")
    report(f"signed_distance, {label}", f"{time * 1e9:,.0f} ns, {peer / time:.1f}×")
    plain = np.abs(ours - theirs).max()
    request.gjk_tolerance, request.epa_tolerance, request.epa_max_iterations = 1e-7, 1e-6, 2000
    run_coal()
    figure = f"{plain:.1e}; {np.abs(ours - theirs).max():.1e}"
    report("largest difference from Coal; with its limits raised", figure)


def main() -> None:
    a, b = workloads.pairs(COUNT)
    far = es.Ellipsoids(3 * b.centers, b.radii, b.rotations)
    opposite = es.Ellipsoids(-far.centers, b.radii, a.rotations)
    corners = np.random.default_rng(0).normal(scale=2, size=(COUNT, 3, 3))
    others = {
        "contact": lambda: es.contact(a, b),
        "plane_distance": lambda: es.plane_distance(a, b.centers, b.centers),
        "triangle_contact": lambda: es.triangle_contact(a, corners),
        "time_of_impact": lambda: es.time_of_impact(a, far, a, opposite),
    }
    print("Queries: the Pairs workload, one thread, time for each row")
    with threads(1):
        point_distance(a, b.centers.copy())
        for other in (b[:COAL_COUNT], far[:COAL_COUNT]):
            share = es.contact(a[:COAL_COUNT], other).overlap.mean()
            signed_distance(a[:COAL_COUNT], other, f"{share:.0%} overlapping")
        for name, query in others.items():
            query()
            report(name, f"{best_time(query, 3) / COUNT * 1e9:,.0f} ns")


if __name__ == "__main__":
    main()
