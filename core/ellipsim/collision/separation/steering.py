"""Directions of pushes: within the free axes, and sideways round whatever blocks a body's path."""

import math

from ...geometry.vectors import (
    Vec,
    add_scaled,
    cross,
    dot,
    length,
    scale,
    square,
    sub,
    times,
    unit,
    vec_at,
)
from ...jit import inline, kernel
from ..mesh.penetration import NO_DIRECTION
from .scene import Effort, Options, Scene, position

# A slow body may sidestep this many times faster than its path closes in. Otherwise the pull to
# its path would hold it in front of the other, to slip round all at once later.
_EAGERNESS = 5.0

# A sidestep up the wall of a hollow is up to this much longer, since most of it is pushed back.
_CLIMB = 3.0

# Hooked compounds slip through each other once they lag by this many times their joint reach:
# the first where a contact bars the way round, the second at any contact that holds them back.
_TEAR, _SURE_TEAR = 1.5, 2.25

# Unit normal out of the first, contact point, the unit direction of the push, and its length.
Push = tuple[Vec, Vec, Vec, float]


@inline
def leaning(direction: Vec, normal: Vec, least_cosine: float) -> Vec:
    """A unit vector, turned towards the normal until their cosine is at least that given."""
    cosine = dot(direction, normal)
    if cosine >= least_cosine:
        return direction
    across = unit(add_scaled(direction, normal, -cosine))
    return add_scaled(scale(normal, least_cosine), across, math.sqrt(1.0 - least_cosine**2))


@inline
def scattered(seed: int) -> Vec:
    """A vector in the unit cube about the origin. Consecutive seeds spread evenly over it."""
    x, y, z = seed * 0.8191725133961645, seed * 0.6710436067037893, seed * 0.5497004779019703
    return x - math.floor(x) - 0.5, y - math.floor(y) - 0.5, z - math.floor(z) - 0.5


@kernel
def sidestep(free: Vec, wish: Vec, away: Vec) -> Vec:
    """A unit vector across a blocked move, on the side that `away` leans to; zero if none is free.

    Exactly head-on, bodies keep to the right, as seen from +Z.
    """
    ahead = unit(times(free, wish))
    for hint in (unit(away), cross(ahead, (0.0, 0.0, 1.0)), cross(ahead, (0.0, 1.0, 0.0))):
        side = add_scaled(times(free, hint), ahead, -dot(hint, ahead))
        if square(side) > NO_DIRECTION:
            return unit(side)
    return times(free, cross(ahead, (1.0, 0.0, 0.0)))


@inline
def is_compound(scene: Scene, a: int, b: int) -> bool:
    """Whether either body has a mesh, or more than one row."""
    rows = scene.first[a + 1] - scene.first[a] + scene.first[b + 1] - scene.first[b]
    return rows > 2 or scene.meshed[a] or scene.meshed[b]


@inline
def lag(scene: Scene, a: int, b: int) -> Vec:
    """The move of b, as a sees it, that would put both on their paths."""
    return sub(vec_at(scene.shifts, a), vec_at(scene.shifts, b))


@inline
def is_hooked(scene: Scene, options: Options, a: int, b: int, normal: Vec) -> bool:
    """Whether a contact holds two compounds far from their paths, with no way round."""
    back, reach = lag(scene, a, b), scene.reach[a] + scene.reach[b] + options.margin
    if length(back) < _TEAR * reach or dot(back, normal) >= 0.0 or not is_compound(scene, a, b):
        return False
    side = sidestep(options.free, back, sub(position(scene, b), position(scene, a)))
    return dot(side, normal) < 0.0 or length(back) > _SURE_TEAR * reach


@inline
def dodge(
    scene: Scene, options: Options, effort: Effort, pair: tuple[int, int], line: Vec, push: Push
) -> tuple[Vec, float]:
    """The direction and length of the second body's move sideways, where the first is in its way.

    `line` joins the centres of the two rows when they touch.
    """
    (a, b), (normal, _, direction, depth) = pair, push
    back = lag(scene, a, b)
    # Going back to the path counts only if the path lies beyond the other: else nothing is to gain.
    beyond = min(max(-dot(back, normal) / dot(line, normal) - 1.5, 0.0), 1.0)
    wish = scale(sub(vec_at(scene.drifts, b), vec_at(scene.drifts, a)), _EAGERNESS)
    wish = add_scaled(wish, back, beyond * effort.pull)
    blocked = min(-dot(wish, normal), depth * dot(direction, normal))
    if not blocked > 0.0:
        return direction, 0.0
    away = sub(position(scene, b), position(scene, a)) if is_compound(scene, a, b) else direction
    side = sidestep(options.free, wish, away)
    return side, effort.steering * blocked * (1.0 + _CLIMB * max(-dot(side, normal), 0.0))
