"""One ellipsoid round bare points."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import InputError
from ..ellipsoids import Ellipsoids
from .solid.affine import maps_of, placed, radii_of, with_radii
from .solid.enclosing import smallest_enclosing
from .solid.mesh import bounds


def enclose_points(points: ArrayLike, *, min_radius: float = 0.0) -> Ellipsoids:
    """The smallest ellipsoid round (n, 3) points, as one row; no points give no rows.

    Points on a plane or a line get a least thickness. No radius is below `min_radius`,
    which a single point needs.
    """
    rows = checks.as_rows("points", points, 3)
    least = checks.as_number("min_radius", min_radius, 0.0)
    if not len(rows):
        return Ellipsoids([], [])
    low, high = bounds(rows)
    middle = (low + high) / 2
    if (high - low).max() > checks.SMALLEST_LENGTH:
        maps = smallest_enclosing(rows - middle)
    elif least:
        maps = maps_of(np.zeros(3), least * np.eye(3))
    else:
        raise InputError("points: all are at one place, which has no size; give min_radius")
    return placed(with_radii(maps, np.maximum(radii_of(maps), least)), middle, 1)
