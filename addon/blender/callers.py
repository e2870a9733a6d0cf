"""Who waits for the code that is running: a user at the window, or something that reads on."""

import inspect
import threading

import bpy

_PACKAGE = __package__.rpartition(".")[0]
_OURS = f"{_PACKAGE.rpartition('.')[2].upper()}_OT_"
_SCRUBBING = "ANIM_OT_change_frame"


def is_watched() -> bool:
    """Whether work may be left unfinished for now. Scripts, renders and exports need it whole."""
    if bpy.app.background or threading.current_thread() is not threading.main_thread():
        return False
    frame = inspect.currentframe()
    while frame and frame.f_back:
        frame = frame.f_back
    if not (frame and frame.f_globals.get("__name__", "").startswith(f"{_PACKAGE}.")):
        return False
    windows = bpy.context.window_manager.windows
    running = (each.bl_idname for window in windows for each in window.modal_operators if each)
    is_plain = all(name == _SCRUBBING or name.startswith(_OURS) for name in running)
    return is_plain and not bpy.app.is_job_running("RENDER")
