"""Changes to which ellipsoids there are: additions, removals and fresh starts."""

import numpy as np

from ...checks import Bools, Floats, Ints
from ..solid.affine import maps_of, scaled, volumes
from ..solid.inertia import ellipsoid_of_points
from ..solid.levels import lowest_levels
from ..solid.mesh import lengths
from ..solid.occupancy import contains
from .descent import sole_volumes
from .goal import Goal
from .rules import Layout
from .start import FEWEST_POINTS

_SPLIT_SHARE = 0.4  # of additions; the rest are new ellipsoids in uncovered places
_LUCK = 0.3  # the deviation of the log of an ellipsoid's worth, so that rounds differ
_STRADDLING = 0.8  # a guard this deep in an inner ellipsoid is not merely touching it
_MOST_TUCK = 0.05  # so that it can grow back within a round


def rooted(goal: Goal, layout: Layout, strays: Bools) -> Layout:
    """The `strays` moved to the nearest place within the solid that the rules allow."""
    maps, twins, flip = layout.maps.copy(), layout.twins, goal.rules.flip[:3]
    for k in np.flatnonzero(
        (strays | strays[twins]) & (twins >= np.arange(len(maps), dtype=np.int64))
    ):
        places = goal.inner if twins[k] != k else goal.inner * (flip > 0)
        places = places[contains(goal.solid, places) & contains(goal.solid, places * flip)]
        if len(places):
            place = places[lengths(places - maps[k, :3, 3]).argmin()]
            maps[k, :3, 3], maps[twins[k], :3, 3] = place, place * flip
    return Layout(maps, twins)


def tucked_in(goal: Goal, layout: Layout) -> Layout:
    """Inner ellipsoids start within the solid: one that straddles a gap is caught on the guards."""
    if goal.side >= 0:
        return layout
    maps, twins = rooted(goal, layout, ~contains(goal.solid, layout.maps[:, :3, 3]))
    factors = goal.guard_factors(maps)
    factors = np.where(factors < _STRADDLING, np.maximum(factors, _MOST_TUCK), 1.0)
    return Layout(scaled(maps, np.minimum(factors, factors[twins])), twins)


def _drawn(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Up to `count` different rows, each as likely as its weight."""
    return np.argsort(-weights / rng.exponential(size=len(weights)), kind="stable")[:count]


def _split(maps: Floats, rng: np.random.Generator) -> Floats:
    """Two ellipsoids for each, side by side along one of its axes, more likely a long one."""
    frames, radii, _ = np.linalg.svd(maps[:, :3, :3])
    along = np.eye(3)[(radii / rng.exponential(size=radii.shape)).argmax(axis=1)]
    shift = np.einsum("kij,kj->ki", frames, 0.45 * radii * along)
    axes, centers = frames * (radii * (0.9 - 0.25 * along))[:, None], maps[:, :3, 3]
    return np.concatenate([maps_of(centers + shift, axes), maps_of(centers - shift, axes)])


def _seeds(goal: Goal, maps: Floats, count: int) -> Floats:
    """Small ellipsoids in places that `maps` leave uncovered, more likely far from them."""
    levels = lowest_levels(maps, goal.inner)[1]
    rows = np.argsort(-levels, kind="stable")[: max((levels > 1).sum(), 4 * FEWEST_POINTS)]
    bare, size = goal.inner[rows], max(len(rows) // (2 * len(maps) + 8), FEWEST_POINTS)
    picks = np.resize(_drawn(np.clip(levels[rows] - 1, 1e-3, 1), count, goal.rng), count)
    near = (np.argsort(lengths(bare - bare[pick]), kind="stable")[:size] for pick in picks)
    return np.concatenate([maps[:0], *(ellipsoid_of_points(bare[group]) for group in near)])


def with_more(goal: Goal, layout: Layout, count: int) -> Layout:
    """About `count` more: some of those that fit worst are split, and the rest are new."""
    maps, twins = layout
    splits = goal.rng.binomial(count, 1.0 if goal.side > 0 else _SPLIT_SHARE)
    holders, levels = lowest_levels(maps, goal.inner)
    missed = np.bincount(holders, levels > 1, len(maps)) * (goal.volume / len(levels))
    errors = sole_volumes(goal, maps)[0][:, 0] + missed + 1e-6 * volumes(maps)
    rows = np.unique(
        np.minimum(twins, np.arange(len(maps), dtype=np.int64))[_drawn(errors**2, splits, goal.rng)]
    )
    kept = np.ones(len(maps), np.bool_)
    kept[rows] = False
    fresh = np.concatenate([_split(maps[rows], goal.rng), _seeds(goal, maps, count - splits)])
    return layout.only(kept).joined(tucked_in(goal, goal.rules.completed(fresh)))


def with_count(goal: Goal, layout: Layout, count: int, excess_cost: float) -> Layout:
    """Exactly `count`: those that do least on their own go."""
    while len(layout.maps) > count:
        maps, twins = layout
        sole, near = sole_volumes(goal, maps)
        # What encloses is out there for a reason.
        worth = sole @ (1.0 if goal.side > 0 else -excess_cost * goal.excess_weight, 1.0)
        worth = (worth + worth[twins]) * np.exp(_LUCK * goal.rng.normal(size=len(maps)))
        worth[(near.counts == 0) & (goal.side > 0)] += volumes(maps).sum()  # none can take over
        # A removal raises the worth of its neighbours, so they wait for the next pass.
        kept, waits = np.ones(len(maps), np.bool_), np.zeros(len(maps), np.bool_)
        for k in np.argsort(worth, kind="stable")[: len(maps) - count]:
            if kept.sum() > count and not waits[k]:
                kept[[k, twins[k]]] = False
                waits[near.rows[k, : near.counts[k]]] = True
        layout = layout.only(kept)
    if len(layout.maps) == count:
        return layout
    # Mirror pairs go two at a time, and may leave a place free.
    spare = goal.rules.on_plane(_seeds(goal, maps, count - len(layout.maps)))
    return layout.joined(tucked_in(goal, spare))
