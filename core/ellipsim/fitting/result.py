"""A fit, and how good it is."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Floats
from ..collision.triangle_tree import TriangleTree, nearest_triangle, triangle_tree
from ..ellipsoids import Ellipsoids, rows_of
from ..geometry.vectors import length, sub, vec_at
from ..jit import kernel
from .affine import applied, maps_of, volumes
from .levels import directions, lowest_levels
from .mesh import Mesh, centered_mesh, lengths
from .occupancy import contains, occupancy_of
from .rays import Grid, Spans, ellipsoid_spans, enough_rays, grid_round
from .solid import Solid, solid_of

# Samples for one ellipsoid. They grow as the square root of the count.
_RAYS = 4000
_SURFACE_SAMPLES = 4000
_ELLIPSOID_SAMPLES = 600

_ON_SURFACE = 1 + 1e-9  # a level that counts as covered, for rounding
_MEASURING = 2**40  # a seed that `fit` does not accept, so these samples are always fresh


@kernel
def _farthest(tree: TriangleTree, points: Floats) -> float:
    most, near = 0.0, (math.inf, 0.0, 0.0)
    for i in range(len(points)):
        point = vec_at(points, i)
        if length(sub(point, near)) > most:  # or the last point found on the mesh rules it out
            _, near = nearest_triangle(tree, point)
            most = max(most, length(sub(point, near)))
    return most


class Fit:
    """Ellipsoids that stand for a mesh. Each figure is measured when it is first read."""

    def __init__(
        self, ellipsoids: Ellipsoids, mesh: Mesh, origin: Floats, solid: Solid | None = None
    ) -> None:
        self._ellipsoids, self._mesh, self._solid = ellipsoids, mesh, solid
        self._maps = maps_of(ellipsoids.centers - origin, ellipsoids.matrices[:, :3, :3])
        self._effort = math.sqrt(len(ellipsoids))

    @property
    def ellipsoids(self) -> Ellipsoids:
        return self._ellipsoids

    @functools.cached_property
    def iou(self) -> float:
        """The volume that the mesh and the ellipsoids share, over the volume of either."""
        if not len(self._maps):
            return 0.0
        grid, spans = self._rays
        within = ellipsoid_spans(grid, self._maps)
        shared = (spans.length + within.length - spans.joined(within).length) * grid.volume
        either = spans.length * grid.volume + self._union_volume() - shared
        return min(max(shared / either, 0.0), 1.0)

    @functools.cached_property
    def coverage(self) -> float:
        """The share of the mesh's area that lies within the ellipsoids."""
        return float(np.mean(lowest_levels(self._maps, self._surface)[1] <= _ON_SURFACE))

    @functools.cached_property
    def max_error(self) -> float:
        """The farthest that the mesh sticks out of the ellipsoids, or they out of it: a length."""
        if not len(self._maps):
            return math.inf
        each = max(int(_ELLIPSOID_SAMPLES * 4 / self._effort), _ELLIPSOID_SAMPLES // 2)
        skin = applied(self._maps, directions(min(each, _ELLIPSOID_SAMPLES))).reshape(-1, 3)
        skin = skin[~contains(occupancy_of(*self._rays), skin)]
        return max(_farthest(triangle_tree(*self._mesh), skin), self._farthest_uncovered())

    @functools.cached_property
    def _rays(self) -> tuple[Grid, Spans]:
        boundary = (self._solid or solid_of(self._mesh)).boundary
        return enough_rays(boundary, int(_RAYS * self._effort), np.random.default_rng(_MEASURING))

    @functools.cached_property
    def _surface(self) -> Floats:
        count = int(_SURFACE_SAMPLES * max(self._effort, 1))
        return self._mesh.samples(count, np.random.default_rng(_MEASURING))[0]

    def _union_volume(self) -> float:
        """Exact, but for the overlaps, which are sampled."""
        total = float(volumes(self._maps).sum())
        if len(self._maps) == 1:
            return total
        around = 1.2 * directions(40)  # their hull holds the unit ball
        hull = applied(self._maps, around).reshape(-1, 3)
        grid = grid_round(hull, self._rays[0].side, np.random.default_rng(_MEASURING))
        spans = ellipsoid_spans(grid, self._maps)
        summed = float((spans.ends - spans.starts).sum())
        return total * spans.length / summed if summed else total

    def _farthest_uncovered(self) -> float:
        points = np.concatenate([self._surface, self._mesh.vertices])
        owners, levels = lowest_levels(self._maps, points)
        gaps = lengths(points - self._maps[owners, :3, 3]) * (1 - 1 / np.maximum(levels, 1))
        return float(gaps.max())

    def __repr__(self) -> str:
        return f"<Fit: {len(self._ellipsoids)} ellipsoids>"


def measure_fit(vertices: ArrayLike, triangles: ArrayLike, ellipsoids: Ellipsoids) -> Fit:
    """How well given ellipsoids stand for the mesh of (v, 3) vertices and (t, 3) triangles."""
    rows_of("ellipsoids", ellipsoids)
    return Fit(ellipsoids, *centered_mesh(vertices, triangles))
