"""Scenes, and their evaluation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

from .data import ID

if TYPE_CHECKING:
    from mathutils import Matrix, Vector

    from .data import Items
    from .objects import Collection, Object, ParticleSystem
    from .physics import RigidBodyWorld
    from .stored import Settings


class RenderSettings(Protocol):
    fps: int
    fps_base: float
    frame_map_old: int
    frame_map_new: int
    use_lock_interface: bool


class UnitSettings(Protocol):
    system: str
    scale_length: float


class View3DCursor(Protocol):
    location: Vector


class Scene(ID, Protocol):
    ellipsim: Settings
    objects: Items[Object]
    collection: Collection
    view_layers: Items[ViewLayer]
    render: RenderSettings
    unit_settings: UnitSettings
    cursor: View3DCursor
    gravity: Vector
    use_gravity: bool
    rigidbody_world: RigidBodyWorld | None
    frame_start: int
    frame_end: int
    frame_current: int
    frame_subframe: float
    frame_current_final: float

    def frame_set(self, frame: int, *, subframe: float = 0.0) -> None: ...
    def ray_cast(
        self, depsgraph: Depsgraph, start: object, way: object
    ) -> tuple[bool, Vector, Vector, int, Object, Matrix]: ...


class LayerCollection(Protocol):
    collection: Collection
    children: Items[LayerCollection]
    exclude: bool


class ViewLayer(Protocol):
    name: str
    objects: Items[Object]
    depsgraph: Depsgraph
    layer_collection: LayerCollection
    active_layer_collection: LayerCollection

    def as_pointer(self) -> int: ...
    def update(self) -> None: ...


class Update(Protocol):
    """`DepsgraphUpdate`"""

    id: ID
    is_updated_transform: bool
    is_updated_geometry: bool


class Instance(Protocol):
    """`DepsgraphObjectInstance`"""

    object: Object
    parent: Object | None
    particle_system: ParticleSystem | None
    persistent_id: Sequence[int]
    matrix_world: Matrix


class Depsgraph(Protocol):
    updates: Items[Update]
    object_instances: Items[Instance]
    view_layer_eval: ViewLayer
