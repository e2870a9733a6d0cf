"""What Blender calls: frame changes, edits, undo, files, renders and a timer."""

import atexit
import contextlib
import time

import bpy
from bpy.app.handlers import persistent

from . import kernels, worker
from .bake import record
from .playback import arrivals, catching_up, live, refitting, saving, undoing, view
from .protocols import Depsgraph, Scene, Window
from .read import entries
from .tools import editing
from .write import fitted

_SETTLE = 0.25  # seconds without an edit before the scene is brought up to date
_WAITING = "ELLIPSIM_OT_catch_up"

_is_rendering = False
_last_edit = 0.0
_last_status = ""
_saving = contextlib.ExitStack()


def _windows() -> list[Window]:
    return [] if bpy.app.background else list(bpy.context.window_manager.windows)


def _can_wait(scene: Scene) -> bool:
    """While kernels compile, playback goes on without us. Renders and scripts wait for them."""
    if _is_rendering or not kernels.is_pending(live.part_for(scene)):
        return False
    return any(window.screen.is_animation_playing for window in _windows())


@persistent
def _before_frame(scene: Scene, *_: object) -> None:
    if live.is_quiet(scene):
        return
    view.moved()
    if not live.is_on(scene):
        live.hide_others(scene)
    elif _can_wait(scene):
        live.forget(scene)
    else:
        if live.notice_pending(scene):
            view.edited()
        if not _is_rendering:
            live.note_range(scene)
        live.show(scene)


@persistent
def _after_frame(scene: Scene, depsgraph: Depsgraph | None = None) -> None:
    scene = scene.original
    if (
        live.is_on(scene)
        and not live.is_quiet(scene)
        and depsgraph != live.layer_of(scene).depsgraph
    ):
        live.flush(scene)


@persistent
def _after_update(scene: Scene, depsgraph: Depsgraph) -> None:
    global _is_rendering, _last_edit
    if live.is_quiet(scene):
        return
    view.edited()
    _is_rendering, _last_edit = bpy.app.is_job_running("RENDER"), time.monotonic()
    if not bpy.app.background:
        refitting.note(
            u.id.original.session_uid for u in depsgraph.updates if u.is_updated_geometry
        )
    if live.is_on(scene):
        live.notice(scene, depsgraph.updates, is_evaluated=True)
        # A script can assign the frame and update, which runs no frame handler.
        shown_at = None if _is_rendering else live.state_of(scene).shown_at
        if shown_at and shown_at != (scene.frame_current, scene.frame_subframe):
            _before_frame(scene)
            live.flush(scene)
    arrivals.tidy()


@persistent
def _render_begins(*_: object) -> None:
    global _is_rendering
    _is_rendering = True


@persistent
def _render_ends(*_: object) -> None:
    global _is_rendering
    _is_rendering = False


@persistent
def _data_replaced(*_: object) -> None:
    _render_ends()
    live.forget_all()
    entries.forget_places()
    fitted.stale.clear()
    view.edited()
    for scene in bpy.data.scenes:
        live.note_range(scene)


@persistent
def _after_load(*_: object) -> None:
    _data_replaced()
    for scene in bpy.data.scenes:
        record.recover(scene)
        fitted.upgrade(scene)
    saving.after()
    arrivals.forget()
    arrivals.tidy()


@persistent
def _before_save(*_: object) -> None:
    for scene in bpy.data.scenes:
        if live.is_on(scene) and not live.is_quiet(scene):
            live.notice_pending(scene)
        _saving.enter_context(live.quiet(scene))
    saving.before()


@persistent
def _after_save(*_: object) -> None:
    with _saving:
        saving.after()
        for scene in bpy.data.scenes:
            if live.is_on(scene) and live.state_of(scene).cache:
                live.flush(scene)


@persistent
def _before_undo(*_: object) -> None:
    undoing.unlink()


@persistent
def _after_undo(*_: object) -> None:
    _data_replaced()
    arrivals.forget()
    for scene in bpy.data.scenes:
        editing.recover(scene)
    if undoing.relink():
        for scene in bpy.data.scenes:
            live.forget(scene)


def _operators(window: Window) -> set[str]:
    return {each.bl_idname for each in window.modal_operators if each}


def _offer_esc(windows: list[Window]) -> None:
    for window in windows:
        if catching_up.progress(window.scene) and not _operators(window):
            with bpy.context.temp_override(window=window):
                bpy.ops.ellipsim.catch_up("INVOKE_DEFAULT")


def _is_idle(windows: list[Window]) -> bool:
    if bpy.app.is_job_running("RENDER") or time.monotonic() - _last_edit < _SETTLE:
        return False
    # A mesh that is being changed would be fitted again after every stroke.
    active = (window.view_layer.objects.active for window in windows)
    if any(obj and obj.type != "ARMATURE" and obj.mode != "OBJECT" for obj in active):
        return False
    return not any(w.screen.is_animation_playing or _operators(w) - {_WAITING} for w in windows)


def _tick() -> float:
    """Only runs with a window."""
    global _last_status
    worker.stop_unused()
    kernels.release_threads()
    status = kernels.status() or kernels.failure()
    is_news, _last_status = status != _last_status, status
    windows = _windows()
    scenes = {window.scene for window in windows} if _is_idle(windows) else ()
    is_news |= sum(map(refitting.work, scenes)) > 0
    due = () if refitting.is_busy() else filter(catching_up.is_due, scenes)
    more = [catching_up.work(scene) for scene in due]
    _offer_esc(windows if any(more) else [])
    if is_news:
        view.edited()
    if is_news or more:
        for area in (area for window in windows for area in window.screen.areas):
            if area.type == "VIEW_3D":
                area.tag_redraw()
    return 0.01 if any(more) else _SETTLE


_HANDLERS = {
    "frame_change_pre": _before_frame,
    "frame_change_post": _after_frame,
    "depsgraph_update_post": _after_update,
    "render_init": _render_begins,
    "render_complete": _render_ends,
    "render_cancel": _render_ends,
    "load_post": _after_load,
    "save_pre": _before_save,
    "save_post": _after_save,
    "save_post_fail": _after_save,
    "undo_pre": _before_undo,
    "redo_pre": _before_undo,
    "undo_post": _after_undo,
    "redo_post": _after_undo,
}


def register() -> None:
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).append(handler)
    if not bpy.app.background:
        bpy.app.timers.register(kernels.start, persistent=True)
        bpy.app.timers.register(_tick, first_interval=_SETTLE, persistent=True)
    # As a Python module, Blender crashes or hangs at exit if a handler is left.
    atexit.register(unregister)


def unregister() -> None:
    atexit.unregister(unregister)
    for name, handler in _HANDLERS.items():
        if handler in (handlers := getattr(bpy.app.handlers, name)):
            handlers.remove(handler)
    for timer in filter(bpy.app.timers.is_registered, (kernels.start, _tick)):
        bpy.app.timers.unregister(timer)
    kernels.stop()
    refitting.stop()
    worker.stop()
    live.forget_all()
