"""The ellipsoids in the viewport, as rings. Overlapping ones are red."""

import bpy
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader

from ..blender.bulk import Array
from ..playback import view
from ..protocols import Context

_FREE, _OVERLAPPING = (0.25, 0.8, 1.0), (1.0, 0.12, 0.1)
_SEEN, _BEHIND = 0.9, 0.08  # opacity in plain sight, and behind a surface
_MOST_SEGMENTS = 1_500_000  # in all; rings get coarser as the ellipsoids get more

_handle = None


def rings(matrices: Array, segments: int) -> Array:
    """Line ends for the three principal rings of each (4, 4) image of the unit sphere."""
    angles = 2 * np.pi / segments * (np.arange(segments, dtype=np.int64)[:, None] + (0, 1)).ravel()
    circle = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)
    unit = np.concatenate([np.roll(circle, shift, axis=1) for shift in range(3)]).astype(np.float32)
    maps = matrices.astype(np.float32)
    return np.asarray(unit @ maps[:, :3, :3].transpose(0, 2, 1) + maps[:, None, :3, 3]).reshape(
        -1, 3
    )


def _batches(
    context: Context, shader: gpu.types.GPUShader
) -> list[tuple[gpu.types.GPUBatch, tuple[float, ...]]]:
    picture = view.picture(context)
    if picture is None or not len(picture.matrices):
        return []
    segments = int(np.clip(_MOST_SEGMENTS // (12 * len(picture.matrices)), 1, 12)) * 4
    found: list[tuple[gpu.types.GPUBatch, tuple[float, ...]]] = []
    for chosen, color in ((~picture.overlapping, _FREE), (picture.overlapping, _OVERLAPPING)):
        if chosen.any():
            lines = rings(picture.matrices[chosen][: _MOST_SEGMENTS // 12], segments)
            found.append((batch_for_shader(shader, "LINES", {"pos": lines}), color))
    return found


def _draw() -> None:
    context = bpy.context
    is_wanted = context.scene.ellipsim.show_overlay and context.space_data.overlay.show_overlays
    if not (is_wanted and view.is_readable()):
        return
    shader = gpu.shader.from_builtin("UNIFORM_COLOR")
    batches = view.remembered(context, "batches", lambda: _batches(context, shader), a_frame=True)
    gpu.state.blend_set("ALPHA")
    for test, opacity in (("GREATER", _BEHIND), ("LESS_EQUAL", _SEEN)):
        gpu.state.depth_test_set(test)
        for batch, color in batches:
            shader.uniform_float("color", (*color, opacity))
            batch.draw(shader)
    gpu.state.depth_test_set("NONE")
    gpu.state.blend_set("NONE")


def register() -> None:
    global _handle
    _handle = bpy.types.SpaceView3D.draw_handler_add(_draw, (), "WINDOW", "POST_VIEW")


def unregister() -> None:
    bpy.types.SpaceView3D.draw_handler_remove(_handle, "WINDOW")
    view.edited()
