"""All that a world holds, and the changes to it. Arguments have been checked by now."""

import copy

import numpy as np

from ..checks import Bools, Floats, Ints
from ..collision.mesh.instances import MeshInstances, bodies_among
from ..ellipsoids import Ellipsoids, Rows
from ..simd.threads import in_parallel
from . import edits
from .detection.depenetration import guide_out
from .forces.field import Field
from .solver.islands import wake
from .state import kinematic
from .state.colliders import Colliders
from .state.errors import SimulationError
from .state.library import Library
from .state.records import Table
from .state.tables import (
    Tables,
    bodies_of,
    copied,
    ground,
    joined,
    masses_of,
    renumbering,
    without,
)
from .stepper import LostRow, Stats, Stepper
from .timing import Stopwatch, Timings

_ROWS_A_THREAD = 2000  # fewer are copied sooner than another thread wakes


def _copy_changing(tables: Tables, spare: Tables) -> None:
    """The tables that a step writes to."""
    names = "nodes", "ellipsoids", "groups", "bodies", "cores", "skin"

    def copy_one(k: int) -> None:
        getattr(spare, names[k]).view(np.uint8)[:] = getattr(tables, names[k]).view(np.uint8)

    in_parallel(copy_one, len(names), worthwhile=len(tables.nodes) > _ROWS_A_THREAD)


