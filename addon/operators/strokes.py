"""Place and the brush. In a viewport each follows the pointer; from a script, its arguments."""

import time
from collections.abc import Callable
from typing import ClassVar

import bpy
import numpy as np
from bpy.props import (
    BoolProperty,
    BoolVectorProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    StringProperty,
)

from ..blender import jobs, views
from ..blender.bulk import Array
from ..blender.jobs import Job, Outcome
from ..placing import brushing, dragging, picking
from ..placing.gestures import Gesture
from ..properties.shared import numbered, size_variation
from ..protocols import Context, Event
from .running import Running

_TICK = 1 / 60  # seconds
_CATCHING_UP = 0.04  # seconds of work between redraws, once the button is released
_SCRIPTED = {"options": {"SKIP_SAVE", "HIDDEN"}}
_MODE_KEYS = {"G": "MOVE", "R": "TURN", "S": "SCALE"}


class _Stroking(Running):
    """A stroke lasts while the button is down. Subclasses give `begin`, `follow` and `release`."""

    # No redo panel: the result depends on the whole path of the pointer.
    bl_options: ClassVar[set[str]] = {"UNDO"}
    begin: Callable[[Context, Array], None]
    follow: Callable[[Context, Event, Array], None]
    release: Callable[[], None]
    hint = ""

    def invoke(self, context: Context, event: Event) -> set[str]:
        if bpy.app.background or not (context.window and context.region_data):
            return self.execute(context)
        if context.screen.is_animation_playing:
            bpy.ops.screen.animation_cancel(restore_frame=False)
        assert context.region
        self._corner, self._is_down = np.array([context.region.x, context.region.y], float), True
        is_drag = event.value == "CLICK_DRAG"
        pressed = event.mouse_prev_press_x, event.mouse_prev_press_y
        self._selection = picking.Selection.of(context)
        self.begin(context, (pressed if is_drag else (event.mouse_x, event.mouse_y)) - self._corner)
        self._job = self._steps(context)
        self._timer = context.window_manager.event_timer_add(_TICK, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: Event) -> set[str]:
        if event.type in ("ESC", "RIGHTMOUSE") and event.value == "PRESS":
            self.cancel(context)
            return {"CANCELLED"}
        try:
            if self._is_down:
                self.follow(context, event, (event.mouse_x, event.mouse_y) - self._corner)
            if self._is_down and event.type == "LEFTMOUSE" and event.value == "RELEASE":
                self._is_down = False
                self.release()
            if event.type in ("TIMER", "MOUSEMOVE", "LEFTMOUSE"):
                _, label = jobs.advance(self._job, 0 if self._is_down else _CATCHING_UP)
                context.workspace.status_text_set(f"{label}. {self.hint}Esc cancels")
        except StopIteration as end:
            (self._end if "FINISHED" in end.value else self.cancel)(context)
            return set(end.value)
        except BaseException:
            self.cancel(context)
            raise
        return {"RUNNING_MODAL"}

    def _end(self, context: Context) -> None:
        context.window_manager.event_timer_remove(self._timer)
        if context.workspace:
            context.workspace.status_text_set(None)
        for area in context.screen.areas if context.screen else ():
            area.tag_redraw()

    def cancel(self, context: Context) -> None:
        self._end(context)
        self._job.close()
        self._selection.restore(context)


