"""Overlap is removed by moving bodies, never by giving them speed, so it adds no kinetic energy."""

import math

from ..geometry.vectors import scale
from ..jit import inline, kernel
from .contact import gap_after, inertias_at, kicked, moves_at
from .records import Table
from .wide import Wide, bits, count_bits
from .wide_access import load, scatter

# Overlap that is left alone, in smallest radii, so that resting contacts stay closed.
SLOP = 0.005

# Deeper than this, in smallest radii, an overlap is reported.
_VISIBLE = 0.05

# Old overlap goes at the speed √(g·r), and covers at least this many smallest radii, or times its
# own depth, in a second.
_LEAST_RATE = 6.0

_PASSES = 3


@inline
def parting_speed(fall: float, size: Wide, depth: Wide) -> Wide:
    return max(math.sqrt(fall * size), _LEAST_RATE * max(size, depth))


@kernel
def project(bodies: Table, batches: Table, contacts: Table, fall: float, duration: float) -> int:
    """Correct the shifts and turns. Returns how many contacts were still deep in the last pass."""
    deep = 0
    for _ in range(_PASSES):
        deep = large = 0
        for k in range(len(batches)):
            batch, each = batches[k], contacts[k]
            a, b = moves_at(bodies, batch.a), moves_at(bodies, batch.b)
            gap, size = gap_after(each, a, b, duration), load(each.size)
            live = (1 << batch.count) - 1
            if not bits(gap < -SLOP * size) & live:
                continue
            speed = parting_speed(fall, size, -load(each.gap))
            goal = min(-SLOP * size, load(each.gap) + speed * duration)
            impulse = scale(load(each.normal), max(goal - gap, 0.0) * load(each.normal_mass))
            a = kicked(a, inertias_at(bodies, batch.a), load(each.arm_a), scale(impulse, -1.0))
            b = kicked(b, inertias_at(bodies, batch.b), load(each.arm_b), impulse)
            scatter(bodies, batch.a, "shift", a[0])
            scatter(bodies, batch.a, "turn", a[1])
            scatter(bodies, batch.b, "shift", b[0])
            scatter(bodies, batch.b, "turn", b[1])
            deep += count_bits(bits(gap < -_VISIBLE * size) & live)
            large |= bits(goal - gap > SLOP * size) & live
        if not large:
            break
    return deep
