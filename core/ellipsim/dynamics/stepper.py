"""One step of a world: substeps find contacts, and the ticks within each solve them."""

import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from ..checks import Floats, Ints
from ..geometry.solver import Rule
from .crew import Crew
from .detection.collider_queries import Sheet
from .detection.contacts import Detector
from .detection.tunnelling import hold_back, keep_in_front, sweep_along
from .forces.forces import Forces
from .joints.joints import Joints
from .soft.patches import drape
from .soft.shape_matching import no_springs, springs_of
from .solver.islands import fall_asleep, wake
from .solver.regions import Regions
from .solver.system import Sources, Substep
from .solver.time_step import TimeStep
from .solver.tuning import FAR_ASTRAY, FEW_NODES, MOST_MENDS, SMALL_STEP, STEEP, VISIBLE
from .state.colliders import Colliders, MeshSet
from .state.library import Library
from .state.motion import place, place_rows
from .state.records import Table
from .state.tables import Tables, ground
from .timing import Stopwatch

MOST_SUBSTEPS = 1000

_NO_LINKS: Ints = np.empty((0, 2), np.int64)

_MENDING_LOOKAHEAD = 0.1  # of a substep; it gives that search a margin that suits the speeds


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


class Scene(NamedTuple):
    """What one step works on."""

    tables: Tables
    library: Library
    colliders: Colliders
    meshes: list[MeshSet]


