"""The search for a good layout: descend, then trade the least useful ellipsoids for new ones."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...checks import Floats, InputError
from ..solid.affine import scaled, volumes
from ..solid.levels import lowest_levels
from ..solid.occupancy import contains
from .descent import Schedule, descended
from .goal import Goal
from .guarantee import growth_to_cover, room_within
from .moves import tucked_in, with_count, with_more
from .rules import Layout


class Effort(NamedTuple):
    trades: int  # rounds, at most
    polish: int  # steps


EFFORTS = {"draft": Effort(6, 120), "normal": Effort(24, 240), "best": Effort(160, 900)}

_SETTLE = Schedule(100, 0.1, 0.01, 64)
_SPREAD = Schedule(30, 0.08, 0.04, 64)
_REGROUP = Schedule(40, 0.08, 0.015, 64)
_TIGHTEN = Schedule(40, 0.003, 0.0001, 128)
_TIGHTENINGS = 4

# A trade may add this share to the error and still be built on, which gets out of dead ends.
_TOLERANCE = 0.02

# More guards are drawn at the end, this many times as many; those this near a surface are kept.
_MORE_GUARDS = 12
_NEAR_SURFACE = 0.01

# Shrunk to less than this, an inner ellipsoid has found no room.
_NO_ROOM = 1e-3

# One that has withered to this share of the solid's volume, outside it, is left out.
_WITHERED = 1e-7

# A lone ellipsoid that fills this much of the solid has no better place to go to.
_ROOMIEST = 0.45


def _traded(goal: Goal, layout: Layout, rounds: int, tick: Callable[[int], None]) -> Layout:
    count, score = len(layout.maps), goal.score(layout)
    best, record = layout, score
    for _ in range(rounds):
        if count == 1 and record > _ROOMIEST:
            break
        more = with_more(goal, layout, int(goal.rng.integers(1, 2 + count // 8)))
        more = descended(goal, more, _SPREAD, score, tick)
        trial = descended(goal, with_count(goal, more, count, score), _REGROUP, score, tick)
        reached = goal.score(trial)
        if reached > score - _TOLERANCE * min(score, 1 - score):
            layout, score = trial, reached
        if reached > record:
            best, record = trial, reached
    return best


def _scales(goal: Goal, maps: Floats) -> tuple[Floats, Floats]:
    if goal.side > 0:
        return growth_to_cover(maps, goal.surface, goal.guard_factors(maps))
    return room_within(maps, goal.surface)


def guaranteed(goal: Goal, layout: Layout) -> Layout:
    """Scaled so that the mode's promise holds for every triangle. Some may find no room inside."""
    if not goal.side:
        return layout
    maps, twins = layout
    factors = _scales(goal, maps)[0]
    if goal.side > 0:
        return Layout(scaled(maps, np.maximum(factors, factors[twins])), twins)
    factors = np.minimum(factors, factors[twins])
    kept = (factors > _NO_ROOM) & contains(goal.solid, maps[:, :3, 3])
    return Layout(scaled(maps, factors), twins).only(kept)


def _tightened(goal: Goal, layout: Layout, tick: Callable[[int], None]) -> Layout:
    """Guard what slips between the guards, so that the last scaling has little left to do."""
    dense = goal.surface_points(_MORE_GUARDS * len(goal.guards))
    near = goal.side * (lowest_levels(layout.maps, dense)[1] - 1) > -_NEAR_SURFACE
    goal.guards = np.concatenate(
        [goal.guards, dense[near][:: 1 + near.sum() // (2 * len(goal.guards))]]
    )
    for _ in range(_TIGHTENINGS):
        layout = descended(goal, layout, _TIGHTEN, 1.0, tick)
        goal.guards = np.concatenate([goal.guards, _scales(goal, layout.maps)[1]])
    return layout


def searched(
    goal: Goal, layout: Layout, effort: Effort, progress: Callable[[float], None]
) -> Layout:
    """The best layout found from this one. With no trades, the rows keep their order."""
    count = len(layout.maps)
    rounds = min(effort.trades, math.ceil(effort.trades * count / 10))
    polish = Schedule(effort.polish, 0.04, 0.002, 192)
    total = _SETTLE.steps + rounds * (_SPREAD.steps + _REGROUP.steps) + polish.steps
    total, done = total + abs(goal.side) * _TIGHTENINGS * _TIGHTEN.steps, 0

    def tick(steps: int) -> None:
        nonlocal done
        progress(done / total)
        done += steps

    layout = tucked_in(goal, layout)
    layout = descended(goal, layout, _SETTLE, max(goal.score(layout), 0.3), tick)
    layout = _traded(goal, layout, rounds, tick)
    layout = descended(goal, layout, polish, goal.score(layout), tick)
    useful = volumes(layout.maps) > _WITHERED * goal.volume
    useful |= contains(goal.solid, layout.maps[:, :3, 3])
    useful[lowest_levels(layout.maps, goal.guards)[0]] |= goal.side > 0
    layout = layout.only(useful) if useful[layout.twins][useful].any() else layout
    if goal.side:
        layout = _tightened(goal, layout, tick)
    layout = guaranteed(goal, layout)
    if not len(layout.maps):
        raise InputError("mode: found no room for an ellipsoid inside the mesh")
    return layout
