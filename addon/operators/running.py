"""The base of every operator: it runs a job, and reports its outcome or its refusal."""

import contextlib
import time
from collections.abc import Callable
from typing import Any, ClassVar

import bpy

from .. import kernels
from ..blender import callers, jobs
from ..blender.jobs import Job, Outcome
from ..playback import view
from ..protocols import Context, Event
from . import redoing

_SLICE = 0.1  # seconds of work between redraws
_REDO_SLICE = 0.15  # seconds of work that the redo panel waits for
_LONGEST_SLICE = 2.0  # seconds
_MOST_WARNINGS = 20

# The user may look around meanwhile, and do nothing that changes data.
_NAVIGATION = frozenset(
    {"MIDDLEMOUSE", "WHEELUPMOUSE", "WHEELDOWNMOUSE", "TRACKPADPAN", "TRACKPADZOOM"}
)

progress: jobs.Progress | None = None  # of the job that runs in a window, for the panel


def show(context: Context, now: jobs.Progress | None, hint: str = "") -> None:
    """In the panel and the status bar."""
    global progress
    progress = now
    if context.workspace:
        context.workspace.status_text_set(now and f"{now[1]}: {now[0]:.0%}. {hint}")
    for area in context.screen.areas if context.screen else ():
        area.tag_redraw()


class Running:
    """Subclasses give `work(context)`, which returns an Outcome or a Job that ends in one."""

    bl_options: ClassVar[set[str]] = {"REGISTER", "UNDO"}
    report: Callable[[set[str], str], None]

    def work(self, context: Context) -> Job[Outcome] | Outcome:
        raise NotImplementedError

    def _steps(self, context: Context) -> Job[set[str]]:
        try:
            outcome = self.work(context)
            if not isinstance(outcome, Outcome):
                outcome = yield from outcome
        except kernels.expected_errors() as error:
            self.report({"ERROR"}, str(error) or "Out of memory. Nothing was changed.")
            return {"CANCELLED"}
        finally:
            view.edited()
            kernels.release_threads()
        self.report({"INFO"}, outcome.summary)
        for warning in outcome.warnings[:_MOST_WARNINGS]:
            self.report({"WARNING"}, warning)
        if rest := outcome.warnings[_MOST_WARNINGS:]:
            print(*rest, sep="\n")
            self.report({"WARNING"}, f"{len(rest)} more warnings are in the console")
        return {"FINISHED"}

    def execute(self, context: Context) -> set[str]:
        return jobs.finish(self._steps(context))


class Interruptible(Running):
    """From a button, it shows progress and stops at Esc. From a script, it runs to its end."""

    options: Any
    _paused = 0.0  # when its last slice ended

    def execute(self, context: Context) -> set[str]:
        is_repeat = self.options.is_repeat or self.options.is_repeat_last
        if not (is_repeat and callers.is_watched()):
            return super().execute(context)
        redoing.drop()
        with contextlib.closing(self._steps(context)) as job:
            try:
                if jobs.advance(job, _REDO_SLICE)[1] == jobs.WRITING:
                    return jobs.finish(job)
            except StopIteration as end:
                return set(end.value)
        redoing.later(context, self)
        return {"CANCELLED"}  # Blender puts the earlier result back

    def _slice(self, context: Context) -> set[str]:
        shown, seconds = progress[1] if progress else "", _SLICE
        if shown == jobs.WRITING:
            # Blender updates the whole scene after each slice. Work for as long as that took.
            seconds = min(max(time.monotonic() - self._paused, _SLICE), _LONGEST_SLICE)
        try:
            now = jobs.advance(self._job, seconds, shown)
        except StopIteration as end:
            self.cancel(context)
            return set(end.value)
        except BaseException:
            self.cancel(context)
            raise
        kernels.release_threads()
        show(context, now, "" if now[1] == jobs.WRITING else "Esc cancels")
        self._paused = time.monotonic()
        return {"RUNNING_MODAL"}

    def invoke(self, context: Context, _event: Event) -> set[str]:
        if bpy.app.background or not context.window:
            return self.execute(context)
        return self._begin(context)

    def _begin(self, context: Context) -> set[str]:
        assert context.window
        if context.screen.is_animation_playing:
            bpy.ops.screen.animation_cancel(restore_frame=False)
        self._job, self._timer, self._is_redo = self._steps(context), None, redoing.is_invoking
        result = self._slice(context)
        if "RUNNING_MODAL" in result:
            self._timer = context.window_manager.event_timer_add(0.01, window=context.window)
            context.window_manager.modal_handler_add(self)
        return result

    def modal(self, context: Context, event: Event) -> set[str]:
        if event.type == "ESC" and not (progress and progress[1] == jobs.WRITING):
            self.cancel(context)
            if self._is_redo:
                redoing.bring_back(context.window)
            self.report({"INFO"}, "Cancelled. Nothing was changed")
            return {"CANCELLED"}
        if event.type == "TIMER":
            return self._slice(context)
        return {"PASS_THROUGH" if event.type in _NAVIGATION else "RUNNING_MODAL"}

    def cancel(self, context: Context) -> None:
        if self._timer:
            context.window_manager.event_timer_remove(self._timer)
            self._timer = None
        show(context, None)
        self._job.close()


class Browsing(Interruptible):
    """It asks for a file first. Blender's helper for that comes after it among the bases."""

    def invoke(self, context: Context, event: Event) -> set[str]:
        if redoing.is_invoking:
            return self._begin(context)
        return set(super(Interruptible, self).invoke(context, event))  # type: ignore[misc]

    def execute(self, context: Context) -> set[str]:
        is_repeat = self.options.is_repeat or self.options.is_repeat_last
        if self.options.is_invoke and not is_repeat and context.window and callers.is_watched():
            return self._begin(context)
        return super().execute(context)

    def cancel(self, context: Context) -> None:
        if hasattr(self, "_job"):  # not if the browser itself was closed
            super().cancel(context)
