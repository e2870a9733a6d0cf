"""Mesh to ellipsoids."""

import math
from collections.abc import Callable

from numpy.typing import ArrayLike

from .. import checks
from ..checks import Floats, InputError
from ..ellipsoids import Ellipsoids
from .job import MOST_ELLIPSOIDS, Job, Options, Progress, part_of
from .optimise.goal import SIDES
from .result import Fit
from .solid.affine import maps_about, placed
from .solid.mesh import centered_mesh

_MOST_FOR_TARGET = 128  # when `count` sets no limit
_NEAR_ENOUGH = 0.06  # the share by which a picked count may be above the fewest
_TYPICAL_DECAY = 0.7  # 1 - IoU falls about as this power of the count


def _fewest(
    attempt: Callable[[int, Progress], Fit], target: float, most: int, progress: Progress
) -> Fit:
    """Narrow a bracket of counts, guessing from how the error usually falls."""
    failed, passed, count, done = 0, most + 1, 1, 0.0
    tried: dict[int, Fit] = {}
    while passed - failed > max(1, _NEAR_ENOUGH * passed * (passed <= most)):
        reached = done + (1 - done) * (0.25 if tried else 0.02)
        tried[count], done = attempt(count, part_of(progress, done, reached)), reached
        iou = tried[count].iou
        failed, passed = (failed, count) if iou >= target else (count, passed)
        guess = count * min(((1 - iou) / max(1 - target, 1e-9)) ** (1 / _TYPICAL_DECAY), 6)
        # Every try takes a share off the bracket, so there are few.
        margin = 1 + min(passed - failed, count) // 6
        count = min(
            max(math.ceil(guess), failed + margin), passed - margin if passed <= most else most
        )
    return tried[passed] if passed <= most else max(tried.values(), key=lambda fit: fit.iou)


def fit(
    vertices: ArrayLike,
    triangles: ArrayLike,
    count: int | None = None,
    mode: str = "volume",
    *,
    tolerance: float | None = None,
    target_iou: float | None = None,
    max_ratio: float | None = None,
    symmetry: str | None = None,
    seed: int = 0,
    quality: str = "normal",
    initial: Ellipsoids | None = None,
    progress: Callable[[float], None] | None = None,
) -> Fit:
    """`count` ellipsoids that stand for the mesh of (v, 3) vertices and (t, 3) triangles.

    mode: "volume" (best IoU; for one, equal inertia), "enclose" (they cover every triangle),
        "inside" (none sticks out), "surface" (the fewest that keep within `tolerance`) or
        "particles" (all of about one size, for a soft body).
    count: 1 if None; one that finds no place at all is left out. For "surface" it is the most
        that may be used, and 200 if None. For "particles", None is 120.
    tolerance: for "surface", how far either surface may be from the other, as a share of the
        mesh's longest side. 0.02 if None.
    target_iou: use the fewest that reach it, and at most `count`; or 128, if `count` is 1.
    max_ratio: the most that a longest radius may be, over the shortest.
    symmetry: "x", "y" or "z", to mirror the set along that axis about the middle of the bounds.
    quality: "draft", "normal" or "best": how long to search.
    initial: refine these, in their order, and ignore `count`. "surface" starts from them,
        and adds and drops rows as the tolerance needs.
    progress: called often with the fraction done. It may raise to cancel.
    """
    options = Options(mode, count, tolerance, seed, quality, max_ratio, symmetry)
    count, report = options.count, part_of(progress, 0, 1)
    if mode == "surface" and target_iou is not None:
        raise InputError("target_iou: mode 'surface' picks the count by `tolerance`")
    if mode == "particles" and initial is not None:
        raise InputError("initial: mode 'particles' lays out its own ellipsoids")
    if initial is not None:
        checks.check_type("initial", initial, Ellipsoids)
        if not 1 <= len(initial) <= MOST_ELLIPSOIDS:
            raise InputError(f"initial: expected 1 to {MOST_ELLIPSOIDS} rows, got {len(initial)}")
        if target_iou is not None:
            raise InputError("target_iou: cannot pick a count when `initial` is given")
    target = None if target_iou is None else checks.as_number("target_iou", target_iou, 0, 1)
    mesh, origin = centered_mesh(vertices, triangles)
    job = Job(mesh, options)

    def finished(maps: Floats, capped: bool = False) -> Fit:
        return Fit(
            placed(maps, origin, SIDES.get(mode, 0)), mesh, origin, lambda: job.solid, capped
        )

    if mode == "surface":
        start = None if initial is None else maps_about(initial, origin)
        result = finished(*options.surface_fitter(mesh, report).whole(count, start, report))
    elif initial is not None:
        result = finished(job.refined(maps_about(initial, origin), report))
    elif target is not None:
        most = count if count > 1 else _MOST_FOR_TARGET
        result = _fewest(lambda n, part: finished(job.fitted(n, part)), target, most, report)
    else:
        result = finished(job.fitted(count, report))
    report(1.0)
    return result
