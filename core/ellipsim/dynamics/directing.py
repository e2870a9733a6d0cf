"""The methods of a world that join its bodies and push them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import InputError, Ints
from ..ellipsoids import Ellipsoids
from .forces.field import Field
from .joints import kinds
from .joints.glue import touching
from .solver.tuning import BREAKING_TIME
from .state.options import bounded, rows_with_ids, vectors
from .state.tables import bodies_of_rows, masses_of
from .world_state import WorldState

STANDARD_GRAVITY = 9.81

_WORLD = -1


def _whole_numbers(name: str, value: ArrayLike) -> Ints:
    return checks.as_integers(name, value, checks.as_numbers(name, value).size)


class Directed:
    _state: WorldState

    @property
    def ellipsoids(self) -> Ellipsoids:
        raise NotImplementedError

    def _ends(self, a: ArrayLike | None, b: ArrayLike | None) -> Ints:
        """(n, 2) ids, with b first."""
        given = {"b": b, "a": a}
        sides = {k: _whole_numbers(k, _WORLD if v is None else v) for k, v in given.items()}
        count = min(map(len, sides.values())) and max(map(len, sides.values()))
        for name, ids in sides.items():
            known = np.isin(ids, self._state.tables.bodies["id"])
            checks.require(name, known, "must be None or the id of a body in this world", ids)
        ends = np.stack([checks.repeated(k, ids, count) for k, ids in sides.items()], axis=1)
        checks.require("a and b", ends[:, 0] != ends[:, 1], "must be two different bodies", ends)
        return ends

    def add_joint(
        self,
        kind: str,
        a: ArrayLike | None,
        b: ArrayLike | None,
        *,
        anchor: ArrayLike | None = None,
        axis: ArrayLike | None = None,
        limits: ArrayLike | None = None,
        stiffness: ArrayLike | None = None,
        damping: ArrayLike | None = None,
        speed: ArrayLike | None = None,
        max_force: ArrayLike | None = None,
        breaking_impulse: ArrayLike | None = None,
        collide: ArrayLike = False,
        frames: ArrayLike | None = None,
        lenient: ArrayLike = False,
    ) -> Any:
        """Join the bodies with the ids a and b as they stand. None, or -1, is the world.

        Returns a handle. Arrays of ids add many, and an option is then one for all or one each.
        kind: "ball", "hinge" (about the axis), "slider" (along it), "fixed", or "spring", which
            pulls the anchor on a to that on b. A "generic" one takes six values of each option:
            for slides along X, Y and Z and for turns about them, with X the axis.
        anchor, axis: (3,) in the world. A soft or pinned body is held by its nearest row.
        limits: (low, high) of a against b, in metres or radians. For a ball, (tilt, twist).
        stiffness, damping: of a spring that draws it back to where it began.
        speed, max_force: of a motor. With `max_force` alone, it is friction. A turn takes a torque.
        breaking_impulse: in N·s within 0.01 s. So a steady force of 100 times this breaks it too.
        collide: whether the two bodies collide while it holds.
        frames: (2, 4, 4) in place of anchor and axis: where the joint is on a and on b.
        lenient: its limits widen to take in the pose that it begins in.
        """
        ends = self._ends(a, b)
        options = {"limits": limits, "stiffness": stiffness, "damping": damping, "speed": speed}
        options |= {
            "max_force": max_force,
            "breaking_impulse": breaking_impulse,
            "collide": collide,
        }
        options["lenient"] = lenient
        new = kinds.new_joints(kind, len(ends), options)
        new["ids"] = ends
        if frames is not None:
            placed = kinds.frames_given(frames, len(ends))
        elif anchor is None:
            raise InputError("anchor: expected the point at which the bodies are joined")
        elif axis is None and (kind in ("hinge", "slider") or limits is not None):
            raise InputError(f"axis: this {kind} joint needs one")
        else:
            placed = kinds.frames_along(anchor, (1, 0, 0) if axis is None else axis, len(ends))
        handles = self._state.add_joints(new, *placed)
        is_one = all(end is None or np.ndim(end) == 0 for end in (a, b))
        return int(handles[0]) if is_one else handles

    def glue(self, ids: ArrayLike, *, strength: ArrayLike = 50.0) -> Ints:
        """Fix each two of these bodies that touch to each other. Returns the joints' handles.

        strength: one for all, or one an id. A joint bears the lesser of its two, in weights of its
            lighter body on Earth. Bending counts as a force at that body's mean radius.
        """
        tables = self._state.tables
        chosen = rows_with_ids(tables.bodies, ids)
        strengths, owners = np.zeros(len(tables.bodies)), bodies_of_rows(tables)
        strengths[chosen] = bounded("strength", strength, len(chosen))
        rows = np.flatnonzero(strengths[owners] > 0)
        if not len(rows):
            return np.empty(0, np.int64)
        used, numbers = np.unique(owners[rows], return_inverse=True)
        pairs, anchors = touching(self.ellipsoids[rows], numbers.astype(np.int64))
        masses = np.full(len(tables.bodies), np.inf)
        free = tables.nodes["body"][~tables.nodes["pinned"]]
        masses[free] = masses_of(tables.bodies)[free]
        loads = (strengths[used[pairs]].min(axis=1)) * masses[used[pairs]].min(axis=1)
        (a, b), kept = tables.bodies["id"][used[pairs]].T, np.isfinite(loads)
        breaking = loads[kept] * STANDARD_GRAVITY * BREAKING_TIME
        return np.asarray(
            self.add_joint(
                "fixed", a[kept], b[kept], anchor=anchors[kept], breaking_impulse=breaking
            )
        )

    def remove_joints(self, handles: ArrayLike) -> None:
        """Those that have broken, or gone with a body, are passed over."""
        joints = self._state.stepper.joints
        self._state.remove_joints(joints.rows_with(_whole_numbers("handles", handles)))

    def drive_joint(self, handle: int, speed: float) -> None:
        """Change the speed of a joint's motor; of the first, if it has several."""
        joints = self._state.stepper.joints
        chosen = joints.rows_with(_whole_numbers("handle", checks.as_count("handle", handle, 0)))
        wanted = checks.as_number("speed", speed, -checks.LARGEST_LENGTH)
        for joint in np.flatnonzero(chosen).tolist():
            if not (motors := joints.table["max_force"][joint] > 0).any():
                raise InputError(f"handle: joint {handle} has no motor. Give `add_joint` a speed")
            joints.table["speed"][joint, np.argmax(motors)] = wanted
            self._state.stir_joints(chosen)

    @property
    def joints(self) -> Ints:
        """The handles of the joints that hold, in the order added."""
        return np.sort(self._state.stepper.joints.table["handle"])

    @property
    def fields(self) -> tuple[Field, ...]:
        """The force fields. They may be set between steps."""
        return self._state.stepper.forces.fields

    @fields.setter
    def fields(self, fields: Iterable[Field]) -> None:
        given = tuple(fields) if isinstance(fields, Iterable) else (fields,)
        for field in given:
            checks.check_type("fields", field, Field)
        self._state.set_fields(given)

    def apply_forces(
        self, ids: ArrayLike, forces: ArrayLike | None = None, torques: ArrayLike | None = None
    ) -> None:
        """Push bodies throughout the next step: (3,) for all or one an id, in N and N·m.

        A force acts at the centre of mass. Calls add up.
        """
        chosen = rows_with_ids(self._state.tables.bodies, ids)
        given = vectors("forces", forces, len(chosen)), vectors("torques", torques, len(chosen))
        self._state.apply_forces(chosen, *given)
