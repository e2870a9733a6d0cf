"""Newton's method on the sphere of directions, in a trust region, one search to a vector lane.

Along a unit vector m, two ellipsoids overlap by F(m) = h₁(m) + h₂(m) − m·(c₂ − c₁). A search ends
at a local minimum of F, and is then frozen, so that it does not depend on its neighbours.
"""

import math

from ..checks import Floats
from ..jit import inline, kernel
from ..simd.scratch import LANES, get, get_vec, put
from .vectors import (
    Mat,
    Vec,
    add,
    add_scaled,
    apply_transposed,
    cross,
    dot,
    greater,
    length,
    lesser,
    perpendicular,
    scale,
    square,
    unit,
)

# Rows of a scratch array: the semi-axes of both, c₂ − c₁, m and F(m).
_FIRST, _SECOND, _LINE, DIRECTION, OVERLAP = 0, 9, 18, 21, 24
_LIMIT, _NOISE = 25, 26

_LONGEST_STEP = 0.5  # radians
_MOST_STEPS = 200

# A gain below this fraction of the terms of F is rounding: one last step is taken on trust.
ROUNDING = 1e-14

# A last step below this is that of a converged Newton's method, not one over level ground.
_SHORT_STEP = 1e-4


@inline
def _put_vec(scratch: Floats, row: int, lane: int, a: Vec) -> None:
    for k in range(3):
        put(scratch, row + k, lane, a[k])


@inline
def _get_axes(scratch: Floats, row: int, lane: int) -> Mat:
    x, y = get_vec(scratch, row, lane), get_vec(scratch, row + 3, lane)
    return x, y, get_vec(scratch, row + 6, lane)


@inline
def load(scratch: Floats, lane: int, first: Mat, second: Mat, line: Vec, start: Vec) -> None:
    """Set up a search from a direction of any length. The longest semi-axes come first."""
    for k in range(3):
        _put_vec(scratch, _FIRST + 3 * k, lane, first[k])
        _put_vec(scratch, _SECOND + 3 * k, lane, second[k])
    _put_vec(scratch, _LINE, lane, line)
    _put_vec(scratch, DIRECTION, lane, start)


@inline
def _overlap(scratch: Floats, lane: int, direction: Vec) -> tuple[float, Vec]:
    """F and m, for the better of a direction and its opposite."""
    m = unit(direction)
    first = length(apply_transposed(_get_axes(scratch, _FIRST, lane), m))
    second = length(apply_transposed(_get_axes(scratch, _SECOND, lane), m))
    along = dot(m, get_vec(scratch, _LINE, lane))
    return first + second - abs(along), scale(m, -1.0 if along < 0.0 else 1.0)


@inline
def _derivatives(axes: Mat, m: Vec, s: Vec, t: Vec) -> tuple[float, float, Vec]:
    """The slopes of h along the tangents s and t, and its second derivatives ss, st and tt."""
    a, b, c = apply_transposed(axes, m), apply_transposed(axes, s), apply_transposed(axes, t)
    inverse = 1.0 / length(a)
    a = scale(a, inverse)
    by_s, by_t = dot(a, b), dot(a, c)
    b, c = add_scaled(b, a, -by_s), add_scaled(c, a, -by_t)
    return by_s, by_t, scale((square(b), dot(b, c), square(c)), inverse)


@inline
def _along(slope: float, curve: float, limit: float) -> tuple[float, float]:
    """The best step within the limit on a parabola, and what it gains."""
    step = -slope / curve if abs(slope) < limit * curve else math.copysign(limit, -slope)
    return step, -step * (slope + 0.5 * curve * step)


@inline
def _step(scratch: Floats, lane: int) -> bool:
    """One step in one lane. Returns whether it is still busy."""
    m, line = get_vec(scratch, DIRECTION, lane), get_vec(scratch, _LINE, lane)
    overlap, limit = get(scratch, OVERLAP, lane), get(scratch, _LIMIT, lane)
    s = perpendicular(m)
    t = cross(m, s)
    s1, t1, curves1 = _derivatives(_get_axes(scratch, _FIRST, lane), m, s, t)
    s2, t2, curves2 = _derivatives(_get_axes(scratch, _SECOND, lane), m, s, t)
    by_s, by_t = s1 + s2 - dot(s, line), t1 + t2 - dot(t, line)
    ss, st, tt = add(curves1, curves2)
    # Along the principal directions, which also leads off a saddle.
    half, middle = 0.5 * (ss - tt), 0.5 * (ss + tt) - overlap
    spread = math.sqrt(half * half + st * st)
    x, y, _ = unit((half + spread, st, 0.0) if half >= 0.0 else (st, spread - half, 0.0))
    p, gain_p = _along(x * by_s + y * by_t, middle + spread, limit)
    q, gain_q = _along(x * by_t - y * by_s, middle - spread, limit)
    trial = add_scaled(add_scaled(m, s, x * p - y * q), t, y * p + x * q)
    lower, trial = _overlap(scratch, lane, trial)
    gain, size = gain_p + gain_q, greater(abs(p), abs(q))
    busy = gain > get(scratch, _NOISE, lane)
    taken = (busy & (lower < overlap)) | ((not busy) & (size < _SHORT_STEP) & (limit > 0.0))
    limit = lesser(2.0 * limit, _LONGEST_STEP) if overlap - lower > 0.25 * gain else 0.3 * size
    # Products, since selects would become masked stores, which are slow.
    new, old = (1.0, 0.0) if taken else (0.0, 1.0)
    _put_vec(scratch, DIRECTION, lane, add_scaled(scale(m, old), trial, new))
    put(scratch, OVERLAP, lane, old * overlap + new * lower)
    put(scratch, _LIMIT, lane, limit if busy else 0.0)
    return busy


@kernel
def descend(scratch: Floats, count: int) -> None:
    """Run the searches in the first `count` lanes."""
    for lane in range(LANES):
        overlap, m = _overlap(scratch, lane, get_vec(scratch, DIRECTION, lane))
        _put_vec(scratch, DIRECTION, lane, m)
        put(scratch, OVERLAP, lane, overlap)
        put(scratch, _LIMIT, lane, _LONGEST_STEP if lane < count else 0.0)
        sizes = square(get_vec(scratch, _FIRST, lane)) + square(get_vec(scratch, _SECOND, lane))
        sizes += square(get_vec(scratch, _LINE, lane))
        put(scratch, _NOISE, lane, ROUNDING * math.sqrt(sizes))
    for _ in range(_MOST_STEPS):
        busy = 0
        for lane in range(LANES):
            busy += _step(scratch, lane)
        if busy == 0:
            break
