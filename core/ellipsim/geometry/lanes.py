"""Choi's two hybrid methods on a block of pairs at once, one pair to a vector lane.

Each quantity has its own row of a flat scratch array. Rows and loops have a constant length, so the
compiler sees that they do not alias and leaves no scalar remainder. A finished lane is frozen: a
pair's result does not depend on its neighbours or on the thread count.
"""

import numpy as np

from ..checks import Floats
from ..ellipsoids import Rows
from ..jit import inline, kernel
from .hybrid import goal_of, new_search, step
from .potential import Potential, clamped, distance_at, first_guess, potential, scaled
from .shape import Shape
from .solver import NEWTON, Rule
from .vectors import Vec, sub, unit

LANES = 32

# Input rows: centre (3), radii (3) and rotation (4) of each ellipsoid, and u or a negative number.
FIRST, SECOND, U = 0, 10, 20
_LOW, _HIGH, _LAST, _BEFORE, _ALLOWED, _REACH, _POTENTIAL = range(21, 28)
# Output rows, with U. BUSY stays 1 in a lane that met no tolerance.
DISTANCE, ITERATIONS, BUSY = range(33, 36)
_ROWS = 36


@kernel
def new_scratch() -> Floats:
    """A scratch array that starts on a cache line, so that no vector load straddles two."""
    spare = np.empty(_ROWS * LANES + 8)
    return spare[-(np.int64(spare.ctypes.data) // 8) % 8 :]


@inline
def get(scratch: Floats, row: int, lane: int) -> float:
    return scratch[np.uint64(row * LANES + lane)]  # unsigned: no test for a negative index


@inline
def put(scratch: Floats, row: int, lane: int, x: float) -> None:
    scratch[np.uint64(row * LANES + lane)] = x


@inline
def get_vec(scratch: Floats, row: int, lane: int) -> Vec:
    return get(scratch, row, lane), get(scratch, row + 1, lane), get(scratch, row + 2, lane)


@inline
def get_shape(scratch: Floats, row: int, lane: int) -> Shape:
    x, y, z = get_vec(scratch, row + 7, lane)
    return get_vec(scratch, row + 3, lane), (get(scratch, row + 6, lane), x, y, z)


@inline
def _get_potential(scratch: Floats, lane: int) -> Potential:
    return get_vec(scratch, _POTENTIAL, lane) + get_vec(scratch, _POTENTIAL + 3, lane)


@inline
def _transpose(scratch: Floats, row: int, array: Floats, width: int, start: int) -> None:
    if start + LANES <= len(array):
        flat = array[start:].flat
        for lane in range(LANES):
            for k in range(width):
                put(scratch, row + k, lane, flat[lane * width + k])
    else:
        for lane in range(LANES):
            for k in range(width):
                put(scratch, row + k, lane, array[min(start + lane, len(array) - 1), k])


@inline
def load(scratch: Floats, row: int, rows: Rows, start: int) -> None:
    """Fill FIRST or SECOND from consecutive rows. Past the end, the last row repeats."""
    _transpose(scratch, row, rows.centers, 3, start)
    _transpose(scratch, row + 3, rows.radii, 3, start)
    _transpose(scratch, row + 6, rows.rotations, 4, start)


@inline
def _prepare(scratch: Floats, rule: Rule) -> None:
    for lane in range(LANES):
        first, second = get_shape(scratch, FIRST, lane), get_shape(scratch, SECOND, lane)
        n = unit(sub(get_vec(scratch, SECOND, lane), get_vec(scratch, FIRST, lane)))
        s = potential(scaled(first, second, n))
        for k in range(6):
            put(scratch, _POTENTIAL + k, lane, s[k])
        _, allowed, reach = goal_of(first, second, rule)
        put(scratch, _ALLOWED, lane, allowed)
        put(scratch, _REACH, lane, reach)
    for lane in range(LANES):
        warm = get(scratch, U, lane)
        guess = first_guess(_get_potential(scratch, lane))
        search = new_search(guess if warm < 0.0 else clamped(warm))
        for k in range(5):
            put(scratch, U + k, lane, search[k])
        put(scratch, ITERATIONS, lane, 0.0)
        put(scratch, BUSY, lane, 1.0)


@inline
def _advance(scratch: Floats, eps_u: float, newton: bool, by_x: bool) -> int:
    """One step in every lane. Returns how many are still busy."""
    remaining = 0
    for lane in range(LANES):
        u, low, high = get_vec(scratch, U, lane)
        search = u, low, high, get(scratch, _LAST, lane), get(scratch, _BEFORE, lane)
        goal = eps_u, get(scratch, _ALLOWED, lane), get(scratch, _REACH, lane)
        search, done = step(_get_potential(scratch, lane), search, goal, newton, by_x)
        busy = get(scratch, BUSY, lane)
        put(scratch, U, lane, search[0] if busy > 0.0 else u)
        for k in range(1, 5):
            put(scratch, U + k, lane, search[k])
        put(scratch, ITERATIONS, lane, get(scratch, ITERATIONS, lane) + busy)
        busy = 0.0 if done else busy
        put(scratch, BUSY, lane, busy)
        remaining += busy > 0.0
    return remaining


@inline
def solve_lanes(scratch: Floats, rule: Rule) -> None:
    """From the input rows to the output rows, by Newton or else by fixed point."""
    _prepare(scratch, rule)
    for _ in range(rule.max_iterations):
        # Constant flags give each case its own vector loop.
        if rule.method == NEWTON and rule.eps_x == 0.0:
            remaining = _advance(scratch, rule.eps_u, True, False)
        elif rule.method == NEWTON:
            remaining = _advance(scratch, rule.eps_u, True, True)
        else:
            remaining = _advance(scratch, rule.eps_u, False, True)
        if remaining == 0:
            break
    for lane in range(LANES):
        put(
            scratch,
            DISTANCE,
            lane,
            distance_at(_get_potential(scratch, lane), get(scratch, U, lane)),
        )
