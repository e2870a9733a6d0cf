"""Choi's two hybrid methods on a block of pairs at once, one pair to a SIMD lane.

A finished lane is frozen: a pair's result does not depend on its neighbours or on the thread count.
"""

from ..checks import Floats
from ..ellipsoids import Rows
from ..jit import inline
from ..simd.prefetch import fetch_element
from ..simd.scratch import LANES, get, get_vec, put, put_columns
from ..simd.vector import WIDTH
from .hybrid import goal_of, new_search, plain_step, step
from .potential import Potential, clamped, distance_at, first_guess, potential, scaled
from .shape import Shape
from .solver import NEWTON, Rule
from .vectors import sub, unit

# Input rows: centre (3), radii (3) and rotation (4) of each ellipsoid, and u or a negative number.
FIRST, SECOND, U = 0, 10, 20
_LOW, _HIGH, _LAST, _SPREAD, _POTENTIAL = range(21, 26)
# Output rows, with U. BUSY is 1 in a lane that met no tolerance.
DISTANCE, ITERATIONS, BUSY = range(31, 34)

# With no more lanes busy than this, a step in those alone is cheaper than a step in all.
_STRAGGLERS = LANES // 4

# Nearly every pair takes this many Newton steps before the one that ends its search.
_PLAIN_STEPS, _PLAIN_STEPS_BY_X = 2, 1


@inline
def get_shape(scratch: Floats, row: int, lane: int) -> Shape:
    x, y, z = get_vec(scratch, row + 7, lane)
    return get_vec(scratch, row + 3, lane), (get(scratch, row + 6, lane), x, y, z)


@inline
def _get_potential(scratch: Floats, lane: int) -> Potential:
    return get_vec(scratch, _POTENTIAL, lane) + get_vec(scratch, _POTENTIAL + 3, lane)


@inline
def load(scratch: Floats, row: int, rows: Rows, start: int) -> None:
    """Fill FIRST or SECOND from consecutive rows. Past the end, the last row repeats."""
    if start + LANES <= len(rows.centers):
        for lane in range(0, LANES, WIDTH):
            put_columns(scratch, row, lane, rows.centers, start + lane, 3)
            put_columns(scratch, row + 3, lane, rows.radii, start + lane, 3)
            put_columns(scratch, row + 6, lane, rows.rotations, start + lane, 4)
        return
    for lane in range(LANES):
        i = min(start + lane, len(rows.centers) - 1)
        for k in range(3):
            put(scratch, row + k, lane, rows.centers[i, k])
            put(scratch, row + 3 + k, lane, rows.radii[i, k])
        for k in range(4):
            put(scratch, row + 6 + k, lane, rows.rotations[i, k])


@inline
def fetch_ahead(rows: Rows, start: int) -> None:
    """Have memory bring in the block at `start` while the lanes compute."""
    for element in range(0, 3 * LANES, 8):
        fetch_element(rows.centers, 3 * start + element)
        fetch_element(rows.radii, 3 * start + element)
    for element in range(0, 4 * LANES, 8):
        fetch_element(rows.rotations, 4 * start + element)


@inline
def prepare(scratch: Floats, rule: Rule) -> None:
    for lane in range(LANES):
        n = unit(sub(get_vec(scratch, SECOND, lane), get_vec(scratch, FIRST, lane)))
        for k in range(3):
            put(scratch, _POTENTIAL + k, lane, n[k])
    for lane in range(LANES):
        first, second = get_shape(scratch, FIRST, lane), get_shape(scratch, SECOND, lane)
        s = potential(scaled(first, second, get_vec(scratch, _POTENTIAL, lane)))
        for k in range(6):
            put(scratch, _POTENTIAL + k, lane, s[k])
    for lane in range(LANES):
        warm = get(scratch, U, lane)
        search = new_search(
            first_guess(_get_potential(scratch, lane)) if warm < 0.0 else clamped(warm)
        )
        for k in range(4):
            put(scratch, U + k, lane, search[k])
        put(scratch, ITERATIONS, lane, 0.0)
    if rule.eps_x > 0.0:
        for lane in range(LANES):
            goal = goal_of(get_shape(scratch, FIRST, lane), get_shape(scratch, SECOND, lane), rule)
            put(scratch, _SPREAD, lane, goal[1])


