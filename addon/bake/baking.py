"""Bake and Clear Bake.

A bake is keys, constraints, nodes and meshes inside the .blend, and no file beside it. All of it is
made before any is put to use, and the scene is whole between any two steps of the job. So a bake
that fails, is cancelled, or is saved half-way leaves the earlier one as it was.
"""

import contextlib
import time
import uuid
from collections.abc import Iterator
from typing import TypeVar, cast

import bpy
import numpy as np

from .. import kernels
from ..blender import jobs, timeline
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.jobs import Job, Outcome, counted
from ..playback import live
from ..playback.frame_cache import FrameCache, Plan
from ..protocols import Object, Scene
from ..read import stored
from ..refusal import Refusal
from ..solve.motion import Motion
from ..write import fitted, skin_tables, tables
from ..write.display import Carried
from . import keys, poses, record
from .keys import Paths
from .record import Baked

T = TypeVar("T")

_SLICE = 0.15  # seconds of work between reports of progress
_FINDING = 0.8  # the share of the progress bar for finding the motion


@contextlib.contextmanager
def _unbaked(scene: Scene, is_needed: bool = True) -> Iterator[EvaluatedScene]:
    baked = record.objects_in(scene) if is_needed else []
    with record.suspended(scene, baked), EvaluatedScene(scene, live.layer_of(scene)) as evaluated:
        yield evaluated


def _check_unclaimed(evaluated: EvaluatedScene, cache: FrameCache) -> None:
    """An object has room for one bake, and another scene's must not be lost."""
    others = {
        s.ellipsim.bake_id: s
        for s in bpy.data.scenes
        if s != evaluated.scene and s.ellipsim.bake_id
    }
    moved = [
        *cache.participants.carried,
        *(cache.participants.members[number].root for number in cache.participants.skeletons),
        *(member.uid for member in cache.participants.members if member.is_in_nodes),
    ]
    for obj in (evaluated.objects[uid] for uid in moved):
        other = others.get(record.id_of(evaluated.scene, obj))
        if other and other.objects.get(obj.name) == obj:
            raise Refusal(
                f"'{obj.name}' is baked in the scene '{other.name}'. Clear that bake first."
            )


def _find(
    scene: Scene, cache: FrameCache, carried: Carried, frames: range, paths: list[Paths]
) -> Job[list[Motion]]:
    found: list[Motion] = []
    end = live.frame_range(scene)[1]
    while len(found) < len(frames):
        with _unbaked(scene, cache.is_animated) as evaluated:
            deadline = time.monotonic() + _SLICE
            for frame in frames[len(found) :]:
                found.append(cache.at_frame(evaluated, frame, end))
                if cache.error and frame > cache.last_good:
                    raise Refusal(f"{cache.error} Nothing was baked.")
                if cache.is_animated and len(carried.uids):
                    evaluated.go_to(frame)
                    paths.append(Paths.read(evaluated, carried))
                if time.monotonic() >= deadline:
                    break
        yield _FINDING * len(found) / len(frames), f"Baking frame {frames[len(found) - 1]}"
    return found


def _node_bakes(
    evaluated: EvaluatedScene, cache: FrameCache, first: int, found: list[Motion]
) -> Iterator[tuple[Object, Baked]]:
    existing = skin_tables.existing(evaluated.objects.values())
    for number, member in enumerate(cache.participants.members):
        if member.is_in_nodes:
            frames = [moved.of_member(moved.span(number)) for moved in found]
            filled = []
            for piece in tables.pieces(frames):
                filled.append((first + piece.start, tables.new_table("Motion")))
                tables.fill(filled[-1][1], first + piece.start, frames[piece])
            skin = (
                skin_tables.table_for(cache.bindings[number], existing)
                if number in cache.bindings
                else None
            )
            yield evaluated.objects[member.uid], Baked(group=tables.new_group("bake", filled, skin))


def _cache(scene: Scene) -> Job[FrameCache]:
    evaluated = EvaluatedScene(scene, live.layer_of(scene))
    if live.is_on(scene):
        return (yield from live.prepare(evaluated))
    cache = FrameCache(Plan.of(scene, live.frame_range(scene)[0]))
    yield from cache.read(evaluated)
    return cache


