"""All pairs of boxes that meet: each leaf of a box tree against the leaves after it."""

import numpy as np

from ..checks import Floats, InputError, Ints
from ..jit import kernel, parallel, prange
from .box_tree import BoxTree, box_at, box_tree, meet, next_leaf

# A scene with more pairs than both of these is refused: they would take gigabytes.
MOST_PAIRS = 50_000_000
MOST_PAIRS_A_BOX = 32

_LEAF = 12
_CHUNKS = 32  # pieces of work, the same for any thread count
_SERIAL_BELOW = 2000  # boxes; waking the threads would cost more than it saves
_ROOM_A_BOX = 12  # pairs; a chunk that finds more is run again with room for all


@kernel
def _search(
    tree: BoxTree, groups: Ints, chunks: Ints, chunk: int, limit: int, counts: Ints, out: Ints
) -> None:
    """Count one chunk's pairs, and write those that fit. `chunks` rows: first node, first row."""
    first_row, spare_row = chunks[chunk, 1], chunks[chunk + 1, 1] - 1
    row = first_row
    for leaf in range(chunks[chunk, 0], chunks[chunk + 1, 0]):
        if tree.skip[leaf] != leaf + 1:
            continue
        bounds, other = box_at(tree.nodes, leaf), leaf
        while other < len(tree.skip):
            other_bounds = box_at(tree.nodes, other)
            for a in range(tree.start[leaf], tree.start[leaf + 1]):
                box = box_at(tree.boxes, a)
                if not meet(box, other_bounds):
                    continue
                i, group = tree.order[a], groups[a]
                for b in range(max(a + 1, tree.start[other]), tree.start[other + 1]):
                    # Always write, and keep the row only on a hit: no branch to mispredict.
                    at, j = np.uint64(min(row, spare_row)), tree.order[np.uint64(b)]
                    out[at, 0], out[at, 1] = min(i, j), max(i, j)
                    row += meet(box, box_at(tree.boxes, b)) & (group != groups[np.uint64(b)])
            other = next_leaf(tree.nodes, tree.skip, other + 1, bounds)
        if row - first_row > counts[chunk] + 100_000:
            counts[chunk] = row - first_row
            # Other threads' counts may be stale, but only ever too low.
            total = 0
            for count in counts:
                total += count
            if total > limit:
                return
    counts[chunk] = row - first_row


@parallel
def _search_all(
    tree: BoxTree, groups: Ints, chunks: Ints, limit: int, counts: Ints, out: Ints
) -> None:
    for chunk in prange(len(counts)):
        _search(tree, groups, chunks, np.int64(chunk), limit, counts, out)


def tree_pairs(tree: BoxTree, groups: Ints | None = None) -> Ints:
    """`box_pairs` for boxes that already have a tree."""
    boxes = len(tree.order)
    pieces = 1 if boxes < _SERIAL_BELOW else _CHUNKS
    limit = max(MOST_PAIRS, MOST_PAIRS_A_BOX * boxes)
    by_slot = tree.order if groups is None else groups[tree.order]
    chunks = np.zeros((pieces + 1, 2), np.int64)
    chunks[:, 0] = np.arange(pieces + 1) * len(tree.skip) // pieces
    room = _ROOM_A_BOX * np.diff(tree.start[chunks[:, 0]])
    for _ in range(2):
        chunks[1:, 1] = np.cumsum(room + 1)
        counts, out = np.zeros(pieces, np.int64), np.empty((chunks[-1, 1], 2), np.int64)
        if pieces == 1:
            _search(tree, by_slot, chunks, 0, limit, counts, out)
        else:
            _search_all(tree, by_slot, chunks, limit, counts, out)
        if counts.sum() > limit:
            raise InputError(
                f"the scene is too dense: its {boxes:,} ellipsoids form more than {limit:,} close "
                "pairs. Spread them out, or make them smaller"
            )
        if (counts <= room).all():
            break
        room = counts
    return np.concatenate([out[a : a + n] for a, n in zip(chunks[:-1, 1], counts, strict=True)])


def pair_tree(lows: Floats, highs: Floats) -> BoxTree:
    """A tree with the leaf size that suits `tree_pairs`."""
    return box_tree(lows, highs, _LEAF)


def box_pairs(lows: Floats, highs: Floats, groups: Ints | None = None) -> Ints:
    """(m, 2) indices i < j of the boxes that meet or touch.

    lows, highs: (n, 3) finite, C-contiguous corners. groups: (n,) int64; equal ones never pair.
    The order is not sorted, but is the same on every run, and neighbours in it are close in space.
    """
    return tree_pairs(pair_tree(lows, highs), groups)
