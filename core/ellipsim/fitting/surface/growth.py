"""One ellipsoid, moved to reach as many points as it can without crossing the envelope.

It maximises  Σ weight · reward(distance / reach)  +  log volume  +  a reward for touching flats,
by damped Newton steps in the space of its unit ball, where each near triangle is one linear limit.
After each step it is scaled to clear the envelope exactly, so it never leaves the solid.
"""

import math

import numpy as np

from ...checks import Floats, Ints
from ...collision.spatial.bvh import box_at
from ...collision.spatial.triangle_bvh import TriangleBVH, triangle_at
from ...geometry.triangle import area_vector, nearest_to_origin
from ...geometry.vectors import (
    add,
    add_scaled,
    apply,
    apply_transposed,
    dot,
    length,
    put_vec,
    reciprocal,
    scale,
    smallest,
    square,
    sub,
    times,
    vec_at,
)
from ...jit import inline, kernel
from .frames import (
    RADII,
    REACH,
    WEIGHT,
    absolute,
    box_gap,
    near_points,
    put_changed,
    terms,
    unpacked,
)
from .step import MOST_ACTIVE, UNKNOWNS, best_change

# In reaches. The reward is full up to _EASY, half at _EASY + _WIDTH, and nothing from FAR on.
_EASY, _WIDTH, FAR = 0.7, 0.6, 3.5
_AT_FAR = _WIDTH**2 / ((FAR - _EASY) ** 2 + _WIDTH**2)

# In the weight of one point.
_PLUMPNESS = 1.0  # for each factor e in volume
_TOUCH = 6.0  # for touching a flat face, against being a tolerance under it

_LONGEST_STEP = 0.6  # below 1, so that the centre cannot jump a triangle
_SIGHT = 0.014  # of the mesh's length: triangles farther off are not heeded for one step
_MOST_LIMITS = 4096
_SETTLED = 2e-3  # a step this short is the last


@inline
def _put_limit(limits: Floats, row: int, values: tuple[float, ...], room: float) -> None:
    for j in range(UNKNOWNS):
        limits[row, j] = values[j]
    limits[row, UNKNOWNS] = room


@kernel
def _confine(bvh: TriangleBVH, frame: Floats, ratio: float, near: float, limits: Floats) -> int:
    """Shrink it to keep the rules. Lists and counts the limits out to `near` times its size."""
    for k in range(3):
        frame[RADII, k] = min(frame[RADII, k], ratio * smallest(vec_at(frame, RADII)))
    center, radii, axes = unpacked(frame)
    inverse = reciprocal(radii)
    rows = scale(axes[0], inverse[0]), scale(axes[1], inverse[1]), scale(axes[2], inverse[2])
    spans = absolute(rows[0]), absolute(rows[1]), absolute(rows[2])
    node, count, least = 0, 0, 1.0
    while node < len(bvh.skip):
        low, high = box_at(bvh.nodes, node)
        half = scale(sub(high, low), 0.5)
        y = apply_transposed(rows, sub(add(low, half), center))
        along = square(y) - dot(absolute(apply(rows, y)), half)
        if box_gap(y, apply_transposed(spans, half)) > near or along > near * length(y):
            node = bvh.skip[node]
            continue
        for slot in range(bvh.start[node], bvh.start[node + 1]):
            a, b, c = triangle_at(bvh, bvh.order[slot])
            a = apply_transposed(rows, sub(a, center))
            b = apply_transposed(rows, sub(b, center))
            c = apply_transposed(rows, sub(c, center))
            along = min(dot(a, a), dot(a, b), dot(a, c))
            if along > 0.0 and along * along > near * near * square(a):
                continue
            y = nearest_to_origin(a, b, c)[0]
            level = length(y)
            least = min(least, level)
            if level < near and count < len(limits) - 6:
                normal = area_vector((a, b, c))
                limits[count, 0], limits[count, 1], limits[count, 2] = y
                foot = scale(normal, dot(a, normal) / square(normal))
                limits[count, 3], limits[count, 4], limits[count, 5] = foot
                count += 1
        node += 1
    put_vec(frame, RADII, scale(radii, least))
    for row in range(count):
        # A triangle's plane is the better limit where it will do: its edge would stop all sliding.
        y, foot = vec_at(limits, row), (limits[row, 3], limits[row, 4], limits[row, 5])
        y = foot if square(foot) > max(0.999 * least * least, 0.8 * square(y)) else y
        level = length(y)
        _put_limit(limits, row, terms(scale(y, 1.0 / level)), max(level / least - 1.0, 0.0))
    for i in range(3):
        for j in range(3):
            if i != j:
                room = math.log(ratio * radii[j] / radii[i])
                _put_limit(limits, count, terms((0.0, 0.0, 0.0)), room)
                limits[count, 3 + i], limits[count, 3 + j] = 1.0, -1.0
                count += 1
    return count


