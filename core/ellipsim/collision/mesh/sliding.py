"""How far one body must slide along a line, until its meshes are clear of another's.

A pair of triangles meets over one interval of the slide. So whenever a walk of the two BVHs finds
a pair that meets, the body can go on to the end of that interval, and skips no free place. It is
clear once a whole walk finds none, and no patch of either lies wholly within the other.
"""

import math
from typing import NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...geometry.triangle import Triangle, area_vector
from ...geometry.vectors import (
    Mat,
    Vec,
    add,
    add_scaled,
    apply,
    apply_transposed,
    dot,
    largest,
    length,
    put_vec,
    reciprocal,
    scale,
    square,
    sub,
    times,
    unit,
    vec_at,
)
from ...jit import inline, lean_kernel
from ..spatial.bvh import AABB, box_at, joined, meet
from ..spatial.triangle_bvh import TriangleBVH, first_hit, nearest_triangle, triangle_at
from .atlas import (
    MARKS,
    Atlas,
    Copies,
    Frame,
    Pose,
    bvh_at,
    determinant,
    dipoles_at,
    dual,
    frame_of,
    mapped,
    middle_of,
)
from .slabs import slab_at, slab_gap
from .triangle_pair import slide_apart
from .winding import winding_at

# A collider whose normal has a smaller part than this along the free axes is not pushed off: a
# crowd with Z locked must not slide away down a gentle slope.
LEAST_SLOPE = 0.5

ALL_FREE = (1.0, 1.0, 1.0)

# After this many walks the slide grows by a share in each, so that it ends whatever the meshes.
_EXACT_WALKS = 24
_HASTE = 1.05

# Rows of `hit`. The first six are the corners of the two triangles that met last.
NORMAL = 6  # out of the first body, where they part
# For each triangle, 1 if it faces out of its body, -1 or 0. Then, if they did not meet, how deep a
# patch is buried.
SIDES = 7


class Slide(NamedTuple):
    gap: float  # that counts as clear
    hair: float  # of that gap. Bodies that meet slide on to one hair more
    free: Vec  # the first body's triangles count only if a move along these axes can leave them,
    facing: float  # and if their normals have this cosine with the slide, either way
    walled: bool  # the first body is a collider, and all of the second belongs on one side:
    probe: Vec  # that of this point of it, which is given from its position


class Scratch(NamedTuple):
    stack: Ints
    hit: Floats


def new_scratch() -> Scratch:
    return Scratch(np.empty((512, 2), np.int64), np.zeros((8, 3)))  # deeper than any two BVHs


@inline
def can_leave(free: Vec, normal: Vec) -> bool:
    return square(times(free, normal)) >= LEAST_SLOPE**2 * square(normal)


@inline
def _absolute(a: Vec) -> Vec:
    return abs(a[0]), abs(a[1]), abs(a[2])


@inline
def _lengths(m: Mat) -> Vec:
    return length(m[0]), length(m[1]), length(m[2])


@inline
def _seen_from(rows: Mat, axes: Mat) -> tuple[Mat, Mat, Vec]:
    """Axes in the space with this dual; their absolute values; and that space's widths."""
    x = apply_transposed(rows, axes[0])
    y, z = apply_transposed(rows, axes[1]), apply_transposed(rows, axes[2])
    a, b, c = _lengths(rows)
    return (x, y, z), (_absolute(x), _absolute(y), _absolute(z)), (1.0 / a, 1.0 / b, 1.0 / c)


@inline
def _halves(box: AABB) -> tuple[Vec, Vec]:
    return scale(add(box[0], box[1]), 0.5), scale(sub(box[1], box[0]), 0.5)


@inline
def _moved(frame: Frame, triangle: Triangle) -> Triangle:
    return mapped(frame, triangle[0]), mapped(frame, triangle[1]), mapped(frame, triangle[2])


