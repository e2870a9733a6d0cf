"""`ellipsim bench`"""

import argparse
import math
import time
from collections.abc import Callable
from typing import TypeVar

import numba
import numpy as np

from .. import workloads
from ..collision.separation.separate import separate
from ..dynamics.world import World
from ..geometry.approach import closest_approach
from ..geometry.solver import Solver
from .batch import Result
from .console import DONE, Console, counted
from .options import add_solver, ranged, solver_of

T = TypeVar("T")

SUMMARY = "Time the standard workloads on this machine. Compiling is not counted."
OPERANDS = "[WORKLOAD...]"
EXAMPLES = """\
  ellipsim bench
  ellipsim bench pairs --threads 1 --method fixed_point --json"""

_FRAMES, _FPS = 72, 24
_PILE_SHAPE = 4404 / 14**3  # bodies over side³, so that a pile of any size looks the same


def _timed(work: Callable[[], T]) -> tuple[float, T]:
    start = time.perf_counter()
    outcome = work()
    return time.perf_counter() - start, outcome


def _pairs(count: int, solver: Solver) -> Result:
    a, b = workloads.pairs(count)
    seconds, found = _timed(lambda: closest_approach(a, b, solver))
    return {
        "seconds": seconds,
        "ns_a_pair": seconds / count * 1e9,
        "mean_iterations": float(found.iterations.mean()),
    }


def _scatter(count: int, solver: Solver) -> Result:
    e = workloads.scatter(count)
    seconds, outcome = _timed(lambda: separate(e, solver))
    moves = np.linalg.norm(outcome.ellipsoids.centers - e.centers, axis=1)
    return {
        "seconds": seconds,
        "sweeps": int(outcome.sweeps),
        "overlaps_left": int(outcome.overlaps_left),
        "mean_move_in_radii": float(moves.mean() / e.radii.mean()),
    }


def _pile(count: int, solver: Solver) -> Result:
    e, points, normals = workloads.pile(count, max(round(math.cbrt(count / _PILE_SHAPE)), 1))
    world = World(solver=solver)
    world.add_rigid(e)
    for point, normal in zip(points, normals, strict=True):
        world.add_plane(point, normal)
    seconds = sum(_timed(lambda: world.step(1 / _FPS))[0] for _ in range(_FRAMES))
    return {"seconds": seconds, "ms_a_frame": seconds / _FRAMES * 1e3}


_WORKLOADS = {"pairs": (_pairs, 1_000_000), "scatter": (_scatter, 100_000), "pile": (_pile, 4404)}


def _workload(name: str) -> str:
    # Before Python 3.12, argparse's own `choices` refuses an empty list.
    if name not in _WORKLOADS:
        raise argparse.ArgumentTypeError(f"expected one of {', '.join(_WORKLOADS)}, got {name!r}")
    return name


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("workloads").add_argument
    sizes = ", ".join(f"{name} ({count:,})" for name, (_, count) in _WORKLOADS.items())
    add("workloads", nargs="*", type=_workload, metavar="WORKLOAD", help=f"{sizes}; default: all")
    add("--scale", type=ranged(float, 1e-6, 10), default=1.0, metavar="S", help="S times as many")
    add(
        "--repeats",
        type=ranged(int, 1, 1000),
        default=3,
        metavar="N",
        help="best of N (default: 3)",
    )
    threads = ranged(int, 1, numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    add("--threads", type=threads, metavar="N", help="default: all cores")
    add_solver(parser)


def _describe(result: Result) -> str:
    counts = f"{result['count']:,} on {counted(result['threads'], 'thread')}"
    figures = [f"{key.replace('_', ' ')} {value:.4g}" for key, value in list(result.items())[3:]]
    return f"{result['workload']}, {counts}: {', '.join(figures)}"


def run(options: argparse.Namespace, console: Console) -> int:
    names, solver = options.workloads or list(_WORKLOADS), solver_of(options)
    results: list[Result] = []
    before = numba.get_num_threads()
    numba.set_num_threads(threads := options.threads or before)
    try:
        with console.progress() as advance:
            for name in names:
                measure, full = _WORKLOADS[name]
                count, runs = max(round(full * options.scale), 1), []
                for repeat in range(options.repeats + 1):
                    runs.append(measure(count, solver))
                    advance((len(results) + (repeat + 1) / (options.repeats + 1)) / len(names))
                best = min(runs[1:], key=lambda run: run["seconds"])  # the first one compiles
                results.append({"workload": name, "count": count, "threads": threads, **best})
                console.say([_describe(results[-1])])
    finally:
        numba.set_num_threads(before)
    console.finish(results=results)
    return DONE
