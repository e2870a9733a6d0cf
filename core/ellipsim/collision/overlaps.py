"""Which ellipsoids and meshes overlap."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Bools, Floats, InputError, Ints
from ..ellipsoids import Ellipsoids, Rows, rows_of
from ..geometry.overlap import TOUCHING, overlapping
from ..geometry.shape import half_extents, row_at, support
from ..geometry.triangle import triangle_touch
from ..geometry.vectors import Mat, add, put_vec, sub
from ..jit import kernel, lean_kernel
from ..simd.threads import over_rows
from .mesh.colliders import TriangleMesh, bvh_of
from .mesh.instances import MeshInstances
from .separation.bodies import grouped
from .separation.meshed import MeshSweeps, measured
from .separation.relaxation import checked_options, edges_of
from .separation.scene import Effort, image_of, new_scene
from .spatial.box import Box, as_periodic
from .spatial.broad_phase import MOST_PAIRS, MOST_PAIRS_A_BOX, box_pairs, sorted_pairs
from .spatial.bvh import box_around, next_leaf
from .spatial.images import image_pairs
from .spatial.triangle_bvh import TriangleBVH, triangle_at


@kernel
def _bound(rows: Rows, lows: Floats, highs: Floats, begin: int, end: int) -> None:
    for i in range(begin, end):
        center, shape = row_at(rows, i)
        low, high = box_around(center, half_extents(shape))
        put_vec(lows, i, low)
        put_vec(highs, i, high)


def bounding_boxes(rows: Rows) -> tuple[Floats, Floats]:
    """(n, 3) lowest and highest corners of the tightest axis-aligned boxes."""
    lows, highs = np.empty((2, len(rows.centers), 3))
    over_rows(_bound, len(lows), 50_000, rows, lows, highs)
    return lows, highs


@kernel
def _test(rows: Rows, edges: Mat, pairs: Ints, out: Bools, begin: int, end: int) -> None:
    for k in range(begin, end):
        (c1, first), (c2, second) = row_at(rows, pairs[k, 0]), row_at(rows, pairs[k, 1])
        out[k] = overlapping(first, second, add(sub(c2, c1), image_of(edges, pairs, k)))


@lean_kernel
def _cuts(rows: Rows, bvh: TriangleBVH, counts: Ints, out: Ints, begin: int, end: int) -> None:
    """Count the triangles in each row; or, given `out`, write them where `counts` points."""
    for i in range(begin, end):
        center, shape = row_at(rows, i)
        box, rounding = box_around(center, half_extents(shape)), 1.0 - TOUCHING
        leaf = next_leaf(bvh.nodes, bvh.skip, 0, box)
        while leaf < len(bvh.skip):
            for slot in range(bvh.start[leaf], bvh.start[leaf + 1]):
                depth, normal, _ = triangle_touch(center, shape, triangle_at(bvh, bvh.order[slot]))
                if depth > rounding * support(shape, normal):
                    if len(out):
                        out[counts[i], 0], out[counts[i], 1] = i, bvh.order[slot]
                    counts[i] += 1
            leaf = next_leaf(bvh.nodes, bvh.skip, leaf + 1, box)


def overlapping_triangles(ellipsoids: Ellipsoids, mesh: TriangleMesh) -> Ints:
    """(m, 2) each row and triangle that overlap, sorted. A row wholly inside the mesh has none."""
    rows = rows_of("ellipsoids", ellipsoids)
    checks.check_type("mesh", mesh, TriangleMesh)
    counts, bvh = np.zeros(len(ellipsoids), np.int64), bvh_of(mesh)
    over_rows(_cuts, len(counts), 1000, rows, bvh, counts, np.empty((0, 2), np.int64))
    if counts.sum() > max(MOST_PAIRS, MOST_PAIRS_A_BOX * len(counts)):
        raise InputError(f"the scene is too dense: it has {counts.sum():,} overlaps with triangles")
    pairs = np.empty((counts.sum(), 2), np.int64)
    over_rows(_cuts, len(counts), 1000, rows, bvh, counts.cumsum() - counts, pairs)
    return sorted_pairs(pairs)


def _distinct(pairs: Ints, box: Box | None) -> Ints:
    """Sorted; and each once, though in a narrow box two can meet in several images."""
    pairs = sorted_pairs(np.ascontiguousarray(pairs[:, :2]))
    return pairs[np.diff(pairs, axis=0, prepend=-1).any(axis=1)] if box else pairs


def overlapping_pairs(
    ellipsoids: Ellipsoids, *, bodies: ArrayLike | None = None, box: Box | ArrayLike | None = None
) -> Ints:
    """(m, 2) the rows i < j that overlap, sorted. Rows that only touch do not.

    bodies: (n,) any integers. Rows with the same one ignore each other.
    box: a periodic `Box`, or its edges. A row that overlaps its own image gives (i, i).
    """
    rows, count = rows_of("ellipsoids", ellipsoids), len(ellipsoids)
    groups = None if bodies is None else checks.as_integers("bodies", bodies, count)
    cell, bounds = as_periodic(box), bounding_boxes(rows)
    pairs = image_pairs(cell, *bounds, groups) if cell else box_pairs(*bounds, groups)
    found = np.empty(len(pairs), np.bool_)
    over_rows(_test, len(pairs), 10_000, rows, edges_of(cell), pairs, found)
    return _distinct(pairs.compress(found, axis=0), cell)


def overlapping_meshes(meshes: MeshInstances, *, box: Box | ArrayLike | None = None) -> Ints:
    """(m, 2) the ids i < j of bodies whose triangles cross, or of which one is inside the other.

    They are sorted. Bodies that only touch do not overlap. box: as in `overlapping_pairs`.
    """
    checks.check_type("meshes", meshes, MeshInstances)
    cell = as_periodic(box)
    if not len(meshes):
        return np.empty((0, 2), np.int64)
    ids, leaders = np.unique(meshes.bodies, return_index=True)
    boxes = np.array([bvh_of(mesh).nodes[:1].sum(axis=0) for mesh in meshes.meshes])
    middles, matrices = (boxes[:, :3] + boxes[:, 3:]) / 2, meshes.matrices[leaders, :3]
    centers = np.einsum("nij,nj->ni", matrices[:, :, :3], middles[meshes.sources[leaders]])
    # A separation's count, with every body pinned on one stand-in row.
    rows = rows_of("meshes", Ellipsoids(centers + matrices[:, :, 3], (1, 1, 1)))
    bodies = grouped(rows, ids, 1.0, True, meshes)
    scene = new_scene(bodies.sorted(rows), bodies)
    options = checked_options(None, 0.0, (False, False, False), "normal", False)
    options = options._replace(edges=edges_of(cell))
    sweeps = MeshSweeps(scene, *measured(scene, bodies, meshes, [])[1:], options, cell)
    sweeps.sweep(options, Effort(counting=True))
    pairs = bodies.rows[sweeps.neighbours.pairs[sweeps.neighbours.due < 0, :2]]
    return ids[_distinct(np.sort(pairs, axis=1), cell)]
