"""Blender's own physics: rigid bodies, their constraints, and force fields."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

from .data import Struct

if TYPE_CHECKING:
    from .objects import Collection, Object


class RigidBodyObject(Struct, Protocol):
    type: str
    enabled: bool
    kinematic: bool
    mass: float
    friction: float
    restitution: float
    linear_damping: float
    angular_damping: float
    use_deactivation: bool
    use_start_deactivated: bool
    collision_collections: Sequence[bool]


class RigidBodyConstraint(Struct, Protocol):
    type: str
    enabled: bool
    object1: Object | None
    object2: Object | None
    disable_collisions: bool
    use_breaking: bool
    breaking_threshold: float


class EffectorWeights(Protocol):
    collection: Collection | None
    all: float
    gravity: float


class RigidBodyWorld(Protocol):
    enabled: bool
    collection: Collection | None
    effector_weights: EffectorWeights
    substeps_per_frame: int


class FieldSettings(Protocol):
    type: str
    shape: str
    strength: float
    flow: float
    noise: float
    seed: int
    size: float
    linear_drag: float
    quadratic_drag: float
    harmonic_damping: float
    rest_length: float
    falloff_type: str
    falloff_power: float
    radial_falloff: float
    z_direction: str
    apply_to_location: bool
    use_global_coords: bool
    use_gravity_falloff: bool
