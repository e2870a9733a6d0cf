"""One step of a world: substeps find contacts, and the ticks within each solve them."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..geometry.solver import Rule
from ..simd.threads import over_rows
from ..simd.vector import WIDTH
from .detection.collider_queries import Sheet
from .detection.contacts import Detector
from .detection.tunnelling import hold_back, keep_in_front, sweep_along
from .soft.shape_matching import pull_to_shape
from .soft.wobble import calm
from .solver import impulses
from .solver.islands import fall_asleep, wake
from .solver.projection import carry_over, project
from .solver.schedule import each_slab, run_jobs
from .solver.time_step import Pace, is_whirling
from .state.colliders import MeshSet, Scenery
from .state.motion import advance, place
from .state.records import AFFINE, Table, new_table
from .state.tables import Tables

MOST_SUBSTEPS = 1000

_BODIES_A_PIECE = 5000  # less work than this does not pay for a thread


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
        tick, slabs = duration / (holds * ticks), len(found.starts) - 1
        awake = np.empty(len(groups) + WIDTH, np.uint32)
        awake = awake[: calm(owners, bodies, groups, duration, awake) if len(groups) else 0]
        impulses.begin(owners, bodies, gravity, duration)
        lively = each_slab(lambda k: impulses.guess(bodies, *found.of(k), gravity, duration), slabs)
        lag = 0.5 * (ticks - 1) * tick
        for hold in range(holds):
            if len(awake):
                pull_to_shape(bodies, groups, members, awake, gravity, lag, *self._scratch)
            self._run_ticks(bodies, tick, hold * ticks, ticks)
        impulses.end(owners, bodies, gravity, duration, tick)

        def finish(slab: int) -> tuple[float, int, int]:
            batches, contacts = found.of(slab)
            deep = project(bodies, batches, contacts, self._fall, duration)
            found.remember(slab, tick)
            return *impulses.strains(contacts, tick), deep

        strain, loaded, deep = map(sum, zip(*each_slab(finish, slabs), strict=True))
        self._pace.note(strain / max(loaded, 1), tick)
        if any(lively):
            impulses.bounce(bodies, found.batches, found.contacts, tick)
        return int(deep)

    def _run_ticks(self, bodies: Table, tick: float, first: int, count: int) -> None:
        found = self._detector
        slabs = found.slabs.bodies, found.slabs.body_starts, found.starts
        system = bodies, found.batches, found.contacts, slabs
        run_jobs(partial(impulses.run_ticks, *system, tick, first, count), len(slabs[2]) - 1, count)

    def _mend(self, tables: Tables, slab: int) -> int:
        self._detector.touch_pairs(tables, slab, 0.0, 0.0)
        return project(tables.bodies, *self._detector.of(slab), self._fall, 0.0)

    def step(self, tables: Tables, scenery: Scenery, dt: float) -> Stats:
        meshes, found = scenery.begin(dt), self._detector
        driven = any(len(each.velocities) for each in meshes)
        _place(tables)
        if not tables.parts["moving"].any() and not driven:
            return Stats()
        count = min(self._pace.substeps(tables, dt, driven), MOST_SUBSTEPS)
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
            if substep + 1 < count or not is_whirling(tables.parts, duration, found.solved):
                _move(tables, scenery.planes, meshes, substep * duration, duration)
                continue
            # The contacts took the turns for straight moves. Mend that in the pose that is seen.
            carry_over(tables.bodies, found.batches, found.contacts, self._fall, duration)
            _move(tables, scenery.planes, meshes, substep * duration, duration)
            deep = sum(each_slab(partial(self._mend, tables), len(found.starts) - 1))
            _move(tables, scenery.planes, meshes, dt, 0.0)
        if self._sleep and fall_asleep(*tables[:2], found.batches, found.contacts, self._fall, dt):
            _place(tables)
        awake = int(np.count_nonzero(tables.parts["dynamic"]))
        return Stats(found.solved, found.iterations / max(found.solved, 1), deep, count, awake)


def _move(
    tables: Tables, planes: Table, meshes: list[MeshSet], time: float, duration: float
) -> None:
    """time: how far the step had come before."""
    starts = tables.parts["center"].copy()
    over_rows(advance, len(tables.bodies), _BODIES_A_PIECE, *tables[:2], duration)
    _place(tables, duration)
    system = tables.owners, tables.bodies, tables.parts, starts
    for each in reversed(meshes):  # fixed ones last: in a squeeze, they hold
        if len(each.velocities):
            sheet = Sheet(each.colliders, each.velocities, time, duration)
            crossed = sweep_along(*system, each.tree, sheet)
        else:
            crossed = hold_back(*system, each.tree)
        if crossed:
            _place(tables)
    if keep_in_front(tables.bodies, tables.parts, starts, planes):
        _place(tables)


def _place(tables: Tables, time: float = 0.0) -> None:
    lost = place(*tables[:3], time)
    if lost >= 0:
        raise LostRow(lost)
