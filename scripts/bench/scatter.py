"""The Scatter workload against one pass of SciPy's k-d tree, a million of it, and flat leaves."""

import time
import tracemalloc

import numpy as np
from measure import best_time, report, threads
from scipy.spatial import cKDTree

import ellipsim as es
from ellipsim import workloads

ROUNDS = 5


def mean_move(before: es.Ellipsoids, result: es.Separation) -> float:
    return float(np.linalg.norm(result.ellipsoids.centers - before.centers, axis=1).mean())


def quality(before: es.Ellipsoids, result: es.Separation) -> str:
    left = len(es.overlapping_pairs(result.ellipsoids))
    move = mean_move(before, result) / before.radii.mean()
    return f"{left} overlaps left, mean move {move:.3f} mean radii, {result.sweeps} sweeps"


def scatter() -> None:
    e = workloads.scatter()
    result = es.separate(e)
    figure = quality(e, result)

    def one_thread() -> None:
        with threads(1):
            es.separate(e)

    cases = {
        "k-d tree: build and query_pairs": lambda: cKDTree(e.centers).query_pairs(
            6, output_type="ndarray"
        ),
        "overlapping_pairs": lambda: es.overlapping_pairs(e),
        "separate": lambda: es.separate(e),
        "separate, one thread": one_thread,
    }
    # Taking turns spreads the machine's noise over all cases alike.
    times = np.min([[best_time(case, 1) for case in cases.values()] for _ in range(ROUNDS)], axis=0)
    print(f"Scatter: {len(e):,} ellipsoids that fill 30%")
    for name, seconds in zip(cases, times, strict=True):
        report(name, f"{seconds:.3f} s, {seconds / times[0]:.2f} k-d tree passes")
    report("quality", figure)

    large = workloads.scatter(1_000_000)
    seconds = best_time(lambda: es.separate(large), 2)
    tracemalloc.start()
    result = es.separate(large)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    report("a million", f"{seconds:.2f} s, {seconds / times[2]:.1f}× as long, {peak / 1e9:.2f} GB")
    report("quality", quality(large, result))

    dense, start = es.Ellipsoids(large.centers / 1000, (1, 1, 1)), time.perf_counter()
    try:
        es.separate(dense)
    except es.InputError:
        report("a million in one heap is refused in", f"{time.perf_counter() - start:.2f} s")


def leaves() -> None:
    print("Leaves: axis ratio 20, mean move against that of the inter-center response")
    for label, tilt in (("tilted by 0.1 rad", 0.1), ("turned at random", None)):
        e = workloads.leaves(tilt=tilt)
        plain = mean_move(e, es.separate(e))
        shifted, turned = (
            mean_move(e, es.separate(e, response="normal", rotate=rotate)) / plain
            for rotate in (False, True)
        )
        report(label, f"normal {shifted:.2f}×, with rotation {turned:.2f}×")


def main() -> None:
    scatter()
    leaves()


if __name__ == "__main__":
    main()
