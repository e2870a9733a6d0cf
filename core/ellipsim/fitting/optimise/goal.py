"""What a fit aims at: a solid, a mode and rules, with the samples that stand for them."""

import math
from collections.abc import Callable

import numpy as np

from ...checks import Floats, InputError
from ..solid.affine import scaled
from ..solid.boundary import exposed
from ..solid.levels import lowest_levels
from ..solid.mesh import Mesh
from ..solid.occupancy import occupancy_of
from ..solid.rays import enough_rays, overlap_ratio, volume_samples
from ..solid.volume import Solid
from .rules import Layout, Rules

# Which side of the ellipsoids the mesh's surface must stay on: within them is 1.
SIDES = {"volume": 0, "enclose": 1, "inside": -1}

# Samples for one ellipsoid. They grow as the square root of the count.
_LOOK_UP_RAYS = 12_000
_SCORE_RAYS = 1600
_INNER_POINTS = 2000
_GUARDS = 1200

# A sheet's thickness is made up, so going beyond it counts for less than leaving a hole in it.
_EXCESS_ON_SHEETS = 0.2


class Goal:
    """`surface` is what "enclose" must cover. `pulse` is called often, and may raise to cancel."""

    def __init__(
        self,
        solid: Solid,
        surface: Mesh,
        mode: str,
        rules: Rules,
        count: int,
        rng: np.random.Generator,
        pulse: Callable[[], None],
    ) -> None:
        self.side, self.rules, self.rng = SIDES[mode], rules, rng
        self.excess_weight = 1 if self.side else 1 - (1 - _EXCESS_ON_SHEETS) * solid.shell
        effort = math.sqrt(count)
        grid, spans = enough_rays(solid.boundary, int(_LOOK_UP_RAYS * effort), rng)
        if not spans.length:
            raise InputError("triangles: the parts are too small and far apart to fit together")
        pulse()
        self.volume = spans.length * grid.volume
        self.solid = occupancy_of(grid, spans)
        self.inner = volume_samples(grid, spans, max(int(_INNER_POINTS * effort), 100 * count), rng)
        self._rays = enough_rays(solid.boundary, int(_SCORE_RAYS * effort), rng)
        pulse()
        self.surface = exposed(solid.boundary, rng, pulse) if self.side < 0 else surface
        self.guards = self.surface_points(max(int(_GUARDS * effort), 100 * count))

    def surface_points(self, count: int) -> Floats:
        """About `count` points that hold the ellipsoids in or out; none for the best volume."""
        if not self.side:
            return np.empty((0, 3))
        vertices, triangles = self.surface
        # Low-poly shapes stick out at corners and along edges, which samples by area miss.
        picks = np.sort(
            self.rng.permutation(np.arange(len(vertices), dtype=np.int64))[: count // 3]
        )
        edges = np.sort(self.rng.integers(triangles.size, size=count // 6))
        a, b = (vertices[triangles[edges // 3, (edges + end) % 3]] for end in (0, 1))
        on_edges = a + self.rng.random((len(edges), 1)) * (b - a)
        on_faces, _ = self.surface.samples(count // 2, self.rng)
        return np.concatenate([vertices[picks], on_edges, on_faces])

    def guard_factors(self, maps: Floats) -> Floats:
        """The scales that put each guard on the right side of the ellipsoid nearest to it."""
        holders, levels = lowest_levels(maps, self.guards)
        factors = np.ones(len(maps))
        (np.maximum if self.side > 0 else np.minimum).at(factors, holders, levels)
        return factors

    def score(self, layout: Layout) -> float:
        """The IoU, halfway to having the guards on their side: polishing does the rest for free."""
        maps = scaled(layout.maps, self.guard_factors(layout.maps) ** 0.5)
        return overlap_ratio(*self._rays, maps, self.excess_weight)
