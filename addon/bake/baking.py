"""Bake and Clear Bake.

A bake is keys, constraints, nodes and meshes inside the .blend, and no file beside it. All of it is
made before any is put to use, and the scene is whole between any two steps of the job. So a bake
that fails, is cancelled, or is saved half-way leaves the earlier one as it was.
"""

import contextlib
import time
import uuid
from collections.abc import Iterator
from typing import Any

import bpy
import numpy as np

from ..blender import jobs
from ..blender.evaluated_scene import Stage
from ..blender.jobs import Job, Outcome, counted
from ..playback import live
from ..playback.frame_cache import Plan, Run
from ..read import stored
from ..refusal import Refusal
from ..solve import skins
from ..solve.motion import Motion
from ..write import tables
from ..write.display import Carried
from . import keys, record
from .keys import Paths
from .record import Baked

_SLICE = 0.25  # seconds of work between reports of progress
_FINDING = 0.8  # the share of the progress bar for finding the motion


@contextlib.contextmanager
def _unbaked(scene: Any, is_needed: bool = True) -> Iterator[Stage]:
    baked = record.objects_in(scene) if is_needed else []
    with record.suspended(baked), Stage(scene, live.layer_of(scene)) as stage:
        yield stage


def _check_unclaimed(stage: Stage, run: Run) -> None:
    """An object has room for one bake, and another scene's must not be lost."""
    others = {
        s.ellipsim.bake_id: s for s in bpy.data.scenes if s != stage.scene and s.ellipsim.bake_id
    }
    moved = [*run.cast.carried, *(member.uid for member in run.cast.members if member.is_in_nodes)]
    for obj in (stage.objects[uid] for uid in moved):
        other = others.get(obj.ellipsim.bake.id)
        if other and other.objects.get(obj.name) == obj:
            raise Refusal(
                f"'{obj.name}' is baked in the scene '{other.name}'. Clear that bake first."
            )


def _find(
    scene: Any, run: Run, carried: Carried, frames: range, paths: list[Paths]
) -> Job[list[Motion]]:
    found: list[Motion] = []
    end = live.frame_range(scene)[1]
    while len(found) < len(frames):
        with _unbaked(scene, run.is_animated) as stage:
            deadline = time.monotonic() + _SLICE
            for frame in frames[len(found) :]:
                found.append(run.at_frame(stage, frame, end))
                if run.error and frame > run.last_good:
                    raise Refusal(f"{run.error} Nothing was baked.")
                if run.is_animated and len(carried.uids):
                    stage.go_to(frame)
                    paths.append(Paths.read(stage, carried))
                if time.monotonic() > deadline:
                    break
        yield _FINDING * len(found) / len(frames), f"Baking frame {frames[len(found) - 1]}"
    return found


def _node_bakes(
    stage: Stage, run: Run, first: int, found: list[Motion]
) -> Iterator[tuple[Any, Baked]]:
    existing = skins.existing_tables(list(stage.objects.values()))
    for number, member in enumerate(run.cast.members):
        if member.is_in_nodes:
            spans = (moved.span(number) for moved in found)
            frames = [(m.keys[span], m.rows[span]) for m, span in zip(found, spans, strict=True)]
            filled = []
            for piece in tables.pieces(frames):
                filled.append((first + piece.start, tables.new_table("Motion")))
                tables.fill(filled[-1][1], first + piece.start, frames[piece])
            skin = (
                skins.table_for(run.bindings[number], existing) if number in run.bindings else None
            )
            yield stage.objects[member.uid], Baked(group=tables.new_group("bake", filled, skin))


def _make(scene: Any, frames: range, made: list[tuple[Any, Baked]]) -> Job[None]:
    with _unbaked(scene) as stage:
        if live.is_on(scene):
            run = live.run_of(stage)
            assert run.display is not None
            run.display.hide(stage)
        else:
            run = Run(stage, Plan.of(scene, live.frame_range(scene)[0]))
        _check_unclaimed(stage, run)
        carried = Carried(stage, run.cast)
        stage.update()
        paths = [] if run.is_animated else [Paths.read(stage, carried)]
    found = yield from _find(scene, run, carried, frames, paths)
    rows = np.array([carried.rows(moved) for moved in found])
    total = len(carried.uids) + sum(member.is_in_nodes for member in run.cast.members)
    if not total:
        raise Refusal("No body can move, so there is nothing to bake. Convert some meshes first.")
    stage = Stage(scene, live.layer_of(scene))
    sources = [_node_bakes(stage, run, frames[0], found)]
    if len(carried.uids):
        joined = Paths(*map(np.concatenate, zip(*paths, strict=True)))
        sources.append(keys.made(stage, carried, frames[0], rows, joined))
    pending = (item for source in sources for item in source)
    while True:
        with _unbaked(scene, run.is_animated):
            deadline = time.monotonic() + _SLICE
            for item in pending:
                made.append(item)
                if time.monotonic() > deadline:
                    break
            else:
                return
        yield _FINDING + (1 - _FINDING) * len(made) / total, "Writing keys"


def bake(scene: Any) -> Job[Outcome]:
    settings = scene.ellipsim
    stored.check_versions([scene, *scene.objects])
    if settings.mode == "OFF":
        raise Refusal("Choose Keep Apart or Simulate first: there is no motion to bake.")
    yield from jobs.kernels_for(live.part_for(scene))
    live.notice_pending(scene)
    live.note_range(scene)
    start, end = live.frame_range(scene)
    frames = range(min(start, scene.frame_start), max(end, scene.frame_end) + 1)
    made: list[tuple[Any, Baked]] = []
    try:
        with live.quiet(scene):
            yield from _make(scene, frames, made)
            # Bakes that no scene claims come with appended objects, and give way too.
            leftovers = [obj for obj, _ in made if obj.ellipsim.bake.id]
            record.take_off(list({*record.objects_in(scene), *leftovers}))
            settings.bake_id = uuid.uuid4().hex
            stored.stamp(settings)
            live.switch(scene, evaluate=False)
            for obj, baked in made:
                record.put_on(obj, baked, settings.bake_id)
            settings.baked_range = frames[0], frames[-1]
    finally:
        tables.discard([block for _, baked in made for block in baked[:3]])
        live.refresh(scene)
        scene.frame_set(scene.frame_current, subframe=scene.frame_subframe)
    return Outcome(f"Baked {counted(len(made), 'object')}, frames {frames[0]} to {frames[-1]}")


def clear(scene: Any) -> Outcome:
    stored.check_versions([scene, *scene.objects])
    claimed = {other.ellipsim.bake_id for other in bpy.data.scenes} - {scene.ellipsim.bake_id}
    writable = (obj for obj in scene.objects if not stored.is_read_only(obj))
    objects = [obj for obj in writable if obj.ellipsim.bake.id not in ("", *claimed)]
    if not (objects or scene.ellipsim.bake_id):
        return Outcome("There was no bake")
    record.take_off(objects)
    scene.ellipsim.bake_id = ""
    with live.quiet(scene):
        scene.frame_set(scene.frame_current, subframe=scene.frame_subframe)
    live.switch(scene)
    return Outcome(f"Cleared the bake of {counted(len(objects), 'object')}")
