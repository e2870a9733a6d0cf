"""Separate and Settle: one-off moves of the user's own transforms."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..blender import bulk, curves, jobs
from ..blender.evaluated_scene import Stage
from ..blender.jobs import Job, Outcome, counted
from ..playback import live
from ..read.participants import Cast
from ..read.snapshot import Reader, Snapshot
from ..refusal import Refusal
from ..solve import separation, simulation
from ..solve.motion import TARGET, Motion
from ..write import constraints, placement

_PLACING = frozenset({"CLAMP_TO", "COPY_LOCATION", "COPY_TRANSFORMS", "FOLLOW_TRACK", "SHRINKWRAP"})

# Settle ends when no body has moved this fraction of its size in any of so many frames.
_STILL, _STILL_FRAMES = 1e-3, 12
_SETTLE_STEP = 1 / 24  # seconds
_CALMING = 3.0  # spin drag, as a rate a second: a lone pebble would rock for minutes


def _is_placed_otherwise(obj: Any) -> bool:
    """Whether a constraint or a driver would undo a change of its location."""
    drivers = obj.animation_data.drivers if obj.animation_data else ()
    placing = (c for c in obj.constraints if c.type in _PLACING and c.enabled and c.influence > 0)
    return any(driver.data_path == "location" for driver in drivers) or any(placing)


def _read(stage: Stage, simulating: bool, held: Callable[[Any], bool]) -> tuple[Cast, Snapshot]:
    if stage.scene.ellipsim.bake_id:
        raise Refusal("The scene is baked. Clear the bake first.")
    stage.update()
    cast = Cast(stage, simulating=simulating, held=held, soft=False)
    if not cast.members:
        raise Refusal("The scene has no bodies. Select meshes and press Convert first.")
    now = Reader(cast).read(stage)
    if placement.drop_outdated(stage, cast, now):
        stage.update()
        now = Reader(cast).read(stage)
    return cast, now


def _place(stage: Stage, cast: Cast, moved: Motion) -> tuple[int, list[Any]]:
    instances = placement.move_instances(stage, cast, moved)
    objects = placement.move_objects(stage, cast, moved)
    stage.update()
    return instances + len(objects), objects


def _keyed(objects: list[Any]) -> tuple[str, ...]:
    names = [obj.name for obj in objects if "location" in curves.keyed_paths(obj)]
    if not names:
        return ()
    who = f"'{names[0]}'" + (f" and {len(names) - 1} more" if len(names) > 1 else "")
    return (f"The keys of {who} undo the move on the next frame. Key it, or use Keep Apart.",)


def _holder(context: Any, only_selected: bool) -> Callable[[Any], bool]:
    selected = set(context.selected_objects) if only_selected else None
    selected_roots = {obj.find_armature() for obj in selected or ()}

    def is_held(obj: Any) -> bool:
        is_left_out = selected is not None and obj not in selected and obj not in selected_roots
        return is_left_out or _is_placed_otherwise(obj)

    return is_held


def separate(context: Any, options: separation.Options, only_selected: bool) -> Job[Outcome]:
    scene, layer, held = context.scene, context.view_layer, _holder(context, only_selected)
    yield from jobs.kernels_for("collision")
    with live.at_rest(scene):
        stage, solver = Stage(scene, layer), separation.solver_of(scene.ellipsim)
        cast, now = _read(stage, False, held)
        solve = separation.Parting(cast, solver, options).start
        moved = yield from jobs.on_thread("Separating", lambda _: solve(now))
        count, objects = _place(stage, cast, moved)
        # A turn is not exact under a stretched parent, nor any move under a constraint.
        if any(constraints.of_user(obj) or (options.rotate and obj.parent) for obj in objects):
            again = separation.Parting(cast, solver, options._replace(rotate=False))
            moved = again.start(Reader(cast).read(stage))
            _place(stage, cast, moved)
    live.state_of(scene).stats = moved.stats
    warnings = _keyed(objects)
    if left := moved.stats.overlaps_left:
        remedy = "Allow more sweeps, unlock an axis, or give the bodies more room."
        warnings += (f"{counted(left, 'overlap')} left. {remedy}",)
    return Outcome(f"Moved {counted(count, 'body', 'bodies')}", warnings)


def _floor(cast: Cast, now: Snapshot, down: bulk.Array) -> float:
    """How far along `down` anything fixed reaches."""
    fixed = now.ellipsoids[cast.with_role("PINNED")[now.members]]
    depths = [mesh.vertices @ down for mesh in now.colliders if len(mesh.triangles)]
    depths = [*depths, fixed.centers @ down + fixed.radii.max(axis=1, initial=0)]
    if not any(map(len, depths)):
        raise Refusal("There is nothing to land on. Make a floor's kind Collider.")
    return float(np.concatenate(depths).max())


def settle(context: Any, seconds: float) -> Job[Outcome]:
    scene, layer, held = context.scene, context.view_layer, _holder(context, True)
    yield from jobs.kernels_for("dynamics")
    with live.at_rest(scene):
        stage, options = (
            Stage(scene, layer),
            simulation.Options.of(scene)._replace(least_spin_drag=_CALMING),
        )
        cast, now = _read(stage, True, held)
        if not cast.with_role("RIGID").any():
            raise Refusal("Select the converted bodies to drop.")
        if not any(options.gravity):
            raise Refusal("The scene has no gravity. Turn it on in the Scene properties.")
        down = np.array(options.gravity) / np.linalg.norm(options.gravity)
        floor, sizes = _floor(cast, now, down), now.ellipsoids.radii.max(axis=1)
        sizes = np.bincount(now.movers, sizes, len(now.mover_keys))
        world = simulation.Simulation(cast, separation.solver_of(scene.ellipsim), options, {})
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
        count, objects = _place(stage, cast, moved)
    warnings = _keyed(objects)
    if is_lost.any():
        warnings += (
            f"{counted(int(is_lost.sum()), 'body', 'bodies')} fell past everything and went back.",
        )
    if calm < _STILL_FRAMES:
        warnings += (f"Not yet at rest after {seconds:g} s. Settle again, or allow more time.",)
    return Outcome(f"Settled {counted(count, 'body', 'bodies')}", warnings)
