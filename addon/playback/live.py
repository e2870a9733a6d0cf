"""Keep Apart and Simulate as they play: one run a scene, dropped when an edit spoils it."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np

from .. import kernels
from ..blender import bulk
from ..blender.dependencies import Dependencies
from ..blender.evaluated_scene import Stage
from ..read import stored
from ..read.participants import Cast
from ..solve.motion import Motion, Stats
from ..write import constraints, display
from ..write.display import Display
from .frame_cache import Plan, Run


@dataclass
class State:
    """What is known of a scene in this process. None of it is saved: it can all be found again."""

    run: Run | None = None
    layer: str = ""  # the name of the view layer that is read
    revision: int = -1
    census: bytes = b""
    scene_range: tuple[int, int] | None = None
    shown: Motion | None = None
    stats: Stats | None = None
    shown_at: tuple[int, float] | None = None
    is_stale: bool = False  # the scene shows motion from before an edit
    is_animated: bool | None = None
    error: str = ""


_states: dict[int, State] = {}
_quiet: Counter[int] = Counter()


def state_of(scene: Any) -> State:
    return _states.setdefault(scene.session_uid, State())


def forget_all() -> None:
    _states.clear()


def forget(scene: Any) -> None:
    state = state_of(scene)
    state.run, state.is_stale = None, True


@contextlib.contextmanager
def quiet(scene: Any) -> Iterator[None]:
    """Frame changes and updates in this block are ours, and the handlers let them pass."""
    uid = scene.session_uid
    _quiet[uid] += 1
    try:
        yield
    finally:
        _quiet[uid] -= 1


def is_quiet(scene: Any) -> bool:
    return _quiet[scene.session_uid] > 0


def is_on(scene: Any) -> bool:
    settings = scene.ellipsim
    return settings.mode != "OFF" and not settings.bake_id and settings.version <= stored.VERSION


def part_for(scene: Any) -> str:
    return "dynamics" if scene.ellipsim.mode == "SIMULATE" else "collision"


def note_range(scene: Any) -> None:
    state_of(scene).scene_range = scene.frame_start, scene.frame_end


def frame_range(scene: Any) -> tuple[int, int]:
    """The scene's range as last noted, so that rendering a part of it does not move the start."""
    settings = scene.ellipsim
    if settings.mode == "SIMULATE" and settings.use_own_range:
        return settings.frame_start, settings.frame_end
    return state_of(scene).scene_range or (scene.frame_start, scene.frame_end)


def _bodies_in(scene: Any, view_layer: Any) -> int:
    return sum(stored.takes_part(o, stored.body_of(scene, o)) for o in view_layer.objects if o)


def layer_of(scene: Any) -> Any:
    """The view layer with the most bodies: the same one in the viewport and in every render."""
    state, layers = state_of(scene), scene.view_layers
    if state.run is None or state.layer not in layers:
        best = (
            max(layers, key=lambda layer: _bodies_in(scene, layer))
            if len(layers) > 1
            else layers[0]
        )
        state.layer = best.name
    return layers[state.layer]


def _census(scene: Any, view_layer: Any) -> bytes:
    """Changes with the edits that Blender reports as no more than a change of the scene."""
    uids = bulk.get(scene.objects, "session_uid", dtype=np.int32)
    return uids.tobytes() + np.array([len(view_layer.objects), len(bpy.data.actions)]).tobytes()


def notice(scene: Any, updates: Any, *, evaluated: bool) -> bool:
    """Drop the run if the depsgraph's updates touch what it came from. Says whether it did."""
    state = state_of(scene)
    state.is_animated = None
    if state.run is None:
        state.is_stale |= evaluated and len(updates) > 1  # selecting updates only the scene
    for update in updates if state.run else ():
        block = update.id.original
        if block.id_type == "COLLECTION":
            state.census = b""
        if block.id_type == "OBJECT":
            if evaluated and not (update.is_updated_transform or update.is_updated_geometry):
                continue
        elif evaluated or block.id_type == "COLLECTION":
            continue  # once evaluated, a change in other data shows in the objects that use it
        is_body = block.id_type == "OBJECT" and stored.takes_part(block, block.ellipsim)
        if is_body or (state.run and block.session_uid in state.run.dependencies.inputs):
            forget(scene)
            return True
    return False


def notice_pending(scene: Any) -> bool:
    """An edit that a script made since the last evaluation is still waiting in the depsgraph."""
    depsgraph = layer_of(scene).depsgraph
    return bool(depsgraph) and notice(scene, depsgraph.updates, evaluated=False)


