"""The broad phase: all pairs of AABBs that meet, by each leaf of a BVH against those after it."""

from typing import NamedTuple

import numpy as np

from ...checks import Bools, Floats, InputError, Ints
from ...jit import inline, lean_kernel
from ...simd.indices import unsigned
from ...simd.threads import in_parallel
from .bvh import BVH, box_at, build_bvh, meet, next_leaf

# A scene with more pairs than both of these is refused: they would take gigabytes.
MOST_PAIRS = 20_000_000
MOST_PAIRS_A_BOX = 32

_LEAF = 12
_BOXES_A_PIECE = 1000  # less work than this does not pay for a thread
_MOST_PIECES = 32
_ROOM_A_BOX = 12  # pairs; a piece that finds more is run again with room for all


class _Query(NamedTuple):
    groups: Ints  # by slot
    fresh: Bools  # by slot; only pairs with a fresh box are wanted
    all_fresh: bool
    limit: int
    counts: Ints  # pairs found so far by each piece


@inline
def _meet_leaves(bvh: BVH, query: _Query, leaf: int, other: int, out: Ints, row: int) -> int:
    bounds = box_at(bvh.nodes, other)
    for a in range(bvh.start[leaf], bvh.start[leaf + 1]):
        box = box_at(bvh.boxes, a)
        if not (meet(box, bounds) & query.fresh[unsigned(a)]):
            continue
        i, group = bvh.order[a], query.groups[a]
        for slot in range(bvh.start[other], bvh.start[other + 1]):
            # Always write, and keep the row only on a hit: no branch to mispredict.
            at, b = unsigned(min(row, len(out) - 1)), unsigned(slot)
            out[at, 0], out[at, 1] = min(i, bvh.order[b]), max(i, bvh.order[b])
            wanted = (group != query.groups[b]) & ((slot > a) | (not query.fresh[b]))
            row += wanted & meet(box, box_at(bvh.boxes, slot))
    return row


@lean_kernel
def _search(bvh: BVH, query: _Query, piece: int, begin: int, end: int, out: Ints) -> None:
    """Count the pairs of the leaves among some nodes, and write all that fit but one."""
    row = 0
    for leaf in range(begin, end):
        wanted = False
        for slot in range(bvh.start[leaf], bvh.start[leaf + 1]):
            wanted |= query.fresh[slot]
        if not wanted:
            continue
        bounds = box_at(bvh.nodes, leaf)
        other = next_leaf(bvh.nodes, bvh.skip, leaf if query.all_fresh else 0, bounds)
        while other < len(bvh.skip):
            row = _meet_leaves(bvh, query, leaf, other, out, row)
            other = next_leaf(bvh.nodes, bvh.skip, other + 1, bounds)
            if row > query.counts[piece] + 100_000:
                query.counts[piece], total = row, 0
                for count in query.counts:  # other threads' counts may be stale, but only too low
                    total += count
                if total > query.limit:
                    return
    query.counts[piece] = row


def bvh_pairs(bvh: BVH, groups: Ints | None = None, fresh: Bools | None = None) -> Ints:
    """`box_pairs` for boxes that have a BVH. With `fresh`, only pairs with such a box in them."""
    boxes = len(bvh.order)
    pieces = min(max(boxes // _BOXES_A_PIECE, 1), _MOST_PIECES)
    query = _Query(
        bvh.order if groups is None else groups[bvh.order],
        np.ones(boxes, np.bool_) if fresh is None else fresh[bvh.order],
        fresh is None,
        max(MOST_PAIRS, MOST_PAIRS_A_BOX * boxes),
        np.zeros(pieces, np.int64),
    )

    def search(piece: int, room: int) -> Ints:
        out = np.empty((room + 1, 2), np.int64)
        begin, end = (k * len(bvh.skip) // pieces for k in (piece, piece + 1))
        _search(bvh, query, piece, begin, end, out)
        return out

    room = _ROOM_A_BOX * boxes // pieces
    found = in_parallel(lambda piece: search(piece, room), pieces)
    counts = query.counts.tolist()
    if sum(counts) > query.limit:
        raise InputError(
            f"the scene is too dense: its {boxes:,} bodies form more than {query.limit:,} close "
            "pairs. Spread them out, or make them smaller"
        )
    if max(counts) > room:
        found = in_parallel(
            lambda k: search(k, counts[k]) if counts[k] > room else found[k], pieces
        )
    return np.concatenate([out[:count] for out, count in zip(found, counts, strict=True)])


def sorted_pairs(pairs: Ints) -> Ints:
    """(m, 2) indices below 2³¹, by the first and then by the second."""
    keys, out = pairs[:, 0] << 32, np.empty_like(pairs)
    keys |= pairs[:, 1]
    keys.sort()
    np.right_shift(keys, 32, out=out[:, 0])
    np.bitwise_and(keys, 2**32 - 1, out=out[:, 1])
    return out


def pair_bvh(lows: Floats, highs: Floats) -> BVH:
    """A BVH with the leaf size that suits `bvh_pairs`."""
    return build_bvh(lows, highs, _LEAF)


def box_pairs(lows: Floats, highs: Floats, groups: Ints | None = None) -> Ints:
    """(m, 2) indices i < j of the boxes that meet or touch.

    lows, highs: (n, 3) finite, C-contiguous corners. groups: (n,) int64; equal ones never pair.
    The order is not sorted, but is the same on every run, and neighbours in it are close in space.
    """
    return bvh_pairs(pair_bvh(lows, highs), groups)