class WorldState:
    """What `World.snapshot` returns. It is of use to `World.restore` alone."""

    def __init__(self, gravity: Floats, stepper: Stepper) -> None:
        self.gravity, self.stepper, self.colliders = gravity, stepper, Colliders()
        self.library = Library()
        self.goal: tuple[Ints, Rows] | None = None  # of the kinematic rows
        self.stats, self.timings = Stats(), Timings()
        self._sets = [ground()]
        self._spare: Tables | None = None  # the tables before the step
        self._names: dict[int, str] = {}  # by id
        self._next_id = self._steps = 0
        self.changed = True  # the stepper has not seen the tables or the gravity as they are
        self.fresh = False  # bodies or colliders are new: all wake, and are looked for in solids

    def copy(self) -> "WorldState":
        twin = copy.copy(self)
        twin._sets, twin._spare, twin._names = [copied(self.tables)], None, dict(self._names)
        twin.stepper, twin.colliders = self.stepper.copy(), self.colliders.copy()
        twin.library = self.library.copy()
        return twin

    @property
    def tables(self) -> Tables:
        if len(self._sets) > 1:
            self._sets = [joined(self._sets)]
        return self._sets[0]

    def add(self, tables: Tables, names: list[str | None]) -> Ints:
        """names: one a body. Returns the new ids."""
        tables.bodies["id"] = ids = self._next_id + np.arange(len(tables.bodies), dtype=np.int64)
        if names[0] is not None:
            self._names.update(zip(ids.tolist(), map(str, names), strict=True))
        self._append(tables)
        self._next_id += len(ids)
        self.changed = self.fresh = True
        return ids

    def _append(self, tables: Tables) -> None:
        if (asleep := tables.bodies["dormant"][tables.nodes["body"]]).any():
            tables.nodes["velocity"][asleep] = tables.nodes["spin"][asleep] = 0
        for ellipsoids in tables.ellipsoids, tables.cores:
            node = tables.nodes[ellipsoids["node"]]
            arms = ellipsoids["center"] - node["position"]
            ellipsoids["velocity"] = node["velocity"] + np.cross(node["spin"], arms)
            ellipsoids["pinned"] = node["pinned"]
        self._sets.append(tables)

    def _stir(self, bodies: Ints | Bools) -> None:
        marks = np.zeros(len(self.tables.bodies), np.bool_)
        marks[bodies] = True
        wake(self.tables.bodies, marks)
        self.tables.bodies["quiet"][marks] = 0

    def _stir_gently(self, bodies: Ints) -> None:
        """All but those that wait for a blow."""
        self._stir(bodies[~self.tables.bodies["dormant"][bodies]])

    def _disturb(self, bodies: Ints | Bools) -> Bools:
        """Wake bodies and what is near them. Returns which ellipsoids are theirs."""
        body, marks = bodies_of(self.tables), np.zeros(len(self.tables.bodies), np.bool_)
        marks[bodies] = True
        rows = marks[body]
        marks[body[self.stepper.detector.near(rows)]] = True
        self._stir(marks)
        self.changed = True
        return rows

    def _lighten(self, before: Floats) -> None:
        """A warm start that held up a heavier body would throw this one."""
        factors = np.minimum(masses_of(self.tables.bodies) / before, 1)
        if factors.min() < 1:
            self.stepper.detector.lighten(factors[bodies_of(self.tables)])

    def add_joints(self, new: Table, places: Floats, rotations: Floats) -> Ints:
        joints = self.stepper.joints
        handles = joints.add(self.tables, new, places, rotations)
        self._stir_gently(joints.bodies(self.tables)[len(joints) - len(new) :].ravel())
        self.changed = True
        return handles

    def stir_joints(self, chosen: Bools) -> None:
        self._stir(self.stepper.joints.bodies(self.tables)[chosen].ravel())

    def remove_joints(self, chosen: Bools) -> None:
        if chosen.any():
            self.stir_joints(chosen)
            self.stepper.joints.drop(chosen)
            self.changed = True

    def set_fields(self, fields: tuple[Field, ...]) -> None:
        if fields != self.stepper.forces.fields:
            self.stepper.forces.fields = fields
            self._stir_gently(np.arange(len(self.tables.bodies), dtype=np.int64))

    def apply_forces(self, chosen: Ints, forces: Floats, torques: Floats) -> None:
        np.add.at(self.tables.bodies["force"], chosen, forces)
        np.add.at(self.tables.bodies["torque"], chosen, torques)
        self._stir(chosen[forces.any(axis=1) | torques.any(axis=1)])
        self.stepper.forces.applied = True

    def remove(self, chosen: Ints) -> None:
        ends = np.isin(self.stepper.joints.table["ids"], self.tables.bodies["id"][chosen])
        self.remove_joints(ends[:, 0] | ends[:, 1])
        for each in self.tables.bodies["id"][chosen].tolist() if self._names else ():
            self._names.pop(each, None)
        self._take_out(chosen)

    def _take_out(self, chosen: Ints) -> None:
        kept, gone = ~self._disturb(chosen), np.zeros(len(self.tables.bodies), np.bool_)
        gone[chosen] = True
        self._sets = [without(self.tables, gone)]
        self.stepper.detector.keep(kept)
        if self.goal is not None:
            rows, poses = self.goal
            left = Rows(*(array[kept[rows]] for array in poses))
            self.goal = renumbering(kept)[rows[kept[rows]]], left

    def update(self, chosen: Ints, settings: dict[str, Table]) -> None:
        before = masses_of(self.tables.bodies)
        changed = edits.update(self.tables, chosen, settings)
        if changed.any():
            self._disturb(changed)
            self._lighten(before)

    def reshape(self, users: Ints, e: Ellipsoids, meshes: MeshInstances | None) -> None:
        """users: all the user's rows of some bodies. Their joints stay where they are."""
        joints = self.stepper.joints
        frames = joints.standing(self.tables) if joints else None
        self._reshape(users, e, meshes)
        if frames:
            joints.put_back(self.tables, frames)

    def _reshape(self, users: Ints, e: Ellipsoids, meshes: MeshInstances | None) -> None:
        """Compounds are made anew; the others change."""
        tables, before = self.tables, masses_of(self.tables.bodies)
        rows = tables.rows["ellipsoid"][users]
        body = bodies_of(tables)[rows]
        anew = tables.ellipsoids["compound"][rows]
        if meshes is not None:
            rigid = np.unique(tables.bodies["id"][body[tables.bodies["fall"][body] == 0]])
            meshed = np.isin(tables.bodies["id"][body], rigid[bodies_among(meshes, rigid)])
            anew |= meshed & ~tables.ellipsoids["pinned"][rows]
            used = np.isin(meshes.bodies, tables.bodies["id"][body[anew]])
            meshes = MeshInstances(
                meshes.meshes, meshes.sources[used], meshes.matrices[used], meshes.bodies[used]
            )
        new = (
            edits.rebuilt(tables, users[anew], e[anew], meshes, self.library)
            if anew.any()
            else None
        )
        self._disturb(body)
        if not anew.all():
            edits.reshape(tables, rows[~anew], e[~anew])
            self._lighten(before)
        if new is not None:
            others = np.delete(np.arange(len(tables.rows), dtype=np.int64), users[anew])
            self._take_out(body[anew])
            self._append(new)
            order = np.argsort(np.concatenate([others, users[anew]]))
            self._sets = [self.tables._replace(rows=self.tables.rows[order])]

    def set_gravity(self, gravity: Floats) -> None:
        if not np.array_equal(gravity, self.gravity):
            self.gravity, self.changed = gravity, True
            self._stir_gently(np.arange(len(self.tables.bodies), dtype=np.int64))

    def stir_on(self, handle: int) -> None:
        """Wake what lies on a collider."""
        self._stir(bodies_of(self.tables)[self.stepper.detector.touching(handle)])

    def remove_collider(self, handle: int) -> None:
        self.stir_on(handle)
        self.colliders.remove(handle)
        self.changed = True
        self.tables.bodies["trap"][self.tables.bodies["trap"] == handle] = -1

    def step(self, dt: float) -> None:
        watch, tables = Stopwatch(), self.tables
        if self.changed:
            self.library.adopt(tables.copies)
            self.stepper.adopt(tables, self.gravity)
        if self.changed or self._spare is None:
            self._spare = copied(tables)
        else:
            _copy_changing(tables, self._spare)
        joints = self.stepper.joints.table.copy()
        try:
            self.stats = self._advance(tables, dt, watch) if len(tables.ellipsoids) else Stats()
        except BaseException as error:
            self._sets, self.changed, self.fresh = [self._spare], True, True
            self.stepper.joints.table = joints
            if not isinstance(error, LostRow):
                raise
            row = int(np.argmax(tables.rows["ellipsoid"] == error.args[0]))
            body = int(tables.bodies["id"][bodies_of(tables)[error.args[0]]])
            raise SimulationError(row, body, self._names.get(body), self._steps + 1) from None
        self.colliders.end()
        self.stepper.forces.end(tables)
        watch.lap("other")
        self.timings = watch.timings
        self.goal, self.changed, self.fresh, self._steps = None, False, False, self._steps + 1

    def _advance(self, tables: Tables, dt: float, watch: Stopwatch) -> Stats:
        kinematic.halt(tables)
        stirred = (
            ~tables.bodies["dormant"] if self.fresh else np.zeros(len(tables.bodies), np.bool_)
        )
        if self.goal is not None:
            stirred[kinematic.set_off(tables, *self.goal, dt)] = True
        wake(tables.bodies, stirred)
        guide_out(tables, self.colliders, self.gravity, dt, self.fresh)
        stats = self.stepper.step(tables, self.library, self.colliders, dt, watch)
        if self.goal is not None:
            kinematic.arrive(tables, *self.goal)
        return stats
