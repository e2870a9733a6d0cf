"""Separate and Settle: one-off moves of the user's own transforms."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .. import kernels
from ..blender import curves, jobs
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.jobs import Job, Outcome, counted, listed
from ..playback import live
from ..protocols import Context, Object
from ..read import marks
from ..read.conditions import Conditions
from ..read.participants import Participants
from ..read.reader import Reader
from ..read.snapshot import Snapshot
from ..refusal import Refusal
from ..solve import separation, simulation
from ..solve.motion import TARGET, Motion
from ..write import fitted, placement

_PLACING = frozenset({"CLAMP_TO", "COPY_LOCATION", "COPY_TRANSFORMS", "FOLLOW_TRACK", "SHRINKWRAP"})

# Settle ends when no body has moved this fraction of its size in any of so many frames.
_STILL, _STILL_FRAMES = 1e-3, 12
_SETTLE_STEP = 1 / 24  # seconds
_CALMING = 3.0  # spin drag, as a rate a second: a lone pebble would rock for minutes


def _is_placed_otherwise(obj: Object) -> bool:
    """Whether a constraint or a driver would undo a change of its location."""
    drivers = obj.animation_data.drivers if obj.animation_data else ()
    placing = (c for c in obj.constraints if c.type in _PLACING and c.enabled and c.influence > 0)
    return any(driver.data_path == "location" for driver in drivers) or any(placing)


def _read(
    evaluated: EvaluatedScene, simulating: bool, held: Callable[[Object], bool]
) -> tuple[Participants, Snapshot]:
    if evaluated.scene.ellipsim.bake_id:
        raise Refusal("The scene is baked. Clear the bake first.")
    fitted.update(evaluated)
    participants = Participants(evaluated, simulating=simulating, held=held, soft=False)
    if not participants.members:
        raise Refusal("The scene has no bodies. Select meshes and press Convert first.")
    now = Reader(participants).read(evaluated)
    if placement.drop_outdated(evaluated, participants, now):
        evaluated.update()
        now = Reader(participants).read(evaluated)
    return participants, now


def _place(
    evaluated: EvaluatedScene, participants: Participants, moved: Motion
) -> tuple[int, list[Object]]:
    instances = placement.move_instances(evaluated, participants, moved)
    objects = placement.move_objects(evaluated, participants, moved)
    evaluated.update()
    return instances + len(objects), objects


def _keyed(objects: list[Object]) -> tuple[str, ...]:
    names = [obj.name for obj in objects if "location" in curves.keyed_paths(obj)]
    if not names:
        return ()
    return (
        f"The keys of {listed(names)} undo the move on the next frame. Key it, or use Keep Apart.",
    )


def _holder(context: Context, only_selected: bool) -> Callable[[Object], bool]:
    selected = set(context.selected_objects) if only_selected else None
    selected_roots = {obj.find_armature() for obj in selected or ()}

    def is_held(obj: Object) -> bool:
        is_left_out = selected is not None and obj not in selected and obj not in selected_roots
        return is_left_out or _is_placed_otherwise(obj)

    return is_held


def separate(context: Context, options: separation.Options, only_selected: bool) -> Job[Outcome]:
    scene, layer, held = context.scene, context.view_layer, _holder(context, only_selected)
    yield from kernels.ready("collision")
    with live.at_rest(scene):
        evaluated, solver = EvaluatedScene(scene, layer), separation.solver_of(scene.ellipsim)
        participants, now = _read(evaluated, False, held)
        solve = separation.Separation(participants, solver, options).start
        moved = yield from jobs.on_thread("Separating", lambda _: solve(now))
        count, objects = _place(evaluated, participants, moved)
        # A turn is not exact under a stretched parent, nor any move under a constraint.
        if any(marks.users_constraints(obj) or (options.rotate and obj.parent) for obj in objects):
            again = separation.Separation(participants, solver, options._replace(rotate=False))
            moved = again.start(Reader(participants).read(evaluated))
            _place(evaluated, participants, moved)
    live.state_of(scene).stats = moved.stats
    warnings = _keyed(objects) + fitted.warnings(scene)
    if left := moved.stats.overlaps_left:
        remedy = "Allow more sweeps, unlock an axis, or give the bodies more room."
        warnings += (f"{counted(left, 'overlap')} left. {remedy}",)
    return Outcome(f"Moved {counted(count, 'body', 'bodies')}", warnings)


def settle(context: Context, seconds: float) -> Job[Outcome]:
    scene, layer, held = context.scene, context.view_layer, _holder(context, True)
    yield from kernels.ready("dynamics")
    with live.at_rest(scene):
        evaluated, options = (
            EvaluatedScene(scene, layer),
            simulation.Options.of(scene.ellipsim)._replace(least_spin_drag=_CALMING),
        )
        participants, now = _read(evaluated, True, held)
        if not participants.with_role("RIGID").any():
            raise Refusal("Select the converted bodies to drop.")
        if not any(gravity := Conditions.of(scene).gravity):
            raise Refusal("The scene has no gravity. Turn it on in the Scene properties.")
        down = np.array(gravity) / np.linalg.norm(gravity)
        if (floor := simulation.floor_depth(participants, now, down)) is None:
            raise Refusal("There is nothing to land on. Make a floor's kind Collider.")
        sizes = np.bincount(now.bodies, now.ellipsoids.radii.max(axis=1), len(now.body_keys))
        world = simulation.Simulation(
            participants, separation.solver_of(scene.ellipsim), options, gravity, {}
        )
        now = now._replace(launches=np.zeros_like(now.launches))
        moved, calm, steps = world.step(now, 0, 0), 0, max(round(seconds / _SETTLE_STEP), 1)
        for step in range(1, steps + 1):
            before, moved = moved, world.step(now, _SETTLE_STEP, step)
            is_lost = (moved.rows[:, TARGET] @ down > floor + sizes) & (sizes > 0)
            change = np.abs(moved.rows - before.rows)
            change[:, TARGET] /= np.where(sizes > 0, sizes, 1)[:, None]
            calm = calm + 1 if (change[~is_lost] <= _STILL).all() else 0
            if calm == _STILL_FRAMES:
                break
            yield step / steps, "Settling"
        moved.rows[is_lost] = Motion.between(now, now.ellipsoids, None, moved.stats).rows[is_lost]
        count, objects = _place(evaluated, participants, moved)
    warnings = _keyed(objects) + fitted.warnings(scene)
    if is_lost.any():
        warnings += (
            f"{counted(int(is_lost.sum()), 'body', 'bodies')} fell past everything and went back.",
        )
    if calm < _STILL_FRAMES:
        warnings += (f"Not yet at rest after {seconds:g} s. Settle again, or allow more time.",)
    return Outcome(f"Settled {counted(count, 'body', 'bodies')}", warnings)