@inline
def _walk(
    atlas: Atlas,
    meshes: tuple[int, int],
    frames: tuple[Frame, Frame],
    slide: Slide,
    direction: Vec,
    span: tuple[float, float],
    scratch: Scratch,
) -> tuple[float, float]:
    """One walk of two BVHs, from the start of the span. Returns the slide reached, and a lower
    bound on the distance that holds if nothing met."""
    (t, limit), (stack, hit) = span, scratch
    one, two = bvh_at(atlas, meshes[0]), bvh_at(atlas, meshes[1])
    (axes1, origin1), (axes2, origin2) = frames
    rows = dual(axes1)
    into1, spread1, widths1 = _seen_from(rows, axes2)
    into2, spread2, widths2 = _seen_from(dual(axes2), axes1)
    node1, node2 = atlas.first[meshes[0], 2], atlas.first[meshes[1], 2]
    # No unit of either space is shorter than this in the world.
    least1, least2 = 1.0 / length(reciprocal(widths1)), 1.0 / length(reciprocal(widths2))
    sizes1, sizes2 = _lengths(axes1), _lengths(axes2)
    start, step = apply_transposed(rows, sub(origin2, origin1)), apply_transposed(rows, direction)
    against = scale(apply(into2, step), -1.0)
    stack[0, 0], stack[0, 1], waiting, distance = 0, 0, 1, math.inf
    while waiting:
        waiting -= 1
        i, j = stack[waiting, 0], stack[waiting, 1]
        middle1, half1 = _halves(box_at(one.nodes, i))
        middle2, half2 = _halves(box_at(two.nodes, j))
        line = sub(mapped((into1, add_scaled(start, step, t)), middle2), middle1)
        gaps1 = sub(_absolute(line), add(half1, apply(spread1, half2)))
        back = scale(apply(into2, line), -1.0)
        gaps2 = sub(_absolute(back), add(half2, apply(spread2, half1)))
        apart = max(largest(times(gaps1, widths1)), largest(times(gaps2, widths2)))
        if apart < slide.gap:
            slab1, slab2 = slab_at(atlas.slabs, node1 + i), slab_at(atlas.slabs, node2 + j)
            apart = max(
                slab_gap(slab1, line, apply_transposed(into1, slab1[0]), slab2, half2) * least1,
                slab_gap(slab2, back, apply_transposed(into2, slab2[0]), slab1, half1) * least2,
            )
        if apart >= slide.gap:
            distance = min(distance, apart)
            continue
        leaf1, leaf2 = one.skip[i] == i + 1, two.skip[j] == j + 1
        if not (leaf1 and leaf2):
            first = leaf2 or (not leaf1 and dot(half1, sizes1) > dot(half2, sizes2))
            # The child that leads along the slide comes first: its triangles part last.
            bvh, node, way = (one, i, step) if first else (two, j, against)
            near, far = node + 1, bvh.skip[node + 1]
            lead = sub(_halves(box_at(bvh.nodes, far))[0], _halves(box_at(bvh.nodes, near))[0])
            near, far = (far, near) if dot(lead, way) > 0.0 else (near, far)
            stack[waiting, 0], stack[waiting, 1] = (far, j) if first else (i, far)
            stack[waiting + 1, 0], stack[waiting + 1, 1] = (near, j) if first else (i, near)
            waiting += 2
            continue
        for slot2 in range(two.start[j], two.start[j + 1]):
            corners = triangle_at(two, two.order[slot2])
            p, q, r = _moved((into1, add_scaled(start, step, t)), corners)
            low, high = joined(joined((p, p), (q, q)), (r, r))
            for slot1 in range(one.start[i], one.start[i + 1]):
                box = box_at(one.boxes, slot1)
                below, above = times(sub(low, box[1]), widths1), times(sub(box[0], high), widths1)
                apart = max(largest(below), largest(above))
                if apart >= slide.gap:
                    distance = min(distance, apart)
                    continue
                a = _moved(frames[0], triangle_at(one, one.order[slot1]))
                face = area_vector(a)
                grazing = dot(face, direction) ** 2 < slide.facing**2 * square(face)
                grazing |= square(face) == 0.0  # it only repeats its neighbours' edges
                if grazing or not can_leave(slide.free, face):
                    continue
                b = _moved((axes2, add_scaled(origin2, direction, t)), corners)
                further, normal = slide_apart(a, b, direction, slide.gap, slide.hair)
                if further <= 0.0:
                    distance = min(distance, -further)
                    continue
                t += further
                for k in range(3):
                    put_vec(hit, k, a[k])
                    put_vec(hit, 3 + k, add_scaled(b[k], direction, further))
                side1 = atlas.dipoles.signs[atlas.first[meshes[0], 1] + one.order[slot1]]
                side2 = atlas.dipoles.signs[atlas.first[meshes[1], 1] + two.order[slot2]]
                side1 *= math.copysign(1.0, determinant(axes1))
                side2 *= math.copysign(1.0, determinant(axes2))
                put_vec(hit, NORMAL, normal)
                put_vec(hit, SIDES, (side1, side2, 0.0))
                if t > limit:
                    return t, 0.0
    return t, distance


