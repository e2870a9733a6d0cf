"""Mesh to ellipsoids."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..geometry.triangle import nearest_to_origin
from ..geometry.vectors import length, vec_at
from ..jit import kernel
from .affine import applied, placed, scaled
from .enclosing import smallest_enclosing
from .inertia import equal_inertia
from .mesh import centered_mesh
from .result import Fit
from .solid import solid_of


@kernel
def _clearance(points: checks.Floats, triangles: checks.Ints) -> float:
    least = np.inf
    for t in range(len(triangles)):
        a, b = vec_at(points, triangles[t, 0]), vec_at(points, triangles[t, 1])
        least = min(least, length(nearest_to_origin(a, b, vec_at(points, triangles[t, 2]))[0]))
    return least


def fit(
    vertices: ArrayLike,
    triangles: ArrayLike,
    count: int = 1,
    mode: str = "volume",
    *,
    progress: Callable[[float], None] | None = None,
) -> Fit:
    """Ellipsoids that stand for the mesh of (v, 3) vertices and (t, 3) triangles."""
    checks.as_count("count", count, 1, 1)
    checks.check_choice("mode", mode, ("volume", "enclose", "inside"))
    mesh, origin = centered_mesh(vertices, triangles)
    if mode == "enclose":
        return Fit(placed(smallest_enclosing(mesh.vertices), origin, 1), mesh, origin)
    solid = solid_of(mesh)
    maps = equal_inertia(solid)
    if mode == "inside":
        local = applied(np.linalg.inv(maps[0]), solid.boundary.vertices)
        maps = scaled(maps, _clearance(local, solid.boundary.triangles))
    if progress:
        progress(1.0)
    return Fit(placed(maps, origin), mesh, origin, solid)
