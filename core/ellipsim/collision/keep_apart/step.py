"""One frame of an animation in which bodies follow their paths and slide round each other."""

import functools
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ... import checks, rotations
from ...checks import Floats, InputError, Ints
from ...ellipsoids import Ellipsoids, Rows, rows_of
from ...geometry.solver import Solver
from ..mesh.colliders import Collider
from ..mesh.instances import MeshInstances
from ..separation.bodies import Bodies, grouped
from ..separation.meshed import outfitted
from ..separation.relaxation import Relaxation, checked_options, ramp
from ..separation.scene import Effort, Options, Scene, at_rest, new_scene
from ..separation.separate import CLEARANCE, MAX_SWEEPS, Separation, outcome
from ..separation.sides import checked_colliders, new_colliders
from .resting import square_offsets, stalled_islands
from .substeps import norms, substeps_for, swell_of

# A body that goes further in one frame than this many times its reach has jumped, as at a cut.
_JUMP = 50.0

# A body heads for a point this fraction of its reach past its path, and so arrives in finite time.
_PAST = 0.05


def _effort(pull: float, sweep: int) -> Effort:
    """As gentle as will do, since whatever a push overshoots shows as jitter."""
    return Effort(
        overshoot=0.8 * ramp(sweep, 1, 16),
        most_overshoot=0.02 + 0.2 * ramp(sweep, 50, 300),
        clearance=CLEARANCE + 3e-4 * ramp(sweep, 3, 30) + 0.004 * ramp(sweep, 60, 300),
        outward=2.0 * ramp(sweep, 100, 400),
        evenness=0.5 * ramp(sweep, 40, 200),
        wobble=0.01 * ramp(sweep, 50, 100) + 0.6 * ramp(sweep, 300, 800),
        least_cosine=0.7,
        steering=1.0 if sweep == 0 else 0.0,
        pull=pull,
    )


def _aligned(quaternions: Floats, like: Floats) -> Floats:
    """The same rotations, signed so that the way to `like` is the short one."""
    return quaternions * np.where((quaternions * like).sum(axis=1) < 0, -1.0, 1.0)[:, None]


def _take_up(scene: Scene, options: Options, bodies: Bodies, path: Rows, previous: Rows) -> None:
    """Give each body the shift and turn by which it was off its path."""
    shifts = bodies.mean(previous.centers - path.centers, path.radii)
    scene.shifts[:] = shifts * options.free * ~bodies.pinned[:, None]
    if options.turning:
        was, meant = (rows.rotations[bodies.first[:-1]] for rows in (previous, path))
        off = (was != meant).any(axis=1) & ~bodies.pinned
        turns = rotations.multiply(was[off], rotations.inverse(meant[off]))
        scene.turns[off] = _aligned(turns, scene.turns[off])


def _kept(sizes: Floats, past: Floats | float, pull: float) -> Floats:
    """(b, 1) the fraction of each offset that is left after a pull."""
    left = np.maximum(sizes - pull * (sizes + past), 0.0)
    return (left / np.where(sizes > 0, sizes, 1.0))[:, None]


def _pull_back(scene: Scene, pull: float, turning: bool) -> None:
    sizes = norms(scene.shifts)
    kept = _kept(sizes, _PAST * scene.reach, pull)
    scene.shifts[:] *= kept
    scene.travelled[:] += sizes * (1 - kept[:, 0])
    if turning:
        sines = norms(scene.turns[:, 1:])
        halves = np.arctan2(sines, scene.turns[:, 0])
        left = halves * _kept(halves, _PAST / 2, pull)[:, 0]
        scene.turns[:, 0] = np.cos(left)
        scene.turns[:, 1:] *= (np.sin(left) / np.where(sines > 0, sines, 1.0))[:, None]
        scene.travelled[:] += 2 * (halves - left) * scene.reach


def _place(scene: Scene, start: Rows, end: Rows, fraction: float) -> None:
    """Put the rows at rest part of the way along their paths."""
    for array, first, last in zip(scene[:3], start, end, strict=True):
        array[:] = last - (1 - fraction) * (last - first)
    if fraction < 1:
        scene.rotations[:] /= norms(scene.rotations)[:, None]


def _carried(scene: Scene, start: Rows, end: Rows, drifts: Floats) -> None:
    """Let cores start as they end, but for their drift: their mesh is given only at the end."""
    slots = np.flatnonzero(scene.meshed[scene.body_of])
    for first, last in zip(start, end, strict=True):
        first[slots] = last[slots]
    start.centers[slots] -= drifts[scene.body_of[slots]]


def _hold(relaxation: Relaxation, on_paths: Relaxation, islands: Ints, was: Scene) -> None:
    """Put back as they were the stalled islands whose paths overlap each other or a collider."""
    scene = relaxation.scene
    on_paths.overlaps()
    held = (islands >= 0) & np.isin(islands, islands[on_paths.scene.strains > 0])
    turn = np.pi * norms(scene.turns - was.turns) * scene.reach
    scene.travelled[:] += held * (norms(scene.shifts - was.shifts) + turn)
    scene.shifts[held], scene.turns[held] = was.shifts[held], was.turns[held]
    relaxation.update()


