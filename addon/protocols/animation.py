"""Actions, curves and drivers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Protocol

from .data import ID

if TYPE_CHECKING:
    from .data import Items


class Action(ID, Protocol):
    fcurves: Items[FCurve]
    layers: Items[ActionLayer]
    slots: Items[Slot]
    use_frame_range: bool


class ActionLayer(Protocol):
    strips: Items[ActionKeyframeStrip]


class ActionKeyframeStrip(Protocol):
    channelbags: Items[ActionChannelbag]

    def channelbag(self, slot: Slot) -> ActionChannelbag | None: ...


class ActionChannelbag(Protocol):
    fcurves: Items[FCurve]


class Slot(Protocol):
    """`ActionSlot`"""

    identifier: str


class FCurve(Protocol):
    data_path: str
    array_index: int
    driver: Driver
    keyframe_points: KeyframePoints

    def evaluate(self, frame: float) -> float: ...


class Keyframe(Protocol):
    co: Sequence[float]
    interpolation: str


class KeyframePoints(Protocol):
    """`FCurveKeyframePoints`"""

    def __iter__(self) -> Iterator[Keyframe]: ...
    def add(self, count: int) -> None: ...
    def handles_recalc(self) -> None: ...
    def foreach_set(self, name: str, values: object) -> None: ...


class Driver(Protocol):
    variables: Items[DriverVariable]


class DriverVariable(Protocol):
    targets: Items[DriverTarget]


class DriverTarget(Protocol):
    id: ID | None


class Strip(Protocol):
    """`NlaStrip`"""

    action: Action | None
    strips: Items[Strip]


class NlaTrack(Protocol):
    strips: Items[Strip]


class Animation(Protocol):
    """`AnimData`"""

    action: Action | None
    action_slot: Slot | None
    action_influence: float
    action_blend_type: str
    drivers: Items[FCurve]
    nla_tracks: Items[NlaTrack]
