"""Ellipsoids of about one size that fill a solid, as a soft body needs.

Lloyd's method cuts the solid into even cells. Each cell's ellipsoid is grown to overlap its
neighbours, and then flattened against the surface, so that their union has few valleys.
"""

from collections.abc import Callable

import numpy as np

from ...checks import Floats, Ints
from ..solid.affine import applied, inverted, maps_of, radii_of, root, with_radii
from ..solid.levels import lowest_levels
from ..solid.mesh import lengths, sums
from ..solid.occupancy import contains
from .goal import Goal

_SURFACE_SHARE = 0.2  # of the samples, so that thin parts get cells too
_LLOYD_ROUNDS = 16
_SPREAD = 2.7  # standard deviations of a cell that make a radius; √5 would keep its inertia
_MOST_RATIO = 3.0  # a thinner particle would shorten the substep, and slip between others

_FLATTENINGS = 40
_GUARDS = 200  # of the surface's samples, the nearest to each ellipsoid
_THIN = 0.4  # in radii: with the surface this near, the part is thin, and a centre stays put


def _seeds(points: Floats, count: int) -> Floats:
    """Each is the point furthest from those before."""
    chosen, gaps = np.zeros(count, np.int64), np.full(len(points), np.inf)
    for k in range(1, count):
        gaps = np.minimum(gaps, lengths(points - points[chosen[k - 1]]))
        chosen[k] = gaps.argmax()
    return points[chosen]


def _cells(points: Floats, count: int, progress: Callable[[float], None]) -> tuple[Floats, Ints]:
    """Their centres, and each point's cell. Empty ones are left out."""
    centers = _seeds(points[:: 1 + len(points) // (30 * count)], count)
    for done in range(_LLOYD_ROUNDS):
        progress(0.8 * done / _LLOYD_ROUNDS)
        cells = lowest_levels(maps_of(centers, np.eye(3)), points)[0]
        cells = np.unique(cells, return_inverse=True)[1].astype(np.int64)
        centers = sums(cells, points, 0) / np.bincount(cells)[:, None]
    return centers, cells


def _flattened(maps: Floats, goal: Goal) -> Floats:
    """Time and again, the side with the deepest guard moves in to it."""
    guards = goal.guards
    rows, count = np.arange(len(maps), dtype=np.int64), min(_GUARDS, len(guards) - 1)
    levels = np.stack([lengths(applied(inverse, guards)) for inverse in inverted(maps)])
    near = guards[np.argpartition(levels, count, axis=1)[:, :count]]
    for _ in range(_FLATTENINGS):
        local = applied(inverted(maps), near)
        deepest = local[rows, lengths(local).argmin(axis=1)]
        level = np.clip(lengths(deepest), 1e-9, 1)[:, None]
        way = deepest / np.maximum(lengths(deepest), 1e-9)[:, None]
        loss = np.where(level < _THIN, 0.3, (1 - level) / 2)
        squeeze = np.eye(3) - loss[:, :, None] * way[:, :, None] * way[:, None]
        moved = maps @ maps_of(-loss * way, squeeze)
        stays = (level[:, 0] < _THIN) | ~contains(goal.solid, moved[:, :3, 3])
        maps = maps_of(np.where(stays[:, None], maps[:, :3, 3], moved[:, :3, 3]), moved[:, :3, :3])
        radii = radii_of(maps)
        maps = with_radii(maps, np.maximum(radii, radii[:, :1] / _MOST_RATIO))
    return maps


def particles(goal: Goal, count: int, progress: Callable[[float], None]) -> Floats:
    """At most `count` maps. goal: one for "inside"."""
    rules, surface = (
        goal.rules,
        goal.surface.samples(int(_SURFACE_SHARE * len(goal.inner)), goal.rng)[0],
    )
    points = np.concatenate([goal.inner, surface])
    if rules.axis is not None:
        points = np.where(rules.flip[:3] < 0, np.abs(points), points)
    centers, cells = _cells(points, count if rules.axis is None else (count + 1) // 2, progress)
    arms = points - centers[cells]
    spreads = sums(cells, (arms[:, :, None] * arms[:, None]).reshape(-1, 9), 0).reshape(-1, 3, 3)
    spreads /= np.bincount(cells)[:, None, None]
    size = _SPREAD * np.sqrt(np.trace(spreads, axis1=1, axis2=2).mean() / 3)
    maps = _flattened(maps_of(centers, _SPREAD * root(spreads + 1e-4 * size**2 * np.eye(3))), goal)
    maps = with_radii(maps, np.maximum(radii_of(maps), size / _MOST_RATIO))
    return rules.obeyed(*rules.completed(maps, count))
