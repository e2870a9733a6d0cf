"""What a drag of the pointer asks of the selection."""

import math

import numpy as np
from mathutils import Quaternion

from ..blender.bulk import Array
from ..blender.views import View
from .dragging import Goal

_RADIANS_A_PIXEL = math.radians(0.5)
_PIXELS_TO_DOUBLE = 200
_TURN_SNAP, _SCALE_SNAP = math.radians(15), 0.1

# The sine below which a ray is too flat to aim at a plane, or a view to drag on the level.
_GRAZING_RAY, _GRAZING_VIEW = 0.02, 0.2


class Gesture:
    """From one pixel on, and from the goal that was reached by then.

    mode: 'MOVE', 'TURN' or 'SCALE'. axis: 0 to 2, to move along it or turn about it.
    anchor: the point of the selection that the pointer holds, where it was before the stroke.
    """

    def __init__(
        self, view: View, pixel: Array, anchor: Array, base: Goal, mode: str, axis: int | None
    ) -> None:
        self.mode, self.axis = mode, axis
        self._view, self._pixel, self._base = view, pixel, base
        self._anchor = anchor + base.shift
        is_level = abs(view.forward[2]) > _GRAZING_VIEW
        self._normal = np.array([0.0, 0.0, 1.0]) if is_level else view.forward
        self._first = self._aimed_at(pixel)

    def _aimed_at(self, pixel: Array) -> Array | None:
        ray = self._view.ray(pixel)
        line = self._anchor - ray.start
        if self.axis is None:
            steepness, height = ray.way @ self._normal, line @ self._normal
            is_met = abs(steepness) > _GRAZING_RAY and steepness * height > 0
            return ray.at(height / steepness) if is_met else None
        along = ray.way[self.axis]
        if 1 - along**2 < _GRAZING_RAY**2:
            return None
        distance = (along * (line @ ray.way) - line[self.axis]) / (1 - along**2)
        return np.asarray(self._anchor + distance * np.eye(3)[self.axis])

    def goal(self, pixel: Array, snaps: bool) -> Goal | None:
        """None while the pointer aims at nothing, as above the horizon."""
        base, pixels = self._base, float(pixel[0] - self._pixel[0])
        if self.mode == "TURN":
            angle = pixels * _RADIANS_A_PIXEL
            angle = round(angle / _TURN_SNAP) * _TURN_SNAP if snaps else angle
            axis = np.eye(3)[2 if self.axis is None else self.axis]
            return base._replace(turn=tuple(Quaternion(axis, angle) @ Quaternion(base.turn)))
        if self.mode == "SCALE":
            size = base.scale * 2 ** (pixels / _PIXELS_TO_DOUBLE)
            size = max(round(size / _SCALE_SNAP), 1) * _SCALE_SNAP if snaps else size
            return base._replace(scale=min(max(size, 1e-3), 1e3))
        if (point := self._aimed_at(pixel)) is None:
            return None
        self._first = point if self._first is None else self._first
        locked = tuple(self.axis not in (None, axis) for axis in range(3))
        shift = tuple((point - self._first + base.shift).tolist())
        return base._replace(shift=shift, locked_axes=locked)
