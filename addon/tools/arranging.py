"""Separate, and what it shares with Settle: one-off moves of the user's own transforms."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .. import kernels
from ..blender import curves, jobs
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.jobs import Job, Outcome, counted, listed
from ..kernels import es
from ..playback import live
from ..protocols import Context, Object, Scene
from ..read import marks, stored
from ..read.participants import FREE_KINDS, NO_GUESTS, Guests, Participants
from ..read.reader import Reader
from ..read.snapshot import Snapshot
from ..refusal import Refusal
from ..solve import scatters, separation, triangles
from ..solve.motion import Motion, Stats
from ..write import fitted, placement
from . import scattering

_PLACING = frozenset({"CLAMP_TO", "COPY_LOCATION", "COPY_TRANSFORMS", "FOLLOW_TRACK", "SHRINKWRAP"})
_MOST_CHECKED = 20_000  # bodies; with more, the check of coarse fits would take longer than the job


def is_placed_otherwise(obj: Object) -> bool:
    """Whether a constraint or a driver would undo a change of its location."""
    drivers = obj.animation_data.drivers if obj.animation_data else ()
    placing = (c for c in obj.constraints if c.type in _PLACING and c.enabled and c.influence > 0)
    return any(driver.data_path == "location" for driver in drivers) or any(placing)


def check_unbaked(scene: Scene) -> None:
    if scene.ellipsim.bake_id:
        raise Refusal("The scene is baked. Clear the bake first.")


def read(
    evaluated: EvaluatedScene,
    simulating: bool,
    held: Callable[[Object], bool],
    guests: Guests = NO_GUESTS,
) -> Job[tuple[Participants, Snapshot]]:
    check_unbaked(evaluated.scene)
    yield jobs.READING
    yield from fitted.update(evaluated)
    yield jobs.READING
    participants = Participants(
        evaluated, simulating=simulating, one_off=True, held=held, guests=guests
    )
    if not (participants.members or simulating):
        raise Refusal("The scene has no bodies. Select meshes and press Convert first.")
    yield jobs.READING
    now = Reader(participants).read(evaluated)
    if placement.drop_outdated(evaluated, participants, now):
        evaluated.update()
        now = Reader(participants).read(evaluated)
    return participants, now


def place(
    evaluated: EvaluatedScene, participants: Participants, moved: Motion
) -> tuple[int, list[Object]]:
    instances = placement.move_instances(evaluated, participants, moved)
    objects = placement.move_objects(evaluated, participants, moved)
    evaluated.update()
    return instances + len(objects), objects


def keyed(objects: list[Object]) -> tuple[str, ...]:
    names = [obj.name for obj in objects if "location" in curves.keyed_paths(obj)]
    if not names:
        return ()
    return (
        f"The keys of {listed(names)} undo the move on the next frame. Key it, or use Keep Apart.",
    )


def holder(context: Context, only_selected: bool) -> Callable[[Object], bool]:
    selected = set(context.selected_objects) if only_selected else None
    selected_roots = {obj.find_armature() for obj in selected or ()}

    def is_held(obj: Object) -> bool:
        is_left_out = selected is not None and obj not in selected and obj not in selected_roots
        return is_left_out or is_placed_otherwise(obj)

    return is_held


def _still_crossing(evaluated: EvaluatedScene, participants: Participants, now: Snapshot) -> int:
    """Pairs of meshes that intersect although their ellipsoids do not."""
    if len(now.body_keys) > _MOST_CHECKED or not participants.with_all_triangles():
        return 0
    meshes = triangles.of_all(now := Reader(participants).read(evaluated, colliders=False))
    is_free = np.zeros(len(now.body_keys), bool)
    is_free[now.bodies] = ~participants.with_role("PINNED")[now.members]
    return int(is_free[es.overlapping_meshes(meshes)].any(axis=1).sum()) if meshes else 0


def _push_apart(
    evaluated: EvaluatedScene, options: separation.Options, held: Callable[[Object], bool]
) -> Job[tuple[int, list[Object], Stats, int]]:
    """How many bodies moved, the objects among them, figures, and the pairs that still cross."""
    solver = separation.solver_of(evaluated.scene.ellipsim)
    participants, now = yield from read(evaluated, False, held)
    moved = yield from separation.Separation(participants, solver, options).start(now)
    yield 0.0, jobs.WRITING
    count, objects = place(evaluated, participants, moved)
    # A turn is not exact under a stretched parent, nor any move under a constraint.
    if any(marks.users_constraints(obj) or (options.rotate and obj.parent) for obj in objects):
        again = separation.Separation(participants, solver, options._replace(rotate=False))
        moved = jobs.finish(again.start(Reader(participants).read(evaluated)))  # too late for Esc
        place(evaluated, participants, moved)
    yield 0.5, jobs.WRITING
    return count, objects, moved.stats, _still_crossing(evaluated, participants, now)


def separate(context: Context, options: separation.Options, only_selected: bool) -> Job[Outcome]:
    """Bodies that keep to the ground slide along it first, and the others then give way to them."""
    scene, layer, held = context.scene, context.view_layer, holder(context, only_selected)
    check_unbaked(scene)
    grounded = {obj for obj in scene.objects if scattering.is_grounded(scene, obj)}
    yield from kernels.ready("scatter" if grounded else "separation")
    bodies = (obj for obj in scene.objects if obj not in grounded and stored.takes_part(scene, obj))
    has_others = any(stored.settings_of(scene, obj).kind in FREE_KINDS for obj in bodies)
    slid, count, objects, stats, crossing = scattering.Slid(0, [], 0), 0, list[Object](), Stats(), 0
    with live.at_rest(scene):
        evaluated = EvaluatedScene(scene, layer)
        if grounded:
            sliding = scatters.Options.of(scene.ellipsim, options.margin, options.max_sweeps)
            slid = yield from scattering.slide(evaluated, sliding, held)
        if has_others or not grounded:
            roots = grounded | {obj.find_armature() for obj in grounded}
            count, objects, stats, crossing = yield from _push_apart(
                evaluated, options, lambda obj: obj in roots or held(obj)
            )
    live.state_of(scene).stats = stats._replace(
        overlaps_left=max(stats.overlaps_left, slid.overlaps_left)
    )
    warnings = keyed(slid.objects + objects) + fitted.warnings(scene)
    if slid.overlaps_left:
        remedy = "Thin out the scatter, or set No Room to Shrink or Remove."
        warnings += (f"{counted(slid.overlaps_left, 'overlap')} left on the ground. {remedy}",)
    if left := stats.overlaps_left:
        remedy = "Allow more sweeps, unlock an axis, or give the bodies more room."
        warnings += (f"{counted(left, 'overlap')} left. {remedy}",) * (left > slid.overlaps_left)
    elif crossing:
        pairs = counted(
            crossing, "pair of meshes still intersects", "pairs of meshes still intersect"
        )
        warnings += (f"{pairs}, as the fit is coarse. Convert in the mode Surface.",)
    summary = f"Moved {counted(slid.moved + count, 'body', 'bodies')}"
    room = scattering.made_room(scene) if grounded else ""
    return Outcome(f"{summary}; {room} for lack of room" if room else summary, warnings)
