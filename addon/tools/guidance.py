"""Which job a scene is set up for, and what to do next in it. Neither is stored."""

from typing import NamedTuple

from ..blender import timeline
from ..playback import live, view
from ..protocols import Context, Scene
from ..read import stored
from . import editing, scattering


class Step(NamedTuple):
    text: str
    icon: str = "FORWARD"
    operator: str = ""  # the button that takes it


def _job(scene: Scene) -> str:
    mode = scene.ellipsim.mode
    if mode == "SIMULATE":
        bodies = (obj for obj in scene.objects if stored.takes_part(scene, obj))
        kinds = [stored.settings_of(scene, obj).kind for obj in bodies]
        return "SOFT" if kinds.count("SOFT") > kinds.count("RIGID") else "PROPS"
    if mode == "OFF" and any(scattering.is_grounded(scene, obj) for obj in scene.objects):
        return "SCATTER"
    return "CROWD" if mode == "CROWD" else ""


def job(context: Context) -> str:
    """Empty if it is none of the four."""
    return view.remembered(context, "job", lambda: _job(context.scene))


def next_step(context: Context) -> Step:
    scene, state = context.scene, live.state_of(context.scene)
    if editing.is_editing(scene):
        return Step("Shape the ellipsoids, then press Done.", operator="ellipsim.edit_finish")
    if scene.ellipsim.bake_id:
        first, last = scene.ellipsim.baked_range
        text = (
            f"Baked, frames {first} to {last}: ready to render. Changes show when you bake again."
        )
        return Step(text, "CHECKMARK")
    if not view.has_bodies(context):
        return Step(
            "Press a job." if context.selected_objects else "Select meshes, then press a job."
        )
    if live.is_on(scene):
        if state.is_stale or timeline.now(scene)[0] <= live.frame_range(scene)[0]:
            return Step("Play to see the motion.", operator="screen.animation_play")
        return Step("When you like it, bake it.", operator="ellipsim.bake")
    if job(context) != "SCATTER":
        return Step("Press a job, or only move the bodies apart.", operator="ellipsim.separate")
    if state.stats and state.stats.overlaps_left:
        return Step("Some still overlap. Choose Shrink or Remove.", operator="ellipsim.separate")
    return Step("Done. After an edit, separate again.", "CHECKMARK", "ellipsim.separate")
