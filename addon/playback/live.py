"""The modes as they play: one cache a scene, dropped when an edit spoils it."""

import contextlib
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, cast

import bpy
import numpy as np

from .. import kernels
from ..blender import bulk, callers, jobs, timeline
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.jobs import Job, Progress
from ..protocols import Items, Scene, Update, ViewLayer
from ..read import conditions, stored
from ..read.conditions import Conditions
from ..read.direction import directors
from ..read.participants import Participants
from ..solve.motion import Motion, Stats
from ..write import constraints, display
from ..write.display import Display
from . import saving
from .frame_cache import FrameCache, Plan, dependencies_of

_SLICE = 0.1  # seconds of work on a far frame, between redraws
_READING_SLICE = 0.15  # seconds of reading a scene; most are read in one


class Preparation(NamedTuple):
    """A cache that is half made. Its job holds Blender data, so any edit must drop it."""

    job: Job[FrameCache]
    progress: Progress
    basis: object  # what it may go on from


@dataclass
class State:
    """What is known of a scene in this process. None of it is saved: it can all be found again."""

    cache: FrameCache | None = None
    preparation: Preparation | None = None
    layer: str = ""  # the name of the view layer that is read
    revision: int = -1
    census: bytes = b""
    scene_range: tuple[int, int] | None = None
    shown: Motion | None = None
    stats: Stats | None = None
    shown_at: tuple[int, float] | None = None
    is_stale: bool = False  # the scene shows motion from before an edit
    reached: int | None = None  # the last frame found, while the current one is still to come
    is_animated: bool | None = None
    error: str = ""


_states: dict[int, State] = {}
_quiet: Counter[int] = Counter()


def state_of(scene: Scene) -> State:
    return _states.setdefault(scene.session_uid, State())


def forget_all() -> None:
    _states.clear()


def forget(scene: Scene) -> None:
    state = state_of(scene)
    state.cache = state.preparation = state.reached = None
    state.is_stale = True


@contextlib.contextmanager
def quiet(scene: Scene) -> Iterator[None]:
    """Frame changes and updates in this block are ours, and the handlers let them pass."""
    uid = scene.session_uid
    _quiet[uid] += 1
    try:
        yield
    finally:
        _quiet[uid] -= 1
        if not _quiet[uid]:
            kernels.release_threads()


def is_quiet(scene: Scene) -> bool:
    return _quiet[scene.session_uid] > 0


def is_on(scene: Scene) -> bool:
    settings = scene.ellipsim
    return settings.mode != "OFF" and not settings.bake_id and settings.version <= stored.VERSION


def part_for(scene: Scene) -> str:
    return {"SIMULATE": "dynamics", "CROWD": "crowd"}.get(scene.ellipsim.mode, "colliders")


def note_range(scene: Scene) -> None:
    state_of(scene).scene_range = scene.frame_start, scene.frame_end


def frame_range(scene: Scene) -> tuple[int, int]:
    """In animation time. The scene's is as last noted, so a render of a part moves no start."""
    settings = scene.ellipsim
    if settings.mode == "SIMULATE" and settings.use_own_range:
        return settings.frame_start, settings.frame_end
    noted = state_of(scene).scene_range or (scene.frame_start, scene.frame_end)
    return timeline.covering(scene, *noted)


def _bodies_in(scene: Scene, view_layer: ViewLayer) -> int:
    return sum(stored.takes_part(scene, o) for o in view_layer.objects if o)


def layer_of(scene: Scene) -> ViewLayer:
    """The view layer with the most bodies: the same one in the viewport and in every render."""
    state, layers = state_of(scene), scene.view_layers
    if state.cache is None or state.layer not in layers:
        best = (
            max(layers, key=lambda layer: _bodies_in(scene, layer))
            if len(layers) > 1
            else layers[0]
        )
        state.layer = best.name
    return layers[state.layer]


def _census(scene: Scene, view_layer: ViewLayer) -> bytes:
    """Changes with the edits that Blender reports as no more than a change of the scene."""
    uids = bulk.uids(scene.objects)
    return (
        uids.tobytes()
        + np.array([len(view_layer.objects), len(bpy.data.actions)], np.int64).tobytes()
    )