class Stepper:
    def __init__(self, rule: Rule, substeps: int | None, inter_center: bool, sleep: bool) -> None:
        self._time_step, self._sleep = TimeStep(substeps), sleep
        self._response = rule, inter_center
        self.detector = Detector(rule, inter_center)
        self._crew, self._springs, self._watch = Crew(), no_springs(), Stopwatch()
        self._regions = Regions(ground())
        self.joints, self.forces = Joints(), Forces()
        self._tautness = 0.0

    def copy(self) -> "Stepper":
        twin = copy.copy(self)
        twin._time_step, twin.detector = copy.copy(self._time_step), self.detector.copy()
        twin._crew, twin._springs = Crew(), no_springs()
        twin._regions = copy.copy(self._regions)
        twin.joints, twin.forces = self.joints.copy(), self.forces.copy()
        return twin

    def adopt(self, tables: Tables, gravity: Floats) -> None:
        """Call this when bodies, joints or gravity have changed."""
        self._gravity, self._fall = tuple(gravity.tolist()), float(np.linalg.norm(gravity))
        self._up = tuple((-gravity / (self._fall or 1.0)).tolist())
        self._bouncy = bool(tables.ellipsoids["restitution"].any())
        masses = tables.nodes["mass"][~tables.nodes["pinned"]]
        uneven = 0 < len(masses) <= FEW_NODES and masses.max() > STEEP * masses.min()
        self._steep = SMALL_STEP if uneven else STEEP
        self._adopt_joints(tables)
        self.forces.adopt(tables)
        self._time_step.adopt(tables, self._fall, bool(self.joints))
        self._regions = Regions(tables)

    def _adopt_joints(self, tables: Tables) -> None:
        if self.joints:
            self.joints.adopt(tables)
        exempt = self.joints.exempt(tables) if self.joints else _NO_LINKS
        self.detector.adopt(tables, self._gravity, exempt)

    def _before_tick(self, tables: Tables, tick: float, number: int) -> None:
        if self.forces:
            self.forces.kick(tables, tick)
        if self.joints:
            self._tautness = max(self._tautness, self.joints.solve(tables.nodes, tick, not number))

    def _search(self, scene: Scene, time: float, ahead: float) -> Sources:
        """time: how far the step has come."""
        tables, colliders, found, recut = scene.tables, scene.colliders, self.detector, time == 0
        # Each round but the last wakes an island, which may be near another.
        for _ in tables.bodies:
            marks = found.search(*scene, (time, ahead), self._watch.lap)
            if self.joints:
                self.joints.stir(tables.nodes, marks)
            if not wake(tables.bodies, marks):
                break
            self._place(tables)
            recut = True
        self._watch.lap("sleep")
        ends, forces, chosen = found.listed(tables)
        if recut:
            self._regions.cut(tables, len(ends[0]) // 2 + sum(map(len, chosen[2:])))
        around = found.hits, found.points, colliders.surfaces, colliders.planes
        sources = Sources(ends, forces, *around, *self._regions.sort(ends, forces, chosen))
        self._watch.lap("narrow_phase")
        return sources

    def _substep(self, scene: Scene, time: float, duration: float, dt: float) -> Table:
        """Returns its tallies."""
        sources, (holds, ticks) = (
            self._search(scene, time, duration),
            self._time_step.ticks(duration),
        )
        self._springs = springs_of(scene.tables, duration, self._springs)
        self._watch.lap("soft")
        tick, last = duration / (holds * ticks), time + 1.5 * duration > dt
        substep = Substep(duration, tick, holds * ticks, ticks, time - dt / 2, last, *self._setting)
        tables, self._tautness = scene.tables, 0.0
        if self.forces:
            self.forces.begin(tables)
        between = partial(self._before_tick, tables, tick) if self.forces or self.joints else None
        tallies = self._crew.run(
            tables, sources, self._regions, substep, self._springs, self._watch, between
        )
        if self.joints and (broken := self.joints.table["broken"]).any():
            self.joints.drop(broken)
            self._adopt_joints(tables)
        strain = tallies["strain"].sum() / max(tallies["loaded"].sum(), 1)
        self._time_step.note(strain, self._tautness, tick, duration)
        self._guard(scene, time, duration, tallies)
        return tallies

    def _mend(self, scene: Scene, dt: float, ahead: float) -> Table:
        """A substep that takes no time, and only removes overlap."""
        sources, substep = (
            self._search(scene, dt, ahead),
            Substep(0.0, ahead, 0, 1, 0.0, True, *self._setting),
        )
        tallies = self._crew.run(
            scene.tables, sources, self._regions, substep, no_springs(), self._watch
        )
        self._guard(scene, dt, 0.0, tallies)
        return tallies

    def step(
        self, tables: Tables, library: Library, colliders: Colliders, dt: float, watch: Stopwatch
    ) -> Stats:
        scene, self._watch = Scene(tables, library, colliders, colliders.begin(dt)), watch
        driven = any(len(each.velocities) for each in scene.meshes)
        if not self._place(tables) and not driven:
            return Stats()
        watch.lap("other")
        self._drape(tables)
        lively = self._bouncy or bool(colliders.surfaces["restitution"].any())
        self._setting = self._gravity, self._up, self._fall, self._steep, lively, *self._response
        count = min(self._time_step.substeps(tables, dt, driven, lively), MOST_SUBSTEPS)
        watch.lap("other")
        for number in range(count):
            tallies = self._substep(scene, number * dt / count, dt / count, dt)
        effort = self.detector.effort(tallies["iterations"].sum())
        for _ in range(MOST_MENDS):
            if tallies["excess"].max() <= FAR_ASTRAY and self._sag <= VISIBLE:
                break
            tallies = self._mend(scene, dt, _MENDING_LOOKAHEAD * dt / count)
        for _ in range(MOST_MENDS if len(tables.children) else 0):
            if not self.detector.lift(dt):  # from deep down, only inner points are found at first
                break
            self._place(tables)
        watch.lap("depenetration")
        links = self.joints.table["nodes"].copy() if self.joints else _NO_LINKS
        if self.joints:
            self.joints.pace_sleep(tables, dt)
        if self._sleep and fall_asleep(*tables[:2], *self._crew.last, links, self._fall, dt):
            self._place(tables)
        watch.lap("sleep")
        awake = int(np.count_nonzero(tables.ellipsoids["dynamic"].copy()[tables.rows["ellipsoid"]]))
        return Stats(*effort, int(tallies["deep"].sum()), count, awake)

    def _guard(self, scene: Scene, time: float, duration: float, tallies: Table) -> None:
        """After a substep that began at this time: against tunnelling, and for the skin."""
        tables, meshes, planes = scene.tables, scene.meshes, scene.colliders.planes
        if lost := tallies["lost"][tallies["lost"] > 0].tolist():
            raise LostRow(min(lost) - 1)
        if len(tables.cores):
            tables.cores["start"] = tables.cores["center"]
            place_rows(tables.nodes, tables.cores)
        for rows in tables.ellipsoids, tables.cores:
            system = tables.bodies, tables.nodes, rows
            for each in reversed(meshes if len(rows) else []):  # fixed ones last: they hold
                if len(each.velocities):
                    crossed = sweep_along(
                        *system, each.tree, Sheet(each.colliders, each.velocities, time, duration)
                    )
                else:
                    crossed = hold_back(*system, each.tree)
                if crossed:
                    self._place(tables)
            suspect = meshes or rows is tables.cores or tallies["behind"].any()
            if suspect and len(rows) and keep_in_front(tables.nodes, rows, planes):
                self._place(tables)
        self._watch.lap("integration")
        self._drape(tables)

    def _drape(self, tables: Tables) -> None:
        self._sag = drape(*tables[1:4], tables.skin) if len(tables.skin) else 0.0
        self._watch.lap("soft")

    def _place(self, tables: Tables) -> bool:
        """Says whether anything moves."""
        lost, moving = place(*tables[:3], self._up)
        if lost >= 0:
            raise LostRow(lost)
        if len(tables.cores):
            place_rows(tables.nodes, tables.cores)
        return moving
