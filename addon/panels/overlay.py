"""The ellipsoids in the viewport: blue, red where they overlap, and spotted where a fit is off."""

import bpy
import numpy as np

from ..blender import shells
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene
from ..playback import live, view
from ..protocols import Context
from ..read import stored
from ..tools import misfit

_FREE, _OVERLAPPING, _OFF = (0.05, 0.5, 1.0), (1.0, 0.04, 0.02), (1.0, 0.6, 0.0)
_OPACITY = 0.4

# Of a body's size. A close fit weaves in and out of its mesh, and would show only in patches.
_LIFT = 0.04

# With more ellipsoids, finding the picture anew would slow every frame and drag. It waits for rest.
_MOST_IN_MOTION = 50_000

_handle = None
_count = 0  # of the last picture


def _sizes(picture: view.Picture) -> Array:
    """For each row, the longest side of its body's AABB."""
    centers, axes = picture.matrices[:, :3, 3], picture.matrices[:, :3, :3]
    halves = np.sqrt(np.einsum("nij,nij->ni", axes, axes))
    firsts = np.flatnonzero(np.append(True, np.diff(picture.bodies) != 0))
    sides = np.maximum.reduceat(centers + halves, firsts)
    sides -= np.minimum.reduceat(centers - halves, firsts)
    return np.repeat(sides.max(axis=1), np.diff(np.append(firsts, len(centers))))


def _spots(context: Context) -> Array:
    """Of the active body, unless it is bent out of the shape that was fitted."""
    scene, obj = context.scene, context.view_layer.objects.active
    if not (obj and obj.select_get() and obj != scene.ellipsim.edited):
        return np.empty((0, 4, 4))
    kind, evaluated = stored.settings_of(scene, obj).kind, EvaluatedScene(scene, context.view_layer)
    if kind in ("SOFT", "COLLIDER"):
        return np.empty((0, 4, 4))
    return np.asarray(np.array(evaluated.of(obj).matrix_world) @ misfit.spots(evaluated, obj))


def layers(context: Context) -> list[tuple[Array, Array, Array, float]]:
    """What to draw: matrices, colours, lifts and an opacity."""
    picture = view.picture(context)
    if picture is None or not len(picture.matrices):
        return []
    colors = np.where(picture.overlapping[:, None], _OVERLAPPING, _FREE)
    found = [(picture.matrices, colors, _LIFT * _sizes(picture), _OPACITY)]
    if len(spots := _spots(context)):
        lifts = 12 * np.linalg.norm(spots[:, :3, 0], axis=1)
        found.append((spots, np.tile(_OFF, (len(spots), 1)), lifts, 1.0))
    return found


def _is_in_motion(context: Context) -> bool:
    running = context.window.modal_operators if context.window else ()
    is_dragged = any(operator.bl_idname.startswith("TRANSFORM_OT") for operator in running)
    return is_dragged or context.screen.is_animation_playing


def _draw() -> None:
    global _count
    context = bpy.context
    is_wanted = context.scene.ellipsim.show_overlay and context.space_data.overlay.show_overlays
    # While a job or a stroke moves the bodies, the last picture is out of date.
    if not (is_wanted and view.is_readable()) or live.is_quiet(context.scene):
        return
    made: list[tuple[shells.Shells, float]] = view.remembered(context, "shells", list, a_frame=True)
    if not made and not (_count > _MOST_IN_MOTION and _is_in_motion(context)):
        found = layers(context)
        made += [(shells.Shells(*layer[:3]), layer[3]) for layer in found]
        _count = len(found[0][0]) if found else 0
    for each, opacity in made:
        each.draw(context.region_data.view_matrix, context.region_data.window_matrix, opacity)


def register() -> None:
    global _handle
    _handle = bpy.types.SpaceView3D.draw_handler_add(_draw, (), "WINDOW", "POST_VIEW")


def unregister() -> None:
    bpy.types.SpaceView3D.draw_handler_remove(_handle, "WINDOW")
    view.edited()
    shells.release()
