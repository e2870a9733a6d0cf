"""One ellipsoid about its own centre, inside a kernel. Its shape matrix is Q = R diag(r²) Rᵀ."""

from ..ellipsoids import Rows
from ..jit import inline
from .vectors import (
    Quat,
    Vec,
    length,
    quat_at,
    rotate,
    rotation_matrix,
    times,
    unit,
    unrotate,
    vec_at,
)

Shape = tuple[Vec, Quat]  # radii, rotation


@inline
def row_at(rows: Rows, i: int) -> tuple[Vec, Shape]:
    """The centre and shape of row i. A batch of one row answers for every i."""
    i = min(i, len(rows.centers) - 1)
    return vec_at(rows.centers, i), (vec_at(rows.radii, i), quat_at(rows.rotations, i))


@inline
def support(shape: Shape, m: Vec) -> float:
    """h(m) = √(mᵀQm): how far the ellipsoid reaches along the unit vector m."""
    radii, rotation = shape
    return length(times(radii, unrotate(rotation, m)))


@inline
def support_point(shape: Shape, m: Vec) -> Vec:
    """Qm/h(m): the point of the surface whose outward normal is m."""
    radii, rotation = shape
    return rotate(rotation, times(radii, unit(times(radii, unrotate(rotation, m)))))


@inline
def half_extents(shape: Shape) -> Vec:
    """Half the sides of the tightest axis-aligned box."""
    radii, rotation = shape
    x, y, z = rotation_matrix(rotation)
    return (
        length(times(radii, (x[0], y[0], z[0]))),
        length(times(radii, (x[1], y[1], z[1]))),
        length(times(radii, (x[2], y[2], z[2]))),
    )
