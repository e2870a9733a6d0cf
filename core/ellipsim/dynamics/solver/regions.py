"""A large world is cut into regions side by side, so that threads can share it.

Contacts form groups: those within region r are group 2r, those between it and the next are group
2r + 1, and any that reach further are the last. The cut depends on the world alone, never on the
number of threads. Nodes that stand still are in no region.
"""

import math

import numpy as np

from ...checks import Floats, Ints
from ...geometry.vectors import square
from ...jit import inline, kernel
from ..state.records import Table, vec
from ..state.tables import Tables
from .system import HITS, KINDS, LINES, PAIRS, Places
from .tuning import STALE

_FEWEST_CONTACTS = 1500  # fewer do not pay for a second thread
_CONTACTS_A_REGION = 16_000  # at most, on average
_FEWEST_REGIONS, _MOST_REGIONS = 4, 32
_SAMPLE = 400  # nodes from which the direction and the places of the cuts are chosen

_STILL = 127


def region_count(contacts: int) -> int:
    if contacts < _FEWEST_CONTACTS:
        return 1
    return min(_FEWEST_REGIONS * math.ceil(contacts / (4 * _CONTACTS_A_REGION)), _MOST_REGIONS)


@inline
def regions_of(group: int, regions: int) -> tuple[int, int]:
    """The first and the last that a group's contacts reach into."""
    return (0, regions - 1) if group == 2 * regions - 1 else (group // 2, (group + 1) // 2)


@kernel
def _assign(
    nodes: Table, ellipsoids: Table, axis: int, cuts: Floats, of_row: Table, places: Places
) -> None:
    of_node, starts = np.empty(len(nodes), np.int8), places.starts
    for k, node in enumerate(nodes):
        moving = node.inverse_mass + square(vec(node.velocity)) + square(vec(node.spin)) > 0.0
        if node.pinned and k:
            moving = ellipsoids[places.rows[places.row_starts[k]]].moving > 0.0
        region = 0
        for cut in cuts:
            region += node.position[axis] > cut
        of_node[k] = region if moving else _STILL
        starts[region + 2] += moving
        for at in range(places.row_starts[k], places.row_starts[k + 1]):
            of_row[places.rows[at]] = of_node[k]
    for region in range(2, len(starts)):
        starts[region] += starts[region - 1]
    for k in range(len(nodes)):
        if of_node[k] != _STILL:
            places.nodes[starts[of_node[k] + 1]] = k
            starts[of_node[k] + 1] += 1


@kernel
def _sort(
    ends: tuple[Ints, ...],
    forces: tuple[Table, ...],
    chosen: tuple[Ints, ...],
    of_row: Table,
    starts: Ints,
    out: Ints,
) -> None:
    """A counting sort. starts: zeros, two for each group and kind, and two to spare."""
    keys, far, at = np.empty(len(out), np.uint32), (len(starts) - 2) // (2 * KINDS) - 1, 0
    for listed in range(PAIRS, KINDS):
        pairs, loads = ends[listed], forces[listed]
        for source in chosen[listed]:
            k = np.uint64(source)
            i, j = pairs[k, 0], pairs[k, 0 if listed == HITS else 1]
            a, b = np.int64(of_row[np.uint64(i)]), np.int64(of_row[np.uint64(j)])
            low, high = min(a, b), max(a, b)
            high = low if high == _STILL else high
            group = 0 if low == _STILL else far if high > low + 1 else low + high
            kind = LINES if listed == PAIRS and i > j else listed
            key = 2 * (group * KINDS + kind) + (not loads[k].normal_impulse > 0.0)
            keys[at], at = key, at + 1
            starts[np.uint64(key + 2)] += 1
    for key in range(2, len(starts)):
        starts[key] += starts[key - 1]
    at = 0
    for listed in range(PAIRS, KINDS):
        for source in chosen[listed]:
            slot = keys[at] + np.uint64(1)
            out[np.uint64(starts[slot])], at = source, at + 1
            starts[slot] += 1


def _leeways(tables: Tables) -> Floats:
    """A turn θ takes a surface up to κθ²/2 from where its Jacobian says, with κ as below."""
    ellipsoids, leeways = tables.ellipsoids, np.full(len(tables.nodes), np.inf)
    thin, long = ellipsoids["radii"].min(axis=1), ellipsoids["radii"].max(axis=1)
    bend = long**2 / thin - thin + np.linalg.norm(ellipsoids["offset"], axis=1)
    sizes = tables.bodies["thickness"][tables.nodes["body"][ellipsoids["node"]]]
    meshed = np.where(ellipsoids["proxy"], long, np.maximum(bend, long))
    bend = np.where(ellipsoids["compound"], meshed, bend) / np.where(sizes > 0, sizes, thin)
    np.minimum.at(leeways, ellipsoids["node"], 2 * STALE / np.maximum(bend, 1e-9))
    return leeways


class Regions:
    """Of tables that neither gain nor lose a row."""

    def __init__(self, tables: Tables) -> None:
        count, node = len(tables.nodes), tables.ellipsoids["node"].astype(np.int64)
        rows = np.argsort(node, kind="stable").astype(np.int64)
        starts = np.searchsorted(node[rows], np.arange(count + 1, dtype=np.int64)).astype(np.int64)
        self._fixed = rows, starts, _leeways(tables)
        self.count = 0

    def cut(self, tables: Tables, contacts: int) -> None:
        """Into regions with about as many moving nodes each."""
        nodes, self.count = tables.nodes, region_count(contacts)
        axis, cuts = 0, np.empty(0)
        if self.count > 1:
            rows = np.flatnonzero(tables.ellipsoids["moving"])
            sample = np.sort(tables.ellipsoids["center"][rows[:: 1 + len(rows) // _SAMPLE]], axis=0)
            axis = int(np.argmax(sample[-1 - len(sample) // 10] - sample[len(sample) // 10]))
            ranks = np.arange(1, self.count, dtype=np.int64) * len(sample) // self.count
            cuts = sample[ranks, axis]
        self._of_row = np.empty(len(tables.ellipsoids), np.int8)
        self.places = Places(
            np.empty(len(nodes), np.int64),
            np.zeros(self.count + 2, np.int64),
            *self._fixed,
            np.empty(len(nodes), np.int16),
            np.empty(len(nodes), np.int16),
            np.empty(self.count, np.int64),
        )
        _assign(nodes, tables.ellipsoids, axis, cuts, self._of_row, self.places)

    def sort(
        self, ends: tuple[Ints, ...], forces: tuple[Table, ...], chosen: tuple[Ints, ...]
    ) -> tuple[Ints, Ints]:
        """`Sources.rows` and `starts`. Contacts without a load come last, and cost little."""
        starts = np.zeros(2 * self.count * 2 * KINDS + 2, np.int64)
        rows = np.empty(sum(map(len, chosen[PAIRS:])), np.int64)
        _sort(ends, forces, chosen, self._of_row, starts, rows)
        return rows, starts[::2].copy()
