"""One step of a world: substeps find contacts, and the ticks within each solve them."""

import copy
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
from .solver.time_step import TimeStep, is_whirling
from .state.colliders import Colliders, MeshSet
from .state.library import Library
from .state.motion import advance, place
from .state.records import AFFINE, Table, new_table
from .state.tables import Tables
from .timing import Stopwatch

MOST_SUBSTEPS = 1000

_NODES_A_PIECE = 5000  # less work than this does not pay for a thread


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
    """The state of ellipsoid `args[0]` is no longer finite."""


class Stepper:
    def __init__(self, rule: Rule, substeps: int | None, inter_center: bool, sleep: bool) -> None:
        self._time_step, self._sleep = TimeStep(substeps), sleep
        self.detector = Detector(rule, inter_center)
        self._scratch: list[Table] = []
        self._watch = Stopwatch()

    def copy(self) -> "Stepper":
        twin = copy.copy(self)
        twin._time_step, twin.detector = copy.copy(self._time_step), self.detector.copy()
        twin._scratch = [new_table(len(each), AFFINE) for each in self._scratch]
        return twin

    def adopt(self, tables: Tables, gravity: Floats) -> None:
        """Call this when bodies or gravity have changed."""
        self._gravity, self._fall = tuple(gravity.tolist()), float(np.linalg.norm(gravity))
        self._up = tuple((-gravity / (self._fall or 1.0)).tolist())
        self.detector.adopt(tables, self._gravity)
        self._time_step.adopt(tables, self._fall)
        self._scratch = [new_table(len(tables.groups), AFFINE) for _ in range(2)]

    def _solve(self, tables: Tables, duration: float, holds: int, ticks: int) -> int:
        """holds: how often elastic forces are updated. ticks: how many follow each time."""
        bodies, nodes, _, groups, members = tables[:5]
        found, gravity = self.detector, self._gravity
        tick, slabs = duration / (holds * ticks), len(found.starts) - 1
        awake = np.empty(len(groups) + WIDTH, np.uint32)
        awake = awake[: calm(bodies, nodes, groups, duration, awake) if len(groups) else 0]
        self._watch.lap("soft")
        impulses.begin(bodies, nodes, gravity, duration)
        lively = each_slab(
            lambda k: impulses.warm_start(nodes, *found.of(k), gravity, duration), slabs
        )
        lag = 0.5 * (ticks - 1) * tick
        for hold in range(holds):
            if len(awake):
                self._watch.lap("solver")
                pull_to_shape(nodes, groups, members, awake, gravity, lag, *self._scratch)
                self._watch.lap("soft")
            self._run_ticks(nodes, tick, hold * ticks, ticks)
        impulses.end(bodies, nodes, gravity, duration, tick)
        self._watch.lap("solver")

        def finish(slab: int) -> tuple[float, int, int]:
            batches, contacts = found.of(slab)
            deep = project(nodes, batches, contacts, self._fall, duration)
            found.save_forces(slab, tick)
            return *impulses.strains(contacts, tick), deep

        strain, loaded, deep = map(sum, zip(*each_slab(finish, slabs), strict=True))
        self._watch.lap("depenetration")
        self._time_step.note(strain / max(loaded, 1), tick)
        if any(lively):
            impulses.bounce(nodes, found.batches, found.contacts, tick)
        self._watch.lap("solver")
        return int(deep)

    def _run_ticks(self, nodes: Table, tick: float, first: int, count: int) -> None:
        found = self.detector
        slabs = *found.slabs.nodes, found.starts
        system = nodes, found.batches, found.contacts, slabs
        run_jobs(partial(impulses.run_ticks, *system, tick, first, count), len(slabs[2]) - 1, count)

    def _mend(self, tables: Tables, slab: int) -> int:
        self.detector.touch_pairs(tables, slab, 0.0, 0.0)
        return project(tables.nodes, *self.detector.of(slab), self._fall, 0.0)

    def step(
        self, tables: Tables, library: Library, colliders: Colliders, dt: float, watch: Stopwatch
    ) -> Stats:
        meshes, found, self._watch = colliders.begin(dt), self.detector, watch
        driven = any(len(each.velocities) for each in meshes)
        self._place(tables)
        if not tables.ellipsoids["moving"].any() and not driven:
            return Stats()
        count = min(self._time_step.substeps(tables, dt, driven), MOST_SUBSTEPS)
        duration, deep = dt / count, 0
        watch.lap("other")
        for substep in range(count):
            # Each round but the last wakes an island, which may be near another.
            for _ in tables.bodies:
                times = substep * duration, duration
                marks = found.search(tables, library, colliders, meshes, times, watch.lap)
                if not wake(tables.bodies, marks):
                    break
                self._place(tables)
            watch.lap("sleep")
            holds, ticks = self._time_step.ticks(duration)
            found.fill(tables, colliders, duration, duration / (holds * ticks))
            watch.lap("narrow_phase")
            deep = self._solve(tables, duration, holds, ticks)
            if substep + 1 < count or not is_whirling(
                tables.ellipsoids, duration, found.plain_pairs
            ):
                self._move(tables, colliders.planes, meshes, substep * duration, duration)
                watch.lap("integration")
                continue
            # The contacts took the turns for straight moves. Mend that in the pose that is seen.
            carry_over(tables.nodes, found.batches, found.contacts, self._fall, duration)
            self._move(tables, colliders.planes, meshes, substep * duration, duration)
            deep = sum(each_slab(partial(self._mend, tables), len(found.starts) - 1))
            self._move(tables, colliders.planes, meshes, dt, 0.0)
            watch.lap("depenetration")
        if len(tables.children) and found.lift(dt):
            self._place(tables)
            watch.lap("depenetration")
        if self._sleep and fall_asleep(*tables[:2], found.batches, found.contacts, self._fall, dt):
            self._place(tables)
        watch.lap("sleep")
        awake = int(np.count_nonzero(tables.ellipsoids["dynamic"].copy()[tables.rows["ellipsoid"]]))
        return Stats(found.solved, found.iterations / max(found.solved, 1), deep, count, awake)

    def _move(
        self, tables: Tables, planes: Table, meshes: list[MeshSet], time: float, duration: float
    ) -> None:
        """time: how far the step had come before."""
        guarded = [
            (each, each["center"].copy()) for each in (tables.ellipsoids, tables.cores) if len(each)
        ]
        over_rows(advance, len(tables.nodes), _NODES_A_PIECE, *tables[:2], self._up, duration)
        self._place(tables, duration)
        for rows, starts in guarded:
            system = tables.bodies, tables.nodes, rows, starts
            for each in reversed(meshes):  # fixed ones last: in a squeeze, they hold
                if len(each.velocities):
                    sheet = Sheet(each.colliders, each.velocities, time, duration)
                    crossed = sweep_along(*system, each.tree, sheet)
                else:
                    crossed = hold_back(*system, each.tree)
                if crossed:
                    self._place(tables)
            if keep_in_front(*system[1:], planes):
                self._place(tables)

    def _place(self, tables: Tables, time: float = 0.0) -> None:
        lost = place(*tables[:3], self._up, time)
        if lost >= 0:
            raise LostRow(lost)
        if len(tables.cores):
            place(*tables[:2], tables.cores, self._up, time)
