"""The surface that a body's fit stands for: all that it shows, but for our own deforming."""

import contextlib
from collections.abc import Collection, Iterable, Iterator

from ..blender import meshes
from ..blender.evaluated_scene import EvaluatedScene, revealed
from ..blender.meshes import Mesh
from ..blender.modifiers import switched_off
from ..protocols import ID, Modifier, Object
from . import instances, marks, rigs


def _left_out(obj: Object, at_rest: bool) -> list[Modifier]:
    ours = marks.modifiers_in(obj, "live", "bake")
    return ours + rigs.armature_modifiers(obj) if at_rest else ours


def _is_plain(obj: Object, at_rest: bool) -> bool:
    """Whether the surface is the mesh's own data."""
    if obj.type != "MESH" or obj.data.shape_keys or obj.data.is_editmode or obj.is_instancer:
        return False
    if not len(obj.modifiers):
        return True
    left_out = _left_out(obj, at_rest)
    return all(m in left_out or not m.show_viewport for m in obj.modifiers)


class Surfaces:
    """Reads meshes in their objects' space. One that duplicates share is read once.

    resting: the rigged objects to read in their rest pose.
    """

    def __init__(self, evaluated: EvaluatedScene, resting: Collection[Object] = ()) -> None:
        self._evaluated, self._resting = evaluated, set(resting)
        self._shared: dict[ID | None, Mesh] = {}

    def _in_the_way(self, obj: Object) -> list[Modifier]:
        return [m for m in _left_out(obj, obj in self._resting) if m.show_viewport]

    def is_ready(self, obj: Object) -> bool:
        """Whether it can be read with no change to the scene."""
        is_shown = not obj.hide_viewport and not self._in_the_way(obj)
        return is_shown or _is_plain(obj, obj in self._resting)

    @contextlib.contextmanager
    def prepared(self, objects: Iterable[Object]) -> Iterator[None]:
        """Make these ready for a while."""
        waiting = [obj for obj in objects if not self.is_ready(obj)]
        with revealed(waiting), switched_off(m for obj in waiting for m in self._in_the_way(obj)):
            self._evaluated.update()
            yield
        self._evaluated.update()

    def of(self, obj: Object) -> Mesh:
        """Of an object that is ready."""
        if _is_plain(obj, obj in self._resting):
            if obj.data not in self._shared:
                self._shared[obj.data] = meshes.from_data(obj.data)
            return self._shared[obj.data]
        if obj.type != "EMPTY":
            return instances.whole_mesh(self._evaluated, obj)
        source = obj.instance_collection if instances.can_instance(obj) else None
        if source not in self._shared:
            self._shared[source] = instances.whole_mesh(self._evaluated, obj)
        return self._shared[source]


def of(evaluated: EvaluatedScene, obj: Object, *, at_rest: bool = False) -> Mesh:
    surfaces = Surfaces(evaluated, [obj] * at_rest)
    with surfaces.prepared([obj]):
        return surfaces.of(obj)
