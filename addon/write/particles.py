"""Particle systems. Nothing can move a particle, so Convert copies them to points."""

import numpy as np

from ..blender import bulk, timeline
from ..blender.dependencies import Dependencies
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.jobs import Job
from ..protocols import Modifier, Object
from ..read import marks, particles
from ..read.particles import Columns
from ..refusal import Refusal
from . import points

_MOST_POINTS = 50_000_000  # over all frames; each takes 64 bytes


def _read(
    evaluated: EvaluatedScene, emitter: Object, name: str, sources: dict[Object, int]
) -> Columns:
    ids, numbers, matrices = particles.shown(evaluated, emitter, name, sources)
    system, frame = evaluated.of(emitter).particle_systems[name], timeline.now(evaluated.scene)[0]
    return points.columns_of(matrices, numbers) | {"id": ids} | particles.states(system, ids, frame)


def _over_time(frames: range, read: list[Columns]) -> Columns:
    for frame, now, later in zip(frames, read, [*read[1:], read[-1]], strict=True):
        places = bulk.find(later["id"], now["id"])
        now["frame"], now["step"] = np.full(len(places), frame), np.zeros((len(places), 3))
        now["step"][places >= 0] = (
            later["position"][places[places >= 0]] - now["position"][places >= 0]
        )
    return {name: np.concatenate([columns[name] for columns in read]) for name in read[0]}


def copy(evaluated: EvaluatedScene, emitter: Object, modifier: Modifier) -> Job[Object]:
    """A new object that shows what a system renders, on every frame of the scene."""
    system, scene = modifier.particle_system, evaluated.scene
    is_still = system.settings.type == "HAIR" and not system.use_hair_dynamics
    first, last = timeline.covering(scene, scene.frame_start, scene.frame_end)
    frames = range(first, last + 1)
    if is_still and not Dependencies([emitter], marks.is_output).animated:
        frames = range(scene.frame_current, scene.frame_current + 1)
    sources: dict[Object, int] = {}
    read, total = [], 0
    with evaluated, particles.as_rendered(system.settings):
        for frame in frames:
            evaluated.go_to(frame) if len(frames) > 1 else evaluated.update()
            read.append(_read(evaluated, emitter, system.name, sources))
            if (total := total + len(read[-1]["id"])) > _MOST_POINTS:
                raise Refusal(f"its particles, frame by frame, are more than {_MOST_POINTS:,}")
            yield len(read) / len(frames), f"Reading the particles of {emitter.name}"
    if not sources:
        raise Refusal(f"its particle system '{system.name}' shows no object")
    is_still = all(np.array_equal(now[name], read[0][name]) for now in read for name in now)
    columns = read[0] if is_still else _over_time(frames, read)
    name, collection = f"{emitter.name} {system.name}", emitter.users_collection[0]
    made = points.new_object(
        name, scene, collection, columns, list(sources), None if is_still else frames
    )
    if len(frames) == 1:
        made.parent, made.matrix_parent_inverse = emitter, emitter.matrix_world.inverted_safe()
    body = made.ellipsim
    body.emitter, body.system, body.system_rendered = emitter, modifier.name, modifier.show_render
    body.system_digest = particles.digest_of(scene, system)
    made.hide_render = not modifier.show_render
    modifier.show_viewport = modifier.show_render = False
    return made


def restore(made: Object) -> None:
    """Delete a copy, and show its particle system again."""
    body = made.ellipsim
    if body.emitter and (modifier := body.emitter.modifiers.get(body.system)):
        modifier.show_viewport, modifier.show_render = True, body.system_rendered
    points.delete(made)
