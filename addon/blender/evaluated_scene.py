"""A scene as Blender evaluates it, for the length of one piece of work.

Undo and file loads invalidate Python's references to Blender data. So whatever outlives a Stage
names objects by their session_uid, and looks them up in the next one.
"""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from . import bulk
from .bulk import Array


class Stage:
    """Use it in a `with` block to have the scene put back on its frame."""

    def __init__(self, scene: Any, view_layer: Any) -> None:
        self.scene, self.view_layer = scene, view_layer
        self.objects = bulk.by_uid(scene.objects)
        self._home = self._now()
        self._is_fresh = False  # whether a frame change has run since this stage began

    def _now(self) -> tuple[int, float]:
        return self.scene.frame_current, self.scene.frame_subframe

    def __enter__(self) -> "Stage":
        return self

    def __exit__(self, *_: object) -> None:
        if self._now() != self._home:
            self.scene.frame_set(self._home[0], subframe=self._home[1])

    @property
    def depsgraph(self) -> Any:
        return self.view_layer.depsgraph

    def update(self) -> None:
        self.view_layer.update()

    def go_to(self, frame: int) -> None:
        if self._is_fresh and self._now() == (frame, 0.0):
            self.update()
        else:
            self.scene.frame_set(frame)
            self._is_fresh = True

    def evaluated(self, obj: Any) -> Any:
        return obj.evaluated_get(self.depsgraph)

    def present(self) -> Array:
        """The objects that the view layer evaluates: all but the disabled and the excluded."""
        evaluated = self.depsgraph.view_layer_eval.objects
        return np.array([obj.original.session_uid for obj in evaluated], dtype=int)

    def places(self, uids: Array) -> Array:
        """Where these objects are in what `matrices` and `scales` return, or -1."""
        return bulk.find(self.present(), uids)

    def matrices(self, name: str = "matrix_world") -> Array:
        return bulk.get_matrices(self.depsgraph.view_layer_eval.objects, name)

    def scales(self) -> Array:
        return bulk.get(self.depsgraph.view_layer_eval.objects, "scale", 3)


@contextlib.contextmanager
def switched_off(modifiers: Iterable[Any]) -> Iterator[None]:
    """Hide modifiers from the viewport for a while."""
    shown = [modifier for modifier in modifiers if modifier.show_viewport]
    for modifier in shown:
        modifier.show_viewport = False
    try:
        yield
    finally:
        for modifier in shown:
            modifier.show_viewport = True


def ancestors(obj: Any) -> Iterator[Any]:
    while obj := obj.parent:
        yield obj
