"""Random packings in a periodic box, at a density or jammed."""

import functools
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import Floats, InputError
from ...ellipsoids import Ellipsoids, Rows
from ..spatial.box import Box
from .grains import Grains, Stage
from .structure import contact_number, nematic_order

MOST_GRAINS = 2_000_000
LEAST_DENSITY = 1e-6

_START = 0.5  # the density at which a jam begins to grow
_ROUNDING = 1e-10  # of a radius: the gap that is left at the tightest contact

# To reach a density, grains are made larger by these shares in turn. Once no pair is strained by
# as much, the true sizes are clear, and that takes a finite number of steps.
_CLEARING = [Stage(1 + margin, 0.0, 0.02, 1500) for margin in (0.01, 0.002, 0.0004)]

# To jam, the pressure falls until contacts are strained by about 1e-4.
_JAMMING = [
    Stage(0.0, 3e-2, 3e-3, 600),
    Stage(0.0, 1e-2, 3e-3, 800),
    Stage(0.0, 3e-3, 3e-3, 1000),
    Stage(0.0, 1e-3, 3e-3, 1500),
    Stage(0.0, 1e-4, 1e-3, 3000),
]


@dataclass(frozen=True)
class Packing:
    """What `pack` returns.

    ellipsoids: a row for each row of radii, with its centre in the box.
    box: (3,) the lengths of the periodic box, which has a corner at the origin.
    density: the ellipsoids' share of its volume. reached: False if they jammed below the goal.
    contact_number: the mean number of contacts that bear load, of those that are not rattlers.
        It is zero in a packing that is not jammed.
    rattlers: how many are loose in their cages. In a packing that is not jammed, all are.
    order: the nematic order parameter, from 0 for random axes to 1 for parallel ones.
    """

    ellipsoids: Ellipsoids
    box: Floats
    density: float
    reached: bool
    contact_number: float
    rattlers: int
    order: float


def _relax(grains: Grains, has_goal: bool, progress: Callable[[float], None]) -> bool:
    """Until they are clear at their own size, if that is the goal. Says whether they are."""
    stages, enough = (_CLEARING + _JAMMING, 1 + _ROUNDING) if has_goal else (_JAMMING, np.inf)

    def report(number: int, fraction: float) -> None:
        progress((number + fraction) / len(stages))

    for number, stage in enumerate(stages):
        grains.relax(stage, enough, functools.partial(report, number))
        if grains.clear_swelling > enough:
            return True
    return False


def pack(
    radii: ArrayLike,
    density: float | None = None,
    seed: int = 0,
    *,
    count: int | None = None,
    proportions: ArrayLike = (1, 1, 1),
    progress: Callable[[float], None] | None = None,
) -> Packing:
    """Place n ellipsoids at random in a periodic box, so that none overlaps.

    radii: (n, 3) semi-axes, in any mix of sizes and shapes.
    density: the share of the box to fill. By default the box shrinks until they jam.
    count: how many to pack, with the rows of `radii` used in turn.
    proportions: of the box's sides.
    progress: called with a fraction that rises towards 1. It may raise to cancel.
    """
    shapes = checks.as_radii("radii", radii)
    if not len(shapes):
        raise InputError("radii: expected one row or more")
    count = checks.as_count("count", len(shapes) if count is None else count, 1, MOST_GRAINS)
    goal = _START if density is None else checks.as_number("density", density, LEAST_DENSITY, 1)
    rng = np.random.default_rng(checks.as_count("seed", seed, 0, 2**64 - 1))
    sides = checks.as_radii("proportions", checks.as_vector("proportions", proportions))[0]
    e = Ellipsoids((0, 0, 0), np.resize(shapes, (count, 3)), rng.normal(size=(count, 4)))
    volume = e.volumes.sum()
    sides *= np.cbrt(volume / goal / sides.prod())
    rows = Rows(rng.random((count, 3)) * sides, e.radii.copy(), e.rotations.copy())
    grains = Grains(rows, Box(sides))
    is_loose = _relax(grains, density is not None, progress or (lambda _: None))

    centers, rotations = grains.poses()
    widening = 1.0 if is_loose else (1 + _ROUNDING) / grains.clear_swelling
    sides = sides * widening
    e = Ellipsoids(np.mod(centers * widening, sides), e.radii, rotations)
    found = goal / widening**3
    contacts, rattlers = (0.0, count) if is_loose else contact_number(grains.contacts(), e.radii)
    if not (reached := is_loose or density is None):
        message = f"the ellipsoids jammed at a density of {found:.4f}, below {goal:g}"
        warnings.warn(message, stacklevel=2)
    return Packing(e, sides, found, reached, contacts, rattlers, nematic_order(e))
