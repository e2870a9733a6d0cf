"""Particle systems. Nothing can move a particle, so Convert copies them to points."""

import contextlib
from collections.abc import Iterator
from typing import Any

import bpy
import numpy as np

from ..blender import bulk
from ..blender.bulk import Array
from ..blender.dependencies import Dependencies
from ..blender.evaluated_scene import Stage
from ..blender.jobs import Job
from ..read import instances
from ..refusal import Refusal
from . import points, tables

_MOST_POINTS = 50_000_000  # over all frames; each takes 64 bytes


def systems_of(obj: Any) -> list[Any]:
    """The modifiers of the shown systems that instance objects."""
    shown = (m for m in obj.modifiers if m.type == "PARTICLE_SYSTEM" and m.show_viewport)
    return [m for m in shown if m.particle_system.settings.render_type in ("OBJECT", "COLLECTION")]


def copies_of(scene: Any, emitter: Any) -> list[Any]:
    if not len(emitter.particle_systems):
        return []
    return [obj for obj in scene.objects if obj.ellipsim.emitter == emitter]


@contextlib.contextmanager
def _as_rendered(settings: Any) -> Iterator[None]:
    wanted = {
        "display_method": "RENDER",
        "display_percentage": 100,
        "child_percent": settings.rendered_child_count,
    }
    before = {
        name: getattr(settings, name) for name in wanted if getattr(settings, name) != wanted[name]
    }
    try:
        for name in before:
            setattr(settings, name, wanted[name])
        yield
    finally:
        for name, value in before.items():
            setattr(settings, name, value)


def _read(stage: Stage, emitter: Any, system: str, sources: dict[Any, int]) -> dict[str, Array]:
    found = [
        (
            item.persistent_id[0],
            sources.setdefault(item.object.original, len(sources)),
            item.matrix_world.copy(),
        )
        for item in instances.listed(stage, emitter)
        if item.particle_system and item.particle_system.name == system
    ]
    ids, numbers, matrices = zip(*found, strict=True) if found else ((), (), ())
    columns = points.columns_of(np.array(matrices, float).reshape(-1, 4, 4), np.array(numbers, int))
    return columns | {"id": np.array(ids, int)}


def _over_time(frames: range, read: list[dict[str, Array]]) -> dict[str, Array]:
    for frame, now, later in zip(frames, read, [*read[1:], read[-1]], strict=True):
        places = bulk.find(later["id"], now["id"])
        now["frame"], now["step"] = np.full(len(places), frame), np.zeros((len(places), 3))
        now["step"][places >= 0] = (
            later["position"][places[places >= 0]] - now["position"][places >= 0]
        )
    return {name: np.concatenate([columns[name] for columns in read]) for name in read[0]}


def copy(stage: Stage, emitter: Any, modifier: Any) -> Job[Any]:
    """A new object that shows what a system renders, on every frame of the scene."""
    system, scene = modifier.particle_system, stage.scene
    is_still = system.settings.type == "HAIR" and not system.use_hair_dynamics
    frames = range(scene.frame_start, scene.frame_end + 1)
    if is_still and not Dependencies([emitter]).animated:
        frames = range(scene.frame_current, scene.frame_current + 1)
    sources: dict[Any, int] = {}
    read, total = [], 0
    with stage, _as_rendered(system.settings):
        for frame in frames:
            stage.go_to(frame) if len(frames) > 1 else stage.update()
            read.append(_read(stage, emitter, system.name, sources))
            if (total := total + len(read[-1]["id"])) > _MOST_POINTS:
                raise Refusal(f"its particles, frame by frame, are more than {_MOST_POINTS:,}")
            yield len(read) / len(frames), f"Reading the particles of {emitter.name}"
    if not sources:
        raise Refusal(f"its particle system '{system.name}' shows no object")
    is_still = all(np.array_equal(now[name], read[0][name]) for now in read for name in now)
    columns = read[0] if is_still else _over_time(frames, read)
    name, collection = f"{emitter.name} {system.name}", emitter.users_collection[0]
    made = points.new_object(name, collection, columns, list(sources), None if is_still else frames)
    if len(frames) == 1:
        made.parent, made.matrix_parent_inverse = emitter, emitter.matrix_world.inverted_safe()
    body = made.ellipsim
    body.emitter, body.system, body.system_rendered = emitter, modifier.name, modifier.show_render
    made.hide_render = not modifier.show_render
    modifier.show_viewport = modifier.show_render = False
    return made


def restore(made: Any) -> None:
    """Delete a copy, and show its particle system again."""
    body = made.ellipsim
    if modifier := body.emitter.modifiers.get(body.system):
        modifier.show_viewport, modifier.show_render = True, body.system_rendered
    mesh, groups = made.data, [getattr(m, "node_group", None) for m in made.modifiers]
    bpy.data.objects.remove(made)
    if not mesh.users:
        bpy.data.meshes.remove(mesh)
    tables.discard(groups)
