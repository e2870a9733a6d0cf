"""Contacts as they stand: of two ellipsoids (Perram and Wertheim 1985), and with a triangle."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Bools, Floats, InputError
from ..ellipsoids import Ellipsoids, Rows, paired_count, rows_of
from ..jit import kernel
from ..simd.threads import over_rows
from .approach import closest_approach, points_and_normals
from .overlap import TOUCHING
from .shape import row_at, support
from .solver import Solver
from .triangle import triangle_touch
from .vectors import put_vec, scale, vec_at


@dataclass(frozen=True)
class Contact:
    """What `contact` and `triangle_contact` found, one row for each pair.

    contact_function: (n,) the square of the factor by which the ellipsoids, scaled about their
        centres, would just touch. Below 1 exactly when the pair overlaps.
    point, normal: (n, 3) where they would then touch, and the unit normal out of the first.
    depth: (n,) moving the second this far along the normal parts them. If it is negative, they
        are at least that far apart.
    """

    contact_function: Floats
    point: Floats
    normal: Floats
    depth: Floats

    @property
    def overlap(self) -> Bools:
        """(n,) Pairs that only touch do not overlap."""
        return self.contact_function < TOUCHING**2


def contact(
    a: Ellipsoids, b: Ellipsoids, solver: Solver | None = None, *, u: ArrayLike | None = None
) -> Contact:
    """The contact of row i of a with row i of b. The arguments are those of `closest_approach`."""
    found = closest_approach(a, b, solver, u=u)
    line = b.centers - a.centers
    apart = np.sqrt(np.einsum("ij,ij->i", line, line))
    points, normals = points_and_normals(rows_of("a", a), rows_of("b", b), found.u.copy(), apart)
    along = np.einsum("ij,ij->i", line, normals)
    cosines = np.divide(along, apart, out=normals[:, 0].copy(), where=apart > 1e-150)
    depths = (found.distance - apart) * cosines
    return Contact((apart / found.distance) ** 2, points, normals, depths)


@kernel
def _touch_triangles(
    rows: Rows, corners: Floats, out: tuple[Floats, Floats, Floats, Floats], begin: int, end: int
) -> None:
    functions, points, normals, depths = out
    for i in range(begin, end):
        (center, shape), k = row_at(rows, i), min(3 * i, len(corners) - 3)
        triangle = vec_at(corners, k), vec_at(corners, k + 1), vec_at(corners, k + 2)
        depths[i], normal, point = triangle_touch(center, shape, triangle)
        functions[i] = (1.0 - depths[i] / support(shape, normal)) ** 2
        put_vec(points, i, point)
        put_vec(normals, i, scale(normal, -1.0))


def triangle_contact(ellipsoids: Ellipsoids, triangles: ArrayLike) -> Contact:
    """The contact of row i with triangle i, on its face, an edge or a corner.

    triangles: (n, 3, 3) corners, or (3, 3) for one. They have two sides, and may be degenerate.
    One row of either argument is paired with every row of the other.
    """
    rows, array = rows_of("ellipsoids", ellipsoids), checks.as_numbers("triangles", triangles)
    if array.shape != (0,) and (array.shape[-2:] != (3, 3) or array.ndim > 3):
        raise InputError(f"triangles: expected shape (3, 3) or (n, 3, 3), got {array.shape}")
    corners = checks.as_rows("triangles", array.reshape(-1, 9), 9)
    count = paired_count(ellipsoids=ellipsoids, triangles=corners)
    out = np.empty(count), np.empty((count, 3)), np.empty((count, 3)), np.empty(count)
    over_rows(_touch_triangles, count, 10_000, rows, corners.reshape(-1, 3), out)
    return Contact(*out)
