"""Whether two ellipsoids overlap, and the direction that shows it, for other kernels to call."""

from ..jit import inline, kernel
from .hybrid import new_search, step
from .potential import Potential, first_guess, potential, scaled, touch, value
from .shape import Shape
from .vectors import Vec, square, unit

# Centres at this fraction of their closest approach, or more, only touch: the rest is rounding.
TOUCHING = 1.0 - 1e-12

_MOST_STEPS = 100
_GOAL = (1e-8, 0.0)  # ε_u and no ε_x: the closest approach is then right to rounding


@inline
def _climb(s: Potential, square_distance: float) -> tuple[float, bool]:
    """Seek the maximum of S, but stop at a u that proves centres this far apart to be clear."""
    search, done = new_search(first_guess(s)), False
    for _ in range(_MOST_STEPS):
        if square_distance * value(s, search[0]) >= TOUCHING * TOUCHING:
            return search[0], True
        if done:
            break
        search, done = step(s, search, _GOAL, True, False)
    return search[0], False


@inline
def overlapping(first: Shape, second: Shape, line: Vec) -> bool:
    """`line` leads from the first centre to the second."""
    return not _climb(potential(scaled(first, second, unit(line))), square(line))[1]


@kernel
def contact_normal(first: Shape, second: Shape, line: Vec) -> Vec:
    """The unit normal out of the first. If the two are apart, a plane across it lies between."""
    space = scaled(first, second, unit(line))
    return touch(first, space, _climb(potential(space), 0.0)[0])[0]
