"""Whether points lie in a solid, looked up in its spans at a few nanoseconds each."""

from typing import NamedTuple

import numpy as np

from ...checks import Bools, Floats, Ints
from ...geometry.vectors import Vec, vec_at
from ...jit import inline, kernel
from ...simd.indices import unsigned
from .affine import applied
from .rays import Grid, Spans


class Occupancy(NamedTuple):
    """A grid, and spans that do not overlap, indexed by ray."""

    side: int
    to_grid: Floats
    first: Ints  # (side² + 1,) each ray's first span
    spans: Floats  # (n, 2) z of the start and the end


def occupancy_of(grid: Grid, spans: Spans) -> Occupancy:
    rays = spans.starts.astype(np.int64)
    first = np.zeros(grid.side**2 + 1, np.int64)
    np.cumsum(np.bincount(rays, minlength=grid.side**2), out=first[1:])
    return Occupancy(*grid, first, np.stack(spans.merged(), axis=1) - rays[:, None])


@inline
def occupied(occupancy: Occupancy, at: Vec) -> bool:
    """For a point in grid space."""
    side, _, first, spans = occupancy
    if not (0.0 <= at[0] < side and 0.0 <= at[1] < side):
        return False
    ray, inside = int(at[0]) * side + int(at[1]), False
    for span in range(first[unsigned(ray)], first[unsigned(ray + 1)]):
        inside |= (spans[unsigned(span), 0] <= at[2]) & (at[2] < spans[unsigned(span), 1])
    return inside


@kernel
def _look_up(occupancy: Occupancy, mapped: Floats, out: Bools) -> None:
    for i in range(len(out)):
        out[i] = occupied(occupancy, vec_at(mapped, i))


def contains(occupancy: Occupancy, points: Floats) -> Bools:
    out = np.empty(len(points), np.bool_)
    _look_up(occupancy, applied(occupancy.to_grid, points), out)
    return out
