"""Closest approach of many pairs along their lines of centres (Choi 2020)."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..checks import Bools, Floats
from ..ellipsoids import Ellipsoids, Rows, paired_count, read_only, rows_of
from ..jit import kernel
from ..simd.scratch import LANES, get, new_scratch, put
from ..simd.threads import over_rows
from . import lanes
from .pair import COLD, approach
from .potential import scaled, touch
from .shape import row_at
from .solver import FIXED_POINT, NEWTON, Rule, Solver, rule_of
from .vectors import add_scaled, put_vec, sub, unit

_GRAIN = 16384  # pairs that are worth a thread
_SLOW_GRAIN = 4096  # the same, for the methods that take one pair at a time


class _Results(NamedTuple):
    distance: Floats
    u: Floats
    iterations: NDArray[np.int32]
    converged: Bools


def _new_results(count: int) -> _Results:
    # One block: a large one gets large pages, and so takes far fewer faults to fill.
    block = np.empty(21 * count, np.uint8)
    distance, u = block[: 16 * count].view(float).reshape(2, count)
    iterations, converged = block[16 * count : 20 * count], block[20 * count :]
    return _Results(distance, u, iterations.view(np.int32), converged.view(bool))


@kernel
def _solve_in_lanes(
    a: Rows, b: Rows, warm: Floats, rule: Rule, out: _Results, begin: int, end: int
) -> None:
    scratch = new_scratch()
    for start in range(begin, end, LANES):
        count = min(LANES, end - start)
        lanes.load(scratch, lanes.FIRST, a, start)
        lanes.load(scratch, lanes.SECOND, b, start)
        for lane in range(LANES):
            put(scratch, lanes.U, lane, COLD)
        for lane in range(min(count, len(warm) - start)):
            put(scratch, lanes.U, lane, warm[start + lane])
        lanes.fetch_ahead(a, start + LANES)
        lanes.prepare(scratch, rule)
        lanes.fetch_ahead(b, start + LANES)
        lanes.finish(scratch, rule)
        for lane in range(count):
            out.distance[np.uint64(start + lane)] = get(scratch, lanes.DISTANCE, lane)
        for lane in range(count):
            out.u[np.uint64(start + lane)] = get(scratch, lanes.U, lane)
        for lane in range(count):
            out.iterations[np.uint64(start + lane)] = get(scratch, lanes.ITERATIONS, lane)
        for lane in range(count):
            out.converged[np.uint64(start + lane)] = get(scratch, lanes.BUSY, lane) == 0.0


@kernel
def _solve_singly(
    a: Rows, b: Rows, warm: Floats, rule: Rule, out: _Results, begin: int, end: int
) -> None:
    for i in range(begin, end):
        (c1, first), (c2, second) = row_at(a, i), row_at(b, i)
        found = approach(first, second, unit(sub(c2, c1)), warm[i] if len(warm) else COLD, rule)
        out.distance[i], out.u[i], out.iterations[i], out.converged[i] = found


@kernel
def _touch_rows(
    a: Rows,
    b: Rows,
    u: Floats,
    distance: Floats,
    points: Floats,
    normals: Floats,
    begin: int,
    end: int,
) -> None:
    for i in range(begin, end):
        (c1, first), (c2, second) = row_at(a, i), row_at(b, i)
        normal, arm = touch(first, scaled(first, second, unit(sub(c2, c1))), u[i])
        put_vec(points, i, add_scaled(c1, arm, distance[i]))
        put_vec(normals, i, normal)


def points_and_normals(a: Rows, b: Rows, u: Floats, distance: Floats) -> tuple[Floats, Floats]:
    """Contact points and normals for a solved u, with the centres `distance` apart."""
    points, normals = np.empty((len(u), 3)), np.empty((len(u), 3))
    over_rows(_touch_rows, len(u), _GRAIN, a, b, u, distance, points, normals)
    return points, normals


class Approach:
    """What `closest_approach` found, one row for each pair.

    distance: (n,) between the centres once b is slid along the line of centres to touch a.
    point, normal: (n, 3) where they then touch, and the unit normal out of a. Found on first use.
    u: (n,) Choi's parameter, a warm start for the next call.
    iterations, converged: (n,) the solver's steps, and whether it met a tolerance.
    """

    def __init__(self, a: Rows, b: Rows, results: _Results) -> None:
        self._pairs = a, b
        self.iterations, self.converged = results.iterations, results.converged
        # Read-only, since the point and the normal are worked out from them later.
        self.distance, self.u = read_only(results.distance), read_only(results.u)
        self._results = results

    @functools.cached_property
    def _touch(self) -> tuple[Floats, Floats]:
        return points_and_normals(*self._pairs, self._results.u, self._results.distance)

    @property
    def point(self) -> Floats:
        return self._touch[0]

    @property
    def normal(self) -> Floats:
        return self._touch[1]


def closest_approach(
    a: Ellipsoids, b: Ellipsoids, solver: Solver | None = None, *, u: ArrayLike | None = None
) -> Approach:
    """How close the centres of row i of a and row i of b can come along the line that joins them.

    One row is paired with every row of the other. Coincident centres are taken along +X.
    u: a warm start in [0, 1], for all pairs or for each. The cross-section search ignores it.
    """
    first, second, rule = rows_of("a", a), rows_of("b", b), rule_of(solver)
    count = paired_count(a=a, b=b)
    warm = np.empty(0) if u is None else checks.as_values("u", u, count)
    checks.require("u", (warm >= 0) & (warm <= 1), "must be from 0 to 1", warm)
    out = _new_results(count)
    if rule.method in (NEWTON, FIXED_POINT):
        over_rows(_solve_in_lanes, count, _GRAIN, first, second, warm, rule, out)
    else:
        over_rows(_solve_singly, count, _SLOW_GRAIN, first, second, warm, rule, out)
    return Approach(first, second, out)
