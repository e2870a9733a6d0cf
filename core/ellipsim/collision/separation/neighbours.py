"""The pairs that may overlap, kept up to date as bodies move, and split so that threads can share.

Each slot has a box with room to spare. Only slots that leave their box look for new neighbours.
"""

import numpy as np

from ...checks import Bools, Floats, Ints
from ...geometry.shape import half_extents
from ...geometry.vectors import add, put_vec, smallest, sub, vec_at
from ...jit import kernel
from ...simd.indices import unsigned
from ..spatial.box_tree import BoxTree, box_around, refitted
from ..spatial.broad_phase import pair_tree, sorted_pairs, tree_pairs
from .bodies import FEW_ROWS
from .scene import Options, Scene, posed

_ROOM = 0.25  # round each box, as a fraction of its least half side
_SLOTS_A_REGION = 4000  # less work than this does not pay for a thread
_MOST_REGIONS = 16

# Once this share of the slots has moved on, the tree no longer suits them.
_STALE = 0.5


@kernel
def _find_strays(scene: Scene, options: Options, lows: Floats, highs: Floats, out: Bools) -> int:
    count, pad = 0, 0.5 * options.margin
    for i in range(len(out)):
        center, shape = posed(scene, i, options.turning)
        low, high = box_around(center, add(half_extents(shape), (pad, pad, pad)))
        out[i] = min(smallest(sub(low, vec_at(lows, i))), smallest(sub(vec_at(highs, i), high))) < 0
        count += out[i]
    return count


@kernel
def _box(scene: Scene, options: Options, lows: Floats, highs: Floats, strays: Bools) -> None:
    for i in range(len(strays)):
        if strays[i]:
            center, shape = posed(scene, i, options.turning)
            half = half_extents(shape)
            pad = 0.5 * options.margin + _ROOM * smallest(half)
            low, high = box_around(center, add(half, (pad, pad, pad)))
            put_vec(lows, i, low)
            put_vec(highs, i, high)


@kernel
def _deal(
    regions: Ints, skipped: Bools, pairs: Ints, due: Floats, ends: Ints, out: Ints, out_due: Floats
) -> None:
    """Append each pair to its region, or to the last if it spans two. With no `out`, only count."""
    for k in range(len(pairs)):
        i, j = unsigned(pairs[k, 0]), unsigned(pairs[k, 1])
        if len(skipped) and skipped[i] | skipped[j]:
            continue
        region = unsigned(regions[i] if regions[i] == regions[j] else len(ends) - 1)
        at = unsigned(ends[region])
        ends[region] += 1
        if len(out):
            out[at, 0], out[at, 1] = pairs[k, 0], pairs[k, 1]
            out_due[at] = due[k] if len(due) else -1.0


class Neighbours:
    """Pairs of slots by region. No body is in two regions; the last part holds the pairs between.

    The regions depend on the scene alone, so any number of threads gives the same result.
    """

    def __init__(self, scene: Scene, options: Options) -> None:
        slots, bodies = len(scene.owner), len(scene.weights)
        self._scene, self._options = scene, options
        self.regions = min(2 ** int(np.log2(max(slots // _SLOTS_A_REGION, 1))), _MOST_REGIONS)
        self._region_of = scene.owner * self.regions // max(bodies, 1)
        self._lows, self._highs = np.empty((2, slots, 3))
        self._strays = np.ones(slots, np.bool_)
        self._tree: BoxTree | None = None
        self._moved = 0
        self.pairs, self._due = np.empty((0, 2), np.int64), np.empty(0)
        self._renew(slots)

    def part(self, region: int) -> tuple[Ints, Floats]:
        """The pairs of a region, and when each is due."""
        span = slice(self._starts[region], self._starts[region + 1])
        return self.pairs[span], self._due[span]

    def slots(self, region: int) -> tuple[int, int]:
        begin, end = np.searchsorted(self._region_of, (region, region + 1)).tolist()
        return begin, end

    def update(self) -> bool:
        """Bring the pairs up to date. Returns whether any slot had left its box."""
        count = _find_strays(self._scene, self._options, self._lows, self._highs, self._strays)
        if count:
            self._renew(count)
        return count > 0

    def _renew(self, count: int) -> None:
        strays = self._strays
        _box(self._scene, self._options, self._lows, self._highs, strays)
        self._moved += count
        if self._tree is None or self._moved > _STALE * len(strays):
            self._tree, self._moved = pair_tree(self._lows, self._highs), 0
        else:
            self._tree = refitted(self._tree, self._lows, self._highs)
        found = tree_pairs(self._tree, self._scene.owner, None if count == len(strays) else strays)
        if len(strays) < FEW_ROWS:
            found = sorted_pairs(found)
        sources = (strays, self.pairs, self._due), (strays[:0], found, self._due[:0])
        sizes = np.zeros(self.regions + 1, np.int64)
        for source in sources:
            _deal(self._region_of, *source, sizes, found[:0], self._due[:0])
        self._starts = [0, *sizes.cumsum().tolist()]
        ends = np.array(self._starts[:-1], np.int64)
        self.pairs, self._due = np.empty((sizes.sum(), 2), np.int64), np.empty(sizes.sum())
        for source in sources:
            _deal(self._region_of, *source, ends, self.pairs, self._due)
