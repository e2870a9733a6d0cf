"""Settle: drop the selection onto whatever is below it, and keep the pose at rest."""

from __future__ import annotations

import numpy as np

from .. import kernels
from ..blender import jobs
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.jobs import Job, Outcome, counted
from ..kernels import es
from ..playback import live
from ..protocols import Context, Object
from ..read import fits, stored, surroundings
from ..read.conditions import Conditions
from ..read.participants import Guests
from ..read.snapshot import Snapshot
from ..read.surfaces import Surfaces
from ..refusal import Refusal
from ..solve import separation, simulation
from ..solve.motion import TARGET, Motion, Stats
from ..write import fitted
from . import arranging

# It ends when no body has moved this fraction of its size in any of so many frames.
_STILL, _STILL_FRAMES = 1e-3, 12
_STEP = 1 / 24  # seconds
_CALMING = 3.0  # spin drag, as a rate a second: a lone pebble would rock for minutes


def _guests(
    evaluated: EvaluatedScene, selection: list[Object], down: Array, skipped: list[str]
) -> Job[Guests]:
    """Fits for the selected meshes that have none, and the meshes that they can land on."""
    evaluated.update()
    found = surroundings.sort_out(evaluated, selection, down)
    rooms = {o: surroundings.encloses(evaluated, o, found.props) for o in found.surroundings}
    plain = [obj for obj in found.props if not stored.takes_part(evaluated.scene, obj)]
    surfaces, shapes = Surfaces(evaluated), {}
    with surfaces.prepared(plain):
        meshes = [surfaces.of(obj) for obj in plain]
    for number, (obj, mesh) in enumerate(zip(plain, meshes, strict=True)):
        fitting = fits.fit(mesh, fits.Options(mode="SURFACE"))
        try:
            shapes[obj] = (yield from jobs.part(fitting, number, len(plain))).ellipsoids
        except es.InputError as error:
            skipped.append(f"Skipped '{obj.name}': {error}")
    return Guests(shapes, rooms)


def _sizes(now: Snapshot) -> Array:
    """For each body, how far it reaches from its first row. Zero if it has none."""
    e, sizes = now.ellipsoids, np.zeros(len(now.body_keys))
    pivots = Motion.between(now, e, None, Stats()).rows[now.bodies, TARGET]
    np.maximum.at(
        sizes, now.bodies, np.linalg.norm(e.centers - pivots, axis=1) + e.radii.max(axis=1)
    )
    return sizes


def settle(context: Context, seconds: float, keep_upright: bool) -> Job[Outcome]:
    scene, layer, held = context.scene, context.view_layer, arranging.holder(context, True)
    selection, skipped = context.selected_objects, list[str]()
    for part in ("fitting", "dynamics"):
        yield from kernels.ready(part)
    with live.at_rest(scene):
        arranging.check_unbaked(scene)
        if not any(gravity := Conditions.of(scene).gravity):
            raise Refusal("The scene has no gravity. Turn it on in the Scene properties.")
        evaluated, down = EvaluatedScene(scene, layer), np.array(gravity) / np.linalg.norm(gravity)
        yield jobs.READING
        guests = yield from _guests(evaluated, selection, down, skipped)
        participants, now = yield from arranging.read(evaluated, True, held, guests)
        if not participants.with_role("RIGID").any():
            raise Refusal("\n".join(skipped) or "Select the meshes to drop.")
        if (floor := simulation.floor_depth(participants, now, down)) is None:
            raise Refusal("There is nothing to land on. Put a floor below the selection.")
        options = simulation.Options.of(scene.ellipsim)
        options = options._replace(least_spin_drag=_CALMING, upright=keep_upright)
        solver, sizes = separation.solver_of(scene.ellipsim), _sizes(now)
        world = simulation.Simulation(participants, solver, options, gravity, {})
        now = now._replace(launches=np.zeros_like(now.launches))
        yield 0.0, "Settling"
        moved, calm, steps = world.step(now, 0, 0), 0, max(round(seconds / _STEP), 1)
        yield 0.0, "Settling"
        for step in range(1, steps + 1):
            before, moved = moved, world.step(now, _STEP, step)
            is_lost = (moved.rows[:, TARGET] @ down > floor + sizes) & (sizes > 0)
            change = np.abs(moved.rows - before.rows)
            change[:, TARGET] /= np.where(sizes > 0, sizes, 1)[:, None]
            calm = calm + 1 if (change[~is_lost] <= _STILL).all() else 0
            if calm == _STILL_FRAMES:
                break
            yield step / steps, "Settling"
        moved.rows[is_lost] = Motion.between(now, now.ellipsoids, None, moved.stats).rows[is_lost]
        yield 0.0, jobs.WRITING
        count, objects = arranging.place(evaluated, participants, moved)
    warnings = [*skipped, *arranging.keyed(objects), *fitted.warnings(scene)]
    if lost := int(is_lost.sum()):
        warnings.append(f"{counted(lost, 'body', 'bodies')} fell past everything and went back.")
    if calm < _STILL_FRAMES:
        warnings.append(f"Not yet at rest after {seconds:g} s. Settle again, or allow more time.")
    return Outcome(f"Settled {counted(count, 'body', 'bodies')}", tuple(warnings))
