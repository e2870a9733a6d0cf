"""The part of Separate that slides bodies along their ground, and Restore."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from mathutils import Vector

from ..blender import jobs, libraries
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.jobs import Job, Outcome, counted
from ..blender.meshes import Mesh
from ..kernels import es
from ..playback import live
from ..protocols import Object, Scene
from ..read import grounds, reader, stored
from ..read.participants import FREE_KINDS, Participants
from ..read.reader import Reader
from ..refusal import Refusal
from ..solve import scatters as solving
from ..write import fitted, placement, scatters


class Slid(NamedTuple):
    moved: int
    objects: list[Object]
    overlaps_left: int


def is_grounded(scene: Scene, obj: Object) -> bool:
    settings = stored.settings_of(scene, obj)
    return settings.on_ground and settings.kind in FREE_KINDS and stored.takes_part(scene, obj)


def _own(scene: Scene) -> list[Object]:
    return [obj for obj in scene.objects if not libraries.is_linked(obj)]


def _surroundings(
    evaluated: EvaluatedScene, participants: Participants
) -> tuple[list[Mesh], list[es.TriangleMesh], es.Box | None]:
    """The grounds, the other colliders, and the tile."""
    found, frames, obstacles = [], [], []
    for collider in participants.colliders:
        obj = evaluated.objects[collider.uid]
        settings = stored.settings_of(evaluated.scene, obj)
        if settings.is_ground or settings.kind != "COLLIDER":
            found.append(grounds.surface_of(evaluated, obj))
            frames.append(np.array(evaluated.of(obj).matrix_world, float)[:3, :3])
        else:
            mesh = reader.placed(evaluated, collider).mesh
            obstacles.append(
                es.TriangleMesh(mesh.vertices, mesh.triangles, container=collider.is_container)
            )
    if not any(len(mesh.triangles) for mesh in found):
        raise Refusal(
            "Some bodies keep to the ground, but there is none. Select them and press Scatter, or "
            "tick Ground on a collider."
        )
    return (
        found,
        obstacles,
        solving.tile_of(found, frames) if evaluated.scene.ellipsim.tile else None,
    )


def slide(
    evaluated: EvaluatedScene, options: solving.Options, held: Callable[[Object], bool]
) -> Job[Slid]:
    """Each time from the scatter as its nodes make it, with nothing shrunk or removed."""
    scene = evaluated.scene

    def is_held(obj: Object) -> bool:
        return held(obj) and not obj.ellipsim.is_removed  # a hidden one cannot be selected

    chosen = {obj for obj in _own(scene) if is_grounded(scene, obj) and not is_held(obj)}
    redone = [obj for obj in _own(scene) if obj in chosen or obj.ellipsim.is_removed]
    with scatters.as_scattered(redone):
        evaluated.update()
        jobs.finish(fitted.update(evaluated))  # the scene is not whole here
        participants = Participants(
            evaluated, simulating=False, one_off=True, held=lambda o: held(o) and o not in chosen
        )
        participants.with_all_triangles()
        now = Reader(participants).read(evaluated, colliders=False)
        surroundings = _surroundings(evaluated, participants)
    members = [evaluated.objects[member.uid] for member in participants.members]
    pinned = participants.with_role("PINNED")
    sliding = np.array([obj in chosen for obj in members], bool) & ~pinned
    priorities = np.array([stored.settings_of(scene, obj).priority for obj in members], np.int64)
    slides = yield from solving.spread(now, sliding, pinned, priorities, *surroundings, options)

    moved = slides.without_shrinking(now)
    for number in np.flatnonzero(sliding).tolist():
        if participants.members[number].is_in_nodes:
            span = moved.span(number)
            columns = slides.matrices[span], slides.scales[span], slides.removed[span]
            scatters.slide_instances(evaluated, members[number], *columns)
    scatters.restore_objects(redone)
    evaluated.update()
    objects = placement.move_objects(evaluated, participants, moved)
    evaluated.update()
    for uid, leader in participants.carried.items():
        obj, row = evaluated.objects[uid], moved.span(leader).start
        if slides.removed[row]:
            scatters.remove_object(obj)
        elif slides.scales[row] < 1 and participants.carrier_of(obj) is None:
            foot = evaluated.of(obj).matrix_world.inverted_safe() @ Vector(slides.feet[row])
            scatters.shrink_object(obj, float(slides.scales[row]), foot)
    evaluated.update()
    count = np.count_nonzero((slides.matrices != np.eye(4)).any(axis=(1, 2)))
    return Slid(int(count), objects, slides.overlaps_left)


def made_room(scene: Scene) -> str:
    """What has been shrunk or removed, in words; or nothing."""
    shrunk, removed = scatters.tally(scene.objects)
    parts = [f"{counted(shrunk, 'body', 'bodies')} shrunk"] * bool(shrunk)
    return " and ".join(parts + [f"{counted(removed, 'body', 'bodies')} removed"] * bool(removed))


def restore(scene: Scene) -> Outcome:
    own = _own(scene)
    count = sum(scatters.tally(own))
    with live.at_rest(scene):
        scatters.restore(own)
    return Outcome(f"Restored {counted(count, 'body', 'bodies')}")
