"""Gradient steps (Adam) on all ellipsoids at once, each in the space of its own unit ball."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...checks import Floats
from ...geometry.vectors import cross, dot, scale
from ...jit import inline, kernel
from ..solid.affine import inverted, volumes
from ..solid.levels import directions, lowest_levels
from .forces import (
    Guards,
    Neighbours,
    Singles,
    exposed_sums,
    find_neighbours,
    guard_forces,
    put_product,
)
from .goal import Goal
from .rules import Layout

_MOMENTUM = 0.7
_MEMORY = 0.95  # of the mean square force
_PATTERNS = 61  # turned copies of the probes
_BALL_PROBES = 512
_BATCH = 4  # steps between searches for neighbours

# By the goal's side: the worth of volume outside and inside the solid, and how far guards yield,
# in steps. Soft guards let ellipsoids slide to better places, and harden as the steps shrink.
_WEIGHTS = {1: (-1.0, 8.0), -1: (-3.0, 1.0)}
_GIVE = {1: 100.0, -1: 20.0}


class Schedule(NamedTuple):
    """A step moves an ellipsoid's surface by about the rate, as a share of its radius."""

    steps: int
    first_rate: float
    last_rate: float
    probes: int  # on each ellipsoid


@functools.cache
def _sphere_probes(count: int) -> Singles:
    """(patterns, 3, count) points on the unit sphere."""
    turns = np.linalg.qr(np.random.default_rng(0).normal(size=(_PATTERNS, 3, 3)))[0]
    return np.ascontiguousarray(turns @ directions(count).T, np.float32)


@inline
def _put_inverse(out: Floats, m: Floats) -> None:
    x, y, z = (m[0, 0], m[1, 0], m[2, 0]), (m[0, 1], m[1, 1], m[2, 1]), (m[0, 2], m[1, 2], m[2, 2])
    rows = cross(y, z), cross(z, x), cross(x, y)
    for i in range(3):
        row = scale(rows[i], 1.0 / dot(x, rows[0]))
        out[i, 0], out[i, 1], out[i, 2] = row
        out[i, 3] = -dot(row, (m[0, 3], m[1, 3], m[2, 3]))


@kernel
def _advance(maps: Floats, inverses: Floats, force: Floats, memory: Floats, rate: float) -> None:
    """Move by about `rate`, and clear the forces. `memory` holds their running means."""
    move, moved = np.empty((3, 4)), np.empty((3, 4))
    for k in range(len(maps)):
        power = 0.0
        for i in range(3):
            for j in range(4):
                power += force[k, i, j] * force[k, i, j] / 12.0
        # One scale for all twelve entries keeps the step along the gradient, as the rules need.
        memory[k, 3, 0] += (1.0 - _MEMORY) * (power - memory[k, 3, 0])
        memory[k, 3, 1] += (1.0 - _MEMORY) * (1.0 - memory[k, 3, 1])
        gain = rate / (math.sqrt(memory[k, 3, 0] / memory[k, 3, 1]) + 1e-9)
        for i in range(3):
            for j in range(4):
                memory[k, i, j] += (1.0 - _MOMENTUM) * (force[k, i, j] - memory[k, i, j])
                move[i, j], force[k, i, j] = (i == j) + gain * memory[k, i, j], 0.0
        put_product(moved, maps[k], move)
        for i in range(3):
            for j in range(4):
                maps[k, i, j] = moved[i, j]
        _put_inverse(inverses[k], maps[k])


def _neighbours(maps: Floats, inverses: Floats) -> Neighbours:
    near = Neighbours(np.empty(len(maps), np.int64), np.empty((len(maps),) * 2, np.int64))
    find_neighbours(maps, inverses, near)
    return near


def sole_volumes(goal: Goal, maps: Floats) -> tuple[Floats, Neighbours]:
    """(k, 2) the volume that each covers alone, outside and inside the solid."""
    depths = np.cbrt((0.5 + np.arange(_BALL_PROBES, dtype=np.int64) * math.sqrt(2)) % 1).astype(
        np.float32
    )
    probes = _sphere_probes(_BALL_PROBES)[goal.rng.integers(_PATTERNS)] * depths
    inverses, sums = inverted(maps), np.zeros_like(maps)
    near = _neighbours(maps, inverses)
    exposed_sums(maps, inverses, near, goal.solid, probes, (0.0, 0.0), sums)
    return sums[:, 3, :2] * volumes(maps)[:, None], near


def descended(
    goal: Goal, layout: Layout, schedule: Schedule, excess_cost: float, tick: Callable[[int], None]
) -> Layout:
    """`excess_cost` weighs volume outside the solid against volume within. `tick` counts steps."""
    maps, twins = goal.rules.obeyed(*layout).copy(), layout.twins
    weights = _WEIGHTS.get(goal.side, (-excess_cost * goal.excess_weight, 1.0))
    force, memory = np.zeros((2, *maps.shape))
    patterns, first = _sphere_probes(schedule.probes), int(goal.rng.integers(_PATTERNS))
    guards = Guards(goal.guards, lowest_levels(maps, goal.guards)[0], float(goal.side))
    inverses = inverted(maps)
    for step, rate in enumerate(
        np.geomspace(schedule.first_rate, schedule.last_rate, schedule.steps).tolist()
    ):
        if step % _BATCH == 0:
            tick(min(_BATCH, schedule.steps - step))
            if goal.rules.binding:
                maps = goal.rules.obeyed(maps, twins)
                inverses = inverted(maps)
            near = _neighbours(maps, inverses)
            sizes = np.sqrt(volumes(maps))
        probes = patterns[(first + step) % _PATTERNS]
        exposed_sums(maps, inverses, near, goal.solid, probes, weights, force)
        if goal.side:
            guard_forces(inverses, near, guards, sizes, _GIVE[goal.side] * rate, step, force)
        _advance(maps, inverses, force, memory, rate)
    return Layout(goal.rules.obeyed(maps, twins), twins)
