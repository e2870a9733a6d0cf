"""When a moving triangle comes too near to a still one, by conservative advancement (Mirtich 1996).

The mover's frame goes linearly from one affine map to another, so each of its points goes straight.
"""

import math

from ...geometry.triangle import Triangle
from ...geometry.vectors import (
    Vec,
    add_scaled,
    apply_transposed,
    dot,
    largest,
    length,
    smallest,
    square,
    sub,
    unit,
)
from ...jit import inline, routine
from ..mesh.atlas import Frame, dual, mapped
from ..mesh.triangle_pair import heights, nearest_on

# Shares of the gap at which bodies rest. Nearer than the first is a hit, and triangles that start
# nearer than the second already touch.
NEAR, _TOUCHING = 0.5, 0.1

TOUCH = -1.0  # in place of a time

# A long triangle that turns allows only tiny safe advances. It may take this much of the step at
# once, if its nearest point allows, and is measured again there.
_BOLD = 0.125
_MOST_ADVANCES = 48

# The time; the normal; the still one's point; the mover's, in its own space; the first distance.
Impact = tuple[float, Vec, Vec, Vec, float]


@inline
def _between(a: Vec, b: Vec, t: float) -> Vec:
    return add_scaled(a, sub(b, a), t)


@inline
def moved(frame: Frame, triangle: Triangle) -> Triangle:
    return mapped(frame, triangle[0]), mapped(frame, triangle[1]), mapped(frame, triangle[2])


@routine
def _nearest(a: Triangle, b: Triangle) -> tuple[Vec, Vec]:
    """A point of each, unless they cross: a corner and a face, or else two edges."""
    least, found = math.inf, (a[0], b[0])
    for k in range(15):
        if k < 6:
            p = a[k % 3] if k < 3 else b[k % 3]
            q = nearest_on(b if k < 3 else a, p)
            p, q = (p, q) if k < 3 else (q, p)
        else:
            i, j = k % 3, (k - 6) // 3
            u, v, w = sub(a[(i + 1) % 3], a[i]), sub(b[(j + 1) % 3], b[j]), sub(b[j], a[i])
            uu, uv, vv = square(u), dot(u, v), square(v)
            s = (vv * dot(u, w) - uv * dot(v, w)) / (uu * vv - uv * uv)
            p = add_scaled(a[i], u, s)
            t = dot(sub(p, b[j]), v) / vv
            if not (0.0 < s < 1.0 and 0.0 < t < 1.0):
                continue
            q = add_scaled(b[j], v, t)
        if square(sub(q, p)) < least:
            least, found = square(sub(q, p)), (p, q)
    return found


@inline
def impact(
    a: Triangle, own: Triangle, start: Frame, end: Frame, gap: float, limit: float
) -> Impact:
    """own: the mover, in its own space. The time is infinite if none comes before the limit."""
    first, last = moved(start, own), moved(end, own)
    t, trial, level, distance = 0.0, 0.0, 0.0, 0.0
    found = TOUCH, a[0], a[0], a[0], 0.0
    for _ in range(_MOST_ADVANCES):
        (x, y, z), (u, v, w) = start[0], end[0]
        axes = _between(x, u, trial), _between(y, v, trial), _between(z, w, trial)
        origin = _between(start[1], end[1], trial)
        b = moved((axes, origin), own)
        p, q = _nearest(a, b)
        normal = unit(sub(q, p))
        top, above = largest(heights(a, normal)), heights(b, normal)
        apart = length(sub(q, p)) if smallest(above) > top else 0.0
        if trial == 0.0:
            if apart < _TOUCHING * gap:
                return found
            distance, level = apart, NEAR * min(gap, apart)
        elif apart < 0.3 * level:
            trial = 0.5 * (t + trial)
            continue
        t, point = trial, apply_transposed(dual(axes), sub(q, origin))
        found = t, normal, p, point, distance
        if apart <= level:
            return found
        rates, safe = sub(heights(first, normal), heights(last, normal)), math.inf
        for k in range(3):
            if rates[k] > 0.0:
                safe = min(safe, (above[k] - top - 0.8 * level) / rates[k])
        if t + max(safe, 0.0) >= limit:
            return math.inf, normal, p, point, distance
        rate = dot(normal, sub(mapped(start, point), mapped(end, point)))
        bold = min(_BOLD, (apart - 0.8 * level) / rate) if rate > 0.0 else _BOLD
        trial = min(t + max(safe, bold), limit)
    return found
