"""An object's own transform, moved on from where it began, in the channels that the user has."""

import numpy as np
from mathutils import Matrix

from ..blender import libraries
from ..blender.bulk import Array
from ..protocols import Object
from .placement import turn_object

_CHANNELS = ("location", "rotation_euler", "rotation_quaternion", "rotation_axis_angle", "scale")
_ROUNDING = 1e-5


def is_similarity(linear: Array) -> bool:
    """Whether a (3, 3) map only turns, mirrors and scales evenly."""
    gram = linear.T @ linear
    return bool(np.abs(3 * gram - np.trace(gram) * np.eye(3)).max() <= _ROUNDING * np.trace(gram))


class Pose:
    """world: the object's (4, 4) matrix now. The object itself is not kept."""

    def __init__(self, obj: Object, world: Array) -> None:
        self._channels = [tuple(getattr(obj, name)) for name in _CHANNELS]
        self._world = world
        self._to_parent = np.array(obj.matrix_basis, float)[:3, :3] @ np.linalg.pinv(world[:3, :3])

    @property
    def can_turn(self) -> bool:
        """Under a stretched parent, a turn would change its shape."""
        return is_similarity(self._to_parent)

    def restore(self, obj: Object) -> None:
        for name, values in zip(_CHANNELS, self._channels, strict=True):
            if tuple(getattr(obj, name)) != values:
                setattr(obj, name, values)

    def carry(self, obj: Object, change: Array) -> None:
        """To where a (4, 4) similarity of the world takes it from its first pose."""
        libraries.make_editable(obj)
        self.restore(obj)
        shift = (change @ self._world - self._world)[:3, 3]
        obj.location = self._to_parent @ shift + self._channels[0]
        size = float(np.cbrt(np.linalg.det(change[:3, :3])))
        if abs(size - 1) > 1e-7:
            obj.scale = np.multiply(self._channels[-1], size)
        if np.abs(change[:3, :3] / size - np.eye(3)).max() > 1e-9:
            turn = self._to_parent @ change[:3, :3] @ np.linalg.pinv(self._to_parent)
            turn_object(obj, Matrix(turn))
