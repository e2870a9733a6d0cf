"""Choi's (2020) hybrid Newton and hybrid fixed-point steps, and his two stopping rules.

The steps have no branches that a compiler cannot turn into selects, so the same code serves one
pair at a time and a block of pairs in vector registers.
"""

import math

from ..jit import inline
from .potential import HIGHEST_U, LOWEST_U, Potential, slopes
from .shape import Shape
from .solver import Rule
from .vectors import largest, smallest

# u, the bracket round the root, and the sizes of the last two steps.
Search = tuple[float, float, float, float, float]

# ε_u; the error allowed in the distance; the largest radius of ellipsoid 1.
Goal = tuple[float, float, float]

# Within this of 0 or 1, ε_u shrinks in proportion: there, one body is far larger than the other.
_EDGE = 0.01

# Steps in u smaller than this are rounding noise.
_NOISE = 4e-16


@inline
def goal_of(first: Shape, second: Shape, rule: Rule) -> Goal:
    thinnest = min(smallest(first[0]), smallest(second[0]))
    return rule.eps_u, rule.eps_x * thinnest, largest(first[0])


@inline
def u_tolerance(goal: Goal, u: float) -> float:
    return max(goal[0] * min(1.0, min(u, 1.0 - u) * (1.0 / _EDGE)), _NOISE)


@inline
def points_agree(goal: Goal, inverse1: float, inverse2: float) -> bool:
    """The ε_x rule, from 1/d₁² and 1/d₂².

    The true distance and the reported one both lie between d₁ and d₂, and the two contact points
    are at most |d₁ − d₂|·reach/d₁ apart. Both are held to the tolerance, with no square root.
    """
    _, allowed, reach = goal
    least = min(inverse1, inverse2)
    spread = (inverse1 - inverse2) * (inverse1 - inverse2) * max(1.0, reach * reach * least)
    return spread < 4.0 * allowed * allowed * least * least * least


@inline
def fixed_point_map(u: float, inverse1: float, inverse2: float) -> float:
    """Choi's g(u)."""
    return u / (u + (1.0 - u) * math.sqrt(inverse1 / inverse2))


@inline
def new_search(u: float) -> Search:
    return u, LOWEST_U, HIGHEST_U, 2.0, 2.0


@inline
def step(s: Potential, search: Search, goal: Goal, newton: bool, by_x: bool) -> tuple[Search, bool]:
    """One iteration, and whether it met a tolerance. `by_x` says if ε_x is in use."""
    u, low, high, last, before = search
    inverse1, inverse2, slope = slopes(s, u)
    past = inverse1 > inverse2
    low = low if past else u
    high = u if past else high
    trial = u - (inverse1 - inverse2) / slope if newton else fixed_point_map(u, inverse1, inverse2)
    # Bisect when the trial leaves the bracket, is NaN, or does not close in fast enough.
    good = (trial >= low) & (trial <= high) & (abs(trial - u) <= 0.5 * before)
    trial = trial if good else 0.5 * (low + high)
    change = abs(trial - u)
    agree = by_x & points_agree(goal, inverse1, inverse2)
    done = agree | (change < u_tolerance(goal, u))
    return (u if agree else trial, low, high, change, last), done
