"""The points that a fit must reach, as (n, 5) rows: a place, a reach and a weight."""

import math

import numpy as np

from ...checks import Floats
from ..solid.mesh import Mesh, lengths, stratified
from ..solid.rays import enough_rays, volume_samples
from .coarse import cells, leaders

_SPACING = 1.3  # in tolerances
_MOST_ON_SURFACE = 30_000
_MOST_WITHIN = 4000
_RAYS = 3000

# No hollow in the solid may be wider than this: in tolerances, and over its volume per area.
_WIDEST_HOLLOW, _HOLLOW_SHARE = 3.0, 0.5

NO_TARGETS = np.empty((0, 5))


def as_targets(points: Floats, reach: float, weight: float = 1.0) -> Floats:
    return np.column_stack([points, np.full((len(points), 2), (reach, weight))])


def on_surface(mesh: Mesh, tolerance: float, rng: np.random.Generator) -> Floats:
    """One in each grid cell: a vertex if there is one, or else a point of an edge, or of a face."""
    area = mesh.areas.sum()
    side = max(_SPACING * tolerance, math.sqrt(area / _MOST_ON_SURFACE))
    groups = [mesh.samples(int(3 * area / side**2) + 16, rng)[0], np.empty((0, 3)), mesh.vertices]
    tails = mesh.corners
    edges = (tails[[1, 2, 0]] - tails).reshape(-1, 3)
    spans = lengths(edges)
    long = np.flatnonzero(spans > side)
    if len(long):
        count = min(int(2 * spans[long].sum() / side), 4 * _MOST_ON_SURFACE)
        picks, rest = stratified(spans[long], count, rng)
        rows = long[picks]
        groups[1] = tails.reshape(-1, 3)[rows] + edges[rows] * (rest / spans[rows])[:, None]
    points = np.concatenate(groups)
    merits = np.repeat([0.0, 2.0, 4.0], [len(group) for group in groups]) + lengths(points)
    return as_targets(points[np.sort(leaders(cells(points, side), merits)[0])], tolerance)


def within(solid: Mesh, tolerance: float, rng: np.random.Generator) -> Floats:
    """Points that keep the solid filled, so that no other body's tip can hook into it."""
    grid, spans = enough_rays(solid, _RAYS, rng)
    volume = spans.length * grid.volume
    reach = np.clip(_HOLLOW_SHARE * volume / solid.areas.sum() / tolerance, 1.5, _WIDEST_HOLLOW)
    count = min(int(volume / (reach * tolerance) ** 3), _MOST_WITHIN)
    points = volume_samples(grid, spans, count, rng) if count else np.empty((0, 3))
    return as_targets(points, reach * tolerance)
