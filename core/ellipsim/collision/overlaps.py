"""Which ellipsoids overlap."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Bools, Floats, Ints
from ..ellipsoids import Ellipsoids, Rows, rows_of
from ..geometry.overlap import overlapping
from ..geometry.shape import half_extents, row_at
from ..geometry.threads import over_rows
from ..geometry.vectors import put_vec, sub
from ..jit import kernel
from .box_tree import box_around
from .broad_phase import box_pairs, sorted_pairs


@kernel
def _bound(rows: Rows, lows: Floats, highs: Floats, begin: int, end: int) -> None:
    for i in range(begin, end):
        center, shape = row_at(rows, i)
        low, high = box_around(center, half_extents(shape))
        put_vec(lows, i, low)
        put_vec(highs, i, high)


def bounding_boxes(rows: Rows) -> tuple[Floats, Floats]:
    """(n, 3) lowest and highest corners of the tightest axis-aligned boxes."""
    lows, highs = np.empty((2, len(rows.centers), 3))
    over_rows(_bound, len(lows), 50_000, rows, lows, highs)
    return lows, highs


@kernel
def _test(rows: Rows, pairs: Ints, out: Bools, begin: int, end: int) -> None:
    for k in range(begin, end):
        (c1, first), (c2, second) = row_at(rows, pairs[k, 0]), row_at(rows, pairs[k, 1])
        out[k] = overlapping(first, second, sub(c2, c1))


def overlapping_pairs(ellipsoids: Ellipsoids, *, bodies: ArrayLike | None = None) -> Ints:
    """(m, 2) the rows i < j that overlap, sorted. Rows that only touch do not.

    bodies: (n,) any integers. Rows with the same one ignore each other.
    """
    rows, count = rows_of("ellipsoids", ellipsoids), len(ellipsoids)
    groups = None if bodies is None else checks.as_integers("bodies", bodies, count)
    pairs = box_pairs(*bounding_boxes(rows), groups)
    found = np.empty(len(pairs), np.bool_)
    over_rows(_test, len(pairs), 10_000, rows, pairs, found)
    return sorted_pairs(pairs.compress(found, axis=0))