def keep_apart(
    path: Ellipsoids,
    previous_path: Ellipsoids,
    previous: Ellipsoids,
    solver: Solver | None = None,
    *,
    dt: float,
    return_time: float = 0.3,
    bodies: ArrayLike | None = None,
    meshes: MeshInstances | None = None,
    masses: ArrayLike | None = None,
    pinned: ArrayLike | None = None,
    margin: float = 0.0,
    locked_axes: ArrayLike = (False, False, False),
    max_sweeps: int = MAX_SWEEPS,
    response: str = "inter_center",
    rotate: bool = False,
    obstacles: Iterable[Collider] = (),
) -> Separation:
    """Advance n animated ellipsoids by one frame, without overlap. Begin with `separate`.

    path: where the animation puts the rows now. Radii and rotations may change too.
    previous_path: where it put them a frame ago.
    previous: the ellipsoids of the last result.
    dt: the length of the frame, in seconds.
    return_time: the seconds in which a free body gets about two thirds of the way back to its path.
    meshes: as they stand in `path`.
    The other options are those of `separate`; `max_sweeps` holds for each substep.
    """
    given = {"path": path, "previous_path": previous_path, "previous": previous}
    batches = [rows_of(name, batch) for name, batch in given.items()]
    for name, batch in given.items():
        if len(batch) != len(path):
            raise InputError(f"{name}: expected {len(path)} rows, as in path, got {len(batch)}")
    dt, return_time = checks.as_number("dt", dt, 0), checks.as_number("return_time", return_time, 0)
    options = checked_options(solver, margin, locked_axes, response, rotate)
    max_sweeps = checks.as_count("max_sweeps", max_sweeps, 0)
    fixed = checked_colliders(obstacles)
    groups = grouped(batches[0], bodies, masses, pinned, meshes, animated=True)
    if not len(path):
        return Separation(path, 0, 0, 0, 0.0)
    end, start, before = map(groups.sorted, batches)
    whole = new_scene(groups.sorted(batches[0]), groups)
    scene, outfit = outfitted(whole, groups, meshes, fixed) if meshes else (whole, None)
    _take_up(scene, options, groups, start, before)
    start.rotations[:] = _aligned(start.rotations, end.rotations)
    drifts = groups.mean(end.centers - start.centers, end.radii)
    jumped = norms(drifts) > _JUMP * scene.reach
    drifts[jumped] = 0
    for first, last, was in zip(start, end, before, strict=True):
        first[jumped[groups.body_of]] = was[jumped[groups.body_of]] = last[jumped[groups.body_of]]
    colliders = new_colliders(fixed, scene, groups, before, outfit) if fixed else None
    kept = groups
    if outfit:
        end, start, before = map(outfit.cores.of, (end, start, before))
        kept = groups._replace(rows=outfit.cores.slots, body_of=scene.body_of, first=scene.first)
        _carried(scene, start, end, drifts)
    off_center = scene.pivots - kept.mean(end.centers, end.radii)

    decay = dt / return_time if return_time else math.inf
    moves, swell = end.centers - start.centers, swell_of(start, end)
    homeward = math.expm1(-decay) * scene.shifts[scene.body_of]
    substeps = substeps_for(scene, before, moves + homeward, swell, options.margin, fixed)
    pull = -math.expm1(-decay / substeps)
    travel = kept.combined(np.maximum, norms(moves) + swell) / substeps
    scene.drifts[:] = drifts / substeps
    entry = scene._replace(shifts=scene.shifts.copy(), turns=scene.turns.copy())
    for substep in range(1, substeps + 1):
        _place(scene, start, end, substep / substeps)
        scene.pivots[:] = kept.mean(scene.centers, scene.radii) + off_center
        _pull_back(scene, pull, options.turning)
        scene.travelled[:] += travel
        if substep == 1:
            relaxation = Relaxation(scene, options, colliders)
            relaxation.add_meshes(outfit)
        else:
            relaxation.update()
        relaxation.run(functools.partial(_effort, pull), max_sweeps)

    moving, offsets = (travel > 0) | jumped, square_offsets(entry)
    if offsets[~moving].any():
        islands = stalled_islands(relaxation, moving, offsets, -math.expm1(-decay))
        if islands.max() >= 0:
            still = at_rest(scene)
            sides = new_colliders(fixed, still, groups, Rows(*whole[:3]), outfit) if fixed else None
            on_paths = Relaxation(still, options, sides)
            on_paths.add_meshes(outfit)
            _hold(relaxation, on_paths, islands, entry)
            relaxation.run(lambda sweep: _effort(0.0, sweep + 1), max_sweeps)
    return outcome(relaxation, whole, groups)
