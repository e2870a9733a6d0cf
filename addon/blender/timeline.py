"""Animation time, in which keys, nodes and caches count. Time Stretching sets it apart from the
scene's frames: at 100 to 200, frame 60 shows animation frame 30."""

import math

import numpy as np

from ..protocols import Scene


def _rate(scene: Scene) -> float:
    """Animation frames in one of the scene's."""
    return scene.render.frame_map_old / scene.render.frame_map_new


def now(scene: Scene) -> tuple[int, float]:
    """The animation frame, and how far it is to the next."""
    if _rate(scene) == 1:
        return scene.frame_current, scene.frame_subframe
    whole = math.floor(scene.frame_current_final)
    return whole, scene.frame_current_final - whole


def covering(scene: Scene, first: int, last: int) -> tuple[int, int]:
    """The animation frames for a range of the scene's. Stretching never makes them start later."""
    old, new = scene.render.frame_map_old, scene.render.frame_map_new
    return min(first, -(-first * old // new)), -(-last * old // new)


def go_to(scene: Scene, frame: int) -> None:
    rate = _rate(scene)
    time = np.float32(frame / rate)
    # Blender multiplies in float32, and a moment too early would miss a key.
    while time * np.float32(rate) < frame:
        time = np.nextafter(time, np.float32(np.inf))
    scene.frame_set(math.floor(time), subframe=float(time) % 1)
