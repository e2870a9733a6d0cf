"""Presets for soft bodies."""

from collections.abc import Iterable
from typing import NamedTuple

from ..protocols import Object, Scene
from ..read import stored


class Preset(NamedTuple):
    description: str
    stiffness: float
    bulging: float
    plasticity: float
    wobble_damping: float
    friction: float
    density: float


PRESETS = {
    "JELLY": Preset("Squashes, bulges and wobbles on", 0.38, 1, 0, 8, 0.6, 1000),
    "PLUSH": Preset("Light and limp, and soon still", 0.28, 0.1, 0, 45, 0.9, 150),
    "RUBBER": Preset("Firm, and springs straight back", 0.6, 1, 0, 10, 1, 1100),
    "CLAY": Preset("Lands dead, and keeps its dents", 0.4, 1, 0.75, 45, 0.9, 1700),
}


def apply(scene: Scene, objects: Iterable[Object], preset: str) -> None:
    for body in (stored.settings_of(scene, obj, create=True) for obj in objects):
        for name, value in zip(Preset._fields[1:], PRESETS[preset][1:], strict=True):
            setattr(body, name, value)
