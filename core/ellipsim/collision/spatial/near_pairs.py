"""The broad phase of things that move a little at a time.

Each has a padded AABB. Only the strays, which have left theirs, look for new neighbours.
"""

import copy

import numpy as np

from ...checks import Bools, Floats, Ints
from ...geometry.vectors import add, put_vec, sub
from ...jit import inline
from .broad_phase import bvh_pairs, pair_bvh
from .bvh import AABB, refitted

# If more than this share have strayed, a new BVH and a whole search are quicker than mending.
_MENDABLE = 0.2


@inline
def renew(boxes: Floats, row: int, box: AABB, skin: float, strays: Bools) -> None:
    """Mark a row that its padded AABB no longer holds. A marked row gets a new one."""
    low, high = box
    for k in range(3):
        strays[row] |= (low[k] < boxes[0, row, k]) | (high[k] > boxes[1, row, k])
    if strays[row]:
        put_vec(boxes[0], row, sub(low, (skin, skin, skin)))
        put_vec(boxes[1], row, add(high, (skin, skin, skin)))


class NearPairs:
    """Call `renew` on `boxes` and `new_strays()` for every row, and then `find`.

    groups: (n,) rows with the same number never pair.
    mended: how many AABBs have changed since the BVH was built.
    """

    def __init__(self, groups: Ints) -> None:
        self.boxes = np.zeros((2, len(groups), 3))
        self._groups, self.mended = groups, len(groups)

    def copy(self) -> "NearPairs":
        twin = copy.copy(self)
        twin.boxes = self.boxes.copy()
        return twin

    def new_strays(self) -> Bools:
        """None; or all, once the BVH has been mended so often that it no longer suits them."""
        return np.full(len(self._groups), self.mended >= len(self._groups), np.bool_)

    def search(self, strays: Bools | None, rebuild: bool) -> Ints:
        """The pairs whose AABBs meet, and that have a stray; with None, all pairs."""
        if rebuild or strays is None:
            self._bvh, self.mended = pair_bvh(*self.boxes), 0
        else:
            self._bvh = refitted(self._bvh, *self.boxes)
            self.mended += int(np.count_nonzero(strays))
        return bvh_pairs(self._bvh, self._groups, strays)

    def find(self, strays: Bools, rebuild: bool = True) -> tuple[Ints, bool]:
        """Pairs whose AABBs meet, and whether that is all of them, or just those with a stray.

        rebuild: False if the BVH is so new that it will do for a whole search too.
        """
        whole = bool(np.count_nonzero(strays) > _MENDABLE * len(strays))
        if whole and not rebuild and self.mended < len(strays):
            self._bvh = refitted(self._bvh, *self.boxes)
            return bvh_pairs(self._bvh, self._groups), True
        return self.search(None if whole else strays, whole), whole
