"""Ties a mesh's probes to the ellipsoids within it, so that no thin part is lost behind a face.

A blow can drive a fin through a wall, anchors and all, and a body may begin half sunk in a floor.
A face has two sides, and would then hold it there. But from each vertex a chain of lines leads
inside the body to its core, and a face that cuts the chain shows which side is right.
"""

from typing import NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...collision.mesh.colliders import TriangleMesh, bvh_of
from ...collision.mesh.solid import outward_signs
from ...collision.spatial.bvh import build_bvh
from ...ellipsoids import Ellipsoids
from ...rotations import to_matrices
from .compound_records import PROBE
from .probes import ANCHOR, probes_of, sound
from .records import Table

_SHALLOW = 0.7  # of the usual depth; a shallower anchor moves towards an ellipsoid's centre
_GROWTH = 0.025  # longest sides; an ellipsoid counts as this much larger, as a fit is not exact
_LEAF = 4


class Probes(NamedTuple):
    """Probes in the order of the slots of a BVH."""

    probes: Table
    nodes: Floats
    skip: Ints
    start: Ints


def _levels(points: Floats, fit: Ellipsoids, growth: float) -> Floats:
    """(points, ellipsoids) by what factor each ellipsoid must be scaled to reach each point."""
    axes = to_matrices(fit.rotations) / (fit.radii + growth)[:, None]
    local = np.einsum("cij,pi->pcj", axes, points) - np.einsum("cij,ci->cj", axes, fit.centers)
    return np.linalg.norm(local, axis=2)


def _deep_anchors(mesh: TriangleMesh, probes: Table, fit: Ellipsoids, side: float) -> Floats:
    anchors = probes["end"].copy()
    depths = np.linalg.norm(anchors - probes["start"], axis=1)
    rows = np.flatnonzero(~probes["edge"] & (depths < _SHALLOW * ANCHOR * side))
    points = probes["start"][rows]
    levels, starts = _levels(points, fit, _GROWTH * side), points + 0.1 * (anchors[rows] - points)
    ways = fit.centers[levels.argmin(axis=1)] - starts
    if outward_signs(mesh).any():
        sound(bvh_of(mesh), starts, ways)
    better = (levels.min(axis=1) < 1) & (np.linalg.norm(ways, axis=1) > depths[rows])
    anchors[rows[better]] = (starts + ways)[better]
    return anchors


def _tethers(fit: Ellipsoids, core: int, inner: Floats, side: float) -> Table:
    """A spanning tree from the core, whose lines stay within the ellipsoids at their ends.

    inner: points inside the mesh. A line that would cut a corner goes by way of one of them.
    """
    centers, levels = fit.centers, _levels(inner, fit, _GROWTH * side)
    shares = 1 / np.maximum(_levels(centers, fit, _GROWTH * side), 1e-9)
    held = shares + shares.T  # 1 or more if the two hold all of the line between them
    parents, best = np.full(len(fit), core, np.int64), held[core].copy()
    waiting, lines = np.arange(len(fit), dtype=np.int64) != core, []
    hops, places = np.zeros(len(fit), np.int64), []  # from the core: of each centre, and each line
    while waiting.any():
        newest = np.argmax(np.where(waiting, best, -1.0))
        if best[newest] >= 1:
            lines.append((centers[newest], centers[parents[newest]]))
            hops[newest] = hops[parents[newest]] + 1
            places.append(hops[newest])
        else:
            sides = np.where(waiting, levels, np.inf), np.where(waiting, np.inf, levels)
            worst = np.maximum(sides[0].min(axis=1), sides[1].min(axis=1))
            via = worst.argmin()
            newest, parent = sides[0][via].argmin(), sides[1][via].argmin()
            hops[newest] = hops[parent] + 2
            if worst[via] < 1:
                lines += [(centers[newest], inner[via]), (inner[via], centers[parent])]
                places += [hops[newest], hops[newest] - 1]
        waiting[newest] = False
        # The first line that holds is kept, so that chains are short and lead straight in.
        better = waiting & (best < 1) & (held[newest] > best)
        parents[better], best[better] = newest, held[newest, better]
    starts, ends = np.reshape(lines, (-1, 2, 3)).transpose(1, 0, 2)
    tethers = np.zeros(len(lines), PROBE)
    tethers["start"] = tethers["left"] = tethers["right"] = starts
    tethers["end"], tethers["tether"] = ends, hops.max() + 1 - np.array(places, np.int64)
    return tethers[(starts != ends).any(axis=1)]


def tethered(mesh: TriangleMesh, fit: Ellipsoids, core: int) -> Probes:
    """fit: in the mesh's space. core: one of its rows."""
    own = probes_of(mesh)
    side = float(np.ptp(own["start"], axis=0).max())
    probes = np.concatenate([own, _tethers(fit, core, own["end"][~own["edge"]], side)])
    ends = probes["start"], probes["end"]
    bvh = build_bvh(np.minimum(*ends), np.maximum(*ends), _LEAF)  # before anchors make it loose
    probes["end"][: len(own)] = _deep_anchors(mesh, own, fit, side)
    return Probes(probes[bvh.order], bvh.nodes, bvh.skip, bvh.start)
