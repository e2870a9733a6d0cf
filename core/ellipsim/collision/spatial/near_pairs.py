"""The broad phase of things that move a little at a time.

Each has a padded AABB. Only the strays, which have left theirs, look for new neighbours.
"""

import copy

import numpy as np

from ...checks import Bools, Floats, Ints
from ...geometry.vectors import add, put_vec, sub
from ...jit import inline
from .box_tree import Box, refitted
from .broad_phase import pair_tree, tree_pairs

# If more than this share have strayed, a new BVH and a whole search are quicker than mending.
_MENDABLE = 0.2


@inline
def renew(boxes: Floats, row: int, box: Box, skin: float, strays: Bools) -> None:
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
    """

    def __init__(self, groups: Ints) -> None:
        self.boxes = np.zeros((2, len(groups), 3))
        self._groups, self._mended = groups, len(groups)

    def copy(self) -> "NearPairs":
        twin = copy.copy(self)
        twin.boxes = self.boxes.copy()
        return twin

    def new_strays(self) -> Bools:
        """None; or all, once the BVH has been mended so often that it no longer suits them."""
        return np.full(len(self._groups), self._mended >= len(self._groups), np.bool_)

    def find(self, strays: Bools) -> tuple[Ints, bool]:
        """Pairs whose AABBs meet, and whether that is all of them, or just those with a stray."""
        count = int(np.count_nonzero(strays))
        if count > _MENDABLE * len(strays):
            self._tree, self._mended = pair_tree(*self.boxes), 0
            return tree_pairs(self._tree, self._groups), True
        self._tree, self._mended = refitted(self._tree, *self.boxes), self._mended + count
        return tree_pairs(self._tree, self._groups, strays), False
