"""A world of rigid and soft bodies made of ellipsoids."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Floats, InputError
from ..collision.mesh.colliders import Plane, TriangleMesh
from ..ellipsoids import Ellipsoids, Rows, from_rows, rows_of
from ..geometry.solver import Solver, rule_of
from .detection.depenetration import guide_out
from .soft.links import MOST_PARTICLES, soft_tables
from .solver.islands import wake
from .state import kinematic
from .state.colliders import Scenery
from .state.errors import SimulationError, as_names
from .state.records import stacked
from .state.rigid import numbered, rigid_tables
from .state.tables import Tables, bounded, densities, flags, ground, joined, new_parts, vectors
from .stepper import MOST_SUBSTEPS, LostRow, Stats, Stepper

RESPONSES = ("normal", "inter_center")

_FRICTION = 0.5

# Without gravity, stiffness is measured against the Earth's.
_STANDARD_GRAVITY = 9.81


class World:
    """Bodies and colliders, stepped through time. Units are metres, kilograms and seconds.

    gravity: (3,). solver: for the closest approach of each pair.
    substeps: how often a step looks for contacts. None chooses from the sizes and the gravity.
    response: "normal" pushes along the contact normal, "inter_center" along the line of centres.
    sleep: bodies that have come to rest together stop, at no cost, until they are disturbed.
    """

    def __init__(
        self,
        gravity: ArrayLike = (0, 0, -9.81),
        *,
        solver: Solver | None = None,
        substeps: int | None = None,
        response: str = "normal",
        sleep: bool = True,
    ) -> None:
        self._gravity = checks.as_vector("gravity", gravity)
        checks.check_choice("response", response, RESPONSES)
        if substeps is not None:
            substeps = checks.as_count("substeps", substeps, 1, MOST_SUBSTEPS)
        inter_center, sleep = response == "inter_center", bool(flags("sleep", sleep, 1)[0])
        self._stepper = Stepper(self._gravity, rule_of(solver), substeps, inter_center, sleep)
        self._scenery = Scenery()
        self._sets = [ground()]
        self._spare = ground()  # the state before the step
        self._names: list[str | None] = []  # one a row
        self._goal: tuple[checks.Ints, Rows] | None = None
        self._changed, self._steps, self._stats = False, 0, Stats()

    def add_rigid(
        self,
        e: Ellipsoids,
        *,
        bodies: ArrayLike | None = None,
        density: ArrayLike = 1000.0,
        masses: ArrayLike | None = None,
        friction: ArrayLike = _FRICTION,
        restitution: ArrayLike = 0.0,
        rolling_friction: ArrayLike | None = None,
        linear_damping: ArrayLike = 0.0,
        angular_damping: ArrayLike = 0.0,
        velocities: ArrayLike | None = None,
        angular_velocities: ArrayLike | None = None,
        pinned: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        masks: ArrayLike | None = None,
        names: str | Sequence[str] | None = None,
    ) -> None:
        """Add one body a row; rows with the same id in `bodies` (n,) form one compound.

        Each option is one value for all, or one a row. A compound takes its first row's.
        masses: of whole bodies; 0 takes it from the density. Dampings are rates a second.
        rolling_friction: the largest torque against rolling, over normal force and middle radius.
            None takes it from the shape: 0.01 for a ball, up to 0.055 for a disc or a needle.
        velocities, angular_velocities: (n, 3), of the centre of mass, and in radians a second.
        pinned: pushes, is never pushed, and moves only by `move_pinned`.
        groups, masks: bit fields. Two bodies collide if each has a group in the other's mask.
        names: for error messages.
        """
        count = len(rows_of("e", e).centers)
        ids = np.arange(count) if bodies is None else checks.as_integers("bodies", bodies, count)
        owner, firsts = numbered(ids)
        leaders = firsts[owner]
        parts = new_parts(e, leaders, friction, restitution, rolling_friction, groups, masks)
        fixed, labels = flags("pinned", pinned, count)[leaders], as_names("names", names, count)
        weights = (
            densities(density, count),
            bounded("masses", 0 if masses is None else masses, count),
        )
        free = ~fixed[:, None]
        options = {
            "linear_damping": bounded("linear_damping", linear_damping, count) * ~fixed,
            "angular_damping": bounded("angular_damping", angular_damping, count) * ~fixed,
            "velocity": vectors("velocities", velocities, count) * free,
            "spin": vectors("angular_velocities", angular_velocities, count) * free,
        }
        if count:
            tables, firsts = rigid_tables(e, parts, owner, fixed, *weights)
            for field, values in options.items():
                tables.bodies[field] = values[firsts]
            self._add(tables, [labels[row] for row in leaders.tolist()])

    def add_soft(
        self,
        e: Ellipsoids,
        *,
        stiffness: float = 0.5,
        density: float = 1000.0,
        mass: float | None = None,
        friction: float = _FRICTION,
        restitution: float = 0.0,
        damping: float = 5.0,
        velocity: ArrayLike | None = None,
        angular_velocity: ArrayLike | None = None,
        pinned: ArrayLike | None = None,
        self_collision: bool = True,
        groups: int | None = None,
        masks: int | None = None,
        name: str | None = None,
    ) -> None:
        """Add one deformable body, whose particles are the rows, in its rest shape.

        stiffness: from 0, a jelly, to 1, hard rubber, whatever the size, substeps and frame rate.
        damping: the rate a second at which wobbling dies away. It does not slow a fall or a spin.
        pinned: (n,) rows that move only by `move_pinned`. The rest is as in `add_rigid`.
        """
        count = len(rows_of("e", e).centers)
        if count > MOST_PARTICLES:
            raise InputError(f"e: a soft body has at most {MOST_PARTICLES:,} rows, got {count:,}")
        stiffness = checks.as_number("stiffness", stiffness, 0, 1)
        damping = checks.as_number("damping", damping, 0)
        by_density = densities(density, 1)[0] * e.volumes.sum()
        mass = checks.as_number("mass", 0 if mass is None else mass, 0) or by_density
        parts = new_parts(e, np.zeros(count, np.int64), friction, restitution, None, groups, masks)
        fixed, labels = flags("pinned", pinned, count), as_names("name", name, 1)
        linear = vectors("velocity", velocity, 1)
        spin = vectors("angular_velocity", angular_velocity, 1)
        colliding = bool(flags("self_collision", self_collision, 1)[0])
        if count:
            fall = float(np.linalg.norm(self._gravity)) or _STANDARD_GRAVITY
            tables = soft_tables(e, parts, fixed, mass, stiffness, fall, colliding)
            arms = e.centers - np.average(e.centers, axis=0, weights=tables.bodies["mass"])
            tables.bodies["velocity"] = (linear + np.cross(spin, arms)) * ~fixed[:, None]
            tables.bodies["spin"], tables.owners["damping"] = spin * ~fixed[:, None], damping
            self._add(tables, labels * count)

    def _add(self, tables: Tables, names: list[str | None]) -> None:
        bodies, parts = tables.bodies, tables.parts
        body = bodies[parts["body"]]
        parts["velocity"] = body["velocity"] + np.cross(
            body["spin"], parts["center"] - body["position"]
        )
        parts["pinned"] = body["pinned"]
        self._sets.append(tables)
        self._names += names
        self._changed = True

    @property
    def _tables(self) -> Tables:
        if len(self._sets) > 1:
            self._sets = [joined(self._sets)]
        return self._sets[0]

    def add_plane(
        self,
        point: ArrayLike,
        normal: ArrayLike,
        *,
        friction: float = _FRICTION,
        restitution: float = 0.0,
    ) -> None:
        """Add an infinite plane, solid behind its normal."""
        self._scenery.add_plane(Plane(point, normal), *_surface(friction, restitution))
        self._changed = True

    def add_mesh(
        self,
        vertices: ArrayLike,
        triangles: ArrayLike,
        *,
        friction: float = _FRICTION,
        restitution: float = 0.0,
    ) -> int:
        """Add (v, 3) vertices and (t, 3) triangles that block from both sides. Returns a handle.

        Bodies that start inside a closed mesh come out, unless its normals face inwards.
        """
        mesh, surface = TriangleMesh(vertices, triangles), _surface(friction, restitution)
        self._changed = True
        return self._scenery.add_mesh(mesh, *surface)

    def move_mesh(self, handle: int, vertices: ArrayLike) -> None:
        """Say where a mesh's (v, 3) vertices are at the end of the next step."""
        if checks.as_count("handle", handle, 0) not in self._scenery.vertices:
            raise InputError(f"handle: expected one that add_mesh returned, got {handle}")
        goal, count = checks.as_rows("vertices", vertices, 3), len(self._scenery.vertices[handle])
        if len(goal) != count:
            raise InputError(f"vertices: expected the mesh's {count} rows, got {len(goal)}")
        self._scenery.move(handle, goal)

    def move_pinned(self, e: Ellipsoids) -> None:
        """Say where the pinned rows are at the end of the next step, and their radii.

        e has all the world's rows. Those that are not pinned are ignored.
        """
        given, parts = rows_of("e", e), self._tables.parts
        if len(e) != len(parts):
            raise InputError(f"e: expected the world's {len(parts)} rows, got {len(e)}")
        rows = np.flatnonzero(parts["pinned"])
        self._goal = (rows, Rows(*(array[rows] for array in given))) if len(rows) else None

    def step(self, dt: float) -> None:
        """Advance by dt seconds. On a `SimulationError`, the world stays as it was."""
        dt, tables = checks.as_number("dt", dt, 0), self._tables
        if dt == 0:
            return
        if self._changed:
            self._stepper.adopt(tables)
            self._spare = Tables(*(stacked([table]) for table in tables))
        before = self._spare
        for saved, table in zip(before[:4], tables[:4], strict=True):
            saved.view(np.uint8)[:] = table.view(np.uint8)
        try:
            self._stats = self._advance(tables, dt) if len(tables.parts) else Stats()
        except BaseException as error:
            self._sets, self._changed = [before], True
            if not isinstance(error, LostRow):
                raise
            row = int(error.args[0])
            body = int(before.bodies["owner"][before.parts["body"][row]]) - 1
            raise SimulationError(row, body, self._names[row], self._steps + 1) from None
        self._scenery.end()
        self._goal, self._changed, self._steps = None, False, self._steps + 1

    def _advance(self, tables: Tables, dt: float) -> Stats:
        kinematic.halt(tables)
        stirred = np.full(len(tables.owners), self._changed)
        if self._goal is not None:
            stirred[kinematic.set_off(tables, *self._goal, dt)] = True
        wake(tables.owners, stirred)
        guide_out(tables, self._scenery, self._gravity, dt, self._changed)
        stats = self._stepper.step(tables, self._scenery, dt)
        if self._goal is not None:
            kinematic.arrive(tables, *self._goal)
        return stats

    @property
    def ellipsoids(self) -> Ellipsoids:
        """Every row as it stands, in the order added."""
        parts = self._tables.parts
        return from_rows(Rows(*(parts[field].copy() for field in ("center", "radii", "rotation"))))

    @property
    def velocities(self) -> Floats:
        """(n, 3) of each row's centre."""
        return self._tables.parts["velocity"].copy()

    @property
    def angular_velocities(self) -> Floats:
        """(n, 3) in radians a second, about the world's axes."""
        return self._tables.bodies["spin"][self._tables.parts["body"]]

    @property
    def stats(self) -> Stats:
        """`pairs`, `mean_iterations`, `overlaps_left`, `substeps` and `awake`, of the last step."""
        return self._stats


def _surface(friction: float, restitution: float) -> tuple[float, float]:
    bounce = checks.as_number("restitution", restitution, 0, 1)
    return checks.as_number("friction", friction, 0), bounce