class ELLIPSIM_OT_place(_Stroking, bpy.types.Operator):
    """Move, turn or scale the selection, so that it slides along other objects and enters none"""

    bl_idname = "ellipsim.place"
    bl_label = "Place"
    hint = "G moves, R turns, S scales. X, Y and Z choose an axis. Ctrl snaps. "

    mode: EnumProperty(
        name="Drag",
        description="What a drag does",
        items=numbered(
            ("MOVE", "Move", "Slide on the level. Seen from the side, slide across the view"),
            ("TURN", "Turn", "Drag sideways to turn about the vertical"),
            ("SCALE", "Scale", "Drag to the right to grow, and to the left to shrink"),
        ),
    )
    push: BoolProperty(name="Push", description="Other props give way, in place of blocking")
    offset: FloatVectorProperty(name="Move", subtype="TRANSLATION", **_SCRIPTED)
    rotation: FloatVectorProperty(name="Turn", subtype="EULER", **_SCRIPTED)
    scale: FloatProperty(name="Scale", default=1, min=1e-3, max=1e3, **_SCRIPTED)
    locked_axes: BoolVectorProperty(name="Lock", subtype="XYZ", **_SCRIPTED)

    def work(self, context: Context) -> Job[Outcome]:
        turn = tuple(self.rotation.to_quaternion())
        goal = dragging.Goal(tuple(self.offset), turn, self.scale, tuple(self.locked_axes))
        hand = getattr(self, "_hand", None) or dragging.Hand(goal, is_released=True)
        return dragging.place(context, hand, self.push)

    def begin(self, context: Context, pixel: Array) -> None:
        self._view, self._hand = views.View.of(context), dragging.Hand(dragging.Goal())
        self._anchor = picking.grab(context, self._view.ray(pixel), picks=self.mode == "MOVE")
        self._switch(pixel, self.mode, None)

    def _switch(self, pixel: Array, mode: str, axis: int | None) -> None:
        self._gesture = Gesture(self._view, pixel, self._anchor, self._hand.reached, mode, axis)

    def follow(self, _context: Context, event: Event, pixel: Array) -> None:
        if event.value == "PRESS" and not event.is_repeat:
            if event.type in _MODE_KEYS:
                self._switch(pixel, _MODE_KEYS[event.type], None)
            elif event.type in ("X", "Y", "Z"):
                axis = "XYZ".index(event.type)
                self._switch(
                    pixel, self._gesture.mode, None if axis == self._gesture.axis else axis
                )
        self._hand.goal = self._gesture.goal(pixel, event.ctrl) or self._hand.goal

    def release(self) -> None:
        self._hand.is_released = True


class ELLIPSIM_OT_brush(_Stroking, bpy.types.Operator):
    """Drop copies of a collection's objects under the pointer, where they settle"""

    bl_idname = "ellipsim.brush"
    bl_label = "Drop Brush"

    collection: StringProperty(
        name="Collection", description="What to drop copies of. With none, the selected objects"
    )
    radius: FloatProperty(
        name="Radius",
        description="How far from the pointer a copy may be dropped",
        min=0,
        soft_max=10,
        max=1e9,
        subtype="DISTANCE",
    )
    spacing: FloatProperty(
        name="Spacing",
        description="How far the pointer goes between two copies, in widths of a copy",
        default=1,
        min=0.05,
        soft_max=5,
        max=1000,
    )
    size_variation: size_variation()
    keep_upright: BoolProperty(
        name="Keep Upright", description="Copies keep their source's tilt, and only slide and turn"
    )
    seed: IntProperty(name="Seed", description="Another seed gives other copies", min=0)
    start: FloatVectorProperty(name="Start", subtype="TRANSLATION", **_SCRIPTED)
    end: FloatVectorProperty(name="End", subtype="TRANSLATION", **_SCRIPTED)
    count: IntProperty(name="Count", default=1, min=1, max=100_000, **_SCRIPTED)

    def _line(self, context: Context) -> brushing.Stroke:
        end = self.end if self.properties.is_property_set("end") else self.start
        up, spots = np.array([0.0, 0.0, 1.0]), []
        for point in np.linspace(self.start, end, self.count):
            hit = views.first_hit(context, views.Ray(point, -up))
            spots.append(brushing.Spot(hit.point, hit.normal) if hit else brushing.Spot(point, up))
        return brushing.Stroke(spots, is_released=True)

    def work(self, context: Context) -> Job[Outcome]:
        options = brushing.Options(*(getattr(self, name) for name in brushing.Options._fields))
        return brushing.paint(
            context, getattr(self, "_stroke", None) or self._line(context), options
        )

    def begin(self, context: Context, pixel: Array) -> None:
        self._view, self._stroke = views.View.of(context), brushing.Stroke([])
        self._touch(context, pixel)

    def _touch(self, context: Context, pixel: Array) -> None:
        if hit := views.first_hit(context, self._view.ray(pixel), self._stroke.copies):
            self._stroke.spots.append(brushing.Spot(hit.point, hit.normal, time.monotonic()))

    def follow(self, context: Context, event: Event, pixel: Array) -> None:
        if event.type in ("TIMER", "MOUSEMOVE"):
            self._touch(context, pixel)

    def release(self) -> None:
        self._stroke.is_released = True


CLASSES = (ELLIPSIM_OT_place, ELLIPSIM_OT_brush)