def _in_slices(scene: Scene, job: Job[T], is_needed: bool = True) -> Job[T]:
    """With the earlier bake off during each slice, and on again between them."""
    with contextlib.closing(job):
        while True:
            with _unbaked(scene, is_needed):
                try:
                    progress = jobs.advance(job, _SLICE)
                except StopIteration as end:
                    return cast(T, end.value)
            yield progress


def _make(scene: Scene, frames: range, made: list[tuple[Object, Baked]]) -> Job[None]:
    cache = yield from _in_slices(scene, _cache(scene))
    with _unbaked(scene) as evaluated:
        if cache.display:
            cache.display.hide(evaluated)
        _check_unclaimed(evaluated, cache)
        carried = Carried(evaluated, cache.participants)
        evaluated.update()
        paths = [] if cache.is_animated else [Paths.read(evaluated, carried)]
    yield jobs.READING
    found = yield from _find(scene, cache, carried, frames, paths)
    rows = np.array([carried.rows(moved) for moved in found])
    total = len(carried.uids) + sum(member.is_in_nodes for member in cache.participants.members)
    if not (total := total + len(found[0].poses)):
        raise Refusal("No body can move, so there is nothing to bake. Convert some meshes first.")
    evaluated = EvaluatedScene(scene, live.layer_of(scene))
    sources = [_node_bakes(evaluated, cache, frames[0], found)]
    sources.append(
        (armature, poses.made(armature, frames[0], [m.poses[uid].matrices for m in found]))
        for uid in found[0].poses
        for armature in [evaluated.objects[uid]]
    )
    if len(carried.uids):
        hidden = np.array([carried.hidden(moved) for moved in found])
        joined = Paths(*map(np.concatenate, zip(*paths, strict=True)))
        sources.append(keys.made(evaluated, carried, frames[0], rows, hidden, joined))

    def write() -> Job[None]:
        for item in (item for source in sources for item in source):
            made.append(item)
            yield _FINDING + (1 - _FINDING) * len(made) / total, "Writing keys"

    yield from _in_slices(scene, write(), cache.is_animated)


def bake(scene: Scene) -> Job[Outcome]:
    settings = scene.ellipsim
    stored.check_versions([scene, *scene.objects])
    if settings.mode == "OFF":
        raise Refusal("Choose Crowd, Keep Apart or Simulate first: there is no motion to bake.")
    yield from kernels.ready(live.part_for(scene))
    live.notice_pending(scene)
    live.note_range(scene)
    start, end = live.frame_range(scene)
    first, last = timeline.covering(scene, scene.frame_start, scene.frame_end)
    frames = range(min(start, first), max(end, last) + 1)
    made: list[tuple[Object, Baked]] = []
    try:
        with live.quiet(scene):
            yield from _make(scene, frames, made)
            yield 1.0, jobs.WRITING
            # Bakes that no scene claims come with appended objects, and give way too.
            leftovers = [obj for obj, _ in made if record.id_of(scene, obj)]
            record.take_off(scene, list({*record.objects_in(scene), *leftovers}))
            settings.bake_id = uuid.uuid4().hex
            stored.stamp(settings)
            live.switch(scene, evaluate=False)
            for obj, baked in made:
                record.put_on(scene, obj, baked)
            settings.baked_range = frames[0], frames[-1]
    finally:
        tables.discard([block for _, baked in made for block in baked[:3]])
        live.refresh(scene)
        scene.frame_set(scene.frame_current, subframe=scene.frame_subframe)
    return Outcome(
        f"Baked {counted(len(made), 'object')}, frames {frames[0]} to {frames[-1]}",
        fitted.warnings(scene),
    )


def clear(scene: Scene) -> Outcome:
    stored.check_versions([scene, *scene.objects])
    claimed = {other.ellipsim.bake_id for other in bpy.data.scenes} - {scene.ellipsim.bake_id}
    objects = [obj for obj in scene.objects if record.id_of(scene, obj) not in ("", *claimed)]
    if not (objects or scene.ellipsim.bake_id):
        return Outcome("There was no bake")
    record.take_off(scene, objects)
    scene.ellipsim.bake_id = ""
    with live.quiet(scene):
        scene.frame_set(scene.frame_current, subframe=scene.frame_subframe)
    live.switch(scene)
    return Outcome(f"Cleared the bake of {counted(len(objects), 'object')}")