@inline
def _is_across(bvh: TriangleBVH, start: Vec, end: Vec) -> bool:
    """Whether a segment crosses the mesh an odd number of times."""
    odd = False
    while True:
        row, t = first_hit(bvh, start, sub(end, start), 1.0)
        if row < 0 or t > 1.0 - 1e-6:
            return odd
        odd, start = not odd, add_scaled(start, sub(end, start), t + 1e-6)


@inline
def _burial(
    atlas: Atlas,
    meshes: tuple[int, int],
    frames: tuple[Frame, Frame],
    solid: bool,
    probe: Vec,
    way: Vec,
    hit: Floats,
) -> float:
    """How far a patch of the second mesh that lies within the first must go to reach it; or -1.

    Where the first is no solid, a patch across it from the probe counts.
    """
    bvh, (axes, origin) = bvh_at(atlas, meshes[0]), frames[0]
    rows = dual(axes)
    point = probe = apply_transposed(rows, sub(probe, origin))
    for mark in range(atlas.first[meshes[1], 3], atlas.first[meshes[1] + 1, 3], MARKS):
        buried = True
        for k in range(mark, mark + MARKS):
            point = apply_transposed(rows, sub(mapped(frames[1], vec_at(atlas.marks, k)), origin))
            buried &= meet((point, point), box_at(bvh.nodes, 0))
        if not solid:
            buried = _is_across(bvh, probe, point)
        elif buried:
            buried = winding_at(bvh, dipoles_at(atlas, meshes[0]), point) > 0.5
        if buried:
            for k in range(NORMAL):
                put_vec(hit, k, mapped(frames[0], point))
            out = apply(axes, sub(nearest_triangle(bvh, point)[1], point))
            put_vec(hit, NORMAL, unit(out))
            put_vec(hit, SIDES, (0.0, 0.0, max(length(out), 1e-300)))
            return first_hit(bvh, point, apply_transposed(rows, way), math.inf)[1]
    return -1.0


@lean_kernel
def slid(
    atlas: Atlas,
    copies: Copies,
    poses: tuple[Pose, Pose],
    slide: Slide,
    direction: Vec,
    span: tuple[float, float],
    scratch: Scratch,
) -> tuple[float, float]:
    """The first t in the span at which the second body, moved by t·direction, is clear; or else
    infinity. If that is the start, also a lower bound on the distance between the two there."""
    (first, second), (t, limit), hit = poses, span, scratch.hit
    whole = slide.facing == 0.0 and slide.free == ALL_FREE  # else patches may cross unseen
    walks, digging, distance = 0, False, math.inf
    while True:
        before = t
        for i in range(first[0], first[1]):
            for j in range(second[0], second[1]):
                line = sub(middle_of(copies, j, second), middle_of(copies, i, first))
                reach = copies.radii[i] + copies.radii[j]
                apart = length(add_scaled(line, direction, t)) - reach
                if apart >= slide.gap:
                    distance = min(distance, apart)
                    continue
                meshes = copies.sources[i], copies.sources[j]
                frames = frame_of(copies, i, first), frame_of(copies, j, second)
                if not digging:
                    t, apart = _walk(atlas, meshes, frames, slide, direction, (t, limit), scratch)
                    distance = min(distance, apart)
                frames = frames[0], (frames[1][0], add_scaled(frames[1][1], direction, t))
                probe = add_scaled(add(second[2], slide.probe), direction, t)
                for turn in range(2 if digging else 0):
                    solid = copies.solid[j if turn else i]
                    if t == before and (solid or (slide.walled and not turn)):
                        way = scale(direction, 1.0 - 2.0 * turn)
                        depth = _burial(atlas, meshes, frames, solid, probe, way, hit)
                        if depth >= 0.0:  # out through a hole, there is no triangle to reach
                            t += (min(depth, 2.0 * reach) if solid else depth) + slide.hair
                            put_vec(hit, NORMAL, scale(vec_at(hit, NORMAL), 1.0 - 2.0 * turn))
                    meshes, frames = (meshes[1], meshes[0]), (frames[1], frames[0])
                if t > limit or t == math.inf:
                    return math.inf, 0.0
        if t == before and (digging or not whole):
            return t, distance
        digging, walks = t == before, walks + 1
        if t > before and walks > _EXACT_WALKS:
            t *= _HASTE
