"""The Pairs workload, against the paper's method in C++. Needs g++ and Eigen's headers."""

import ctypes
import os
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np
from measure import best_time, report, threads

import ellipsim as es
from ellipsim import workloads
from ellipsim.checks import Floats

ROUNDS = 25


def build_peer(folder: str) -> Callable[..., int]:
    library = Path(folder) / "choi_eigen.so"
    eigen = os.environ.get("EIGEN3_INCLUDE_DIR", "/usr/include/eigen3")
    source = Path(__file__).with_name("choi_eigen.cpp")
    flags = ["-O3", "-march=native", "-DNDEBUG", "-shared", "-fPIC", f"-I{eigen}"]
    subprocess.run(["g++", *flags, source, "-o", library], check=True)
    function = ctypes.CDLL(str(library)).closest_approach
    array = np.ctypeslib.ndpointer(np.float64, flags="C")
    function.argtypes = [ctypes.c_int64, *[array] * 6, ctypes.c_double, array]
    function.restype = ctypes.c_int64
    return function


@numba.njit(fastmath=True)
def read_all(a: Floats, b: Floats, c: Floats, d: Floats, e: Floats, f: Floats) -> float:
    """The least that any solver does: it reads flat arrays of 3n, and of 4n, numbers."""
    total = 0.0
    for k in range(len(a)):
        total += a[k] + b[k] + c[k] + d[k]
    for k in range(len(e)):
        total += e[k] + f[k]
    return total


def main() -> None:
    a, b = workloads.pairs()
    count = len(a)
    with tempfile.TemporaryDirectory() as folder:
        peer = build_peer(folder)
    theirs = np.empty(count)
    arrays = (a.centers, a.radii, a.rotations, b.centers, b.radii, b.rotations)
    peer_iterations = peer(count, *arrays, 1e-8, theirs) / count
    ours = es.closest_approach(a, b)

    def time_ours(solver: es.Solver, thread_count: int = 1) -> float:
        with threads(thread_count):
            return best_time(lambda: es.closest_approach(a, b, solver).distance, 2)

    flat = [arrays[k].ravel() for k in (0, 1, 3, 4, 2, 5)]
    loose = {method: es.Solver(method, eps_x=1e-2) for method in ("newton", "fixed_point")}
    cases = {
        "peer": lambda: best_time(lambda: peer(count, *arrays, 1e-8, theirs), 1),
        "reading": lambda: best_time(lambda: read_all(*flat), 2),
        "newton": lambda: time_ours(es.Solver()),
        "two threads": lambda: time_ours(es.Solver(), 2),
        "one step": lambda: time_ours(es.Solver(max_iterations=1)),
        "fixed_point": lambda: time_ours(es.Solver("fixed_point")),
        "loose newton": lambda: time_ours(loose["newton"]),
        "loose fixed_point": lambda: time_ours(loose["fixed_point"]),
    }
    # Taking turns spreads the machine's noise over all cases alike.
    rounds = np.array([[case() for case in cases.values()] for _ in range(ROUNDS)])
    ns = dict(zip(cases, rounds.min(axis=0) / count * 1e9, strict=True))

    print(f"Pairs: {count:,} pairs, γ = 3, ε_u = 1e-8")
    report("C++ with Eigen", f"{ns['peer']:.0f} ns, {peer_iterations:.2f} iterations")
    report(
        "Ellipsim, one thread", f"{ns['newton']:.1f} ns, {ours.iterations.mean():.2f} iterations"
    )
    report("speed against C++", f"{ns['peer'] / ns['newton']:.1f}×")
    report("two threads against one", f"{ns['newton'] / ns['two threads']:.2f}×")
    report("cut to one iteration", f"{ns['one step']:.1f} ns")
    report("only reading the input", f"{ns['reading']:.1f} ns")
    report("largest difference from C++", f"{np.abs(ours.distance / theirs - 1).max():.1e}")
    thinnest = np.minimum(a.radii, b.radii).min(axis=1)
    for method, solver in loose.items():
        error = (es.closest_approach(a, b, solver).distance - ours.distance) / thinnest
        time = ns[f"loose {method}"]
        figure = f"{time:.1f} ns, {ns[method] / time:.2f}× itself, error {error.max():.1e}"
        report(f"{method}, ε_x = 1e-2", figure)


if __name__ == "__main__":
    main()
