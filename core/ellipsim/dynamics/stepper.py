"""One step of a world: substeps find contacts, and the ticks within each solve them."""

import math
from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..geometry.solver import Rule
from . import impulses
from .detection import Detector
from .motion import advance, place
from .projection import project
from .records import CONTACT
from .scenery import MeshSet, Scenery
from .shape_matching import LONGEST_HOLD, calm, pull_to_shape
from .sleep import disturbed, fall_asleep
from .tables import Tables
from .wall_contacts import hold_back

MOST_SUBSTEPS = 1000

# An automatic substep lasts at most this share of √(r/g), and at most this many seconds.
_SUBSTEP = 0.125
_LONGEST_SUBSTEP = 1 / 90

_TICKS = 4  # in a substep
_MOST_TICKS = 1000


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
        self._substeps, self._sleep = substeps, sleep
        self.detector = Detector(rule, inter_center)
        self.forget()

    def forget(self) -> None:
        """Drop the forces that are carried from substep to substep."""
        self._contacts = self._dormant = np.zeros(0, CONTACT)

    def _count_substeps(self, tables: Tables, dt: float) -> int:
        if self._substeps is not None:
            return self._substeps
        longest, sizes = _LONGEST_SUBSTEP, tables.owners["size"][1:]
        if self._fall > 0:
            small = np.partition(sizes, len(sizes) // 4)[len(sizes) // 4]
            longest = min(longest, _SUBSTEP * math.sqrt(small / self._fall))
        return min(math.ceil(dt / longest), MOST_SUBSTEPS)

    def wake(self, tables: Tables, islands: np.ndarray) -> None:
        """Wake the islands marked with 1, and give their contacts back the forces they had."""
        owners = tables.owners
        woken = ~owners["awake"] & (islands[owners["island"]] == 1)
        owners["awake"][woken], owners["quiet"][woken] = True, 0
        back = woken[tables.bodies["owner"]]
        back = back[self._dormant["a"]] | back[self._dormant["b"]]
        self._contacts = np.concatenate([self._contacts, self._dormant[back]])
        self._dormant = self._dormant[~back]

    def _let_sleep(self, tables: Tables, dt: float) -> None:
        owners, bodies, contacts = tables.owners, tables.bodies, self._contacts
        parents = np.empty(len(owners), np.int64)
        if fall_asleep(owners, bodies, contacts, self._fall, dt, parents):
            active = owners["awake"][bodies["owner"]] & ~bodies["pinned"]
            active = active[contacts["a"]] | active[contacts["b"]]
            self._dormant = np.concatenate([self._dormant, contacts[~active]])
            self._contacts = contacts[active]
            _place(tables)

    def _find_contacts(
        self, tables: Tables, scenery: Scenery, meshes: list[MeshSet], time: float, duration: float
    ) -> None:
        # Each round but the last wakes an island, which may be near another.
        for _ in range(len(tables.owners)):
            found = self.detector.find(
                tables, scenery, meshes, self._contacts, time, duration, self._fall
            )
            islands = np.zeros(len(tables.owners), np.int64)
            if tables.owners["awake"].all() or not disturbed(*tables[:2], found, islands):
                break
            self.wake(tables, islands)
            _place(tables)
        self._contacts = found

    def _solve(self, tables: Tables, duration: float) -> int:
        owners, bodies, _, groups, members, _ = tables
        contacts, gravity = self._contacts, self._gravity
        frequency = groups["frequency"].max(initial=0)
        holds = min(max(math.ceil(duration * frequency / LONGEST_HOLD), 1), _MOST_TICKS)
        ticks = -(-_TICKS // holds)
        tick, listed = duration / (holds * ticks), np.empty(len(contacts) + 1, np.int64)
        impulses.begin(owners, bodies, contacts, gravity, duration, tick)
        scratch = np.empty((len(groups), 10, 3))
        for _ in range(holds):
            if len(groups):
                pull_to_shape(bodies, groups, members, 0.5 * (ticks - 1) * tick, scratch)
            impulses.run_ticks(bodies, contacts, tick, ticks, listed)
        if impulses.end(owners, bodies, contacts, gravity, duration, tick):
            impulses.bounce(bodies, contacts, gravity, duration, tick, listed)
        if len(groups):
            calm(owners, bodies, groups, duration)
        return project(bodies, contacts, self._fall, duration, listed)

    def step(self, tables: Tables, scenery: Scenery, dt: float) -> Stats:
        meshes, count = scenery.begin(dt), self._count_substeps(tables, dt)
        duration, deep = dt / count, 0
        _place(tables)
        if not (tables.parts["moving"].any() or any(len(m.velocities) for m in meshes)):
            return Stats()
        for substep in range(count):
            self._find_contacts(tables, scenery, meshes, substep * duration, duration)
            deep = self._solve(tables, duration)
            advance(*tables[:3], duration)
            _place(tables)
            for still in meshes:
                if not len(still.velocities) and hold_back(*tables[:3], still.tree):
                    _place(tables)
        if self._sleep:
            self._let_sleep(tables, dt)
        solved, iterations = self.detector.solved, self.detector.iterations
        awake = int(tables.parts["dynamic"].sum())
        return Stats(solved, iterations / max(solved, 1), deep, count, awake)


def _place(tables: Tables) -> None:
    lost = place(*tables[:3])
    if lost >= 0:
        raise LostRow(lost)
