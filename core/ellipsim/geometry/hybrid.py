"""Choi's (2020) hybrid Newton and hybrid fixed-point steps, and his two stopping rules.

The steps have no branches that a compiler cannot turn into selects, so the same code serves one
pair at a time and a block of pairs in vector registers.
"""

import math

from ..jit import inline
from .potential import HIGHEST_U, LOWEST_U, Potential, scaled_slopes
from .shape import Shape
from .solver import Rule
from .vectors import greater, largest, lesser, smallest

# u, the bracket round the root, and the size of the last step.
Search = tuple[float, float, float, float]

# ε_u, and the relative spread between 1/d₁² and 1/d₂² that meets ε_x.
Goal = tuple[float, float]

# Within this of 0 or 1, ε_u shrinks in proportion: there, one body is far larger than the other.
_EDGE = 0.01

# A step must be at most this fraction of the one before.
_PROGRESS = 0.7

# Steps in u smaller than this are rounding noise.
_NOISE = 4e-16


@inline
def goal_of(first: Shape, second: Shape, rule: Rule) -> Goal:
    # The true distance and the reported one lie between d₁ and d₂. Neither |d₁ − d₂| nor the gap
    # between Choi's two contact points exceeds `reach` times half the relative spread of 1/d².
    thinnest = lesser(smallest(first[0]), smallest(second[0]))
    reach = largest(first[0]) + largest(second[0])
    return rule.eps_u, 2.0 * rule.eps_x * thinnest / reach


@inline
def u_tolerance(goal: Goal, u: float) -> float:
    return greater(goal[0] * lesser(u * (1.0 - u) * (1.0 / _EDGE), 1.0), _NOISE)


@inline
def points_agree(goal: Goal, inverse1: float, inverse2: float) -> bool:
    """The ε_x rule, from 1/d₁² and 1/d₂² or any multiple of the two."""
    return abs(inverse1 - inverse2) < goal[1] * lesser(inverse1, inverse2)


@inline
def fixed_point_map(u: float, inverse1: float, inverse2: float) -> float:
    """Choi's g(u), from 1/d₁² and 1/d₂² or any multiple of the two."""
    return u * inverse2 / (u * inverse2 + (1.0 - u) * math.sqrt(inverse1 * inverse2))


@inline
def new_search(u: float) -> Search:
    return u, LOWEST_U, 1.0, 2.0


@inline
def step(s: Potential, search: Search, goal: Goal, newton: bool, by_x: bool) -> tuple[Search, bool]:
    """One iteration, and whether it met a tolerance. `by_x` says if ε_x is in use."""
    u, low, high, last = search
    first, second, slope, bottom = scaled_slopes(s, u)
    past = first > second
    low = low if past else u
    high = u if past else high
    trial = u - (first - second) * bottom / slope if newton else fixed_point_map(u, first, second)
    # Bisect when the trial leaves the bracket, is NaN, or does not close in fast enough.
    good = (trial >= low) & (trial <= high) & (abs(trial - u) <= _PROGRESS * last)
    trial = lesser(trial if good else 0.5 * (low + high), HIGHEST_U)
    change = abs(trial - u)
    agree = by_x & points_agree(goal, first, second)
    done = agree | (change < u_tolerance(goal, u))
    if by_x:
        # The rule vouches for this u, not the next. Products, as a select here compiles badly.
        stay = 1.0 if agree else 0.0
        trial = stay * u + (1.0 - stay) * trial
    return (trial, low, high, change), done


@inline
def plain_step(s: Potential, u: float, goal: Goal, by_x: bool) -> tuple[float, bool]:
    """A Newton step without the bookkeeping, and whether it was taken.

    It is left to `step` if it would end the search, or go more than part of the way to 0 or 1.
    """
    first, second, slope, bottom = scaled_slopes(s, u)
    change = (first - second) * bottom / slope
    ends = (abs(change) < goal[0]) | (by_x & points_agree(goal, first, second))
    taken = (not ends) & (abs(change) <= _PROGRESS * (u * (1.0 - u)))
    return u - (change if taken else 0.0), taken
