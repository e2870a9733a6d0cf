"""The gap between capsules: segments with a radius."""

from typing import NamedTuple

from ...geometry.vectors import Vec, add_scaled, dot, square, sub, unit
from ...jit import inline

UP = (0.0, 0.0, 1.0)
ZERO = (0.0, 0.0, 0.0)


class Segment(NamedTuple):
    middle: Vec
    axis: Vec  # of unit length
    half: float


@inline
def clamped(x: float, most: float) -> float:
    return min(max(x, -most), most)


@inline
def level(a: Vec) -> Vec:
    return a[0], a[1], 0.0


@inline
def between(start: Vec, end: Vec) -> Segment:
    line = sub(end, start)
    return Segment(add_scaled(start, line, 0.5), unit(line), 0.5 * square(line) ** 0.5)


@inline
def nearest_points(a: Segment, b: Segment) -> tuple[Vec, Vec]:
    line, cosine = sub(b.middle, a.middle), dot(a.axis, b.axis)
    on_a, on_b = dot(line, a.axis), dot(line, b.axis)
    sine2 = 1.0 - cosine * cosine
    s = clamped((on_a - cosine * on_b) / sine2 if sine2 > 1e-9 else 0.5 * on_a, a.half)
    t = clamped(s * cosine - on_b, b.half)
    s = clamped(t * cosine + on_a, a.half)
    return add_scaled(a.middle, a.axis, s), add_scaled(b.middle, b.axis, t)
