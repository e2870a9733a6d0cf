"""What Blender calls: frame changes, edits, undo, file loads, renders and a timer."""

import atexit
import time
from typing import Any

import bpy
from bpy.app.handlers import persistent

from . import kernels
from .blender.evaluated_scene import Stage
from .playback import live, undoing, view

_SETTLE = 0.25  # seconds without an edit before the scene is brought up to date
_SLICE = 0.1  # seconds of catching up between redraws

_is_rendering = False
_last_edit = 0.0
_last_status = ""


def _windows() -> list[Any]:
    return [] if bpy.app.background else list(bpy.context.window_manager.windows)


def _can_wait(scene: Any) -> bool:
    """While kernels compile, playback goes on without us. Renders and scripts wait for them."""
    if _is_rendering or not kernels.is_pending(live.part_for(scene)):
        return False
    return any(window.screen.is_animation_playing for window in _windows())


@persistent
def _before_frame(scene: Any, *_: Any) -> None:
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
def _after_frame(scene: Any, depsgraph: Any = None) -> None:
    scene = scene.original
    if (
        live.is_on(scene)
        and not live.is_quiet(scene)
        and depsgraph != live.layer_of(scene).depsgraph
    ):
        live.flush(scene)


@persistent
def _after_update(scene: Any, depsgraph: Any) -> None:
    global _is_rendering, _last_edit
    if live.is_quiet(scene):
        return
    view.edited()
    _is_rendering, _last_edit = bpy.app.is_job_running("RENDER"), time.monotonic()
    if live.is_on(scene):
        live.notice(scene, depsgraph.updates, evaluated=True)
        # A script can assign the frame and update, which runs no frame handler.
        shown_at = None if _is_rendering else live.state_of(scene).shown_at
        if shown_at and shown_at != (scene.frame_current, scene.frame_subframe):
            _before_frame(scene)
            live.flush(scene)


@persistent
def _render_begins(*_: Any) -> None:
    global _is_rendering
    _is_rendering = True


@persistent
def _render_ends(*_: Any) -> None:
    global _is_rendering
    _is_rendering = False


@persistent
def _data_replaced(*_: Any) -> None:
    _render_ends()
    live.forget_all()
    view.edited()
    for scene in bpy.data.scenes:
        live.note_range(scene)


@persistent
def _before_undo(*_: Any) -> None:
    undoing.unlink()


@persistent
def _after_undo(*_: Any) -> None:
    _data_replaced()
    if undoing.relink():
        for scene in bpy.data.scenes:
            live.forget(scene)


def _is_idle(windows: list[Any]) -> bool:
    if bpy.app.is_job_running("RENDER") or time.monotonic() - _last_edit < _SETTLE:
        return False
    return not any(w.screen.is_animation_playing or w.modal_operators for w in windows)


def _is_due(scene: Any) -> bool:
    if not live.is_on(scene) or kernels.is_pending(live.part_for(scene)):
        return False
    # Visiting other frames would discard changes that the user has not keyed yet.
    return live.is_outdated(scene) and not live.is_animated(scene)


def _catch_up(scene: Any) -> bool:
    """Work toward the current frame after an edit. Says whether there is more to do."""
    state = live.state_of(scene)
    deadline = time.monotonic() + _SLICE
    view.moved()
    live.note_range(scene)
    try:
        with live.quiet(scene), Stage(scene, live.layer_of(scene)) as stage:
            for _ in live.run_of(stage).advance(
                stage, scene.frame_current, live.frame_range(scene)[1]
            ):
                if time.monotonic() > deadline:
                    state.is_stale = True
                    stage.update()
                    return True
    except kernels.expected_errors():
        pass  # refresh meets it again, and reports it
    live.refresh(scene)
    return False


def _tick() -> float:
    """Only runs with a window."""
    global _last_status
    status = kernels.status() or kernels.failure()
    is_news, _last_status = status != _last_status, status
    windows = _windows()
    scenes = {window.scene for window in windows} if _is_idle(windows) else ()
    more = [_catch_up(scene) for scene in filter(_is_due, scenes)]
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
    "load_post": _data_replaced,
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
    live.forget_all()
