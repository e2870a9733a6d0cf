"""Soft bodies from ellipsoids: which particles are linked."""

import numpy as np

from ...checks import Bools, Floats, Ints
from ...collision.spatial.broad_phase import box_pairs
from ...ellipsoids import Ellipsoids, Rows, rows_of
from ...geometry.pair import COLD
from ...geometry.shape import row_at
from ...geometry.solver import Rule, rule_of
from ...geometry.vectors import length, square, sub, vec_at
from ...jit import kernel
from ..detection.pair_contacts import solve_pair
from ..state.records import GROUP, Table
from ..state.tables import Tables, new_bodies, new_nodes, plain_rows
from .nearest import nearest

MOST_PARTICLES = 50_000  # linking takes time in the square of this

# A particle links to those of its nearest that it would touch if both grew by this factor.
_CANDIDATES = 10
_NEAR = 1.3
_FEWEST_LINKS = 5


@kernel
def _measure(rows: Rows, pairs: Ints, rule: Rule, out: Floats) -> None:
    for k in range(len(pairs)):
        (c1, first), (c2, second) = row_at(rows, pairs[k, 0]), row_at(rows, pairs[k, 1])
        out[k] = length(sub(c2, c1)) / solve_pair(first, second, sub(c2, c1), COLD, rule)[1]


def _spacings(e: Ellipsoids, pairs: Ints) -> Floats:
    """By what factor each pair must grow to touch."""
    out = np.empty(len(pairs))
    _measure(rows_of("e", e), pairs, rule_of(None), out)
    return out


@kernel
def _span(centers: Floats, starts: Ints, others: Ints, costs: Floats, parents: Ints) -> None:
    """Prim's spanning tree, in which existing links are free: it bridges separate pieces."""
    newest = 0
    for _ in range(len(centers) - 1):
        costs[newest], best = -1.0, -1
        for at in range(starts[newest], starts[newest + 1]):
            if costs[others[at]] > 0.0:
                costs[others[at]], parents[others[at]] = 0.0, newest
        for j in range(len(centers)):
            cost = square(sub(vec_at(centers, j), vec_at(centers, newest)))
            if cost < costs[j]:
                costs[j], parents[j] = cost, newest
            if costs[j] >= 0.0 and (best < 0 or costs[j] < costs[best]):
                best = j
        newest = best


def _adjacency(pairs: Ints, count: int) -> tuple[Ints, Ints]:
    """Each row's partners, itself among them: where its list starts, and all the lists."""
    i, j = pairs.T
    keys = np.unique(
        np.r_[i * count + j, j * count + i, np.arange(count, dtype=np.int64) * (count + 1)]
    )
    return np.searchsorted(keys, np.arange(count + 1, dtype=np.int64) * count), keys % count


def _links(e: Ellipsoids) -> Ints:
    count, rows = len(e), np.arange(len(e), dtype=np.int64)
    others = nearest(e.centers, e, min(_CANDIDATES + 1, count))[0]
    pairs = np.stack([np.repeat(rows, others.shape[1]), others.ravel()], axis=1)
    spacings = np.where(pairs[:, 0] == pairs[:, 1], np.inf, _spacings(e, pairs)).reshape(count, -1)
    # Particles that touch nothing link to those about as near as their nearest.
    pairs = pairs[(spacings <= _NEAR * np.maximum(spacings.min(axis=1, keepdims=True), 1)).ravel()]
    parents = np.zeros(count, np.int64)
    _span(np.array(e.centers), *_adjacency(pairs, count), np.full(count, np.inf), parents)
    return _braced(np.concatenate([pairs, np.stack([rows, parents], axis=1)]), count)


def _braced(pairs: Ints, count: int) -> Ints:
    """Also link the particles of a chain, which would be limp, to their neighbours' neighbours."""
    starts, others = _adjacency(pairs, count)
    sizes = np.diff(starts)
    rows = np.repeat(np.arange(count, dtype=np.int64), sizes)
    chained = sizes[rows] <= _FEWEST_LINKS
    rows, via = rows[chained], others[chained]
    reach = np.minimum(sizes[via], _CANDIDATES)
    places = np.repeat(starts[via] - np.cumsum(reach) + reach, reach) + np.arange(
        reach.sum(), dtype=np.int64
    )
    return np.concatenate([pairs, np.stack([np.repeat(rows, reach), others[places]], axis=1)])


def _touching(e: Ellipsoids) -> Ints:
    half = _NEAR * np.linalg.norm(e.matrices[:, :3, :3], axis=2)
    pairs = box_pairs(e.centers - half, e.centers + half)
    return pairs[_spacings(e, pairs) < _NEAR]


def soft_tables(e: Ellipsoids, ellipsoids: Table, pinned: Bools, self_collision: bool) -> Tables:
    """One linked body. It needs its material, and then `set_rest_shape`."""
    count, links = len(e), _links(e)
    own = np.arange(count, dtype=np.int64)
    starts, others = _adjacency(links, count)
    bodies, nodes, groups = new_bodies(1), new_nodes(count), np.zeros(count, GROUP)
    bodies["anchored"], nodes["position"], nodes["pinned"] = pinned.any(), e.centers, pinned
    nodes["soft"] = True
    groups["node"], groups["members"] = own, np.c_[starts[:-1], starts[1:]]
    groups["fit"][:, 0], groups["share"], groups["leads"][0] = 1, 1 / np.diff(starts), True
    if not self_collision:
        return Tables(bodies, nodes, ellipsoids, groups, others, rows=plain_rows(count))
    starts, ignored = _adjacency(np.concatenate([links, _touching(e)]), count)
    ellipsoids["exclusion"], ellipsoids["ignored"] = own, np.c_[starts[:-1], starts[1:]]
    rows = np.repeat(own, np.diff(starts))
    ahead = ignored - rows - 1
    near = (ahead >= 0) & (ahead < 63)
    np.add.at(ellipsoids["ignored_next"], rows[near], 1 << ahead[near])
    return Tables(bodies, nodes, ellipsoids, groups, others, ignored, rows=plain_rows(count))
