"""The walls and ledges next to each walker, and the ground under it."""

import math

import numpy as np

from ...checks import Floats
from ...geometry.triangle import Triangle, area_vector
from ...geometry.vectors import (
    Vec,
    add_scaled,
    dot,
    length,
    put_vec,
    scale,
    square,
    sub,
    unit,
    vec_at,
)
from ...jit import inline, kernel, lean_kernel
from ..mesh.triangle_pair import nearest_on
from ..spatial.bvh import box_around, box_at, meet, next_leaf
from ..spatial.triangle_bvh import TriangleBVH, triangle_at
from .capsules import UP, ZERO, Segment, between, clamped, level, nearest_points
from .routes import gait_of
from .terrain import (
    BLOCKED,
    CORNERS,
    DROP,
    Gait,
    cut_polygon,
    ground_at,
    march,
    smooth_ground,
    start_polygon,
)
from .walkers import SECTORS, Rules, State, Walkers, segment_of

WALL_BRAKING = 0.4  # of its acceleration

_STEEP = 0.64  # the cosine of 50°: a gentler slope is never a wall
_BRINK = 0.3  # of its radius: how near its middle comes to a ledge
_SMOOTHING = 0.15  # of its size: the spacing at which the ground's height is taken
_FOOTING = 0.03  # of its size: feet that start this near to the ground keep their distance


@inline
def _nearest_in_air(segment: Segment, triangle: Triangle) -> tuple[Vec, Vec]:
    own = segment.middle
    for _ in range(3):
        along = dot(sub(nearest_on(triangle, own), segment.middle), segment.axis)
        own = add_scaled(segment.middle, segment.axis, clamped(along, segment.half))
    return own, nearest_on(triangle, own)


@inline
def _nearest_from_above(
    segment: Segment, triangle: Triangle, low: float, high: float, polygon: Floats
) -> tuple[Vec, Vec]:
    """To the part of a steep triangle that is between two heights."""
    best, normal = (ZERO, (math.inf, 0.0, 0.0)), area_vector(triangle)
    if normal[2] ** 2 < _STEEP**2 * square(normal):
        count = cut_polygon(polygon, start_polygon(polygon, triangle), UP, high)
        count = cut_polygon(polygon, count, scale(UP, -1.0), -low)
        for k in range(count):
            edge = between(level(vec_at(polygon, k)), level(vec_at(polygon, (k + 1) % count)))
            found = nearest_points(segment, edge)
            if square(sub(found[1], found[0])) < square(sub(best[1], best[0])):
                best = found
    return best


@inline
def _note(walls: Floats, way: Vec, arm: Vec, gap: float) -> None:
    sector = round(math.atan2(way[1], way[0]) * 4.0 / math.pi) % 8
    sector = sector if abs(way[2]) < 0.7 else 8 + (way[2] > 0.0)
    if gap < walls[sector, 6]:
        put_vec(walls, sector, way)
        put_vec(walls[:, 3:], sector, arm)
        walls[sector, 6] = gap


@inline
def _has_ground(bvh: TriangleBVH, gait: Gait, foot: Vec, way: Vec, distance: float) -> bool:
    at = add_scaled(foot, way, distance)
    return not math.isnan(ground_at(bvh, at, gait.height + distance, DROP * gait.step + distance))


