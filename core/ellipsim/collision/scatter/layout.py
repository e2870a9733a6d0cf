"""Where the bodies of a scatter stand, and how one slides along the ground.

A body's *foot* is a point of the ground, and it is fixed to the ground's frame there. So a slide
keeps both its depth and its tilt.
"""

import math
from typing import NamedTuple

import numpy as np

from ...checks import Bools, Floats, Ints
from ...geometry.triangle import area_vector
from ...geometry.vectors import (
    Quat,
    Vec,
    add,
    add_scaled,
    compose,
    cross,
    dot,
    length,
    perpendicular,
    put_quat,
    put_vec,
    quat_at,
    rotate,
    rotation_matrix,
    scale,
    square,
    sub,
    unit,
    unit_quat,
    vec_at,
)
from ...jit import inline, lean_kernel, routine
from ...simd.threads import over_rows
from ..mesh.atlas import Atlas, Copies, Pose, atlas_of, copies_of
from ..mesh.colliders import TriangleMesh
from ..spatial.bvh import AABB, box_around
from ..spatial.triangle_bvh import TriangleBVH, nearest_triangle, triangle_at

GRAIN = 500  # bodies that are worth a thread

_STANCE = 0.3  # of a body's radius: the ground's normal is taken over this distance round its foot
_STRIDE = 1.5  # of its radius: a longer slide is cut into steps, so that it follows the ground
_MOST_STRIDES = 8
_ALOFT = 4.0  # radii from the ground: a body further off does not tilt, or it would swing far

# Triangles keep a hair apart, so that they stay apart in float32. It is this share of a body's
# radius, and this of its distance from the origin, up to a share of its radius.
_HAIR, _FAR_HAIR, _THICKEST_HAIR = 1e-4, 5e-7, 0.05


class Stand(NamedTuple):
    foot: Vec
    normal: Vec
    turn: Quat  # about the foot, since the start


class Layout(NamedTuple):
    """By body, from `first` on. Copies and middles are given from the foot, before any turn."""

    atlas: Atlas
    copies: Copies
    first: Ints
    feet: Floats
    normals: Floats
    turns: Floats
    middles: Floats
    halves: Floats  # of the AABB about the middle
    radii: Floats  # about the middle
    hairs: Floats
    # 1 if it turns with the ground's normal. LLVM for Windows aborts on a call with a stored bool.
    tilting: Ints


@inline
def stand_of(layout: Layout, body: int) -> Stand:
    return Stand(
        vec_at(layout.feet, body), vec_at(layout.normals, body), quat_at(layout.turns, body)
    )


@inline
def pose_of(layout: Layout, body: int, stand: Stand) -> Pose:
    return layout.first[body], layout.first[body + 1], stand.foot, stand.turn


@inline
def middle_of(layout: Layout, body: int, stand: Stand) -> Vec:
    return add(stand.foot, rotate(stand.turn, vec_at(layout.middles, body)))


@inline
def box_of(layout: Layout, body: int, stand: Stand, margin: float) -> AABB:
    (x, y, z), (a, b, c) = rotation_matrix(stand.turn), vec_at(layout.halves, body)
    radius, more = layout.radii[body], 0.5 * margin + layout.hairs[body]
    half = (
        min(abs(x[0]) * a + abs(y[0]) * b + abs(z[0]) * c, radius) + more,
        min(abs(x[1]) * a + abs(y[1]) * b + abs(z[1]) * c, radius) + more,
        min(abs(x[2]) * a + abs(y[2]) * b + abs(z[2]) * c, radius) + more,
    )
    return box_around(middle_of(layout, body, stand), half)


@inline
def along(normal: Vec, a: Vec) -> Vec:
    """The part of a vector that lies along the ground."""
    return add_scaled(a, normal, -dot(a, normal))


@routine
def _surveyed(ground: TriangleBVH, foot: Vec, normal: Vec, stance: float) -> tuple[Vec, Vec]:
    """The mean normal round a foot, on the side of the given one; and the way in from an edge."""
    u = perpendicular(normal)
    v, inward = cross(normal, u), (0.0, 0.0, 0.0)
    across = ahead = inward
    for k in range(4):
        sign = 1.0 - 2.0 * (k % 2)
        probe = add_scaled(foot, u if k < 2 else v, sign * stance)
        miss = sub(nearest_triangle(ground, probe)[1], probe)
        arm = scale(sub(add(probe, miss), foot), sign)
        across, ahead = (add(across, arm), ahead) if k < 2 else (across, add(ahead, arm))
        if 2.0 * square(along(normal, miss)) > square(miss):  # else the ground only bends
            inward = add(inward, along(normal, miss))
    mean = cross(across, ahead)
    return unit(mean) if dot(mean, normal) > 0.01 * stance**2 else normal, inward


