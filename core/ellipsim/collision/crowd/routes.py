"""The velocity that a walker wishes for: back to its keyed place and time, round any collider.

Where its keyed path is blocked, A* on a lattice finds a way to where that path will be.
"""

import heapq
import math

import numpy as np

from ...checks import Floats, Ints
from ...geometry.vectors import (
    Vec,
    add,
    add_scaled,
    length,
    put_vec,
    scale,
    sub,
    unit,
    vec_at,
)
from ...jit import inline, kernel
from ..spatial.triangle_bvh import TriangleBVH
from .terrain import BLOCKED, CORNERS, FREE, LEDGE, Gait, ground_at, march, tread
from .walkers import Rules, State, Walkers, flat, planned

_RETURN = 0.75  # seconds in which it closes most of the way to its keyed place
_HURRY = 0.98  # of its top speed
_CALM_BEATS = 2  # between looks along a path that was clear
_NARROW = 0.9  # of its radius: half the narrowest gap that it tries
_STANCE = 0.45  # of its radius: how far from a ledge a route keeps
_MOST_NODES = 12_000
_GREED = 1.2  # on the distance still to go: a route may be this much longer than the shortest
_ARRIVED = 1.5  # strides from the goal
_X = (1.0, 0.0, 0.0)

_Nodes = tuple[Floats, Floats, Ints]  # places, the lengths of the ways there, and parents


@inline
def gait_of(walkers: Walkers, rules: Rules, i: int) -> Gait:
    radius, step = walkers.radii[i], walkers.steps[i]
    if not rules.grounded:
        stride = max(radius, 0.5 * walkers.halves[i])
        return Gait(False, _NARROW * stride, stride, step, radius, 0.0)
    stride = min(0.7 * radius, 0.6 * step)
    return Gait(True, _NARROW * radius, stride, step, walkers.heights[i], _STANCE * radius)


@inline
def _cell(gait: Gait, origin: Vec, at: Vec) -> int:
    """On the ground, there is one layer of cells for each storey."""
    x, y, z = scale(sub(at, origin), 1.0 / gait.stride)
    z = (at[2] - origin[2]) / gait.height if gait.grounded else z
    return (round(x) * 2**20 + round(y)) * 2**20 + round(z)


@inline
def _to_go(gait: Gait, at: Vec, goal: Vec) -> float:
    x, y, z = sub(goal, at)
    return length((x, y, max(abs(z) - gait.height, 0.0) if gait.grounded else z))


