"""Whether two ellipsoids overlap, with no more iterations than the answer needs."""

from ..jit import inline
from .hybrid import new_search, step
from .potential import first_guess, potential, scaled, value
from .shape import Shape
from .vectors import Vec, square, unit

# Centres at this fraction of their closest approach, or more, only touch: the rest is rounding.
TOUCHING = 1.0 - 1e-12

_MOST_STEPS = 100


@inline
def overlapping(first: Shape, second: Shape, line: Vec) -> bool:
    """`line` leads from the first centre to the second."""
    s = potential(scaled(first, second, unit(line)))
    search, done = new_search(first_guess(s)), False
    for _ in range(_MOST_STEPS):
        if square(line) * value(s, search[0]) >= TOUCHING * TOUCHING:
            return False
        if done:
            break
        search, done = step(s, search, (1e-8, 0.0), True, False)
    return True
