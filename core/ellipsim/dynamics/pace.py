"""How finely time is cut: into substeps, which find contacts, and ticks, which solve them."""

import math

import numpy as np

from ..geometry.vectors import largest, length, smallest
from ..jit import kernel
from .records import Table, vec
from .shape_matching import LONGEST_HOLD
from .tables import Tables

MOST_SUBSTEPS = 1000

# An automatic substep lasts at most this share of √(r/g), and at most this many seconds.
_SUBSTEP = 0.125
_LONGEST_SUBSTEP = 1 / 90

# It is twice as long if, in that time, no part moves the first number of its smallest radii, and
# only a share of them moves the second.
_FAST, _BRISK, _BRISK_SHARE = 1.0, 0.1, 0.02

_TICKS = 4  # in an automatic substep of the usual length

# Contacts give under a load. Ticks are shortened until they give this many smallest radii, on
# average, but to no less than a share of their usual length. They lengthen again by degrees.
_STRAIN = 0.04
_SHORTEST_SHARE = 1 / 8
_RECOVERY = 1.05

_MOST_TICKS = 1000


@kernel
def _is_calm(parts: Table, time: float) -> bool:
    brisk = 0
    for part in parts:
        radii = vec(part.radii)
        speed = length(vec(part.velocity)) + part.spin * largest(radii) + part.swelling
        if speed * time > _FAST * smallest(radii) or (part.pinned and speed > 0.0):
            return False
        brisk += speed * time > _BRISK * smallest(radii)
    return brisk <= _BRISK_SHARE * len(parts)


class Pace:
    def __init__(self, substeps: int | None, fall: float) -> None:
        self._substeps, self._fall, self._share = substeps, fall, 1.0

    def adopt(self, tables: Tables) -> None:
        """Call this when there are new bodies."""
        self._frequency = float(tables.groups["frequency"].max(initial=0))
        self._usual = _LONGEST_SUBSTEP
        sizes = tables.owners["size"][tables.bodies["owner"][~tables.bodies["pinned"]]]
        if self._fall > 0 and len(sizes):
            small = np.sort(sizes)[len(sizes) // 4]  # a few specks must not slow the rest
            self._usual = min(self._usual, _SUBSTEP * math.sqrt(small / self._fall))

    def substeps(self, tables: Tables, dt: float, driven: bool) -> int:
        """How many a step takes. driven: a mesh is on the move."""
        count = self._substeps or min(math.ceil(dt / self._usual), MOST_SUBSTEPS)
        if self._substeps or driven or count == 1 or not _is_calm(tables.parts, 2 * dt / count):
            return count
        return -(-count // 2)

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
