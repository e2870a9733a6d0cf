"""One step of a world: substeps find contacts, and the ticks within each solve them."""

from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..geometry.solver import Rule
from . import impulses
from .detection import Detector
from .hits import hold_back
from .motion import advance, place
from .pace import Pace
from .projection import project
from .records import AFFINE, new_table
from .scenery import Scenery
from .shape_matching import pull_to_shape
from .sleep import fall_asleep, wake
from .tables import Tables
from .wide import WIDTH
from .wobble import calm

MOST_SUBSTEPS = 1000


class Stats(NamedTuple):
    """The last substep of the last step.

    pairs, mean_iterations: close pairs of ellipsoids that were solved, and the solver's effort.
    overlaps_left: contacts deeper than 5% of their smallest radius.
    substeps: how many the step took. awake: how many rows are neither pinned nor asleep.
    """

    pairs: int = 0
    mean_iterations: float = 0.0
    overlaps_left: int = 0
    substeps: int = 0
    awake: int = 0


class LostRow(Exception):
    """The state of row `args[0]` is no longer finite."""


class Stepper:
    def __init__(
        self, gravity: Floats, rule: Rule, substeps: int | None, inter_center: bool, sleep: bool
    ) -> None:
        self._gravity, self._fall = tuple(gravity.tolist()), float(np.linalg.norm(gravity))
        self._pace, self._sleep = Pace(substeps, self._fall), sleep
        self._detector = Detector(rule, inter_center, self._fall)

    def adopt(self, tables: Tables) -> None:
        """Call this when there are new bodies."""
        self._detector.adopt(tables)
        self._pace.adopt(tables)
        self._scratch = [new_table(len(tables.groups), AFFINE) for _ in range(2)]

    def _solve(self, tables: Tables, duration: float, holds: int, ticks: int) -> int:
        """holds: how often elastic forces are updated. ticks: how many follow each time."""
        owners, bodies, _, groups, members, _ = tables
        found, gravity = self._detector, self._gravity
        system = bodies, found.batches, found.contacts
        tick, spare = duration / (holds * ticks), np.empty(len(found.batches) + 1, np.int64)
        awake = np.empty(len(groups) + WIDTH, np.uint32)
        awake = awake[: calm(owners, bodies, groups, duration, awake) if len(groups) else 0]
        lively, lag = impulses.begin(owners, *system, gravity, duration), 0.5 * (ticks - 1) * tick
        for hold in range(holds):
            if len(awake):
                pull_to_shape(bodies, groups, members, awake, gravity, lag, *self._scratch)
            impulses.run_ticks(*system, tick, hold * ticks, ticks, spare)
        impulses.end(owners, bodies, gravity, duration, tick)
        found.remember(tick)
        self._pace.note(impulses.mean_strain(found.contacts, tick), tick)
        if lively:
            impulses.bounce(*system, tick, spare)
        return project(*system, self._fall, duration)

    def step(self, tables: Tables, scenery: Scenery, dt: float) -> Stats:
        meshes, found = scenery.begin(dt), self._detector
        still = [each.tree for each in meshes if not len(each.velocities)]
        _place(tables)
        if not tables.parts["moving"].any() and len(still) == len(meshes):
            return Stats()
        count = min(self._pace.substeps(tables, dt, len(still) < len(meshes)), MOST_SUBSTEPS)
        duration, deep = dt / count, 0
        for substep in range(count):
            # Each round but the last wakes an island, which may be near another.
            for _ in tables.owners:
                if not wake(
                    tables.owners, found.search(tables, scenery, meshes, substep, duration)
                ):
                    break
                _place(tables)
            holds, ticks = self._pace.ticks(duration)
            found.fill(tables, scenery, duration, duration / (holds * ticks))
            deep = self._solve(tables, duration, holds, ticks)
            starts = tables.parts["center"].copy() if still else np.empty((0, 3))
            advance(*tables[:3], duration)
            _place(tables)
            for tree in still:
                if hold_back(*tables[:3], starts, tree):
                    _place(tables)
        if self._sleep and fall_asleep(*tables[:2], found.batches, found.contacts, self._fall, dt):
            _place(tables)
        awake = int(np.count_nonzero(tables.parts["dynamic"]))
        return Stats(found.solved, found.iterations / max(found.solved, 1), deep, count, awake)


def _place(tables: Tables) -> None:
    lost = place(*tables[:3])
    if lost >= 0:
        raise LostRow(lost)
