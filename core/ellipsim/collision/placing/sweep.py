"""What the meshes hit during a step: a walk of two BVHs, with separating axes over time."""

import math

from ...checks import Floats, Ints
from ...geometry.triangle import area_vector
from ...geometry.vectors import (
    Mat,
    Vec,
    add,
    add_scaled,
    apply,
    apply_transposed,
    dot,
    largest,
    scale,
    smallest,
    square,
    sub,
    unit,
    vec_at,
)
from ...jit import inline, lean_kernel, routine
from ..mesh.atlas import Atlas, Copies, Frame, bvh_at, dual, mapped
from ..mesh.slabs import Slab, slab_at
from ..mesh.triangle_pair import heights
from ..spatial.bvh import box_at
from ..spatial.triangle_bvh import triangle_at
from .impact import NEAR, TOUCH, Impact, impact, moved
from .movers import GAP, IMPULSE, TARGET, TIME, Movers, seen_from, step_of

Node = tuple[Vec, Vec, Slab]  # the middle and the half sides of its AABB, and its slab


@inline
def _node(atlas: Atlas, node: int) -> Node:
    low, high = box_at(atlas.bvh.nodes, node)
    return scale(add(low, high), 0.5), scale(sub(high, low), 0.5), slab_at(atlas.slabs, node)


@inline
def _span(node: Node, frame: Frame, axis: Vec) -> tuple[float, float]:
    """Along an axis of the world, the node's triangles lie between these."""
    middle, half, (normal, offset, thickness) = node
    x, y, z = seen = apply_transposed(frame[0], axis)
    center, along = dot(seen, middle) + dot(axis, frame[1]), dot(seen, normal)
    boxed = dot((abs(x), abs(y), abs(z)), half)
    x, y, z = add_scaled(seen, normal, -along)
    cut = abs(along) * thickness + dot((abs(x), abs(y), abs(z)), half)
    return center + max(-boxed, along * offset - cut), center + min(boxed, along * offset + cut)


@inline
def _narrowed(times: tuple[float, float], before: float, after: float) -> tuple[float, float]:
    """The part of a time in which a clearance may be negative. It is never below its chord."""
    (enter, leave), zero = times, before / (before - after)
    if before >= 0.0:
        return (math.inf if after >= 0.0 else max(enter, zero)), leave
    return enter, (min(leave, zero) if after >= 0.0 else leave)


@routine
def _may_meet(
    one: Node,
    two: Node,
    frames: tuple[Frame, Frame, Frame],
    duals: tuple[Mat, Mat],
    near: float,
    limit: float,
) -> bool:
    times = 0.0, limit
    for k in range(8):
        rows, slab = (duals[1], two[2]) if k & 1 else (duals[0], one[2])
        axis = unit(apply(rows, slab[0]) if k < 2 else rows[(k >> 1) - 1])
        still = _span(one, frames[0], axis)
        first, last = _span(two, frames[1], axis), _span(two, frames[2], axis)
        times = _narrowed(times, first[0] - still[1] - near, last[0] - still[1] - near)
        times = _narrowed(times, still[0] - first[1] - near, still[0] - last[1] - near)
        if times[0] > times[1]:
            return False
    return True


