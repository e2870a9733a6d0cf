"""The broad phase in a periodic box, however narrow.

Each AABB is copied into every image in which it reaches into the box. Two that meet do so in
several of these, and count only in the one where their common part begins inside the box.
"""

import numpy as np

from ...checks import Bools, Floats, InputError, Ints
from .box import Box
from .broad_phase import MOST_PAIRS, bvh_pairs, pair_bvh

_ROUNDING = 1e-14  # of a coordinate along the edges
_FURTHEST = 1e12  # box lengths: further out, rounding loses the place within the box


def image_pairs(
    box: Box, lows: Floats, highs: Floats, groups: Ints | None = None, fresh: Bools | None = None
) -> Ints:
    """(m, 5) i ≤ j, and how many of each edge take j to where its AABB meets that of i.

    groups: equal ones never pair, but each AABB may meet its own images.
    fresh: only pairs with such an AABB in them are wanted.
    """
    duals, periodic = np.linalg.inv(box.edges), box.periodic
    middles = np.einsum("ni,ij->nj", (lows + highs) / 2 - box.origin, duals)
    halves = np.einsum("ni,ij->nj", (highs - lows) / 2, np.abs(duals))
    if np.abs(middles * periodic).max(initial=0) > _FURTHEST:
        raise InputError(f"box: something is more than {_FURTHEST:g} of its lengths away from it")
    halves += _ROUNDING * (1 + np.abs(middles))
    homes = np.floor(middles - halves) * periodic
    lows, highs = middles - halves - homes, middles + halves - homes
    spans = np.floor(highs) * periodic + 1
    if spans.prod(axis=1).sum() > max(MOST_PAIRS // 4, 8 * len(spans)):
        raise InputError(f"box: far too small for what it holds, got {box.lengths.tolist()}")
    owners, steps = _copies(spans.astype(np.int64))
    heights = 1 / np.linalg.norm(duals, axis=0)  # so that the BVH cuts where the box is long
    bvh = pair_bvh((lows[owners] - steps) * heights, (highs[owners] - steps) * heights)
    a, b = bvh_pairs(bvh, None, None if fresh is None else fresh[owners]).T
    stepped = np.einsum("ni,i->n", steps > 0, np.array([1, 2, 4], np.int8))
    wanted = stepped[a] & stepped[b] == 0
    if groups is not None:
        wanted &= (groups[owners[a]] != groups[owners[b]]) | (owners[a] == owners[b])
    a, b, images = a[wanted], b[wanted], homes.astype(np.int64)[owners] + steps
    pairs = np.empty((len(a), 5), np.int64)
    pairs[:, 0], pairs[:, 1] = owners[a], owners[b]
    pairs[:, 2:] = images.take(a, axis=0) - images.take(b, axis=0)
    return pairs


def _copies(spans: Ints) -> tuple[Ints, Ints]:
    """From (n, 3) counts along the edges: each copy's AABB, rising, and its (c, 3) steps back."""
    counts = spans.prod(axis=1)
    owners = np.repeat(np.arange(len(spans), dtype=np.int64), counts)
    ranks = np.arange(len(owners), dtype=np.int64) - (counts.cumsum() - counts)[owners]
    steps, later = np.zeros((len(owners), 3), np.int64), np.flatnonzero(ranks)
    ranks = ranks[later]
    for axis in range(3):
        ranks, steps[later, axis] = np.divmod(ranks, spans[owners[later], axis])
    return owners, steps
