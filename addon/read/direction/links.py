"""Blender's Rigid Body Constraints, each as one generic joint of the core.

The core counts whole turns only about its X, so the constraint's axes are renamed to put there the
one that turns furthest.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...blender.bulk import Array
from ...blender.evaluated_scene import EvaluatedScene
from ...protocols import Object, RigidBodyConstraint

_AXES = [f"{kind}_{axis}" for kind in ("lin", "ang") for axis in "xyz"]
_FREE = {
    "FIXED": (),
    "POINT": (3, 4, 5),
    "HINGE": (5,),
    "SLIDER": (0,),
    "PISTON": (0, 3),
}
_SUBSTEPS = 10  # of Blender's rigid bodies a frame, by default; a threshold is an impulse in one
_BREAKING_TIME = 0.01  # the core's


class Link(NamedTuple):
    """Equal while nothing but its place has changed. Tuples have a value for each of six axes."""

    first_axis: int  # which of the constraint's is the joint's X
    limits: tuple[tuple[float, float], ...]
    stiffness: tuple[float, ...]
    damping: tuple[float, ...]
    speed: tuple[float, ...]
    max_force: tuple[float, ...]
    breaking_impulse: float
    collide: bool


def _limits(given: RigidBodyConstraint) -> Array:
    limits = np.zeros((6, 2))
    for axis in _FREE.get(given.type, range(6)):
        name, limits[axis] = _AXES[axis], (-math.inf, math.inf)
        if given.type not in ("POINT", "MOTOR") and getattr(given, f"use_limit_{name}"):
            low, high = (getattr(given, f"limit_{name}_{end}") for end in ("lower", "upper"))
            limits[axis] = (low, high) if low <= high else limits[axis]
    return limits


def read(evaluated: EvaluatedScene, obj: Object) -> Link | None:
    """None while it is switched off. It moves the second object against the first."""
    given, scene = evaluated.of(obj).rigid_body_constraint, evaluated.scene
    if given is None or not given.enabled:
        return None
    substeps = scene.rigidbody_world.substeps_per_frame if scene.rigidbody_world else _SUBSTEPS
    rate = substeps * scene.render.fps / scene.render.fps_base
    limits, (stiffness, damping, speed, max_force) = _limits(given), np.zeros((4, 6))
    for axis, name in enumerate(_AXES if given.type == "GENERIC_SPRING" else ()):
        short = name.removeprefix("lin_")
        if getattr(given, f"use_spring_{short}"):
            stiffness[axis] = getattr(given, f"spring_stiffness_{short}")
            damping[axis] = getattr(given, f"spring_damping_{short}")
    for axis, name in ((0, "lin"), (3, "ang")) if given.type == "MOTOR" else ():
        if getattr(given, f"use_motor_{name}"):
            speed[axis] = getattr(given, f"motor_{name}_target_velocity")
            max_force[axis] = getattr(
                given, f"motor_{name}_max_impulse"
            )  # a force, despite its name
    if given.type != "PISTON":  # Blender counts the others' angles the other way round
        limits[3:], speed[3:] = -limits[3:, ::-1], -speed[3:]
    first = int(np.argmax(limits[3:, 1] - limits[3:, 0]))
    order = (np.arange(6, dtype=np.int64) + first) % 3 + (0, 0, 0, 3, 3, 3)
    k, c, v, most = (tuple(each[order].tolist()) for each in (stiffness, damping, speed, max_force))
    breaking = given.breaking_threshold * rate * _BREAKING_TIME if given.use_breaking else math.inf
    ranges = tuple(map(tuple, limits[order].tolist()))
    return Link(first, ranges, k, c, v, most, breaking, not given.disable_collisions)
