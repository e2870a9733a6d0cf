"""A world of rigid and soft bodies made of ellipsoids."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Floats, InputError, Ints
from ..collision.mesh.colliders import Plane, TriangleMesh
from ..collision.mesh.instances import MeshInstances
from ..ellipsoids import Ellipsoids, Rows, from_rows, read_only, rows_of
from ..geometry.solver import Solver, rule_of
from .adding import copies_of, new_rigid, start
from .directing import STANDARD_GRAVITY, Directed
from .soft.links import MOST_PARTICLES, soft_tables
from .soft.patches import with_skin
from .soft.rest_shape import set_material, set_rest_shape
from .state.children import place_rows
from .state.errors import as_names
from .state.options import bounded, densities, flags, rows_with_ids, settings, surface, vectors
from .state.rigid import numbered
from .state.tables import bodies_of_rows, new_ellipsoids
from .stepper import MOST_SUBSTEPS, Stats, Stepper
from .timing import Timings
from .world_state import WorldState

RESPONSES = ("normal", "inter_center")

_FRICTION = 0.5


class World(Directed):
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
        fall = checks.as_vector("gravity", gravity)
        checks.check_choice("response", response, RESPONSES)
        if substeps is not None:
            substeps = checks.as_count("substeps", substeps, 1, MOST_SUBSTEPS)
        inter_center, sleep = response == "inter_center", bool(flags("sleep", sleep, 1)[0])
        self._state = WorldState(fall, Stepper(rule_of(solver), substeps, inter_center, sleep))

    def add_rigid(
        self,
        e: Ellipsoids,
        *,
        bodies: ArrayLike | None = None,
        meshes: MeshInstances | None = None,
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
        upright: ArrayLike | None = None,
        asleep: ArrayLike | None = None,
        air_drag: ArrayLike = 0.0,
        groups: ArrayLike | None = None,
        masks: ArrayLike | None = None,
        names: str | Sequence[str] | None = None,
    ) -> Ints:
        """Add one body a row; rows with the same number in `bodies` (n,) form one compound.

        Returns an id for each body, in order of first appearance.
        Each option is one value for all, or one a row. A compound takes its first row's.
        meshes: the bodies' real triangles, which give their mass and the surface that touches.
        masses: of whole bodies; 0 takes it from the density. Dampings are rates a second.
        rolling_friction: the largest torque against rolling, over normal force and middle radius.
            None takes it from the shape: 0.01 for a ball, up to 0.055 for a disc or a needle.
        velocities, angular_velocities: (n, 3), of the centre of mass, and in radians a second.
        pinned: pushes, is never pushed, and moves only by `move_pinned`.
        upright: cannot tilt, and turns about the axis of gravity alone.
        asleep: stays where it is, even in mid-air, until something moves against it.
        air_drag: a drag coefficient, such as 1. Drag and lift then follow its cross-section.
        groups, masks: bit fields. Two bodies collide if each has a group in the other's mask.
        names: for error messages.
        """
        count = len(rows_of("e", e).centers)
        ids = (
            np.arange(count, dtype=np.int64)
            if bodies is None
            else checks.as_integers("bodies", bodies, count)
        )
        body, firsts = numbered(ids)
        leaders = firsts[body]
        ellipsoids = new_ellipsoids(
            e, leaders, friction, restitution, rolling_friction, groups, masks
        )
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
            "pinned": fixed,
            "upright": flags("upright", upright, count) & ~fixed,
        }
        copies = copies_of(meshes, ids[firsts], fixed[firsts])
        dormant = (flags("asleep", asleep, count) & ~fixed)[firsts]
        coefficients = bounded("air_drag", air_drag, count)[firsts]
        if not count:
            return np.empty(0, np.int64)
        tables = new_rigid(e, ellipsoids, body, weights, options, copies, self._state.library)
        start(tables.bodies, dormant, coefficients)
        return self._state.add(tables, [labels[row] for row in firsts.tolist()])

    def add_soft(
        self,
        e: Ellipsoids,
        *,
        vertices: ArrayLike | None = None,
        stiffness: float = 0.5,
        bulging: float = 0.0,
        plasticity: float = 0.0,
        density: float = 1000.0,
        mass: float | None = None,
        friction: float = _FRICTION,
        restitution: float = 0.0,
        damping: float = 5.0,
        velocity: ArrayLike | None = None,
        angular_velocity: ArrayLike | None = None,
        pinned: ArrayLike | None = None,
        self_collision: bool = True,
        asleep: bool = False,
        air_drag: float = 0.0,
        groups: int | None = None,
        masks: int | None = None,
        name: str | None = None,
    ) -> int:
        """Add one deformable body, whose particles are the rows, in its rest shape. Returns its id.

        vertices: (v, 3) of its skin, in the same pose. As `Skin` moves them, they collide too.
        stiffness: from 0, a jelly, to 1, hard rubber, whatever the size, substeps and frame rate.
        bulging: from 0, a sponge, to 1, which keeps its volume when it is pressed.
        plasticity: from 0, which springs back, to 1, a clay that keeps every dent.
        damping: the rate a second at which wobbling dies away. It does not slow a fall or a spin.
        pinned: (n,) rows that move only by `move_pinned`. The rest is as in `add_rigid`.
        With no rows there is no body, and the id is -1.
        """
        count = len(rows_of("e", e).centers)
        if count > MOST_PARTICLES:
            raise InputError(f"e: a soft body has at most {MOST_PARTICLES:,} rows, got {count:,}")
        material = {
            "stiffness": checks.as_number("stiffness", stiffness, 0, 1),
            "bulging": checks.as_number("bulging", bulging, 0, 1),
            "plasticity": checks.as_number("plasticity", plasticity, 0, 1),
            "damping": checks.as_number("damping", damping, 0),
            "density": densities(density, 1)[0],
            "given_mass": checks.as_number("mass", 0 if mass is None else mass, 0),
            "fall": float(np.linalg.norm(self._state.gravity)) or STANDARD_GRAVITY,
        }
        leaders = np.zeros(count, np.int64)
        ellipsoids = new_ellipsoids(e, leaders, friction, restitution, None, groups, masks)
        fixed, labels = flags("pinned", pinned, count), as_names("name", name, 1)
        linear = vectors("velocity", velocity, 1)
        spin = vectors("angular_velocity", angular_velocity, 1)
        colliding = bool(flags("self_collision", self_collision, 1)[0])
        skin = checks.as_rows("vertices", () if vertices is None else vertices, 3)
        beginning = flags("asleep", asleep, 1), bounded("air_drag", air_drag, 1)
        if not count:
            return -1
        tables = soft_tables(e, ellipsoids, fixed, colliding)
        for field, value in material.items():
            tables.bodies[field] = value
        set_rest_shape(tables, e)
        set_material(tables)
        tables = with_skin(tables, e, skin) if len(skin) else tables
        arms = e.centers - np.average(e.centers, axis=0, weights=tables.nodes["mass"])
        tables.nodes["velocity"] = (linear + np.cross(spin, arms)) * ~fixed[:, None]
        tables.nodes["spin"] = spin * ~fixed[:, None]
        start(tables.bodies, *beginning)
        return int(self._state.add(tables, labels)[0])

    def remove(self, ids: ArrayLike) -> None:
        """Take bodies out. The other rows keep their order and go on. What lay on these wakes."""
        chosen = rows_with_ids(self._state.tables.bodies, ids)
        if len(chosen):
            self._state.remove(chosen)

    def update(
        self,
        ids: ArrayLike,
        *,
        density: ArrayLike | None = None,
        masses: ArrayLike | None = None,
        friction: ArrayLike | None = None,
        restitution: ArrayLike | None = None,
        linear_damping: ArrayLike | None = None,
        angular_damping: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        masks: ArrayLike | None = None,
        air_drag: ArrayLike | None = None,
        stiffness: ArrayLike | None = None,
        damping: ArrayLike | None = None,
        bulging: ArrayLike | None = None,
        plasticity: ArrayLike | None = None,
    ) -> None:
        """Change options of `add_rigid` and `add_soft`: each is one value for all, or one an id.

        A body wakes only if a value of its own changes. Rigid bodies ignore the last four.
        """
        chosen = rows_with_ids(self._state.tables.bodies, ids)
        given = {"density": density, "masses": masses, "groups": groups, "masks": masks}
        given |= {"friction": friction, "restitution": restitution, "stiffness": stiffness}
        given |= {"linear_damping": linear_damping, "angular_damping": angular_damping}
        given |= {"damping": damping, "bulging": bulging, "plasticity": plasticity}
        given["air_drag"] = air_drag
        self._state.update(chosen, settings(given, len(chosen)))

    def reshape(
        self, ids: ArrayLike, e: Ellipsoids, *, meshes: MeshInstances | None = None
    ) -> None:
        """Give bodies new ellipsoids. e has all their rows, in the world's order.

        For a rigid body they are as they stand now; for a soft one, its rest shape in any pose.
        Velocities stay. A mass follows the density, unless it was given.
        meshes: all that these rigid bodies now have, with their ids for `bodies`.
        """
        tables = self._state.tables
        rows = np.flatnonzero(np.isin(bodies_of_rows(tables), rows_with_ids(tables.bodies, ids)))
        if len(rows_of("e", e).centers) != len(rows):
            raise InputError(f"e: expected these bodies' {len(rows)} rows, got {len(e)}")
        if len(rows):
            self._state.reshape(rows, e, meshes)

    def add_plane(
        self,
        point: ArrayLike,
        normal: ArrayLike,
        *,
        friction: float = _FRICTION,
        restitution: float = 0.0,
    ) -> int:
        """Add an infinite plane, solid behind its normal. Returns a handle."""
        plane, material = Plane(point, normal), surface(friction, restitution)
        self._state.changed = self._state.fresh = True
        return self._state.colliders.add_plane(plane, *material)

    def add_mesh(
        self,
        vertices: ArrayLike,
        triangles: ArrayLike,
        *,
        friction: float = _FRICTION,
        restitution: float = 0.0,
        container: bool | None = None,
    ) -> int:
        """Add (v, 3) vertices and (t, 3) triangles that block from both sides. Returns a handle.

        Bodies that start inside a closed mesh come out, unless it is a container. With None, it is
        one if its normals face inwards.
        """
        mesh = TriangleMesh(vertices, triangles, container=container)
        material = surface(friction, restitution)
        self._state.changed = self._state.fresh = True
        return self._state.colliders.add_mesh(mesh, *material)

    def _checked(self, handle: int) -> int:
        if checks.as_count("handle", handle, 0) not in self._state.colliders:
            raise InputError(f"handle: expected that of a collider in this world, got {handle}")
        return int(handle)

    def remove_collider(self, handle: int) -> None:
        """Take a plane or a mesh out. What lay on it wakes."""
        self._state.remove_collider(self._checked(handle))

    def update_collider(
        self, handle: int, *, friction: float | None = None, restitution: float | None = None
    ) -> None:
        """Change the surface of a plane or a mesh."""
        row = self._state.colliders.surfaces[self._checked(handle)]
        old = row["friction"], row["restitution"]
        new = surface(
            old[0] if friction is None else friction, old[1] if restitution is None else restitution
        )
        if new != old:
            self._state.colliders.set_surface(handle, *new)
            self._state.stir_on(handle)

    def move_mesh(self, handle: int, vertices: ArrayLike) -> None:
        """Say where a mesh's (v, 3) vertices are at the end of the next step."""
        colliders = self._state.colliders
        if checks.as_count("handle", handle, 0) not in colliders.vertices:
            raise InputError(f"handle: expected that of a mesh in this world, got {handle}")
        goal, count = checks.as_rows("vertices", vertices, 3), len(colliders.vertices[handle])
        if len(goal) != count:
            raise InputError(f"vertices: expected the mesh's {count} rows, got {len(goal)}")
        colliders.move(handle, goal)

    def move_pinned(self, e: Ellipsoids) -> None:
        """Say where the pinned rows are at the end of the next step, and their radii.

        e has all the world's rows. Those that are not pinned are ignored.
        """
        given, tables = rows_of("e", e), self._state.tables
        if len(e) != len(tables.rows):
            raise InputError(f"e: expected the world's {len(tables.rows)} rows, got {len(e)}")
        rows = np.flatnonzero(tables.ellipsoids["pinned"].copy()[tables.rows["ellipsoid"]])
        goal = tables.rows["ellipsoid"][rows], Rows(*(array[rows] for array in given))
        self._state.goal = goal if len(rows) else None

    def step(self, dt: float) -> None:
        """Advance by dt seconds. On a `SimulationError`, the world stays as it was."""
        if dt := checks.as_number("dt", dt, 0):
            self._state.step(dt)

    def snapshot(self) -> WorldState:
        """A copy of everything, from which `restore` goes on bit for bit, any number of times."""
        return self._state.copy()

    def restore(self, state: WorldState) -> None:
        """Go back to a snapshot: its bodies, colliders, gravity, and the next ids and handles."""
        checks.check_type("state", state, WorldState)
        self._state = state.copy()

    @property
    def gravity(self) -> Floats:
        """(3,) It may be set between steps. Soft bodies stay as stiff as they were."""
        return read_only(self._state.gravity)

    @gravity.setter
    def gravity(self, value: ArrayLike) -> None:
        self._state.set_gravity(checks.as_vector("gravity", value))

    @property
    def ids(self) -> Ints:
        """(n,) the id of the body that each row belongs to."""
        return self._state.tables.bodies["id"][bodies_of_rows(self._state.tables)]

    @property
    def ellipsoids(self) -> Ellipsoids:
        """Every row as it stands, in the order added."""
        tables = self._state.tables
        out = Rows(*(np.empty((len(tables.rows), width)) for width in (3, 3, 4)))
        place_rows(*tables[:3], tables.children, tables.rows, out)
        return from_rows(out)

    @property
    def velocities(self) -> Floats:
        """(n, 3) of each row's centre."""
        tables = self._state.tables
        center, velocity = (
            tables.ellipsoids[name][tables.rows["ellipsoid"]] for name in ("center", "velocity")
        )
        if len(tables.children):
            velocity += np.cross(self.angular_velocities, self.ellipsoids.centers - center)
        return velocity

    @property
    def angular_velocities(self) -> Floats:
        """(n, 3) in radians a second, about the world's axes."""
        tables = self._state.tables
        return tables.nodes["spin"][tables.ellipsoids["node"][tables.rows["ellipsoid"]]]

    @property
    def stats(self) -> Stats:
        """`pairs`, `mean_iterations`, `overlaps_left`, `substeps` and `awake`, of the last step."""
        return self._state.stats

    @property
    def timings(self) -> Timings:
        """The seconds that each phase of the last step took, as a named tuple."""
        return self._state.timings