def notice(scene: Scene, updates: Items[Update], *, is_evaluated: bool) -> bool:
    """Drop the cache if the depsgraph's updates touch what it came from. Says whether it did."""
    state = state_of(scene)
    state.is_animated = None
    if state.preparation and any(update.id.id_type != "SCENE" for update in updates):
        forget(scene)
        return True
    if state.cache is None:
        state.is_stale |= is_evaluated and len(updates) > 1  # selecting updates only the scene
    for update in updates if state.cache else ():
        block = update.id.original
        if block.id_type == "COLLECTION":
            state.census = b""
        # Blender flags no change of a constraint's settings, or of a field's.
        directs = isinstance(block, bpy.types.Object) and directors.directs(block)
        if block.id_type == "OBJECT":
            is_flagged = update.is_updated_transform or update.is_updated_geometry
            if is_evaluated and not (is_flagged or directs):
                continue
        elif block.id_type == "COLLECTION" or (is_evaluated and block.id_type != "ACTION"):
            continue  # once evaluated, a change in other data shows in the objects that use it
        is_body = isinstance(block, bpy.types.Object) and stored.takes_part(scene, block)
        if (
            is_body
            or directs
            or (state.cache and block.session_uid in state.cache.dependencies.inputs)
        ):
            forget(scene)
            return True
    # A driver can read anything, and Blender reports that as no more than a change of the scene.
    frame, fraction = timeline.now(scene)
    if is_evaluated and state.cache and state.cache.plan.animated and not fraction:
        given = Conditions.of(scene)
        if state.cache.conditions.get(frame, given) != given:
            forget(scene)
            return True
    return False


def notice_pending(scene: Scene) -> bool:
    """An edit that a script made since the last evaluation is still waiting in the depsgraph."""
    depsgraph = layer_of(scene).depsgraph
    return bool(depsgraph) and notice(scene, depsgraph.updates, is_evaluated=False)


def _is_still_good(evaluated: EvaluatedScene, state: State, plan: Plan) -> bool:
    cache = state.cache
    if cache is None or cache.plan != plan or state.revision != stored.revision:
        return False
    if state.census == _census(evaluated.scene, evaluated.view_layer):
        return True
    evaluated.update()
    participants = Participants(evaluated, simulating=cache.is_simulation)
    if (participants.members, participants.colliders, participants.directors) != (
        cache.participants.members,
        cache.participants.colliders,
        cache.participants.directors,
    ):
        return False
    found = dependencies_of(
        evaluated.scene, (evaluated.objects[uid] for uid in participants.uids())
    )
    return vars(found) == vars(cache.dependencies)


def is_outdated(scene: Scene) -> bool:
    """Whether the scene shows motion from before an edit."""
    state = state_of(scene)
    if state.cache is None or state.is_stale:
        return state.is_stale
    plan = Plan.of(scene, frame_range(scene)[0])
    is_same = state.census == _census(scene, layer_of(scene))
    return not (is_same and state.revision == stored.revision and state.cache.plan == plan)


def is_animated(scene: Scene) -> bool:
    """Whether finding the motion means visiting other frames. Found once after each edit."""
    state = state_of(scene)
    if state.is_animated is None:
        bodies = (
            obj for obj in scene.objects if stored.takes_part(scene, obj) or directors.directs(obj)
        )
        state.is_animated = bool(
            dependencies_of(scene, bodies).animated or conditions.animated_paths(scene)
        )
    return state.is_animated


def prepare(evaluated: EvaluatedScene) -> Job[FrameCache]:
    """The scene's cache, made anew if it is spoilt."""
    scene = evaluated.scene
    state, plan = state_of(scene), Plan.of(scene, frame_range(scene)[0])
    if state.cache is None or not _is_still_good(evaluated, state, plan):
        state.cache = state.shown = state.preparation = None
        saving.after()  # of a file that was opened before the add-on was enabled
        cache = FrameCache(plan)
        yield from cache.read(evaluated)
        yield jobs.READING
        cache.display = Display(evaluated, cache.participants, cache.bindings)
        state.cache, state.revision = cache, stored.revision
    state.census = _census(scene, evaluated.view_layer)
    return state.cache


