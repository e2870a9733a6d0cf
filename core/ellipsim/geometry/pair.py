"""The closest approach of one pair, by any method, for other kernels to call."""

from ..jit import inline, kernel
from .cross_section import cross_section
from .derivative_free import brent, steffensen
from .hybrid import Goal, goal_of, new_search, step
from .potential import Potential, Scaled, clamped, distance_at, first_guess, potential, scaled
from .shape import Shape
from .solver import BRENT, FIXED_POINT, NEWTON, STEFFENSEN, Rule
from .vectors import Vec

COLD = -1.0  # in place of u: there is no warm start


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
