"""Where bodies touch, for the joints that glue them."""

import numpy as np

from ...checks import Floats, Ints
from ...collision.overlaps import overlapping_pairs
from ...ellipsoids import Ellipsoids
from ..state.tables import sums

# Of a body's longest side: how far from it another still touches, as neither fit is exact.
_REACH = 0.02


def touching(e: Ellipsoids, bodies: Ints) -> tuple[Ints, Floats]:
    """(m, 2) bodies, and the middle of where each two meet. bodies: from zero, one for each row."""
    half = np.linalg.norm(e.matrices[:, :3, :3], axis=2)
    low, high = np.full((2, bodies.max(initial=0) + 1, 3), np.inf)
    np.minimum.at(low, bodies, e.centers - half)
    np.minimum.at(high, bodies, -e.centers - half)
    sides = (-high - low).max(axis=1)
    reach = _REACH * np.minimum(sides, 2 * np.median(sides))[bodies, None]
    grown = Ellipsoids(e.centers, e.radii + reach, e.rotations)
    rows = overlapping_pairs(grown, bodies=bodies)
    lows, highs = (e.centers + sign * (half + reach) for sign in (-1, 1))
    middles = (lows[rows].max(axis=1) + highs[rows].min(axis=1)) / 2
    pairs, numbers = np.unique(np.sort(bodies[rows], axis=1), axis=0, return_inverse=True)
    numbers = numbers.ravel().astype(np.int64)
    counts = np.bincount(numbers, minlength=len(pairs))
    return pairs, sums(numbers, middles, len(pairs)) / counts[:, None]