def _basis(evaluated: EvaluatedScene) -> object:
    scene, layer = evaluated.scene, evaluated.view_layer
    plan = Plan.of(scene, frame_range(scene)[0])
    return plan, layer.as_pointer(), _census(scene, layer), stored.revision


def _prepared(evaluated: EvaluatedScene) -> FrameCache | None:
    """After one slice of `prepare`; None if it takes more."""
    state = state_of(evaluated.scene)
    begun, state.preparation = state.preparation, None
    job = begun.job if begun and begun.basis == _basis(evaluated) else prepare(evaluated)
    try:
        state.preparation = Preparation(job, jobs.advance(job, _READING_SLICE), _basis(evaluated))
    except StopIteration as end:
        return None if begun else cast(FrameCache, end.value)  # that was work enough for a slice
    return None


def falls_short(evaluated: EvaluatedScene, frame: int) -> bool:
    """Work toward a frame for one slice, and note how far that got."""
    scene, state = evaluated.scene, state_of(evaluated.scene)
    state.reached, (start, end) = None, frame_range(scene)
    if (cache := _prepared(evaluated)) is None:
        state.reached, state.is_stale = start, True
        return True
    deadline = time.monotonic() + _SLICE
    for reached in cache.advance(evaluated, frame, end):
        if reached < frame and time.monotonic() >= deadline:
            state.reached, state.is_stale = reached, True
            break
    return state.reached is not None


def _report(scene: Scene, error: str) -> None:
    state = state_of(scene)
    if error and error != state.error:
        print(f"Ellipsim, scene '{scene.name}': {error}")
    state.error = error


def give_up(scene: Scene, error: Exception) -> None:
    """Until the next edit or frame."""
    forget(scene)
    state_of(scene).is_stale = False
    _report(scene, str(error) or "Out of memory.")


def show(scene: Scene) -> None:
    """Pose the scene for its current frame. Blender still has to evaluate it.

    A user who has jumped far ahead sees the frame reached so far, and `catching_up` does the rest.
    """
    state, now = state_of(scene), (scene.frame_current, scene.frame_subframe)
    state.shown, state.shown_at, state.is_stale, state.reached = None, now, False, None
    moment = timeline.now(scene)  # before the scene visits other frames
    with quiet(scene):
        try:
            with EvaluatedScene(scene, layer_of(scene)) as evaluated:
                if callers.is_watched() and falls_short(evaluated, moment[0]):
                    if not (state.cache and state.cache.frames):
                        return
                    moment = state.reached or 0, 0.0
                cache = jobs.finish(prepare(evaluated))
                state.shown = cache.at_time(evaluated, *moment, frame_range(scene)[1])
            assert cache.display is not None
            cache.display.show(evaluated, state.shown)
            state.stats = state.shown.stats
            _report(scene, cache.error)
        except kernels.expected_errors() as error:
            give_up(scene, error)


def flush(scene: Scene) -> None:
    """Evaluate what we wrote, so that it is not taken for an edit later."""
    with quiet(scene):
        layer_of(scene).update()


def refresh(scene: Scene) -> None:
    if is_on(scene):
        notice_pending(scene)
        note_range(scene)
        show(scene)
        flush(scene)


def hide_others(scene: Scene) -> None:
    """A scene that is not live shows none of the motion that another scene gave its objects."""
    others = (other for other in bpy.data.scenes if other != scene and is_on(other))
    if scene.ellipsim.version <= stored.VERSION and (any(others) or constraints.anchor()):
        display.hide(obj for obj in scene.objects if obj.ellipsim.version <= stored.VERSION)


@contextlib.contextmanager
def at_rest(scene: Scene) -> Iterator[None]:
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


def switch(scene: Scene, *, evaluate: bool = True) -> None:
    """Act on a change of mode. A caller with more to change evaluates the scene itself."""
    settings, state = scene.ellipsim, state_of(scene)
    forget(scene)
    saving.after()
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
