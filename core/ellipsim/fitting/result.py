"""A fit, and how good it is."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Floats
from ..collision.spatial.triangle_bvh import TriangleBVH, nearest_triangle, triangle_bvh
from ..ellipsoids import Ellipsoids, rows_of
from ..geometry.point import point_distance
from ..geometry.vectors import length, sub, vec_at
from ..jit import kernel
from .solid.affine import applied, maps_about
from .solid.levels import directions, lowest_levels
from .solid.mesh import Mesh, centered_mesh
from .solid.occupancy import contains, occupancy_of
from .solid.rays import Grid, Spans, enough_rays, overlap_ratio
from .solid.volume import Solid, solid_of
from .surface.error import surface_error
from .surface.fitter import unit_mesh

# Samples for one ellipsoid. They grow as the square root of the count.
_RAYS = 4000
_SURFACE_SAMPLES = 4000

_ELLIPSOID_SAMPLES = 400  # on each

_ON_SURFACE = 1 + 1e-9  # a level that counts as covered, for rounding
_MEASURING = 2**40  # a seed that `fit` does not accept, so these samples are always fresh


@kernel
def _farthest(bvh: TriangleBVH, points: Floats) -> float:
    most, near = 0.0, (math.inf, 0.0, 0.0)
    for i in range(len(points)):
        point = vec_at(points, i)
        if length(sub(point, near)) > most:  # or the last point found on the mesh rules it out
            _, near = nearest_triangle(bvh, point)
            most = max(most, length(sub(point, near)))
    return most


class Fit:
    """Ellipsoids that stand for a mesh. Each figure is measured when it is first read."""

    def __init__(
        self,
        ellipsoids: Ellipsoids,
        mesh: Mesh,
        origin: Floats,
        solid: Callable[[], Solid],
        capped: bool = False,
    ) -> None:
        self._ellipsoids, self._mesh, self._solid = ellipsoids, mesh, solid
        self._maps = maps_about(ellipsoids, origin)
        self._effort, self._capped = math.sqrt(len(ellipsoids)), capped

    @property
    def ellipsoids(self) -> Ellipsoids:
        return self._ellipsoids

    @property
    def capped(self) -> bool:
        """Whether the cap on the count stopped a "surface" fit short of its tolerance."""
        return self._capped

    @functools.cached_property
    def surface_error(self) -> float:
        """The farthest that either surface sticks out of the other, over the longest side."""
        if not len(self._maps):
            return math.inf
        mesh, back = unit_mesh(self._mesh)
        maps = np.linalg.inv(back) @ self._maps
        return surface_error(maps, mesh, solid_of(mesh, strict=True).boundary)

    @functools.cached_property
    def iou(self) -> float:
        """The volume that the mesh and the ellipsoids share, over the volume of either."""
        return overlap_ratio(*self._rays, self._maps) if len(self._maps) else 0.0

    @functools.cached_property
    def coverage(self) -> float:
        """The share of the mesh's area that lies within the ellipsoids."""
        return float(np.mean(lowest_levels(self._maps, self._surface)[1] <= _ON_SURFACE))

    @functools.cached_property
    def max_error(self) -> float:
        """The farthest that the mesh sticks out of the ellipsoids, or they out of it: a length."""
        if not len(self._maps):
            return math.inf
        # Evenly spread samples miss the tips of needles, so the ends of the axes are added.
        probes = np.vstack([np.eye(3), -np.eye(3), directions(_ELLIPSOID_SAMPLES)])
        skin = applied(self._maps, probes).reshape(-1, 3)
        skin = skin[~contains(occupancy_of(*self._rays), skin)]
        return max(_farthest(triangle_bvh(*self._boundary), skin), self._farthest_uncovered())

    @functools.cached_property
    def _boundary(self) -> Mesh:
        return self._solid().boundary

    @functools.cached_property
    def _rays(self) -> tuple[Grid, Spans]:
        rng = np.random.default_rng(_MEASURING)
        return enough_rays(self._boundary, int(_RAYS * self._effort), rng)

    @functools.cached_property
    def _surface(self) -> Floats:
        count = int(_SURFACE_SAMPLES * max(self._effort, 1))
        return self._mesh.samples(count, np.random.default_rng(_MEASURING))[0]

    def _farthest_uncovered(self) -> float:
        points = np.concatenate([self._surface, self._mesh.vertices])
        holders, levels = lowest_levels(self._maps, points)
        points, holders = points[levels > 1], holders[levels > 1]
        local, most = Ellipsoids.from_matrices(self._maps), 0.0
        # The distance to one ellipsoid bounds that to all, so only the farthest points need all.
        bound = point_distance(local[holders], points).distance
        for _ in range(len(points)):
            row = bound.argmax()
            if bound[row] <= most:
                break
            gaps = point_distance(local, points[row]).distance
            most, bound[row] = max(most, float(gaps.min())), 0.0
            rest = np.flatnonzero(bound > most)
            nearest = point_distance(local[int(gaps.argmin())], points[rest]).distance
            bound[rest] = np.minimum(bound[rest], nearest)
        return most

    def __repr__(self) -> str:
        return f"<Fit: {len(self._ellipsoids)} ellipsoids>"


def measure_fit(vertices: ArrayLike, triangles: ArrayLike, ellipsoids: Ellipsoids) -> Fit:
    """How well given ellipsoids stand for the mesh of (v, 3) vertices and (t, 3) triangles."""
    rows_of("ellipsoids", ellipsoids)
    mesh, origin = centered_mesh(vertices, triangles)
    return Fit(ellipsoids, mesh, origin, lambda: solid_of(mesh))