@inline
def _first_impact(
    atlas: Atlas,
    still: int,
    mover: int,
    frames: tuple[Frame, Frame, Frame],
    gap: float,
    stack: Ints,
) -> Impact:
    """frames: of the still mesh, and of the other at the start and at the end."""
    one, two = bvh_at(atlas, still), bvh_at(atlas, mover)
    base1, base2, near = atlas.first[still, 2], atlas.first[mover, 2], NEAR * gap
    duals, origin = (dual(frames[0][0]), dual(frames[1][0])), frames[0][1]
    found, limit = (math.inf, origin, origin, origin, 0.0), 1.0
    stack[0, 0], stack[0, 1], waiting = 0, 0, 1
    while waiting:
        waiting -= 1
        i, j = stack[waiting, 0], stack[waiting, 1]
        first, second = _node(atlas, base1 + i), _node(atlas, base2 + j)
        if not _may_meet(first, second, frames, duals, near, limit):
            continue
        leaf1, leaf2 = one.skip[i] == i + 1, two.skip[j] == j + 1
        if not (leaf1 and leaf2):
            sizes = square(apply(frames[0][0], first[1])), square(apply(frames[1][0], second[1]))
            splits_first = leaf2 or (not leaf1 and sizes[0] > sizes[1])
            # The nearer child first: an early hit rules out all that come later.
            line = sub(mapped(frames[1], second[0]), mapped(frames[0], first[0]))
            if splits_first:
                a, b, base, way = (
                    i + 1,
                    one.skip[i + 1],
                    base1,
                    apply_transposed(frames[0][0], line),
                )
            else:
                way = apply_transposed(frames[1][0], scale(line, -1.0))
                a, b, base = j + 1, two.skip[j + 1], base2
            if dot(sub(_node(atlas, base + b)[0], _node(atlas, base + a)[0]), way) > 0.0:
                a, b = b, a
            stack[waiting, 0], stack[waiting, 1] = (b, j) if splits_first else (i, b)
            stack[waiting + 1, 0], stack[waiting + 1, 1] = (a, j) if splits_first else (i, a)
            waiting += 2
            continue
        for slot1 in range(one.start[i], one.start[i + 1]):
            fixed = moved(frames[0], triangle_at(one, one.order[slot1]))
            for slot2 in range(two.start[j], two.start[j + 1]):
                own = triangle_at(two, two.order[slot2])
                start, end, times = moved(frames[1], own), moved(frames[2], own), (0.0, limit)
                for k in range(2):
                    axis = unit(area_vector(start if k else fixed))
                    h, h0, h1 = heights(fixed, axis), heights(start, axis), heights(end, axis)
                    top, bottom = largest(h) + near, smallest(h) - near
                    times = _narrowed(times, smallest(h0) - top, smallest(h1) - top)
                    times = _narrowed(times, bottom - largest(h0), bottom - largest(h1))
                if times[0] > times[1]:
                    continue
                hit = impact(fixed, own, frames[1], frames[2], gap, limit)
                if hit[0] == TOUCH:
                    return hit
                if hit[0] < math.inf:
                    # Hits at much the same time, as of a flat side, are no news.
                    way = sub(mapped(frames[1], hit[3]), mapped(frames[2], hit[3]))
                    lead = near / abs(dot(way, hit[1]))
                    found, limit = hit, max(hit[0] - lead, 0.5 * hit[0])
    return found


@inline
def _frame(copies: Copies, copy: int) -> Frame:
    rows = copies.frames[copy]
    return (vec_at(rows, 0), vec_at(rows, 1), vec_at(rows, 2)), vec_at(rows, 3)


@lean_kernel
def sweep(
    atlas: Atlas,
    copies: Copies,
    gaps: Floats,
    owners: Ints,
    movers: Movers,
    travels: Floats,
    moving: Ints,
    ignored: Ints,
    stack: Ints,
    pairs: Ints,
    contacts: Floats,
) -> int:
    """A contact for each pair of copies that meet. Returns their number, even if not all fit.

    travels: for each copy, the most that any of its points moves. moving: those above zero.
    ignored: (m, 2) pairs of copies. One that touches from the start has the time `TOUCH`.
    """
    count = 0
    for copy in moving:
        middle = vec_at(copies.frames[copy], 4)
        for other in range(len(owners)):
            reach = copies.radii[copy] + copies.radii[other] + travels[copy] + travels[other]
            line, gap = sub(vec_at(copies.frames[other], 4), middle), min(gaps[copy], gaps[other])
            is_seen = owners[other] == owners[copy] or (other < copy and travels[other] > 0.0)
            if is_seen or square(line) > (reach + gap) ** 2:
                continue
            # The larger one stands still, since a turn blurs a mesh by a share of its size.
            i, j = (other, copy) if copies.radii[other] > copies.radii[copy] else (copy, other)
            for k in range(len(ignored)):
                is_seen |= min(i, j) == ignored[k, 0] and max(i, j) == ignored[k, 1]
            if is_seen:
                continue
            first, second = step_of(movers, owners[i]), step_of(movers, owners[j])
            (x, y, z), origin = start = _frame(copies, j)
            there = seen_from(first, second, origin)
            axes = (
                sub(seen_from(first, second, add(origin, x)), there),
                sub(seen_from(first, second, add(origin, y)), there),
                sub(seen_from(first, second, add(origin, z)), there),
            )
            frames = _frame(copies, i), start, (axes, there)
            meshes = copies.sources[i], copies.sources[j]
            hit = _first_impact(atlas, meshes[0], meshes[1], frames, gap, stack)
            if hit[0] < math.inf and count < len(pairs):
                pairs[count, 0], pairs[count, 1] = i, j
                for k, value in enumerate(hit[2] + mapped(start, hit[3]) + hit[1]):
                    contacts[count, k] = value
                contacts[count, TARGET], contacts[count, GAP] = min(gap, hit[4]), gap
                contacts[count, TIME], contacts[count, IMPULSE] = hit[0], 0.0
            count += hit[0] < math.inf
    return count
