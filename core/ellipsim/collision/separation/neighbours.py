"""The pairs that may overlap, kept up to date as bodies move, and split so that threads can share.

Each slot has a padded AABB. Only slots that leave theirs look for new neighbours.
"""

import numpy as np

from ...checks import Bools, Floats, Ints
from ...geometry.shape import half_extents
from ...geometry.vectors import add, smallest
from ...jit import kernel
from ...simd.indices import unsigned
from ..spatial.box import Box
from ..spatial.broad_phase import sorted_pairs
from ..spatial.bvh import box_around
from ..spatial.images import image_pairs
from ..spatial.near_pairs import NearPairs, renew
from .bodies import FEW_ROWS
from .scene import Options, Scene, posed

_ROOM = 0.25  # round each box, as a fraction of its least half side
_SLOTS_A_REGION = 4000  # less work than this does not pay for a thread
_MOST_REGIONS = 16

# Once this share of the slots has moved on, the BVH no longer suits them.
_STALE = 0.5


@kernel
def _find_strays(scene: Scene, options: Options, boxes: Floats, strays: Bools) -> None:
    pad = 0.5 * options.margin
    for i in range(len(strays)):
        center, shape = posed(scene, i, options.turning)
        half = half_extents(shape)
        box = box_around(center, add(half, (pad, pad, pad)))
        renew(boxes, i, box, _ROOM * smallest(half), strays)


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
            for column in range(pairs.shape[1]):
                out[at, unsigned(column)] = pairs[k, unsigned(column)]
            out_due[at] = due[k] if len(due) else -1.0


class Neighbours:
    """Pairs of slots by region. No body is in two regions; the last part holds the pairs between.

    The regions depend on the scene alone, so any number of threads gives the same result.
    In a periodic box, pairs have three more columns, as from `image_pairs`.
    """

    def __init__(
        self, scene: Scene, options: Options, box: Box | None = None, grain: int = _SLOTS_A_REGION
    ) -> None:
        slots, bodies = len(scene.body_of), len(scene.weights)
        self._scene, self._options, self._box = scene, options, box
        self.regions = min(2 ** int(np.log2(max(slots // grain, 1))), _MOST_REGIONS)
        self._region_of = scene.body_of * self.regions // max(bodies, 1)
        self._near = NearPairs(scene.body_of)
        self.pairs, self.due = np.empty((0, 5 if box else 2), np.int64), np.empty(0)
        self._starts = [0] * (self.regions + 2)
        self.update(everything=True)

    def part(self, region: int) -> tuple[Ints, Floats]:
        """The pairs of a region, and when each is due."""
        span = slice(self._starts[region], self._starts[region + 1])
        return self.pairs[span], self.due[span]

    def slots(self, region: int) -> tuple[int, int]:
        begin, end = np.searchsorted(self._region_of, (region, region + 1)).tolist()
        return begin, end

    def update(self, *, everything: bool = False) -> bool:
        """Bring the pairs up to date. Returns whether any slot had left its AABB."""
        strays = np.full(len(self._scene.body_of), everything, np.bool_)
        _find_strays(self._scene, self._options, self._near.boxes, strays)
        count = int(np.count_nonzero(strays))
        fresh = None if count == len(strays) else strays
        if count and self._box:
            lows, highs = self._near.boxes
            self._take(image_pairs(self._box, lows, highs, self._scene.body_of, fresh), strays)
        elif count:
            found = self._near.search(fresh, self._near.mended + count > _STALE * len(strays))
            self._take(sorted_pairs(found) if len(strays) < FEW_ROWS else found, strays)
        return count > 0

    def _take(self, found: Ints, strays: Bools) -> None:
        """Replace the pairs of the strays."""
        sources = (strays, self.pairs, self.due), (strays[:0], found, self.due[:0])
        sizes = np.zeros(self.regions + 1, np.int64)
        for source in sources:
            _deal(self._region_of, *source, sizes, found[:0], self.due[:0])
        self._starts = [0, *sizes.cumsum().tolist()]
        ends = np.array(self._starts[:-1], np.int64)
        self.pairs, self.due = (
            np.empty((sizes.sum(), found.shape[1]), np.int64),
            np.empty(sizes.sum()),
        )
        for source in sources:
            _deal(self._region_of, *source, ends, self.pairs, self.due)
