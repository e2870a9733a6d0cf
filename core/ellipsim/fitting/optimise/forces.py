"""What pushes on each ellipsoid, as a (3, 4) gradient in the space of its own unit ball.

The union's volume changes only where an ellipsoid's surface is exposed. So the gradient of any
weighted volume is a sum over exposed surface points u, of the weight there times u ⊗ (u, 1). It
needs no smoothing, and is the same for a needle as for a ball.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...checks import Floats, Ints
from ...geometry.vectors import Vec, scale, square, vec_at
from ...jit import inline, kernel, lean_kernel
from ...simd.indices import unsigned
from ..solid.levels import mapped
from ..solid.occupancy import Occupancy, occupied

Singles = NDArray[np.float32]

# Ellipsoids are neighbours if they may meet when one is this much larger.
_NEAR = 1.3

# A guard that is content looks for a better holder once in this many steps.
_REVIEW = 16

# A guard pushes no harder than at this many times the distance at which it pushes with one.
_HARDEST_PUSH = 4.0


class Guards(NamedTuple):
    """Points of the mesh's surface, each watched by one ellipsoid."""

    points: Floats
    holders: Ints
    side: float  # 1 if they belong inside the ellipsoids, -1 if outside


class Neighbours(NamedTuple):
    counts: Ints  # (k,)
    rows: Ints  # (k, k)


@inline
def _push(force: Floats, k: int, u: Vec, weight: float) -> None:
    for i in range(3):
        along = weight * u[i]
        force[k, i, 0] += along * u[0]
        force[k, i, 1] += along * u[1]
        force[k, i, 2] += along * u[2]
        force[k, i, 3] += along


@inline
def put_product(out: Floats | Singles, left: Floats, right: Floats) -> None:
    """The top three rows of the product of two affine maps."""
    for i in range(3):
        for j in range(4):
            total = left[i, 0] * right[0, j] + left[i, 1] * right[1, j] + left[i, 2] * right[2, j]
            out[i, j] = total + (left[i, 3] if j == 3 else 0.0)


@inline
def _beyond(maps: Floats, inverses: Floats, k: int, other: int) -> bool:
    """Whether a plane parts them, square to the line of centres in k's unit-ball space."""
    offset = mapped(inverses, k, (maps[other, 0, 3], maps[other, 1, 3], maps[other, 2, 3]))
    reach = 0.0
    for j in range(3):
        along = 0.0
        for i in range(3):
            for n in range(3):
                along += offset[i] * inverses[k, i, n] * maps[other, n, j]
        reach += along * along
    return square(offset) > _NEAR * (math.sqrt(square(offset)) + math.sqrt(reach))


@kernel
def find_neighbours(maps: Floats, inverses: Floats, near: Neighbours) -> None:
    for k in range(len(maps)):
        near.counts[k] = 0
        for other in range(k):
            if not (_beyond(maps, inverses, k, other) or _beyond(maps, inverses, other, k)):
                near.rows[k, near.counts[k]], near.rows[other, near.counts[other]] = other, k
                near.counts[k] += 1
                near.counts[other] += 1


@inline
def _coordinate(m: Singles, axis: int, x: float, y: float, z: float) -> float:
    return m[axis, 0] * x + m[axis, 1] * y + m[axis, 2] * z + m[axis, 3]


@kernel
def exposed_sums(
    maps: Floats,
    inverses: Floats,
    near: Neighbours,
    solid: Occupancy,
    probes: Singles,
    weights: tuple[float, float],
    force: Floats,
) -> None:
    """Mean of weight · u ⊗ (u, 1) over the (3, n) probes u that no other ellipsoid covers.

    `weights` are for outside and inside the solid. force[k, 3, :2] gets the share of each.
    """
    count = probes.shape[1]
    levels, exposed = np.empty(count, np.float32), np.empty(count, np.int64)
    m, to_grid = np.empty((3, 4), np.float32), np.empty((1, 3, 4))
    for k in range(len(maps)):
        for p in range(count):
            levels[p] = 2.0
        for slot in range(near.counts[k]):
            put_product(m, inverses[near.rows[k, slot]], maps[k])
            for p in range(count):
                x, y, z = probes[0, p], probes[1, p], probes[2, p]
                u = _coordinate(m, 0, x, y, z), _coordinate(m, 1, x, y, z)
                level = square((*u, _coordinate(m, 2, x, y, z)))
                levels[p] = level if level < levels[p] else levels[p]
        found = 0
        for p in range(count):
            exposed[unsigned(found)] = p
            found += levels[p] > 1.0
        put_product(to_grid[0], solid.to_grid, maps[k])
        for slot in range(found):
            p = unsigned(exposed[slot])
            probe = 0.0 + probes[0, p], 0.0 + probes[1, p], 0.0 + probes[2, p]
            inside = occupied(solid, mapped(to_grid, 0, probe))
            _push(force, k, probe, (weights[1] if inside else weights[0]) / count)
            force[k, 3, unsigned(inside)] += 1.0 / count


@lean_kernel
def guard_forces(
    inverses: Floats,
    near: Neighbours,
    guards: Guards,
    sizes: Floats,
    give: float,
    step: int,
    force: Floats,
) -> None:
    """Add the push of each guard on the wrong side of its holder: one for each `give` of level.

    A guard goes to the neighbour that can take it at least cost, which grows with `sizes`.
    """
    points, holders, side = guards
    for i in range(len(points)):
        point, k = vec_at(points, i), holders[i]
        u = mapped(inverses, k, point)
        if (side > 0.0 and square(u) > 1.0) or (i // 64 + step) % _REVIEW == 0:
            for slot in range(near.counts[k]):
                other = near.rows[k, slot]
                there = mapped(inverses, other, point)
                if (square(there) - 1.0) * sizes[other] < (square(u) - 1.0) * sizes[holders[i]]:
                    u, holders[i] = there, other
        if side * (square(u) - 1.0) > 0.0 and square(u) > 0.0:
            level = math.sqrt(square(u))
            push = side * min(abs(level - 1.0) / give, _HARDEST_PUSH)
            _push(force, holders[i], scale(u, 1.0 / level), push)
