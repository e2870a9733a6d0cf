"""The base of every operator: it runs a job, and reports its outcome or its refusal."""

from collections.abc import Callable
from typing import ClassVar

import bpy

from .. import kernels
from ..blender import jobs
from ..blender.jobs import Job, Outcome
from ..playback import view
from ..protocols import Context, Event

_SLICE = 0.1  # seconds of work between redraws
_MOST_WARNINGS = 20

# The user may look around meanwhile, and do nothing that changes data.
_NAVIGATION = frozenset(
    {"MIDDLEMOUSE", "WHEELUPMOUSE", "WHEELDOWNMOUSE", "TRACKPADPAN", "TRACKPADZOOM"}
)

progress: jobs.Progress | None = None  # of the job that runs in a window, for the panel


def _redraw(context: Context) -> None:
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

    def _slice(self, context: Context) -> set[str]:
        global progress
        try:
            progress = jobs.advance(self._job, _SLICE)
        except StopIteration as end:
            self.cancel(context)
            return set(end.value)
        except BaseException:
            self.cancel(context)
            raise
        kernels.release_threads()
        context.workspace.status_text_set(f"{progress[1]}: {progress[0]:.0%}. Esc cancels")
        _redraw(context)
        return {"RUNNING_MODAL"}

    def invoke(self, context: Context, _event: Event) -> set[str]:
        if bpy.app.background or not context.window:
            return self.execute(context)
        if context.screen.is_animation_playing:
            bpy.ops.screen.animation_cancel(restore_frame=False)
        self._job, self._timer = self._steps(context), None
        result = self._slice(context)
        if "RUNNING_MODAL" in result:
            self._timer = context.window_manager.event_timer_add(0.01, window=context.window)
            context.window_manager.modal_handler_add(self)
        return result

    def modal(self, context: Context, event: Event) -> set[str]:
        if event.type == "ESC":
            self.cancel(context)
            self.report({"INFO"}, "Cancelled. Nothing was changed")
            return {"CANCELLED"}
        if event.type == "TIMER":
            return self._slice(context)
        return {"PASS_THROUGH" if event.type in _NAVIGATION else "RUNNING_MODAL"}

    def cancel(self, context: Context) -> None:
        global progress
        progress = None
        if self._timer:
            context.window_manager.event_timer_remove(self._timer)
            self._timer = None
        if context.workspace:
            context.workspace.status_text_set(None)
        _redraw(context)
        self._job.close()
