"""Runs inside Blender's window, and answers window.py's questions through files.

A question is a Python expression, or statements. It may use the names in this file.
"""

import json
import os
import sys
import traceback
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy_extras.view3d_utils import location_3d_to_region_2d
from mathutils import Vector

FOLDER = Path(os.environ["ELLIPSIM_PROBE"])
sys.path.append(str(FOLDER / "scenes"))


def window() -> Any:
    return bpy.context.window_manager.windows[0]


def viewport() -> Any:
    return next(area for area in window().screen.areas if area.type == "VIEW_3D")


def region(kind: str) -> Any:
    return next(each for each in viewport().regions if each.type == kind)


def within(kind: str) -> Any:
    return bpy.context.temp_override(window=window(), area=viewport(), region=region(kind))


def rectangle(kind: str) -> list[int]:
    """Left, top, width and height, in the screen's pixels."""
    found = region(kind)
    return [found.x, window().height - found.y - found.height, found.width, found.height]


def pixel(point: Any) -> list[int]:
    left, top, _, height = rectangle("WINDOW")
    x, y = location_3d_to_region_2d(region("WINDOW"), region("WINDOW").data, Vector(point))
    return [round(left + x), round(top + height - 1 - y)]


def hovered(kind: str) -> str:
    """The Python command or the data path of the button under the pointer."""
    with within(kind):
        for copy in bpy.ops.ui.copy_python_command_button, bpy.ops.ui.copy_data_path_button:
            if copy.poll() and "FINISHED" in copy():
                return str(bpy.context.window_manager.clipboard)
    return ""


def look(at: Any, offset: Any) -> None:
    view = region("WINDOW").data
    view.view_perspective, view.view_rotation = "PERSP", Vector(offset).to_track_quat("Z", "Y")
    view.view_location, view.view_distance = at, Vector(offset).length


def triangles() -> list[tuple[str, list[Any], list[Any]]]:
    """Of every mesh and instance, as it is shown: its object's name, vertices and triangles."""
    found = []
    for item in bpy.context.evaluated_depsgraph_get().object_instances:
        if item.object.type == "MESH" and len((mesh := item.object.data).polygons):
            matrix = np.array(item.matrix_world)
            points = np.array([vertex.co for vertex in mesh.vertices]) @ matrix[:3, :3].T
            faces = [face.vertices[:] for face in mesh.loop_triangles]
            name = (item.parent or item.object).name
            found.append((name, (points + matrix[:3, 3]).tolist(), faces))
    return found


def _answer() -> float:
    question, draft = FOLDER / "question", FOLDER / "draft"
    if question.exists():
        code, result = question.read_text(encoding="utf-8"), {}
        question.unlink()
        try:
            try:
                compiled = compile(code, "question", "eval")
            except SyntaxError:
                compiled = compile(code, "question", "exec")
            result["value"] = eval(compiled, globals())
        except Exception:
            result["error"] = traceback.format_exc()
        draft.write_text(json.dumps(result, default=list), encoding="utf-8")
        draft.replace(FOLDER / "answer")
    return 0.01


bpy.app.timers.register(_answer, persistent=True)
