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
    FAST,
    FEW,
    LONGEST_HOLD,
    LONGEST_SUBSTEP,
    MOST_SPLITS,
    MOST_TICKS,
    SHORTEST_TICK,
    SLOW,
    STRAGGLERS,
    STRAIN,
    SUBSTEP_BY_MEAN,
    SUBSTEP_BY_SMALLEST,
    SWING,
    TICK_RECOVERY,
    USUAL_TICKS,
    WHIRL,
    WHIRLING,
)


@kernel
def _splits(ellipsoids: Table, time: float) -> float:
    """Into how many pieces to cut a usual substep: a half or a quarter if all is calm."""
    brisk, astir, fastest, counts = 0, 0, 0.0, np.empty(MOST_SPLITS, np.int64)
    fast_by_two = fast_by_four = 0
    for k in range(MOST_SPLITS):
        counts[k] = 0
    for ellipsoid in ellipsoids:
        thin, long = smallest(vec(ellipsoid.radii)), largest(vec(ellipsoid.radii))
        speed = length(vec(ellipsoid.velocity)) + ellipsoid.spin * long + ellipsoid.swelling
        move = math.inf if ellipsoid.pinned and speed > 0.0 else time * speed / thin
        fastest = max(fastest, move)
        fast_by_two += 2.0 * move > FAST
        fast_by_four += 4.0 * move > FAST
        brisk += 2.0 * move > BRISK
        astir += 4.0 * move > SLOW
        counts[
            int(min(time * ellipsoid.spin * (long - thin) / (SWING * thin), MOST_SPLITS - 1))
        ] += 1
    few, stragglers = FEW * len(ellipsoids), STRAGGLERS * len(ellipsoids)
    if astir <= few and fast_by_four <= stragglers and 2.0 * fastest <= FAST:
        return 0.25
    if brisk <= few and fast_by_two <= stragglers and fastest <= FAST:
        return 0.5
    splits, swinging = MOST_SPLITS, counts[MOST_SPLITS - 1]
    while splits > 1 and swinging <= few:
        splits -= 1
        swinging += counts[splits - 1]
    return float(splits)


def is_whirling(ellipsoids: Table, duration: float, contacts: int) -> bool:
    """Whether enough ellipsoids turn so far in this time that they leave overlap."""
    return bool(np.count_nonzero(ellipsoids["spin"] > WHIRL / duration) > WHIRLING * contacts > 0)


class TimeStep:
    def __init__(self, substeps: int | None) -> None:
        self._substeps, self._share = substeps, 1.0

    def adopt(self, tables: Tables, fall: float) -> None:
        """Call this when bodies or gravity have changed."""
        self._frequency = float(tables.groups["frequency"].max(initial=0))
        self._usual = LONGEST_SUBSTEP
        radii = tables.ellipsoids["radii"][~tables.ellipsoids["pinned"]]
        if fall > 0 and len(radii):
            for share, sizes in (
                (SUBSTEP_BY_MEAN, radii.mean(axis=1)),
                (SUBSTEP_BY_SMALLEST, radii.min(axis=1)),
            ):
                small = np.sort(sizes)[len(sizes) // 4]  # a few specks must not slow the rest
                self._usual = min(self._usual, share * math.sqrt(small / fall))

    def substeps(self, tables: Tables, dt: float, driven: bool) -> int:
        """How many a step takes. driven: a mesh is on the move."""
        if self._substeps is not None:
            return self._substeps
        count = math.ceil(dt / self._usual)
        return math.ceil(count * max(_splits(tables.ellipsoids, dt / count), driven))

    def ticks(self, duration: float) -> tuple[int, int]:
        """How often a substep updates elastic forces, and how many ticks follow each time."""
        ticks = min(math.ceil(USUAL_TICKS * duration / (self._usual * self._share)), MOST_TICKS)
        holds = min(max(math.ceil(duration * self._frequency / LONGEST_HOLD), 1), MOST_TICKS)
        return holds, -(-max(ticks, USUAL_TICKS) // holds)

    def note(self, strain: float, tick: float) -> None:
        """Learn from the mean strain that a tick of this length left."""
        share = min(self._share * TICK_RECOVERY, 1.0)
        if strain > 0:
            share = min(share, tick * math.sqrt(STRAIN / strain) * USUAL_TICKS / self._usual)
        self._share = max(share, SHORTEST_TICK)
