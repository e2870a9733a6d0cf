"""How finely time is cut: into substeps, which find contacts, and ticks, which solve them.

The usual substep goes by √(r/g). Under a force f, a contact of effective mass m gives by f·h²/m in
a tick h, so a heavy load shortens the tick by the root of that strain.
"""

import math

import numpy as np

from ...geometry.vectors import largest, length, smallest
from ...jit import kernel
from ..state.records import Table, vec
from ..state.tables import Tables
from .tuning import (
    BRISK,
    CALM_TICKS,
    FAST,
    FEW,
    LONGEST_HOLD,
    LONGEST_SUBSTEP,
    MOST_TICKS,
    PROXY_SIZE,
    SHORTEST_TICK,
    SLOW,
    SOFT_STRAIN,
    STRAGGLERS,
    STRAIN,
    SUBSTEP_BY_MEAN,
    SUBSTEP_BY_SMALLEST,
    TICK_RECOVERY,
    USUAL_TICKS,
)

# Of the usual tick, in a world with joints and at most so many nodes. Joints and contacts are
# solved in turn, once a tick, and a trunk that lies on light limbs would otherwise tremble.
_JOINTED_TICK, _FEW_JOINTED = 1 / 3, 1000


@kernel
def _calmness(ellipsoids: Table, time: float) -> int:
    """How many usual substeps to join into one: two or four if all is calm."""
    brisk = astir = fast_by_two = fast_by_four = 0
    fastest = 0.0
    for ellipsoid in ellipsoids:
        thin, long = smallest(vec(ellipsoid.radii)), largest(vec(ellipsoid.radii))
        speed = length(vec(ellipsoid.velocity)) + ellipsoid.spin * long + ellipsoid.swelling
        move = math.inf if ellipsoid.pinned and speed > 0.0 else time * speed / thin
        move /= PROXY_SIZE if ellipsoid.proxy else 1.0
        fastest = max(fastest, move)
        fast_by_two += 2.0 * move > FAST
        fast_by_four += 4.0 * move > FAST
        brisk += 2.0 * move > BRISK
        astir += 4.0 * move > SLOW
    few, stragglers = FEW * len(ellipsoids), STRAGGLERS * len(ellipsoids)
    if astir <= few and fast_by_four <= stragglers and 2.0 * fastest <= FAST:
        return 4
    return 2 if brisk <= few and fast_by_two <= stragglers and fastest <= FAST else 1


class TimeStep:
    def __init__(self, substeps: int | None) -> None:
        self._substeps = substeps
        self._share = self._longest = 1.0  # a tick's length and its limit, in usual ticks

    def adopt(self, tables: Tables, fall: float, jointed: bool) -> None:
        """Call this when bodies, joints or gravity have changed."""
        self._most = _JOINTED_TICK if jointed and len(tables.nodes) <= _FEW_JOINTED else math.inf
        self._frequency = float(tables.groups["frequency"].max(initial=0))
        self._strain = SOFT_STRAIN if 2 * len(tables.groups) > len(tables.nodes) else STRAIN
        self._usual = LONGEST_SUBSTEP
        radii = tables.ellipsoids["radii"][~tables.ellipsoids["pinned"]]
        if fall > 0 and len(radii):
            for share, sizes in (
                (SUBSTEP_BY_MEAN, radii.mean(axis=1)),
                (SUBSTEP_BY_SMALLEST, radii.min(axis=1)),
            ):
                small = np.sort(sizes)[len(sizes) // 4]  # a few specks must not slow the rest
                self._usual = min(self._usual, share * math.sqrt(small / fall))

    def substeps(self, tables: Tables, dt: float, driven: bool, lively: bool) -> int:
        """How many a step takes. driven: a mesh is on the move. lively: something can bounce."""
        if self._substeps is not None:
            return self._substeps
        count = math.ceil(dt / self._usual)
        joined = 1 if driven else _calmness(tables.ellipsoids, dt / count)
        # Ticks follow the turns of ellipsoids, but manifolds, skins and bounces go by substeps.
        plain = not (driven or lively or len(tables.children) or len(tables.skin))
        self._longest = 1 / CALM_TICKS if plain and joined == 4 else 1.0
        return math.ceil(count / max(joined, 1 + plain))

    def ticks(self, duration: float) -> tuple[int, int]:
        """How often a substep updates elastic forces, and how many ticks follow each time."""
        usual = self._usual * min(self._share, self._longest, self._most)
        ticks = min(math.ceil(USUAL_TICKS * duration / usual), MOST_TICKS)
        holds = min(max(math.ceil(duration * self._frequency / LONGEST_HOLD), 1), MOST_TICKS)
        return holds, -(-max(ticks, USUAL_TICKS) // holds)

    def note(self, strain: float, tautness: float, tick: float, duration: float) -> None:
        """Learn from the mean strain that a substep's ticks left, and from its tautest joint."""
        share = min(self._share * TICK_RECOVERY ** (duration / self._usual), self._longest)
        if strain > 0:
            share = min(share, tick * math.sqrt(self._strain / strain) * USUAL_TICKS / self._usual)
        share = max(share, SHORTEST_TICK)
        if tautness > 0:
            taut = tick / math.sqrt(tautness) * USUAL_TICKS / self._usual
            share = min(share, max(taut, SHORTEST_TICK**2))
        self._share = share
