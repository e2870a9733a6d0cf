"""Fill a mesh with copies of some shapes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ... import checks
from ...checks import Floats, InputError, Ints
from ...ellipsoids import Ellipsoids, from_rows
from ..mesh.colliders import TriangleMesh
from ..mesh.instances import has_area
from ..mesh.mass import mass_of
from ..mesh.solid import solid_of
from ..mesh.volumes import mesh_volume, points_inside, union_volume
from .hollows import hollow_of
from .packing import Copies, joined_shapes, matrices_of, packed, placed

MOST_ROWS = 2_000_000  # about 2 GB while they are packed

# No random packing of ellipsoids is denser, so no more copies than this are tried.
_DENSEST = 0.75

# Packing again ends after so many tries, or once the missing copies have failed so often.
_MOST_RETRIES, _MOST_FAILURES = 10, 6
_HOPELESS = 0.8  # with less than this share of the goal, it does not begin

# A mesh is a vessel if its hollow holds this share of its own volume. A mortar holds about 0.3.
_VESSEL = 0.2


@dataclass(frozen=True)
class Filling:
    """What `fill` returns: c copies, made of n rows in all.

    ellipsoids: the rows of each copy in turn, in the world.
    bodies: (n,) the copy that each row belongs to.
    sources: (c,) the index of each copy's shape.
    matrices: (c, 4, 4) from the shape's frame to the world: a turn, a uniform scale and a move.
    density: the volume of the copies over that of the mesh, or of its hollow.
    reached: False if fewer fitted than the count or the density asked for.
    """

    ellipsoids: Ellipsoids
    bodies: Ints
    sources: Ints
    matrices: Floats
    density: float
    reached: bool


def _checked_shapes(shapes: Sequence[Ellipsoids]) -> list[Ellipsoids]:
    if not isinstance(shapes, Sequence) or not shapes:
        raise InputError(f"shapes: expected a list of one or more Ellipsoids, got {shapes!r}")
    for row, shape in enumerate(shapes):
        checks.check_type(f"shapes, row {row}", shape, Ellipsoids)
        if not len(shape):
            raise InputError(f"shapes, row {row}: has no ellipsoids")
    return list(shapes)


def _checked_meshes(meshes: Sequence[TriangleMesh | None] | None, count: int) -> list[TriangleMesh]:
    if meshes is None:
        return []
    if not isinstance(meshes, Sequence) or len(meshes) != count:
        raise InputError(f"meshes: expected a list of {count}, one for each shape, got {meshes!r}")
    listed = [TriangleMesh([], []) if mesh is None else mesh for mesh in meshes]
    for row, mesh in enumerate(listed):
        checks.check_type(f"meshes, row {row}", mesh, TriangleMesh)
    return listed


def _room(mesh: TriangleMesh, hollow: bool | None) -> tuple[TriangleMesh, list[TriangleMesh]]:
    """The container to fill, and the solids that may reach into it."""
    wanted = hollow is None or checks.as_flags("hollow", hollow, 1)[0]
    room = hollow_of(mesh, _VESSEL if hollow is None else 0.0) if wanted else None
    if room is not None:
        whole = len(solid_of(mesh).signs) == 1
        return room, [] if whole else [TriangleMesh(mesh.vertices, mesh.triangles)]
    if hollow and mesh.closed:
        raise InputError("hollow: the mesh has no hollow that would hold water, and no cavity")
    return TriangleMesh(mesh.vertices, mesh.triangles, container=True), []


def _drawn(
    volumes: Floats, lengths: Ints, wanted: float, most: float, variation: float, seed: int
) -> tuple[Ints, Floats]:
    """Shapes in turn and random sizes, until there are `most` or their volume is as wanted."""
    if not len(volumes):
        return np.empty(0, np.int64), np.empty(0)
    likely = min(wanted / (volumes.mean() * (1 + variation**2)), most)
    if likely * lengths.mean() > MOST_ROWS:
        raise InputError(
            f"shapes: about {likely:,.0f} copies would take more than {MOST_ROWS:,} ellipsoids. "
            "Ask for fewer, or make the shapes larger"
        )
    count = int(min(1.1 * likely + 1000 + len(volumes), most))
    sources = np.arange(count, dtype=np.int64) % len(volumes)
    sizes = np.random.default_rng([seed, 0]).uniform(1 - variation, 1 + variation, count)
    each = volumes[sources] * sizes**3
    needed = each.cumsum() - each < wanted
    return sources[needed], sizes[needed]


def _strewn(room: TriangleMesh, sources: Ints, sizes: Floats, rng: np.random.Generator) -> Copies:
    positions, _ = points_inside(room, len(sources), rng)
    count = len(positions)
    turns = checks.as_units("turns", rng.normal(size=(count, 4)), 4)
    return Copies(
        sources[:count], sizes[:count], positions, turns, np.arange(count, dtype=np.int64)
    )


def _retried(
    pack: Callable[[Copies, Callable[[float], None]], Copies],
    room: TriangleMesh,
    drawn: Copies,
    rng: np.random.Generator,
    report: Callable[[float], None],
) -> Copies:
    """Meshes that grow into a tangle are taken out, though there is room. They start elsewhere."""
    best, failures, wanted = pack(drawn, lambda done: report(done / 2)), 0, len(drawn.sources)
    for number in range(1, _MOST_RETRIES + 1):
        if failures >= _MOST_FAILURES or not _HOPELESS * wanted <= len(best.sources) < wanted:
            break
        start = _strewn(room, drawn.sources, drawn.sizes, rng)
        if len(start.sources) < wanted:
            break
        start.positions[best.serials], start.turns[best.serials] = best.positions, best.turns

        def progress(done: float, left: float = 0.5**number) -> None:
            report(1 - left * (1 - done / 2))

        found = pack(start, progress)
        if len(found.sources) > len(best.sources):
            best, failures = found, 0
        else:
            failures += wanted - len(best.sources)
    return best


def fill(
    mesh: TriangleMesh,
    shapes: Sequence[Ellipsoids],
    *,
    meshes: Sequence[TriangleMesh | None] | None = None,
    hollow: bool | None = None,
    count: int | None = None,
    density: float | None = None,
    size_variation: float = 0.0,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Filling:
    """Pack a mesh with randomly turned copies of the shapes, all inside and none overlapping.

    mesh: closed, or with small holes; wound either way.
    shapes: each is one rigid compound in its own frame. They are used in turn.
    meshes: each shape's triangles in that frame, or None. They decide what it overlaps.
    hollow: fill the hollow of a jar with thick walls, or else its glass. By default, the hollow if
        it has a large one.
    count, density: the goal, as a number of copies or as a share of the mesh's volume. Give one,
        or neither for as many as fit. If it cannot be reached, the result has those that did fit.
    size_variation: each copy is scaled by a factor drawn evenly from 1 ± this.
    seed: the same seed gives the same packing.
    progress: called with a fraction that rises to 1. It may raise to cancel.
    """
    checks.check_type("mesh", mesh, TriangleMesh)
    listed = _checked_shapes(shapes)
    own = _checked_meshes(meshes, len(listed))
    if count is not None and density is not None:
        raise InputError("count, density: give one of them, not both")
    most = math.inf if count is None else checks.as_count("count", count, 0)
    goal = _DENSEST if density is None else checks.as_number("density", density, 0, 1)
    variation = checks.as_number("size_variation", size_variation, 0, 0.99)
    seed = checks.as_count("seed", seed, 0, 2**63 - 1)
    report = progress or (lambda _: None)
    room, solids = _room(mesh, hollow)
    space = mesh_volume(room)
    if space == 0:
        raise InputError("mesh: encloses no volume. It must be a closed surface, not a sheet")

    joined = joined_shapes(listed, own)
    volumes = np.array(
        [
            mass_of(own[k]).volume if own and has_area(own[k]) else union_volume(shape)
            for k, shape in enumerate(listed)
        ]
    )
    usable = np.flatnonzero(volumes * (1 - variation) ** 3 <= space)
    lengths, wanted = np.diff(joined.first), min(goal, _DENSEST) * space
    drawn, sizes = _drawn(volumes[usable], lengths[usable], wanted, most, variation, seed)
    sources = usable[drawn]
    rng = np.random.default_rng([seed, 1])
    copies = _strewn(room, sources, sizes, rng)
    if len(copies.sources):
        pack = partial(packed, room, solids, joined)
        is_retried = bool(own) and (count, density) != (None, None)
        copies = _retried(pack, room, copies, rng, report) if is_retried else pack(copies, report)
    report(1.0)

    matrices = matrices_of(joined, copies)
    rows, bodies = placed(joined, copies)
    filled = float(volumes[copies.sources] @ copies.sizes**3 / space)
    reached = len(matrices) >= (count or 0) and filled >= (density or 0) * (1 - 1e-12)
    return Filling(from_rows(rows), bodies, copies.sources, matrices, filled, reached)
