"""Rows grouped into rigid bodies, in an order that keeps neighbours close in memory."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import Bools, Floats, Ints
from ...ellipsoids import Rows
from ..mesh.instances import MeshInstances, bodies_among
from ..spatial.bvh import build_bvh

_RUN = 32  # bodies that may lie in any order: together they fill a few kilobytes

# Fewer rows than this fit in the cache. They keep their order, and so the order of their pushes,
# from frame to frame: a change in it shows as jitter.
FEW_ROWS = 8000


class Bodies(NamedTuple):
    """b bodies over n slots. The slots of a body are consecutive."""

    rows: Ints  # (n,) the caller's row in each slot
    body_of: Ints  # (n,) the body of each slot
    first: Ints  # (b + 1,) each body's first slot
    masses: Floats  # (b,)
    pinned: Bools  # (b,)
    of_copies: Ints = np.empty(0, np.int64)  # (p,) the body of each copy of a mesh

    def sorted(self, rows: Rows) -> Rows:
        """A copy of the caller's rows, by slot."""
        return Rows(*(array.take(self.rows, axis=0) for array in rows))

    def combined(self, how: np.ufunc, values: Floats) -> Floats:
        """Values by slot, reduced to values by body."""
        single = len(self.masses) == len(self.rows)
        return values.copy() if single else how.reduceat(values, self.first[:-1], axis=0)

    def mean(self, values: Floats, radii: Floats) -> Floats:
        """(b, k) the mean of (n, k) values over each body, weighted by volume."""
        if len(self.masses) == len(self.rows):
            return values.copy()
        volumes, base = radii.prod(axis=1, keepdims=True), values[self.first[:-1]]
        moments = self.combined(np.add, volumes * (values - base[self.body_of]))
        return base + moments / self.combined(np.add, volumes)


def _nearby_first(places: Floats, sort: bool) -> Ints:
    return build_bvh(places, places, _RUN).order if sort else np.arange(len(places), dtype=np.int64)


def _grouped(
    rows: Rows,
    bodies: ArrayLike | None,
    masses: ArrayLike | None,
    pinned: ArrayLike | None,
    sort: bool,
) -> Bodies:
    """A body is pinned if any of its rows is."""
    count = len(rows.centers)
    if masses is None:
        row_masses = 4 / 3 * np.pi * rows.radii[:, 0] * rows.radii[:, 1] * rows.radii[:, 2]
    else:
        row_masses = checks.as_values("masses", masses, count)
        checks.require("masses", row_masses >= 1e-100, "must be positive", row_masses)
    held = checks.as_flags("pinned", False if pinned is None else pinned, count)
    if bodies is None:
        order = _nearby_first(rows.centers, sort)
        first = np.arange(count + 1, dtype=np.int64)
        return Bodies(order, first[:-1], first, row_masses[order], held[order])
    ids = checks.as_integers("bodies", bodies, count)
    _, leaders, labels = np.unique(ids, return_index=True, return_inverse=True)
    # Ranked by place and first row, so that the result does not depend on the ids chosen.
    by_row = np.argsort(leaders)
    ranks = np.empty(len(leaders), np.int64)
    ranks[by_row[_nearby_first(rows.centers[leaders[by_row]], sort)]] = np.arange(
        len(leaders), dtype=np.int64
    )
    body_of = ranks[labels]
    order = np.argsort(body_of, kind="stable")
    first = np.searchsorted(body_of[order], np.arange(len(leaders) + 1, dtype=np.int64))
    totals = np.bincount(body_of, row_masses).astype(np.float64)
    return Bodies(order, body_of[order], first, totals, np.bincount(body_of, held) > 0)


def grouped(
    rows: Rows,
    bodies: ArrayLike | None,
    masses: ArrayLike | None,
    pinned: ArrayLike | None,
    meshes: MeshInstances | None = None,
    *,
    animated: bool = False,
) -> Bodies:
    """Check what is given by row or by copy. By default, a body with a mesh weighs as that does."""
    sort = len(rows.centers) >= FEW_ROWS
    if isinstance(meshes, MeshInstances) and len(meshes):  # few bodies are work enough for threads
        sort = not animated or (sort and len(meshes) >= FEW_ROWS // 4)
    groups = _grouped(rows, bodies, masses, pinned, sort)
    if meshes is None:
        return groups
    ids = groups.rows[groups.first[:-1]]
    if bodies is not None:
        ids = checks.as_integers("bodies", bodies, len(groups.rows))[ids]
    of_copies = bodies_among(meshes, ids)
    if masses is None:
        volumes = np.bincount(of_copies, meshes.volumes, len(ids))
        groups.masses[of_copies] = volumes[of_copies]
    return groups._replace(of_copies=of_copies)
