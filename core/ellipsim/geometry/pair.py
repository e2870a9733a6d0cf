"""The closest approach of one pair, by any method, for other kernels to call.

Brent's and Steffensen's methods, which need no derivative, are written out here. Like the
others, each returns u, the number of iterations, and whether it met a tolerance.
"""

import math

from ..jit import inline, kernel
from .cross_section import GOLDEN_CUT, cross_section
from .hybrid import Goal, fixed_point_map, goal_of, new_search, points_agree, step, u_tolerance
from .potential import (
    Potential,
    Scaled,
    clamped,
    distance_at,
    first_guess,
    potential,
    scaled,
    slopes,
    value,
)
from .shape import Shape
from .solver import BRENT, FIXED_POINT, NEWTON, STEFFENSEN, Rule
from .vectors import Vec

COLD = -1.0  # in place of u: there is no warm start


# S is flat at its top: closer than this (relative to u or v), two values differ only by rounding.
_FLAT = 1e-8


@inline
def _vertex_step(xs: tuple[float, float, float], ys: tuple[float, float, float]) -> float:
    """From the first of three points to the top of the parabola through them; NaN if none."""
    near, far = xs[1] - xs[0], xs[2] - xs[0]
    a, b = near * (ys[2] - ys[0]), far * (ys[1] - ys[0])
    return 0.5 * (near * a - far * b) / (a - b)


@kernel
def brent(s: Potential, u: float, goal: Goal, limit: int) -> tuple[float, int, bool]:
    low, high = 0.0, 1.0
    top = value(s, u)
    xs, ys = (u, u, u), (top, top, top)  # the best three points so far, best first
    last = before = 0.0
    for iteration in range(1, limit + 1):
        u = xs[0]
        least = max(u_tolerance(goal, u), _FLAT * min(u, 1.0 - u))
        wider = high - u if high - u > u - low else low - u
        if abs(wider) <= 2.0 * least:
            return u, iteration, True
        if goal[1] > 0.0:
            inverse1, inverse2, _ = slopes(s, u)
            if points_agree(goal, inverse1, inverse2):
                return u, iteration, True
        move = _vertex_step(xs, ys)
        if abs(before) > least and abs(move) < 0.5 * abs(before) and low < u + move < high:
            before = last
            if min(u + move - low, high - u - move) < 2.0 * least:
                move = math.copysign(least, wider)
        else:
            before, move = wider, GOLDEN_CUT * wider
        last = move
        x = clamped(u + math.copysign(max(abs(move), least), move))
        y = value(s, x)
        if y > ys[0]:
            low, high = (u, high) if x > u else (low, u)
            xs, ys = (x, u, xs[1]), (y, ys[0], ys[1])
        else:
            low, high = (low, x) if x > u else (x, high)
            if y >= ys[1] or xs[1] == u:
                xs, ys = (u, x, xs[1]), (ys[0], y, ys[1])
            elif y >= ys[2] or xs[2] == u or xs[2] == xs[1]:
                xs, ys = (u, xs[1], x), (ys[0], ys[1], y)
    return xs[0], limit, False


@kernel
def steffensen(s: Potential, u: float, goal: Goal, limit: int) -> tuple[float, int, bool]:
    """It keeps no bracket, so it can cycle on very thin shapes."""
    for iteration in range(1, limit + 1):
        inverse1, inverse2, _ = slopes(s, u)
        if points_agree(goal, inverse1, inverse2):
            return u, iteration, True
        once = clamped(fixed_point_map(u, inverse1, inverse2))
        inverse1, inverse2, _ = slopes(s, once)
        twice = clamped(fixed_point_map(once, inverse1, inverse2))
        trial = u - (once - u) * (once - u) / (twice - 2.0 * once + u)
        if not 0.0 < trial < 1.0:
            trial = twice if twice == twice else 0.5
        change = abs(trial - u)
        u = trial
        if change < u_tolerance(goal, u):
            return u, iteration, True
    return u, limit, False


@kernel
def _solve_otherwise(space: Scaled, u: float, goal: Goal, rule: Rule) -> tuple[float, int, bool]:
    if rule.method == BRENT:
        return brent(potential(space), u, goal, rule.max_iterations)
    if rule.method == STEFFENSEN:
        return steffensen(potential(space), u, goal, rule.max_iterations)
    return cross_section(space, goal, rule.max_iterations)


@inline
def solve(space: Scaled, s: Potential, u: float, goal: Goal, rule: Rule) -> tuple[float, int, bool]:
    """The u that maximises S, the iterations taken, and whether a tolerance was met."""
    u = first_guess(s) if u < 0.0 else clamped(u)
    if rule.method != NEWTON and rule.method != FIXED_POINT:
        return _solve_otherwise(space, u, goal, rule)
    search = new_search(u)
    for iteration in range(1, rule.max_iterations + 1):
        search, done = step(s, search, goal, rule.method == NEWTON, rule.eps_x > 0.0)
        if done:
            return search[0], iteration, True
    return search[0], rule.max_iterations, False


@inline
def approach(
    first: Shape, second: Shape, n: Vec, u: float, rule: Rule
) -> tuple[float, float, int, bool]:
    """Distance, u, iterations and convergence along the unit vector n, from a warm or COLD u."""
    space = scaled(first, second, n)
    s = potential(space)
    u, iterations, converged = solve(space, s, u, goal_of(first, second, rule), rule)
    return distance_at(s, u), u, iterations, converged