@kernel
def find_walls(
    walkers: Walkers, state: State, rules: Rules, bvh: TriangleBVH, begin: int, end: int
) -> None:
    polygon = np.empty((2 * CORNERS, 3))
    for i in range(begin, end):
        if walkers.pinned[i]:
            continue
        segment, gait, walls = (
            segment_of(walkers, rules, i),
            gait_of(walkers, rules, i),
            walkers.walls[i],
        )
        foot, radius, speed = vec_at(walkers.places, i), walkers.radii[i], walkers.speeds[i]
        stopping = speed * (rules.dt + speed / (2.0 * WALL_BRAKING * walkers.accelerations[i]))
        reach, is_standing = stopping + radius + rules.margin, not math.isnan(state.grounds[i, 0])
        low, high = box_around(foot, scale((1.0, 1.0, 1.0), reach + segment.half))
        if rules.grounded:
            foot = foot[0], foot[1], state.grounds[i, 0] if is_standing else foot[2]
            low, high = (
                (low[0], low[1], foot[2] + gait.step),
                (high[0], high[1], foot[2] + gait.height),
            )
        leaf = next_leaf(bvh.nodes, bvh.skip, 0, (low, high))
        while leaf < len(bvh.skip):
            for slot in range(bvh.start[leaf], bvh.start[leaf + 1]):
                if meet((low, high), box_at(bvh.boxes, slot)):
                    triangle = triangle_at(bvh, bvh.order[slot])
                    if rules.grounded:
                        own, its = _nearest_from_above(segment, triangle, low[2], high[2], polygon)
                    else:
                        own, its = _nearest_in_air(segment, triangle)
                    distance = length(sub(its, own))
                    if distance < reach:
                        way = unit(sub(its, own if distance > 1e-6 * radius else segment.middle))
                        _note(
                            walls, way, sub(own, segment.middle), distance - radius - rules.margin
                        )
            leaf = next_leaf(bvh.nodes, bvh.skip, leaf + 1, (low, high))
        if not rules.grounded:
            continue
        thin = Gait(True, 0.5 * gait.stride, gait.stride, gait.step, gait.height, 0.0)
        for k in range(SECTORS):
            if walls[k, 6] < math.inf:  # it may be a stair further up
                at = add_scaled(foot, vec_at(walls[:, 3:], k), 1.0)
                at = add_scaled(at, vec_at(walls, k), walls[k, 6] + radius + rules.margin)
                if march(bvh, thin, foot, at, polygon)[0] != BLOCKED:
                    walls[k, 6] = math.inf
        for k in range(8 * is_standing):
            way = math.cos(k * math.pi / 4.0), math.sin(k * math.pi / 4.0), 0.0
            # A ledge does not hold a walker back from where its keys take it.
            strays = dot(way, vec_at(state.offsets, i)) > 0.0 or state.routes[i, 3] > 0.0
            if strays and not _has_ground(bvh, gait, foot, way, reach):
                near, far = 0.0, reach
                for _ in range(7):
                    middle = 0.5 * (near + far)
                    is_firm = _has_ground(bvh, gait, foot, way, middle)
                    near, far = (middle, far) if is_firm else (near, middle)
                if walkers.closeness[i] < 0.5 or _has_ground(
                    bvh, gait, vec_at(walkers.plans[i], 0), way, 0.0
                ):
                    gap = near - _BRINK * radius
                    if state.routes[i, 3] > 0.0 or gap < dot(way, vec_at(state.offsets, i)) * 8.0:
                        _note(walls, way, ZERO, max(gap, 0.0))


@lean_kernel
def follow_ground(
    walkers: Walkers,
    state: State,
    rules: Rules,
    bvh: TriangleBVH,
    keyed: Floats,
    begin: int,
    end: int,
) -> None:
    """Set the height of the offsets from the keyed places. With no ground near, it stays."""
    for i in range(begin, end):
        if walkers.pinned[i]:
            continue
        x, y, z = add_scaled(vec_at(keyed, i), vec_at(state.offsets, i), 1.0)
        height, step, (before, lift, _) = walkers.heights[i], walkers.steps[i], state.grounds[i]
        size = max(height, 2.0 * (walkers.halves[i] + walkers.radii[i]))
        if math.isnan(before):
            ground = ground_at(bvh, (x, y, z), height, height)
        else:
            move = walkers.speeds[i] * rules.dt
            ground = ground_at(bvh, (x, y, before), step + move, DROP * step + move)
        state.grounds[i, 0], state.grounds[i, 2] = ground, 0.0
        if math.isnan(ground):
            continue
        if math.isnan(lift):
            lift = state.grounds[i, 1] = z - ground if abs(z - ground) < _FOOTING * size else 0.0
        wanted = smooth_ground(bvh, (x, y, ground), _SMOOTHING * size, step) + lift
        if not walkers.fresh[i]:
            was = walkers.places[i, 2]
            wanted = was + clamped(wanted - was, 2.0 * walkers.speeds[i] * rules.dt)
            state.grounds[i, 2] = (wanted - keyed[i, 2] - state.offsets[i, 2]) / rules.dt
        rise = wanted - keyed[i, 2]
        state.offsets[i, 2] = rise if abs(rise) > 1e-6 * size else 0.0
