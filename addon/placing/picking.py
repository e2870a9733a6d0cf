"""What a drag takes hold of."""

from typing import NamedTuple

import numpy as np

from ..blender import views
from ..blender.bulk import Array
from ..blender.evaluated_scene import ancestors
from ..protocols import Context, Object
from ..read import stored
from .dragging import roots_of


class Selection(NamedTuple):
    objects: list[Object]
    active: Object | None

    @staticmethod
    def of(context: Context) -> "Selection":
        return Selection(context.selected_objects, context.view_layer.objects.active)

    def restore(self, context: Context) -> None:
        wanted, present = set(self.objects), set(context.selected_objects)
        for obj in wanted ^ present:
            obj.select_set(obj in wanted)
        context.view_layer.objects.active = self.active


def _owner(context: Context, hit: views.Hit) -> Object:
    """The object that a click there selects: for an instance, the one that makes it."""
    if np.allclose(hit.obj.matrix_world, hit.matrix) and hit.obj.name in context.scene.objects:
        return hit.obj
    for item in context.evaluated_depsgraph_get().object_instances:
        is_like = item.parent and item.object.original == hit.obj
        if is_like and item.parent and item.matrix_world.translation[:] == tuple(hit.matrix[:3, 3]):
            return item.parent.original
    return hit.obj


def grab(context: Context, ray: views.Ray, *, picks: bool) -> Array:
    """The point that the pointer holds. What is under it is selected, if it picks or nothing is.

    A collider is never picked, so a drag that starts on the ground moves the selection.
    """
    held = set(roots_of(context.selected_objects))
    if hit := views.first_hit(context, ray):
        obj = _owner(context, hit)
        if obj in held or not held.isdisjoint(ancestors(obj)):
            return hit.point
        is_prop = stored.settings_of(context.scene, obj).kind != "COLLIDER" and not obj.hide_select
        if (picks or not held) and is_prop and obj.name in context.view_layer.objects:
            Selection([obj], obj).restore(context)
            return hit.point
    origins = [obj.matrix_world.translation for obj in held]
    return np.mean(origins, axis=0, dtype=float) if origins else ray.start