def _is_still_good(stage: Stage, state: State, plan: Plan) -> bool:
    run = state.run
    if run is None or run.plan != plan or state.revision != stored.revision:
        return False
    if state.census == _census(stage.scene, stage.view_layer):
        return True
    stage.update()
    cast = Cast(stage, simulating=run.is_simulation)
    if (cast.members, cast.colliders) != (run.cast.members, run.cast.colliders):
        return False
    found = Dependencies(stage.objects[uid] for uid in cast.uids())
    return vars(found) == vars(run.dependencies)


def is_outdated(scene: Any) -> bool:
    """Whether the scene shows motion from before an edit."""
    state = state_of(scene)
    if state.run is None or state.is_stale:
        return state.is_stale
    plan = Plan.of(scene, frame_range(scene)[0])
    is_same = state.census == _census(scene, layer_of(scene))
    return not (is_same and state.revision == stored.revision and state.run.plan == plan)


def is_animated(scene: Any) -> bool:
    """Whether finding the motion means visiting other frames. Found once after each edit."""
    state = state_of(scene)
    if state.is_animated is None:
        bodies = (
            obj for obj in scene.objects if stored.takes_part(obj, stored.body_of(scene, obj))
        )
        state.is_animated = bool(Dependencies(bodies).animated)
    return state.is_animated


def run_of(stage: Stage) -> Run:
    scene = stage.scene
    state, plan = state_of(scene), Plan.of(scene, frame_range(scene)[0])
    if state.run is None or not _is_still_good(stage, state, plan):
        state.run = state.shown = None
        run = Run(stage, plan)
        run.display = Display(stage, run.cast, run.bindings)
        state.run, state.revision = run, stored.revision
    state.census = _census(scene, stage.view_layer)
    return state.run


def show(scene: Any) -> None:
    """Pose the scene for its current frame. Blender still has to evaluate it."""
    state, now = state_of(scene), (scene.frame_current, scene.frame_subframe)
    state.shown, state.shown_at, state.is_stale = None, now, False
    with quiet(scene):
        try:
            with Stage(scene, layer_of(scene)) as stage:
                run = run_of(stage)
                state.shown = run.at_time(stage, *now, frame_range(scene)[1])
            assert run.display is not None
            run.display.show(stage, state.shown)
            state.stats, error = state.shown.stats, run.error
        except kernels.expected_errors() as caught:
            state.run, error = None, str(caught) or "Out of memory."
    if error and error != state.error:
        print(f"Ellipsim, scene '{scene.name}': {error}")
    state.error = error


def flush(scene: Any) -> None:
    """Evaluate what we wrote, so that it is not taken for an edit later."""
    with quiet(scene):
        layer_of(scene).update()


def refresh(scene: Any) -> None:
    if is_on(scene):
        notice_pending(scene)
        note_range(scene)
        show(scene)
        flush(scene)


def hide_others(scene: Any) -> None:
    """A scene that is not live shows none of the motion that another scene gave its objects."""
    others = (other for other in bpy.data.scenes if other != scene and is_on(other))
    if scene.ellipsim.version <= stored.VERSION and (any(others) or constraints.anchor()):
        display.hide(obj for obj in scene.objects if obj.ellipsim.version <= stored.VERSION)


@contextlib.contextmanager
def at_rest(scene: Any) -> Iterator[None]:
    """For work on the user's own transforms: the live motion is hidden, and found anew after."""
    stored.check_versions([scene, *scene.objects])
    try:
        with quiet(scene):
            display.hide(scene.objects)
            yield
    finally:
        forget(scene)
        if not kernels.is_pending(part_for(scene)):
            refresh(scene)


def switch(scene: Any, *, evaluate: bool = True) -> None:
    """Act on a change of mode. A caller with more to change evaluates the scene itself."""
    settings, state = scene.ellipsim, state_of(scene)
    forget(scene)
    state.shown, state.error = None, ""
    if settings.version > stored.VERSION:
        return
    # Blender can crash if data changes during a render while the interface is not locked.
    if is_on(scene) and not scene.render.use_lock_interface:
        scene.render.use_lock_interface = settings.has_locked_interface = True
    if not is_on(scene):
        if settings.has_locked_interface:
            scene.render.use_lock_interface = settings.has_locked_interface = False
        display.detach(obj for obj in scene.objects if obj.ellipsim.version <= stored.VERSION)
        if evaluate:
            flush(scene)
    elif not kernels.is_pending(part_for(scene)):
        refresh(scene)
