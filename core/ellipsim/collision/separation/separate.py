"""Push overlapping ellipsoids apart."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...ellipsoids import Ellipsoids, from_rows, rows_of
from ...geometry.solver import Solver
from ..mesh.colliders import Collider
from ..mesh.instances import MeshInstances
from ..spatial.box import Box, as_periodic
from .bodies import Bodies, grouped
from .meshed import outfitted
from .relaxation import Relaxation, checked_options, ramp
from .scene import Effort, Options, Scene, new_scene, posed_rows
from .sides import blocked_edges, checked_colliders, new_colliders

MAX_SWEEPS = 1000

# The gap that a first push leaves, as a fraction of the smallest radius: it outlasts rounding.
CLEARANCE = 1e-6

# Bodies at one place are first set this fraction of their size apart.
_NUDGE = 1e-6

_CORE_SWEEPS = 10  # at most, before the triangles join in
_PARTIAL_SWEEPS = 2
_FEW_SWEEPS = 10  # with a limit below this, none is spent on partial pushes

# This share of the sweeps, at the end, pushes exactly: overlaps that must remain are then shallow.
_CALM = 0.03


@dataclass(frozen=True)
class Separation:
    """What `separate` and `keep_apart` return.

    ellipsoids: the rows given, in their order, moved.
    overlaps_left: pairs of rows, and rows against colliders, still closer than the margin. A body
        with a mesh counts as one row, by its triangles.
    sweeps: passes over the pairs that moved something.
    pairs: pairs of rows that were near enough to be watched, at the end.
    mean_iterations: the solver's, for each pair that it had to solve.
    """

    ellipsoids: Ellipsoids
    overlaps_left: int
    sweeps: int
    pairs: int
    mean_iterations: float


def outcome(relaxation: Relaxation, scene: Scene, bodies: Bodies) -> Separation:
    """scene: with all the rows, where the relaxation's may have only cores."""
    left = relaxation.overlaps()
    rows = posed_rows(scene, relaxation.options.turning, bodies.rows)
    pairs = len(relaxation.neighbours.pairs)
    return Separation(from_rows(rows), left, relaxation.sweeps, pairs, relaxation.mean_iterations)


def _effort(sweep: int) -> Effort:
    """Partial pushes first, since many cancel out; then exact ones; then ever bolder ones."""
    return Effort(
        overshoot=0.3 * min(sweep - _PARTIAL_SWEEPS, 3),
        most_overshoot=0.03 + 0.25 * ramp(sweep, 10, 60),
        clearance=CLEARANCE + 0.003 * ramp(sweep, 3, 20),
        outward=2.0 * ramp(sweep, 6, 30),
        evenness=0.5 * ramp(sweep, 40, 200),
        wobble=0.01 * ramp(sweep, 50, 100) + 0.6 * ramp(sweep, 300, 800),
    )


def _fan_out(scene: Scene, options: Options, bodies: Bodies) -> None:
    """Nudge three or more bodies at one place every which way, or they would part in a long row."""
    x, y, z = scene.pivots.T
    keys = x + 0.7548776662466927 * y + 0.5698402909980532 * z  # equal at one place, seldom at two
    ordered = np.sort(keys)
    if not (ordered[2:] == ordered[:-2]).any():
        return
    order = np.lexsort((bodies.rows[bodies.first[:-1]], x, y, z))
    places = scene.pivots[order]
    piles = np.cumsum(np.append(True, (places[1:] != places[:-1]).any(axis=1)), dtype=np.int64)
    piled = order[(np.bincount(piles)[piles] > 2) & ~bodies.pinned[order]]
    ways = np.random.default_rng(0).normal(size=(len(piled), 3)) * options.free
    scene.shifts[piled] = _NUDGE * scene.reach[piled, None] * ways


def separate(
    ellipsoids: Ellipsoids,
    solver: Solver | None = None,
    *,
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
    box: Box | ArrayLike | None = None,
    progress: Callable[[float], None] | None = None,
) -> Separation:
    """Move n ellipsoids until none overlaps. One that nothing touches stays exactly where it is.

    bodies: (n,) any integers. Rows with the same one move together and ignore each other.
    meshes: the bodies' triangles. Where a body has some, they decide what it overlaps.
    masses: (n,) positive; by default the volumes. A body's mass is the sum over its rows.
    pinned: (n,) flags. A body with a pinned row pushes and is never pushed.
    margin: the least gap to leave, between bodies and to colliders, as a length.
    locked_axes: three flags. Nothing moves along a locked world axis.
    max_sweeps: stop after this many passes, and report what is left.
    response: push along the line of centres, "inter_center", or the contact's "normal".
    rotate: let pushes turn bodies too. A push through a body's centre does not.
    obstacles: Planes and TriangleMeshes, which never move.
    box: a periodic `Box`, or its edges. Bodies are not wrapped into it.
    progress: called with the fraction of `max_sweeps` used. It may raise to cancel.
    """
    rows = rows_of("ellipsoids", ellipsoids)
    options = checked_options(solver, margin, locked_axes, response, rotate)
    max_sweeps = checks.as_count("max_sweeps", max_sweeps, 0)
    fixed, cell = checked_colliders(obstacles), as_periodic(box)
    if cell and blocked_edges(cell, fixed).any():
        raise checks.InputError(
            "obstacles: a periodic box takes only Planes that run along its periodic edges. "
            "For a floor, give es.Box(edges, periodic=(True, True, False))"
        )
    groups = grouped(rows, bodies, masses, pinned, meshes)
    rows = groups.sorted(rows)
    scene = new_scene(rows, groups)
    moving, outfit = outfitted(scene, groups, meshes, fixed) if meshes else (scene, None)
    if max_sweeps:
        _fan_out(scene, options, groups)
    colliders = new_colliders(fixed, moving, groups, rows, outfit) if fixed else None
    relaxation = Relaxation(moving, options, colliders, cell)

    def schedule(done: int, skipped: int, sweep: int) -> Effort:
        if progress is not None:
            progress((done + sweep) / max_sweeps)
        if done + sweep >= max_sweeps - int(_CALM * max_sweeps):
            return Effort(clearance=CLEARANCE)
        return _effort(sweep + skipped)

    skipped = _PARTIAL_SWEEPS * (max_sweeps < _FEW_SWEEPS)
    if outfit:
        relaxation.run(functools.partial(schedule, 0, skipped), min(_CORE_SWEEPS, max_sweeps // 2))
        relaxation.update()
        relaxation.add_meshes(outfit)
        skipped = max(skipped, 1)
    done = relaxation.sweeps
    relaxation.run(functools.partial(schedule, done, skipped), max_sweeps - done)
    return outcome(relaxation, scene, groups)
