"""Progress and Esc while a scene catches up with its frame. The work is a timer's."""

from typing import ClassVar

import bpy

from ..playback import catching_up
from ..protocols import Context, Event
from . import running

_TICK = 0.1  # seconds


class ELLIPSIM_OT_catch_up(bpy.types.Operator):
    """Show how far the motion has got. Esc stops at that frame"""

    bl_idname = "ellipsim.catch_up"
    bl_label = "Catch Up"
    bl_options: ClassVar[set[str]] = {"INTERNAL"}

    def execute(self, context: Context) -> set[str]:
        while catching_up.progress(context.scene):
            catching_up.work(context.scene)
        return {"FINISHED"}

    def invoke(self, context: Context, _event: Event) -> set[str]:
        if bpy.app.background or not context.window:
            return self.execute(context)
        self._timer = context.window_manager.event_timer_add(_TICK, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: Event) -> set[str]:
        progress = catching_up.progress(context.scene)
        if progress and event.type != "ESC":
            if event.type == "TIMER":
                running.show(context, progress, "Esc stops here")
            return {"PASS_THROUGH"}
        catching_up.stop(context.scene)
        self.cancel(context)
        # Not finished: Blender would take it for the last operator, and close the redo panel.
        return {"CANCELLED"} if progress else {"CANCELLED", "PASS_THROUGH"}

    def cancel(self, context: Context) -> None:
        context.window_manager.event_timer_remove(self._timer)
        running.show(context, None)


CLASSES = (ELLIPSIM_OT_catch_up,)
