"""Closest approach of many pairs along their lines of centres (Choi 2020)."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..checks import Bools, Floats
from ..ellipsoids import Ellipsoids, Rows, paired_count, read_only, rows_of
from ..jit import kernel, parallel, prange
from . import lanes
from .lanes import LANES
from .pair import COLD, approach
from .potential import scaled, touch
from .shape import row_at
from .solver import FIXED_POINT, NEWTON, Rule, Solver, rule_of
from .vectors import add_scaled, put_vec, sub, unit

_CHUNK = 64 * LANES  # pairs that share one scratch array


class _Results(NamedTuple):
    distance: Floats
    u: Floats
    iterations: NDArray[np.int32]
    converged: Bools


@kernel
def _solve_in_lanes(
    a: Rows, b: Rows, warm: Floats, rule: Rule, out: _Results, begin: int, end: int
) -> None:
    scratch = lanes.new_scratch()
    for start in range(begin, end, LANES):
        count = min(LANES, end - start)
        lanes.load(scratch, lanes.FIRST, a, start)
        lanes.load(scratch, lanes.SECOND, b, start)
        for lane in range(LANES):
            lanes.put(scratch, lanes.U, lane, COLD)
        for lane in range(min(count, len(warm) - start)):
            lanes.put(scratch, lanes.U, lane, warm[start + lane])
        lanes.fetch_ahead(a, start + LANES)
        lanes.prepare(scratch, rule)
        lanes.fetch_ahead(b, start + LANES)
        lanes.finish(scratch, rule)
        for lane in range(count):
            out.distance[np.uint64(start + lane)] = lanes.get(scratch, lanes.DISTANCE, lane)
        for lane in range(count):
            out.u[np.uint64(start + lane)] = lanes.get(scratch, lanes.U, lane)
        for lane in range(count):
            out.iterations[np.uint64(start + lane)] = lanes.get(scratch, lanes.ITERATIONS, lane)
        for lane in range(count):
            out.converged[np.uint64(start + lane)] = lanes.get(scratch, lanes.BUSY, lane) == 0.0


@kernel
def _solve_singly(
    a: Rows, b: Rows, warm: Floats, rule: Rule, out: _Results, begin: int, end: int
) -> None:
    for i in range(begin, end):
        (c1, first), (c2, second) = row_at(a, i), row_at(b, i)
        found = approach(first, second, unit(sub(c2, c1)), warm[i] if len(warm) else COLD, rule)
        out.distance[i], out.u[i], out.iterations[i], out.converged[i] = found


@parallel
def _solve_all(a: Rows, b: Rows, warm: Floats, rule: Rule, out: _Results) -> None:
    count = len(out.u)
    for chunk in prange((count + _CHUNK - 1) // _CHUNK):
        begin = np.int64(chunk) * _CHUNK
        if rule.method == NEWTON or rule.method == FIXED_POINT:
            _solve_in_lanes(a, b, warm, rule, out, begin, min(begin + _CHUNK, count))
        else:
            _solve_singly(a, b, warm, rule, out, begin, min(begin + _CHUNK, count))


@parallel
def _touch_all(
    a: Rows, b: Rows, u: Floats, distance: Floats, points: Floats, normals: Floats
) -> None:
    for index in prange(len(u)):
        i = np.int64(index)
        (c1, first), (c2, second) = row_at(a, i), row_at(b, i)
        normal, arm = touch(first, scaled(first, second, unit(sub(c2, c1))), u[i])
        put_vec(points, i, add_scaled(c1, arm, distance[i]))
        put_vec(normals, i, normal)


def points_and_normals(a: Rows, b: Rows, u: Floats, distance: Floats) -> tuple[Floats, Floats]:
    """Contact points and normals for a solved u, with the centres `distance` apart."""
    points, normals = np.empty((len(u), 3)), np.empty((len(u), 3))
    _touch_all(a, b, u, distance, points, normals)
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
    out = _Results(
        np.empty(count), np.empty(count), np.empty(count, np.int32), np.empty(count, bool)
    )
    _solve_all(first, second, warm, rule, out)
    return Approach(first, second, out)
