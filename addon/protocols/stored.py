"""Ellipsim's own property groups, which properties/ defines."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

from .data import Struct

if TYPE_CHECKING:
    from .animation import Action
    from .data import Items
    from .nodes import NodeTree
    from .objects import Collection, Object


class Ellipsoid(Protocol):
    tag: str


class Fit(Struct, Protocol):
    mode: str
    iou: float
    coverage: float
    max_error: float
    surface_error: float
    is_capped: bool
    tolerance: float
    digest: str
    base_digest: str
    weights_digest: str
    size: Sequence[int]
    signature: Sequence[float]


class BakeRecord(Struct, Protocol):
    id: str
    has_keys: bool
    had_animation: bool
    action: Action | None
    slot: str
    carrier: Object | None
    bone_values: str


class Body(Struct, Protocol):
    version: int
    ellipsoids: Items[Ellipsoid]
    shape: str
    fit: Fit
    is_edited: bool
    bake: BakeRecord
    emitter: Object | None
    system: str
    system_digest: str
    system_rendered: bool
    kind: str
    mass: float
    density: float
    friction: float
    restitution: float
    groups: Sequence[bool]
    pin_group: str
    start_asleep: bool
    air_drag: float
    birth_speed: float
    use_glue: bool
    is_kill_volume: bool
    rigid_body: str
    is_container: bool
    use_surface: bool
    on_ground: bool
    priority: int
    is_ground: bool
    shrunk: float
    foot: Sequence[float]
    is_removed: bool
    was_rendered: bool


class Entry(Protocol):
    """`LinkedBody`"""

    target: Object | None
    body: Body
    has_fit: bool
    has_settings: bool


class Parked(Protocol):
    target: Object | None
    group: NodeTree | None
    matrix: Sequence[float]
    is_shown: bool
    bone: str


class SeparationSettings(Protocol):
    """`Settings`"""

    margin: float
    response: str
    rotate: bool
    locked_axes: Sequence[bool]
    max_sweeps: int


class Settings(SeparationSettings, Struct, Protocol):
    version: int
    linked: Items[Entry]
    parked: Items[Parked]
    bake_id: str
    baked_range: Sequence[int]
    has_locked_interface: bool
    edited: Object | None
    edit_collection: Collection | None
    mode: str
    show_overlay: bool
    return_time: float
    no_room: str
    least_scale: float
    follow_slope: bool
    tile: bool
    crowd_space: str
    max_speed: float
    max_acceleration: float
    step_height: float
    solver: str
    eps_u: float
    eps_x: float
    max_iterations: int
    use_own_range: bool
    frame_start: int
    frame_end: int
    time_scale: float
    substeps: int
    contact_response: str
    sleep: bool
    cache_limit: int
