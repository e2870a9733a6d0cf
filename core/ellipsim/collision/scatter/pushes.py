"""How far along the ground one body of a scatter must go to be clear of another, and where there
is a vacancy for one that cannot be."""

import math
from typing import NamedTuple

from ...checks import Bools, Floats, Ints
from ...geometry.vectors import (
    Vec,
    add,
    add_scaled,
    cross,
    length,
    perpendicular,
    put_vec,
    scale,
    square,
    sub,
    unit,
    vec_at,
)
from ...jit import inline, lean_kernel, routine
from ..mesh.sliding import ALL_FREE, Scratch, Slide, new_scratch, slid
from ..spatial.bvh import BVH, box_at, meet, next_leaf
from ..spatial.triangle_bvh import TriangleBVH
from .layout import Layout, Stand, along, box_of, middle_of, pose_of, slid_along, stand_of
from .outlines import new_outlines, outline_overlap

_GOLDEN_ANGLE = 2.399963229728653
_ZERO = (0.0, 0.0, 0.0)
_LONG = 2.2  # radii of the body that gives way: so long a slide may lead along a wall
_LATE = 0.7  # of the move that parts their outlines
_SPACING = 0.35  # of its radius: about how far apart the nearest places are that it tries
_WIDENING = 5e-4  # further ones thin out, so that a pebble gets past a boulder


Work = tuple[Scratch, Floats]


class Crowding(NamedTuple):
    """A BVH over bodies and their periodic images, with the body and the move of each."""

    bvh: BVH
    bodies: Ints
    images: Floats


def new_work() -> Work:
    return new_scratch(), new_outlines()


@inline
def _compass(normal: Vec, angle: float) -> Vec:
    u = perpendicular(normal)
    return add_scaled(scale(u, math.cos(angle)), cross(normal, u), math.sin(angle))


@inline
def _moved(stand: Stand, move: Vec) -> Stand:
    return Stand(add(stand.foot, move), stand.normal, stand.turn)


@routine
def _push(
    layout: Layout, pair: tuple[int, int], second: Stand, margin: float, slack: float, work: Work
) -> Vec:
    """The move that clears the second. slack: in radii, the longest that may go by outlines."""
    (a, b), (scratch, outlines) = pair, work
    first, hair = stand_of(layout, a), layout.hairs[a] + layout.hairs[b]
    slide = Slide(margin + hair, hair, ALL_FREE, 0.0, False, _ZERO)
    line = sub(middle_of(layout, b, second), middle_of(layout, a, first))
    reach, up = layout.radii[a] + layout.radii[b] + slide.gap, second.normal
    if square(line) >= reach**2:
        return _ZERO
    line, poses = along(up, line), (pose_of(layout, a, first), pose_of(layout, b, second))
    line = unit(line) if length(line) > 1e-6 * reach else _compass(up, _GOLDEN_ANGLE * (a + b))
    best, way = outline_overlap(layout.atlas, layout.copies, poses, line, up, slide.gap, outlines)
    if best <= 0.0:
        return _ZERO
    is_rough = best <= slack * min(layout.radii[a], layout.radii[b])
    best, direction = min(best, 2.0 * reach), way
    if slack > 0.0 and not is_rough and best < reach:  # do they still cross near its end?
        late = _LATE * best
        is_rough = (
            slid(layout.atlas, layout.copies, poses, slide, way, (late, late), scratch)[0] > late
        )
    for _ in range(1 if is_rough else 4):
        span = 0.0, 0.0 if is_rough else best
        t = slid(layout.atlas, layout.copies, poses, slide, direction, span, scratch)[0]
        if t < best:
            best, way = t, direction
        if best <= _LONG * layout.radii[b] + slide.gap:
            break
        direction = cross(up, direction)
    return scale(way, best)


@lean_kernel
def find_pushes(
    layout: Layout,
    pairs: Ints,
    images: Floats,
    margin: float,
    slack: float,
    work: Work,
    out: Floats,
    begin: int,
    end: int,
) -> None:
    """The move of each pair's second body, from its periodic image. Zero if they are clear."""
    for k in range(begin, end):
        pair = pairs[k, 0], pairs[k, 1]
        second = _moved(stand_of(layout, pair[1]), vec_at(images, k))
        put_vec(out, k, _push(layout, pair, second, margin, slack, work))


@inline
def _is_vacant(
    layout: Layout,
    others: Crowding,
    present: Bools,
    b: int,
    stand: Stand,
    margin: float,
    work: Work,
) -> bool:
    box, bvh = box_of(layout, b, stand, margin), others.bvh
    leaf = next_leaf(bvh.nodes, bvh.skip, 0, box)
    while leaf < len(bvh.skip):
        for slot in range(bvh.start[leaf], bvh.start[leaf + 1]):
            a = others.bodies[bvh.order[slot]]
            if a != b and present[a] and meet(box, box_at(bvh.boxes, slot)):
                seen = _moved(stand, scale(vec_at(others.images, bvh.order[slot]), -1.0))
                if square(_push(layout, (a, b), seen, margin, math.inf, work)) > 0.0:
                    return False
        leaf = next_leaf(bvh.nodes, bvh.skip, leaf + 1, box)
    return True


@lean_kernel
def find_vacancies(
    layout: Layout,
    ground: TriangleBVH,
    others: Crowding,
    present: Bools,
    bodies: Ints,
    tries: int,
    turn: float,
    margin: float,
    work: Work,
    out: Floats,
    begin: int,
    end: int,
) -> None:
    """The move of each body to the first free place on a spiral round it; or else zero."""
    for k in range(begin, end):
        b = bodies[k]
        start, radius = stand_of(layout, b), layout.radii[b]
        put_vec(out, k, (0.0, 0.0, 0.0))
        for attempt in range(1, tries + 1):
            way = _compass(start.normal, _GOLDEN_ANGLE * (attempt + b) + turn)
            move = scale(way, radius * (_SPACING * math.sqrt(attempt) + _WIDENING * attempt**2))
            stand = slid_along(ground, start, move, radius, layout.tilting[b])
            if _is_vacant(layout, others, present, b, stand, margin, work):
                put_vec(out, k, move)
                break
