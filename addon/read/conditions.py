"""The scene's settings that keys and drivers can change from frame to frame."""

from __future__ import annotations

from typing import NamedTuple

from ..blender import curves
from ..protocols import Scene
from .direction import fields

_WEIGHTS = "rigidbody_world.effector_weights"

# The scene's properties that each condition comes from.
_PATHS = {
    "gravity": {"gravity", "use_gravity"},
    "weights": {f"{_WEIGHTS}.{name}" for name in ("all", "gravity", *fields.KINDS)},
    "time_scale": {"ellipsim.time_scale"},
    "margin": {"ellipsim.margin"},
    "locked_axes": {"ellipsim.locked_axes"},
    "return_time": {"ellipsim.return_time"},
}
_OF_MODE = {
    "SIMULATE": ("gravity", "weights", "time_scale"),
    "KEEP_APART": ("margin", "locked_axes", "return_time"),
    "CROWD": ("margin",),
}


class Conditions(NamedTuple):
    gravity: tuple[float, ...]
    time_scale: float
    margin: float
    locked_axes: tuple[bool, ...]
    return_time: float
    weights: dict[str, float]  # of each kind of field

    @staticmethod
    def of(scene: Scene) -> Conditions:
        settings = scene.ellipsim
        given = scene.rigidbody_world.effector_weights if scene.rigidbody_world else None
        weights = {
            n: given.all * getattr(given, n) if given else 1.0 for n in ("gravity", *fields.KINDS)
        }
        share = weights.pop("gravity") * scene.use_gravity
        gravity = tuple(share * value + 0.0 for value in scene.gravity)
        locked = tuple(settings.locked_axes)
        return Conditions(
            gravity, settings.time_scale, settings.margin, locked, settings.return_time, weights
        )


def animated_paths(scene: Scene) -> frozenset[str]:
    """Of the properties that the scene's mode reads, those with keys or drivers."""
    read = {path for name in _OF_MODE.get(scene.ellipsim.mode, ()) for path in _PATHS[name]}
    found = curves.animated_paths(scene)
    return frozenset(path for path in found if path in read or path.startswith("ellipsim.linked"))


def fixed(scene: Scene) -> tuple[object, ...]:
    """The values of those that have none."""
    read = {path for name in _OF_MODE.get(scene.ellipsim.mode, ()) for path in _PATHS[name]}
    read -= set() if scene.rigidbody_world else _PATHS["weights"]
    values = list(map(scene.path_resolve, sorted(read - animated_paths(scene))))
    if scene.rigidbody_world and (chosen := scene.rigidbody_world.effector_weights.collection):
        values.append(chosen.session_uid)
    return tuple(tuple(value) if hasattr(value, "__len__") else value for value in values)