@inline
def _advance(scratch: Floats, lane: int, eps_u: float, newton: bool, by_x: bool) -> bool:
    """One step in one lane. Returns whether it is still busy."""
    u, low, high = get_vec(scratch, U, lane)
    goal = eps_u, get(scratch, _SPREAD, lane)
    search = u, low, high, get(scratch, _LAST, lane)
    search, done = step(_get_potential(scratch, lane), search, goal, newton, by_x)
    put(scratch, ITERATIONS, lane, get(scratch, ITERATIONS, lane) + (1.0 if low < high else 0.0))
    # Closing the bracket freezes the lane. A masked store would too, but is very slow on AMD.
    u, low, high, last = search
    put(scratch, U, lane, u)
    put(scratch, _LOW, lane, u if done else low)
    put(scratch, _HIGH, lane, u if done else high)
    put(scratch, _LAST, lane, last)
    return not done


@inline
def _is_busy(scratch: Floats, lane: int) -> bool:
    return get(scratch, _LOW, lane) < get(scratch, _HIGH, lane)


@inline
def _iterate(scratch: Floats, rule: Rule, newton: bool, by_x: bool) -> None:
    remaining, taken = LANES, 0
    plain = 0 if not newton else _PLAIN_STEPS_BY_X if by_x else _PLAIN_STEPS
    while taken < min(plain, rule.max_iterations - 1):
        taken += 1
        for lane in range(LANES):
            s, count = _get_potential(scratch, lane), get(scratch, ITERATIONS, lane)
            goal = rule.eps_u, get(scratch, _SPREAD, lane)
            u, moved = plain_step(s, get(scratch, U, lane), goal, by_x)
            put(scratch, U, lane, u)
            put(scratch, ITERATIONS, lane, count + (1.0 if moved else 0.0))
    while remaining > _STRAGGLERS and taken < rule.max_iterations:
        remaining, taken = 0, taken + 1
        for lane in range(LANES):
            remaining += _advance(scratch, lane, rule.eps_u, newton, by_x)
    if remaining == 0:
        return
    # List the busy lanes without a branch, in a row that is not yet in use.
    remaining = 0
    for lane in range(LANES):
        put(scratch, DISTANCE, remaining, float(lane))
        remaining += _is_busy(scratch, lane)
    while remaining > 0 and taken < rule.max_iterations:
        listed, remaining, taken = remaining, 0, taken + 1
        for place in range(listed):
            lane = int(get(scratch, DISTANCE, place))
            put(scratch, DISTANCE, remaining, float(lane))
            remaining += _advance(scratch, lane, rule.eps_u, newton, by_x)


@inline
def finish(scratch: Floats, rule: Rule) -> None:
    """Fill the output rows of prepared lanes, by Newton or else by fixed point."""
    # Constant flags give each case its own vector loop.
    if rule.method == NEWTON and rule.eps_x == 0.0:
        _iterate(scratch, rule, True, False)
    elif rule.method == NEWTON:
        _iterate(scratch, rule, True, True)
    else:
        _iterate(scratch, rule, False, True)
    for lane in range(LANES):
        u = get(scratch, U, lane)
        put(scratch, DISTANCE, lane, distance_at(_get_potential(scratch, lane), u))
        put(scratch, BUSY, lane, 1.0 if _is_busy(scratch, lane) else 0.0)


@inline
def solve_lanes(scratch: Floats, rule: Rule) -> None:
    """From the input rows to the output rows."""
    prepare(scratch, rule)
    finish(scratch, rule)
