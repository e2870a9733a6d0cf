"""Soft bodies from ellipsoids: which particles are linked, and how stiffly."""

import math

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
from ..state.tables import Tables, new_bodies, new_owners, sums
from .nearest import nearest

MOST_PARTICLES = 50_000  # linking takes time in the square of this

# A particle links to those of its nearest that it would touch if both grew by this factor.
_CANDIDATES = 10
_NEAR = 1.3
_FEWEST_LINKS = 5

# The speed of sound at stiffness 0 and 1, in √(g·L), where L is the body's length.
_SLOWEST_WAVE, _FASTEST_WAVE = 4.0, 64.0

# No particle has less than this share of the mean mass: a light one would have a weak spring.
_LEAST_SHARE = 0.5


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
    keys = np.unique(np.r_[i * count + j, j * count + i, np.arange(count) * (count + 1)])
    return np.searchsorted(keys, np.arange(count + 1) * count), keys % count


def _links(e: Ellipsoids) -> Ints:
    count, rows = len(e), np.arange(len(e))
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
    rows = np.repeat(np.arange(count), sizes)
    chained = sizes[rows] <= _FEWEST_LINKS
    rows, via = rows[chained], others[chained]
    reach = np.minimum(sizes[via], _CANDIDATES)
    places = np.repeat(starts[via] - np.cumsum(reach) + reach, reach) + np.arange(reach.sum())
    return np.concatenate([pairs, np.stack([np.repeat(rows, reach), others[places]], axis=1)])


def _touching(e: Ellipsoids) -> Ints:
    half = _NEAR * np.linalg.norm(e.matrices[:, :3, :3], axis=2)
    pairs = box_pairs(e.centers - half, e.centers + half)
    return pairs[_spacings(e, pairs) < _NEAR]


def soft_tables(
    e: Ellipsoids,
    parts: Table,
    pinned: Bools,
    mass: float,
    stiffness: float,
    fall: float,
    self_collision: bool,
) -> Tables:
    """fall: the strength of gravity that the stiffness is measured against."""
    count, links = len(e), _links(e)
    starts, others = _adjacency(links, count)
    group = np.repeat(np.arange(count), np.diff(starts))
    arms = e.centers[others] - e.centers[group]
    sizes = e.radii.mean(axis=1)
    spacing = max(math.sqrt((arms**2).sum() / max(len(arms) - count, 1)), sizes.mean())
    spread = math.sqrt(e.centers.var(axis=0).sum())
    wave = _SLOWEST_WAVE * (_FASTEST_WAVE / _SLOWEST_WAVE) ** stiffness

    # Each particle turns as a ball, whose body frame is the world's at rest.
    bodies, groups = new_bodies(count), np.zeros(count, GROUP)
    shares = np.maximum(e.volumes, _LEAST_SHARE * e.volumes.mean())
    bodies["mass"], bodies["pinned"] = mass * shares / shares.sum(), pinned
    bodies["position"], bodies["reach"] = e.centers, e.radii.max(axis=1)
    groups["gyration"] = np.maximum((e.radii**2).mean(axis=1), sizes.mean() ** 2) / 5
    bodies["moments"] = (2 * bodies["mass"] * groups["gyration"])[:, None]
    parts["local_rotation"] = e.rotations

    groups["body"], groups["members"] = np.arange(count), np.c_[starts[:-1], starts[1:]]
    groups["fit"][:, 0], groups["share"], groups["leads"][0] = 1, 1 / np.diff(starts), True
    groups["frequency"] = wave * math.sqrt(fall * 2 * (spread + sizes.mean())) / spacing
    # With these weights, the springs keep both momenta.
    rest, weights = e.centers - e.centers.mean(axis=0), shares / shares.sum() * groups["share"]
    totals = sums(group, weights[others], count)
    groups["rest"], groups["weight"], groups["inverse_weight"] = rest, weights, 1 / totals
    groups["rest_center"] = sums(group, (rest * weights[:, None])[others], count) / totals[:, None]

    owners = new_owners(1)
    owners["size"], owners["anchored"] = sizes.mean(), pinned.any()
    if not self_collision:
        return Tables(owners, bodies, parts, groups, others)
    starts, ignored = _adjacency(np.concatenate([links, _touching(e)]), count)
    parts["clan"], parts["ignored"] = np.arange(count), np.c_[starts[:-1], starts[1:]]
    rows = np.repeat(np.arange(count), np.diff(starts))
    ahead = ignored - rows - 1
    near = (ahead >= 0) & (ahead < 63)
    np.add.at(parts["ignored_next"], rows[near], 1 << ahead[near])
    return Tables(owners, bodies, parts, groups, others, ignored)
