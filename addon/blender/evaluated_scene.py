"""A scene as Blender evaluates it, for the length of one piece of work.

Undo and file loads invalidate Python's references to Blender data. So whatever outlives an
EvaluatedScene names objects by their session_uid, and looks them up in the next one.
"""

import contextlib
from collections.abc import Iterable, Iterator

import numpy as np

from ..protocols import Depsgraph, Object, Scene, ViewLayer
from . import bulk, timeline
from .bulk import Array, Block


class EvaluatedScene:
    """Use it in a `with` block to have the scene put back on its frame."""

    def __init__(self, scene: Scene, view_layer: ViewLayer) -> None:
        self.scene, self.view_layer = scene, view_layer
        self.objects = bulk.by_uid(scene.objects)
        self._home = self._now()
        self._visited: tuple[int, tuple[int, float]] | None = None

    def _now(self) -> tuple[int, float]:
        return self.scene.frame_current, self.scene.frame_subframe

    def __enter__(self) -> "EvaluatedScene":
        return self

    def __exit__(self, *_: object) -> None:
        if self._now() != self._home:
            self.scene.frame_set(self._home[0], subframe=self._home[1])

    @property
    def depsgraph(self) -> Depsgraph:
        return self.view_layer.depsgraph

    def update(self) -> None:
        self.view_layer.update()

    def go_to(self, frame: int) -> None:
        """To an animation frame."""
        if self._visited == (frame, self._now()):
            self.update()
        else:
            timeline.go_to(self.scene, frame)
            self._visited = frame, self._now()

    def of(self, block: Block) -> Block:
        return block.evaluated_get(self.depsgraph)

    def present(self) -> Array:
        """The view layer's objects, but for the excluded and those disabled on every frame."""
        evaluated = self.depsgraph.view_layer_eval.objects
        return np.array([obj.original.session_uid for obj in evaluated], dtype=np.int64)

    def places(self, uids: Array) -> Array:
        """Where these objects are in what `matrices` and `scales` return, or -1."""
        return bulk.find(self.present(), uids)

    def matrices(self, name: str = "matrix_world") -> Array:
        return bulk.get_matrices(self.depsgraph.view_layer_eval.objects, name)

    def scales(self) -> Array:
        return bulk.get(self.depsgraph.view_layer_eval.objects, "scale", 3)

    def are_disabled(self) -> Array:
        """By a key or a driver. Blender does not evaluate the object meanwhile."""
        return bulk.get(self.depsgraph.view_layer_eval.objects, "hide_viewport", dtype=bool)


@contextlib.contextmanager
def revealed(objects: Iterable[Object]) -> Iterator[None]:
    """Have Blender evaluate objects that are disabled on this frame."""
    disabled = [obj for obj in objects if obj.hide_viewport]
    for obj in disabled:
        obj.hide_viewport = False
    try:
        yield
    finally:
        for obj in disabled:
            obj.hide_viewport = True


def ancestors(obj: Object) -> Iterator[Object]:
    while obj.parent:
        yield (obj := obj.parent)