@routine
def slid_along(ground: TriangleBVH, stand: Stand, move: Vec, radius: float, tilting: int) -> Stand:
    """After a move, which turns with the ground and stops at its edge."""
    foot, normal, turn = stand
    move = along(normal, move)
    strides = min(int(length(move) / (_STRIDE * radius)) + 1, _MOST_STRIDES)
    move = scale(move, 1.0 / strides)
    for _ in range(strides):
        foot = nearest_triangle(ground, add(foot, move))[1]
        tilted, inward = _surveyed(ground, foot, normal, _STANCE * radius)
        if square(inward) > (1e-3 * radius) ** 2:
            foot = nearest_triangle(ground, add(foot, inward))[1]
        x, y, z = cross(normal, tilted)
        arc = unit_quat((1.0 + dot(normal, tilted), x, y, z))
        normal, move, turn = tilted, rotate(arc, move), compose(arc, turn) if tilting else turn
    return Stand(foot, normal, turn)


@lean_kernel
def slide_bodies(
    layout: Layout, ground: TriangleBVH, bodies: Ints, moves: Floats, begin: int, end: int
) -> None:
    for k in range(begin, end):
        body = bodies[k]
        stand, move = stand_of(layout, body), vec_at(moves, k)
        foot, normal, turn = slid_along(
            ground, stand, move, layout.radii[body], layout.tilting[body]
        )
        put_vec(layout.feet, body, foot)
        put_vec(layout.normals, body, normal)
        put_quat(layout.turns, body, unit_quat(turn))


@lean_kernel
def bound_bodies(layout: Layout, bodies: Ints, margin: float, boxes: Floats) -> None:
    for body in bodies:
        low, high = box_of(layout, body, stand_of(layout, body), margin)
        put_vec(boxes[0], body, low)
        put_vec(boxes[1], body, high)


@lean_kernel
def _find_feet(
    layout: Layout, ground: TriangleBVH, origins: Floats, free: Bools, begin: int, end: int
) -> None:
    """Under the middle; or at the origin, as for a tree, if that is nearer to the ground."""
    for body in range(begin, end):
        middle, origin = vec_at(layout.middles, body), vec_at(origins, body)
        radius, foot, normal = layout.radii[body], middle, (0.0, 0.0, 1.0)
        if free[body]:
            face, foot = nearest_triangle(ground, middle)
            if length(sub(origin, middle)) < 1.2 * radius:
                other, base = nearest_triangle(ground, origin)
                if length(sub(base, origin)) < length(sub(foot, middle)):
                    face, foot = other, base
            if math.isfinite(1.0 / square(area_vector(triangle_at(ground, face)))):
                normal = unit(area_vector(triangle_at(ground, face)))
            normal = _surveyed(ground, foot, normal, _STANCE * radius)[0]
        put_vec(layout.feet, body, foot)
        put_vec(layout.normals, body, normal)


def new_layout(
    meshes: tuple[TriangleMesh, ...],
    sources: Ints,
    maps: Floats,
    body_of: Ints,
    ground: TriangleBVH,
    free: Bools,
    tilting: bool,
) -> Layout:
    """From copies under (p, 3, 4) maps, which are sorted by body."""
    count = len(free)
    first = np.searchsorted(body_of, np.arange(count + 1, dtype=np.int64))
    (copies, halves), starts = copies_of(meshes, sources, maps), first[:-1]
    centers = copies.frames[:, 4]
    low = np.minimum.reduceat(centers - halves, starts)
    high = np.maximum.reduceat(centers + halves, starts)
    middles, halves = (high + low) / 2, (high - low) / 2
    spans = np.linalg.norm(centers - middles[body_of], axis=1) + copies.radii
    radii = np.maximum.reduceat(spans, starts)
    far = np.minimum(_FAR_HAIR * np.abs(middles).max(axis=1), _THICKEST_HAIR * radii)
    hairs = (_HAIR * radii + far) * free
    feet, normals = np.empty((2, count, 3))
    turns = np.tile([1.0, 0.0, 0.0, 0.0], (count, 1))
    layout = Layout(
        atlas_of(meshes),
        copies,
        first,
        feet,
        normals,
        turns,
        middles,
        halves,
        radii,
        hairs,
        np.full(count, tilting, np.int64),
    )
    over_rows(_find_feet, count, GRAIN, layout, ground, copies.frames[starts, 3], free)
    middles -= feet
    layout.tilting[:] &= np.linalg.norm(middles, axis=1) < _ALOFT * radii
    copies.frames[:, 3:] -= feet[body_of, None]
    return layout


def shrink(layout: Layout, factors: Floats) -> None:
    """Each body about its foot."""
    of_copies = np.repeat(factors, np.diff(layout.first))
    layout.copies.frames[:] *= of_copies[:, None, None]
    layout.copies.radii[:] *= of_copies
    layout.middles[:] *= factors[:, None]
    layout.halves[:] *= factors[:, None]
    layout.radii[:] *= factors
