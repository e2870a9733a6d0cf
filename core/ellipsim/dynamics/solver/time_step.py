"""How finely time is cut: into substeps, which find contacts, and ticks, which solve them."""

import math

import numpy as np

from ...geometry.vectors import largest, length, smallest
from ...jit import kernel
from ..soft.shape_matching import LONGEST_HOLD
from ..state.records import Table, vec
from ..state.tables import Tables

# The usual substep lasts at most these shares of √(r/g), with r the mean and the smallest radius,
# and at most this many seconds.
_BY_MEAN, _BY_SMALLEST = 0.125, 0.2
_LONGEST_SUBSTEP = 1 / 90

# It is twice as long if, in that time, no part moves the first number of its smallest radii, and
# only a share of them moves the second; and four times as long if only that share moves the third.
_FAST, _BRISK, _SLOW, _SHARE = 2.0, 0.3, 0.1, 0.02

# A large pile always has a straggler, so this share of the parts may move twice as far as fast.
_STRAGGLERS = 5e-4

# It is shortened, up to a limit, while more than that share swing their rims by more than this many
# smallest radii. Contacts foresee straight moves, but not turns.
_SWING = 2.0
_MOST_SPLITS = 8

# A turn by this many radians in a substep can leave a visible overlap. This many parts for each
# contact may.
_WHIRL, _WHIRLING = 0.1, 0.005

_TICKS = 4  # in an automatic substep of the usual length

# Contacts give under a load. Ticks are shortened until they give this many smallest radii, on
# average, but to no less than a share of their usual length. They lengthen again by degrees.
_STRAIN = 0.04
_SHORTEST_SHARE = 1 / 8
_RECOVERY = 1.05

_MOST_TICKS = 1000


@kernel
def _splits(parts: Table, time: float) -> float:
    """Into how many pieces to cut a usual substep: a half or a quarter if all is calm."""
    brisk, astir, fastest, counts = 0, 0, 0.0, np.empty(_MOST_SPLITS, np.int64)
    fast_by_two = fast_by_four = 0
    for k in range(_MOST_SPLITS):
        counts[k] = 0
    for part in parts:
        thin, long = smallest(vec(part.radii)), largest(vec(part.radii))
        speed = length(vec(part.velocity)) + part.spin * long + part.swelling
        move = math.inf if part.pinned and speed > 0.0 else time * speed / thin
        fastest = max(fastest, move)
        fast_by_two += 2.0 * move > _FAST
        fast_by_four += 4.0 * move > _FAST
        brisk += 2.0 * move > _BRISK
        astir += 4.0 * move > _SLOW
        counts[int(min(time * part.spin * (long - thin) / (_SWING * thin), _MOST_SPLITS - 1))] += 1
    few, stragglers = _SHARE * len(parts), _STRAGGLERS * len(parts)
    if astir <= few and fast_by_four <= stragglers and 2.0 * fastest <= _FAST:
        return 0.25
    if brisk <= few and fast_by_two <= stragglers and fastest <= _FAST:
        return 0.5
    splits, swinging = _MOST_SPLITS, counts[_MOST_SPLITS - 1]
    while splits > 1 and swinging <= few:
        splits -= 1
        swinging += counts[splits - 1]
    return float(splits)


def is_whirling(parts: Table, duration: float, contacts: int) -> bool:
    """Whether enough parts turn so far in this time that they leave overlap."""
    return bool(np.count_nonzero(parts["spin"] > _WHIRL / duration) > _WHIRLING * contacts > 0)


class Pace:
    def __init__(self, substeps: int | None, fall: float) -> None:
        self._substeps, self._fall, self._share = substeps, fall, 1.0

    def adopt(self, tables: Tables) -> None:
        """Call this when there are new bodies."""
        self._frequency = float(tables.groups["frequency"].max(initial=0))
        self._usual = _LONGEST_SUBSTEP
        radii = tables.parts["radii"][~tables.parts["pinned"]]
        if self._fall > 0 and len(radii):
            for share, sizes in (_BY_MEAN, radii.mean(axis=1)), (_BY_SMALLEST, radii.min(axis=1)):
                small = np.sort(sizes)[len(sizes) // 4]  # a few specks must not slow the rest
                self._usual = min(self._usual, share * math.sqrt(small / self._fall))

    def substeps(self, tables: Tables, dt: float, driven: bool) -> int:
        """How many a step takes. driven: a mesh is on the move."""
        if self._substeps is not None:
            return self._substeps
        count = math.ceil(dt / self._usual)
        return math.ceil(count * max(_splits(tables.parts, dt / count), driven))

    def ticks(self, duration: float) -> tuple[int, int]:
        """How often a substep updates elastic forces, and how many ticks follow each time."""
        ticks = min(math.ceil(_TICKS * duration / (self._usual * self._share)), _MOST_TICKS)
        holds = min(max(math.ceil(duration * self._frequency / LONGEST_HOLD), 1), _MOST_TICKS)
        return holds, -(-max(ticks, _TICKS) // holds)

    def note(self, strain: float, tick: float) -> None:
        """Learn from the mean strain that a tick of this length left."""
        share = min(self._share * _RECOVERY, 1.0)
        if strain > 0:
            share = min(share, tick * math.sqrt(_STRAIN / strain) * _TICKS / self._usual)
        self._share = max(share, _SHORTEST_SHARE)
