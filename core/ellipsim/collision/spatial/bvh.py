"""A bounding-volume hierarchy (BVH) of AABBs, laid out so that a walk needs no stack.

Nodes are in depth-first order: a node's first child follows it, and `skip` leads past its subtree.
Each node is cut in the middle of its boxes' centres, so a far outlier costs one level and no more.
"""

from typing import NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...geometry.vectors import Vec, add, put_vec, sub, vec_at
from ...jit import inline, kernel, lean_kernel
from ...simd.indices import unsigned

AABB = tuple[Vec, Vec]  # lowest and highest corner

# Below this depth nodes are halved by count, which bounds the depth for any input.
DEEPEST_CUT = 96


class BVH(NamedTuple):
    """k nodes over n boxes. Node i holds the slots from start[i] up to start[skip[i]]."""

    nodes: Floats  # (k, 6) lowest and highest corner
    skip: Ints  # (k,) i + 1 for a leaf
    start: Ints  # (k + 1,)
    order: Ints  # (n,) the index of the box in each slot
    boxes: Floats  # (n, 6) the box in each slot


@inline
def box_at(boxes: Floats, row: int) -> AABB:
    i = unsigned(row)
    return (boxes[i, 0], boxes[i, 1], boxes[i, 2]), (boxes[i, 3], boxes[i, 4], boxes[i, 5])


@inline
def put_box(boxes: Floats, row: int, box: AABB) -> None:
    boxes[row, 0], boxes[row, 1], boxes[row, 2] = box[0]
    boxes[row, 3], boxes[row, 4], boxes[row, 5] = box[1]


@inline
def joined(first: AABB, second: AABB) -> AABB:
    (a, b), (c, d) = first, second
    low = min(a[0], c[0]), min(a[1], c[1]), min(a[2], c[2])
    return low, (max(b[0], d[0]), max(b[1], d[1]), max(b[2], d[2]))


@inline
def box_around(center: Vec, half: Vec) -> AABB:
    return sub(center, half), add(center, half)


@inline
def meet(first: AABB, second: AABB) -> bool:
    (a, b), (c, d) = first, second
    below = (a[0] <= d[0]) & (a[1] <= d[1]) & (a[2] <= d[2])
    return below & (c[0] <= b[0]) & (c[1] <= b[1]) & (c[2] <= b[2])


@inline
def next_leaf(nodes: Floats, skips: Ints, node: int, box: AABB) -> int:
    """The first leaf from `node` on that meets the box, or the number of nodes if there is none."""
    while node < len(skips):
        skip = skips[unsigned(node)]
        if not meet(box, box_at(nodes, node)):
            node = skip
        elif skip == node + 1:
            break
        else:
            node += 1
    return node


@inline
def _cut(points: Floats, order: Ints, begin: int, end: int) -> int:
    """Partition the slots at the middle of their longest side, without branching on the data."""
    bounds = vec_at(points, begin), vec_at(points, begin)
    for slot in range(begin + 1, end):
        point = vec_at(points, unsigned(slot))
        bounds = joined(bounds, (point, point))
    x, y, z = sub(bounds[1], bounds[0])
    axis = 0 if x >= max(y, z) else 1 if y >= z else 2
    middle = 0.5 * (bounds[0][axis] + bounds[1][axis])
    for slot in range(begin, end):
        here, there = unsigned(slot), unsigned(begin)
        begin += points[here, unsigned(axis)] < middle
        point = vec_at(points, here)
        put_vec(points, here, vec_at(points, there))
        put_vec(points, there, point)
        order[here], order[there] = order[there], order[here]
    return begin


@lean_kernel
def grow_nodes(points: Floats, order: Ints, leaf: int, skip: Ints, start: Ints, stack: Ints) -> int:
    """Sort the slots and fill `start`; `skip` gets 1 for a leaf. Returns the number of nodes."""
    stack[0, 0], stack[0, 1], stack[0, 2] = 0, len(order), 0
    waiting, count = min(1, len(order)), 0
    while waiting:
        waiting -= 1
        begin, end, depth = stack[waiting, 0], stack[waiting, 1], stack[waiting, 2]
        while end - begin > leaf:
            start[count], skip[count] = begin, 0
            count, depth = count + 1, depth + 1
            cut = _cut(points, order, begin, end) if depth < DEEPEST_CUT else begin
            cut = cut if begin < cut < end else (begin + end) // 2
            stack[waiting, 0], stack[waiting, 1], stack[waiting, 2] = cut, end, depth
            waiting, end = waiting + 1, cut
        start[count], skip[count] = begin, 1
        count += 1
    start[count] = len(order)
    for node in range(count - 1, -1, -1):
        skip[node] = node + 1 if skip[node] else skip[skip[node + 1]]
    return count


@kernel
def _fit(bvh: BVH, lows: Floats, highs: Floats) -> None:
    for slot in range(len(bvh.order)):
        put_box(bvh.boxes, slot, (vec_at(lows, bvh.order[slot]), vec_at(highs, bvh.order[slot])))
    for node in range(len(bvh.skip) - 1, -1, -1):
        if bvh.skip[node] == node + 1:
            box = box_at(bvh.boxes, bvh.start[node])
            for slot in range(bvh.start[node] + 1, bvh.start[node + 1]):
                box = joined(box, box_at(bvh.boxes, slot))
        else:
            box = joined(box_at(bvh.nodes, node + 1), box_at(bvh.nodes, bvh.skip[node + 1]))
        put_box(bvh.nodes, node, box)


def _fitted(skip: Ints, start: Ints, order: Ints, lows: Floats, highs: Floats) -> BVH:
    bvh = BVH(np.empty((len(skip), 6)), skip, start, order, np.empty((len(order), 6)))
    _fit(bvh, lows, highs)
    return bvh


def build_bvh(lows: Floats, highs: Floats, leaf: int) -> BVH:
    """A BVH over (n, 3) corners, with at most `leaf` boxes in a leaf."""
    order = np.arange(len(lows), dtype=np.int64)
    skip, start = np.empty((2, 2 * len(lows) + 1), np.int64)
    stack = np.empty((DEEPEST_CUT + 64, 3), np.int64)
    count = grow_nodes(lows + highs, order, leaf, skip, start, stack)
    return _fitted(skip[:count].copy(), start[: count + 1].copy(), order, lows, highs)


def refitted(bvh: BVH, lows: Floats, highs: Floats) -> BVH:
    """The same hierarchy round moved boxes."""
    return _fitted(bvh.skip, bvh.start, bvh.order, lows, highs)
