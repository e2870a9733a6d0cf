"""The redo panel can only wait for an operator. A long one is undone and invoked instead."""

import contextlib
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import bpy

from ..protocols import Context, Window

_PAUSE = 0.3  # seconds, so that a slider that is being dragged does not start many jobs

is_invoking = False  # an operator whose earlier result has just been undone
_waiting: Callable[[], None] | None = None


def drop() -> None:
    if _waiting and bpy.app.timers.is_registered(_waiting):
        bpy.app.timers.unregister(_waiting)


def later(context: Context, operator: Any) -> None:
    """Once Blender is done with this redo. Repeat Last comes here too, with nothing to undo."""
    global _waiting
    given = operator.properties
    names = filter(given.is_property_set, given.bl_rna.properties.keys()[1:])
    values = {name: getattr(given, name) for name in names}
    settings = {n: v if isinstance(v, str | int | float) else tuple(v) for n, v in values.items()}
    _waiting = partial(
        _invoke, context.window, operator.bl_idname, settings, operator.options.is_repeat
    )
    bpy.app.timers.register(_waiting, first_interval=_PAUSE)


def _invoke(window: Window | None, name: str, settings: Mapping[str, object], undo: bool) -> None:
    global is_invoking
    manager = bpy.context.window_manager
    if window not in list(manager.windows) or name not in (
        o.bl_idname for o in manager.operators[-1:]
    ):
        return  # the user has moved on
    # Blender shows an operator's refusal itself, and raises it too.
    with bpy.context.temp_override(window=window), contextlib.suppress(RuntimeError):
        if undo:
            bpy.ops.ed.undo()
        is_invoking = undo
        getattr(bpy.ops.ellipsim, name.partition("_OT_")[2])("INVOKE_DEFAULT", True, **settings)
    is_invoking = False


def bring_back(window: Window | None) -> None:
    """The result from before a redo that was cancelled. No operator may run meanwhile."""

    def redo() -> None:
        with bpy.context.temp_override(window=window):
            if bpy.ops.ed.redo.poll():
                bpy.ops.ed.redo()

    bpy.app.timers.register(redo)