@inline
def _add_term(model: Floats, values: tuple[float, ...], slope: float, curvature: float) -> None:
    for i in range(UNKNOWNS):
        model[UNKNOWNS, i] += slope * values[i]
    if curvature > 0.0:
        for i in range(UNKNOWNS):
            for j in range(UNKNOWNS):
                model[i, j] += curvature * values[i] * values[j]


@kernel
def _merit(
    frame: Floats, points: Floats, flats: Floats, work: Floats, rows: Ints, model: Floats
) -> float:
    """What is maximised. `model` gets its curvature and its gradient."""
    center, radii, axes = unpacked(frame)
    for i in range(UNKNOWNS + 1):
        for j in range(UNKNOWNS):
            model[i, j] = _PLUMPNESS if i == UNKNOWNS and 3 <= j < 6 else 0.0
    total, inverse = _PLUMPNESS * math.log(radii[0] * radii[1] * radii[2]), reciprocal(radii)
    for i in range(near_points(frame, points, FAR, work, rows)):
        over, weight = work[3, i] - _EASY, points[rows[i], WEIGHT]
        if over <= 0.0:
            total += weight * (1.0 - _AT_FAR)
        elif over < FAR - _EASY:
            m, share = (work[0, i], work[1, i], work[2, i]), 1.0 / (over * over + _WIDTH**2)
            total += weight * (_WIDTH**2 * share - _AT_FAR)
            rate = 1.0 / (length(times(m, inverse)) * points[rows[i], REACH])
            pull = 2.0 * weight * (_WIDTH * share) ** 2 * rate
            _add_term(model, terms(m), pull * over, pull * rate * (1.0 - 4.0 * over * over * share))
    for k in range(len(flats)):
        m = times(apply_transposed(axes, vec_at(flats, k)), radii)
        height, reach = length(m), flats[k, 10]
        gap = (flats[k, 3] - dot(vec_at(flats, k), center) - height) / reach
        if -0.01 < gap < 1.0:
            top = add_scaled(center, apply(axes, times(m, radii)), 1.0 / height)
            off = sub(top, (flats[k, 4], flats[k, 5], flats[k, 6]))
            if box_gap(off, (flats[k, 7], flats[k, 8], flats[k, 9])) < reach:
                total += _TOUCH * (1.0 - gap) ** 2
                slope = 2.0 * _TOUCH * (1.0 - gap) * height / reach
                _add_term(model, terms(scale(m, 1.0 / height)), slope, 0.0)
    return total


@kernel
def grow(
    bvh: TriangleBVH,
    flats: Floats,
    ratio: float,
    points: Floats,
    frame: Floats,
    held: int,
    steps: int,
    stride: float,
) -> None:
    """Improve `frame` in place. Its centre must lie within the envelope.

    flats: (f, 11) a plane, the middle and half sides of a box, and the tolerance.
    points: (n, 5) a place, a reach and a weight. held: as for `best_change`.
    stride: about the length of the first step.
    """
    limits, models = (
        np.empty((2, _MOST_LIMITS, UNKNOWNS + 1)),
        np.empty((3, UNKNOWNS + 1, UNKNOWNS)),
    )
    work, rows, trial = (
        np.empty((4, len(points))),
        np.empty(len(points), np.int64),
        np.empty((5, 3)),
    )
    change, active = np.zeros(UNKNOWNS), np.empty(MOST_ACTIVE, np.int64)
    best, damping, now, count = -math.inf, 0.0, 0, 0
    for step in range(steps + 1):
        put_changed(frame, change, trial)
        near = 1.02 + min(0.7 * stride, 0.5, _SIGHT / smallest(vec_at(trial, RADII)))
        found = _confine(bvh, trial, ratio, near if step < steps else 1.0, limits[1 - now])
        merit = _merit(trial, points, flats, work, rows, models[1 - now])
        if merit > best:
            best, now, count, damping = merit, 1 - now, found, damping / 3.0
            for row in range(5):
                put_vec(frame, row, vec_at(trial, row))
        else:
            damping *= 5.0
        if step == 0:
            for j in range(UNKNOWNS):
                damping = max(damping, 0.5 * abs(models[now, UNKNOWNS, j]) / stride)
        if step == steps or best == -math.inf:
            return
        best_change(models[now], damping, limits[now], count, held, models[2], active, change)
        stride = 0.0
        for j in range(UNKNOWNS):
            stride += change[j] ** 2
        stride = math.sqrt(stride)
        if not stride > _SETTLED * (step > 1):
            return
        if stride > _LONGEST_STEP:
            damping *= min(stride / _LONGEST_STEP, 3.0)
            for j in range(UNKNOWNS):
                change[j] *= _LONGEST_STEP / stride