@kernel
def _explore(
    bvh: TriangleBVH, gait: Gait, goal: Vec, on_air: bool, nodes: _Nodes, polygon: Floats
) -> int:
    """From the first node. Returns the one that is nearest to the goal."""
    (places, costs, parents), layers = nodes, 0 if gait.grounded else 1
    origin, count, best, least = vec_at(places, 0), 1, 0, math.inf
    seen = {_cell(gait, origin, origin): 0}
    waiting = [(0.0, 0)]
    while len(waiting) and count < len(costs) - 27 and least > _ARRIVED * gait.stride:
        node = heapq.heappop(waiting)[1]
        here = vec_at(places, node)
        if _to_go(gait, here, goal) < least:
            best, least = node, _to_go(gait, here, goal)
        for k in range(9 * (1 - layers), 9 * (2 + layers)):
            move = scale((k % 3 - 1.0, k // 3 % 3 - 1.0, k // 9 - 1.0), gait.stride)
            there, cost = add(here, move), costs[node] + length(move)
            cell = _cell(gait, origin, there)
            if cell in seen:
                if seen[cell] > node and cost < costs[seen[cell]]:
                    costs[seen[cell]], parents[seen[cell]] = cost, node
                continue
            met, z = tread(bvh, gait, there, _X, polygon)
            if met == FREE or (met == LEDGE and on_air):
                put_vec(places, count, (there[0], there[1], z))
                seen[cell], costs[count], parents[count] = count, cost, node
                heapq.heappush(waiting, (cost + _GREED * _to_go(gait, there, goal), count))
                count += 1
    return best


@kernel
def _search(
    bvh: TriangleBVH, gait: Gait, start: Vec, goal: Vec, on_air: bool, polygon: Floats
) -> tuple[Vec, float, bool]:
    """The furthest point in sight on a route, the route's length, and whether it gets there.

    If none does, it leads to the place that is nearest to the goal.
    """
    places, costs = np.empty((_MOST_NODES, 3)), np.empty(_MOST_NODES)
    parents, route = np.empty(_MOST_NODES, np.int64), np.empty(_MOST_NODES, np.int64)
    for k in range(3):
        is_free = gait.grounded and k == 2
        places[0, k] = start[k] if is_free else np.rint(start[k] / gait.stride) * gait.stride
    costs[0] = 0.0
    route[0], count = _explore(bvh, gait, goal, on_air, (places, costs, parents), polygon), 1
    while route[count - 1]:
        route[count], count = parents[route[count - 1]], count + 1
    sighted = max(count - 3, 0)
    while sighted:
        further = max(sighted - 1 - (count - sighted) // 6, 0)
        met = march(bvh, gait, start, vec_at(places, route[further]), polygon)[0]
        if met == BLOCKED or (met == LEDGE and not on_air):
            break
        sighted = further
    point, end = vec_at(places, route[sighted]), vec_at(places, route[0])
    distance = length(sub(point, start)) + costs[route[0]] - costs[route[sighted]]
    return point, distance, _to_go(gait, end, goal) <= _ARRIVED * gait.stride


@kernel
def _plan_route(
    walkers: Walkers, state: State, rules: Rules, bvh: TriangleBVH, i: int, polygon: Floats
) -> None:
    gait, start, plan = gait_of(walkers, rules, i), vec_at(walkers.places, i), walkers.plans[i]
    on_air = math.isnan(state.grounds[i, 0])
    if not on_air:
        start = start[0], start[1], state.grounds[i, 0]
        start = start[0], start[1], tread(bvh, gait, start, _X, polygon)[1]
    worst, at, state.routes[i, 3] = FREE, start, 0.0
    rejoined = 1 if walkers.closeness[i] > 0.9 else min(round(_RETURN / rules.beat), len(plan) - 1)
    keyed = Gait(gait.grounded, gait.width, gait.stride, gait.step, gait.height, 0.0)
    for k in range(rejoined, len(plan)):
        met, at = march(bvh, keyed, at, vec_at(plan, k), polygon)
        worst = met if met == BLOCKED or not (worst or on_air) else worst
        if worst == BLOCKED:
            break
    goal = vec_at(plan, len(plan) - 1)
    if worst == FREE:
        return
    if gait.grounded:
        height = ground_at(bvh, goal, gait.height, math.inf)
        if worst == LEDGE and math.isnan(height):
            return  # its keys lead off the ground
        on_air, goal = (
            on_air or math.isnan(height),
            goal if math.isnan(height) else (goal[0], goal[1], height),
        )
    point, distance, arrives = _search(bvh, gait, start, goal, on_air, polygon)
    if arrives or worst == BLOCKED:
        put_vec(state.routes, i, point)
        state.routes[i, 3] = max(distance, 1e-300)


@kernel
def find_wishes(
    walkers: Walkers, state: State, rules: Rules, bvh: TriangleBVH, frame: int, begin: int, end: int
) -> None:
    polygon, period = np.empty((2 * CORNERS, 3)), round(rules.beat / rules.dt)
    for i in range(begin, end):
        place, keyed = vec_at(walkers.places, i), vec_at(walkers.keyed_velocities, i)
        if walkers.pinned[i] or walkers.fresh[i]:
            put_vec(walkers.wishes, i, keyed)
            continue
        line = flat(rules, sub(vec_at(state.routes, i), place))
        is_there = state.routes[i, 3] > walkers.radii[i] > 2.0 * length(line)
        beats = 1 if state.routes[i, 3] > 0.0 else _CALM_BEATS
        if len(bvh.skip) and (is_there or (frame + walkers.serials[i]) % (beats * period) == 0):
            _plan_route(walkers, state, rules, bvh, i, polygon)
            line = flat(rules, sub(vec_at(state.routes, i), place))
        distance = state.routes[i, 3]
        if distance > 0.0:
            time = rules.beat * (walkers.plans.shape[1] - 1)
            speed = max(distance / time, min(walkers.paces[i], distance / _RETURN))
            wish = scale(unit(line), speed if distance > walkers.radii[i] else 0.0)
        else:
            # On its path it follows every turn of its keys. Far from it, it heads them off.
            start = vec_at(walkers.plans[i], 0)
            chord = scale(sub(planned(walkers, rules, i, _RETURN), start), 1.0 / _RETURN)
            wish = add_scaled(keyed, sub(chord, keyed), 1.0 - walkers.closeness[i])
            wish = flat(rules, add_scaled(wish, sub(start, place), 1.0 / _RETURN))
        most = max(_HURRY * walkers.speeds[i], length(keyed))
        put_vec(walkers.wishes, i, scale(wish, most / max(length(wish), most)))
