"""The best change x to one ellipsoid: minimise ½xᵀHx − gᵀx subject to Ax ≤ b, in nine unknowns.

An active-set method, in which a limit in play is a stiff spring.
"""

import math

from ...checks import Floats, Ints
from ...jit import inline, kernel

UNKNOWNS = 9
MOST_ACTIVE = 16

_STIFFNESS = 1e6  # over the largest curvature
_MET = 1e-4  # in the unit ball's space
_MOST_ROUNDS = 40


@inline
def _solve(system: Floats, x: Floats) -> None:
    """By Cholesky's method, in place. The lower triangle is H, and the row below it g."""
    for j in range(UNKNOWNS):
        inverse = 0.0
        for i in range(j, UNKNOWNS + 1):
            total = system[i, j]
            for k in range(j):
                total -= system[i, k] * system[j, k]
            if i == j:
                inverse = 1.0 / math.sqrt(total)
            system[i, j] = total * inverse
    for j in range(UNKNOWNS - 1, -1, -1):
        total = system[UNKNOWNS, j]
        for k in range(j + 1, UNKNOWNS):
            total -= system[k, j] * x[k]
        x[j] = total / system[j, j]


@inline
def _excess(limits: Floats, row: int, x: Floats) -> float:
    total = -limits[row, UNKNOWNS]
    for j in range(UNKNOWNS):
        total += limits[row, j] * x[j]
    return total


@kernel
def best_change(
    model: Floats,
    damping: float,
    limits: Floats,
    count: int,
    held: int,
    system: Floats,
    active: Ints,
    x: Floats,
) -> None:
    """model: (10, 9) H, then g. limits: `count` rows of A and b. held: a bit for each x kept 0."""
    stiffness, used = damping, 0
    for j in range(UNKNOWNS):
        stiffness = max(stiffness, model[j, j])
    stiffness *= _STIFFNESS
    for _ in range(_MOST_ROUNDS):
        for i in range(UNKNOWNS + 1):
            for j in range(min(i + 1, UNKNOWNS)):
                total = 0.0
                for slot in range(used):
                    total += limits[active[slot], i] * limits[active[slot], j]
                free = not ((held >> i) | (held >> j)) & 1
                total = model[i, j] + stiffness * total if free else 0.0
                system[i, j] = total + damping if i == j else total
        _solve(system, x)
        found, most = -1, 0.0
        for slot in range(used):
            if -_excess(limits, active[slot], x) > most:
                found, most = slot, -_excess(limits, active[slot], x)
        if found >= 0:  # it pulls, where a limit can only push
            used -= 1
            active[found] = active[used]
            continue
        most = _MET
        for row in range(count):
            excess = _excess(limits, row, x)
            if excess > most:
                found, most = row, excess
        for slot in range(used):
            found = -1 if active[slot] == found else found
        if found < 0 or used == MOST_ACTIVE:
            return
        active[used], used = found, used + 1
