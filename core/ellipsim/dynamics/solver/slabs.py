"""A large world is cut into slabs, so that its work fits the cache and can be shared by threads.

A slab is thicker than any contact is long, so its contacts touch only its own nodes and those of
the next. The cut depends on the world alone, never on the number of threads.
"""

from typing import NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...jit import kernel
from ..state.tables import Tables

_FEWEST_CONTACTS = 32_000  # fewer fit the cache as they are
_CONTACTS_A_SLAB = 2000  # at least, on average
_SAMPLE = 500  # ellipsoids from which the direction and the ends of the cut are chosen


Sorted = tuple[Ints, Ints]  # rows in order of slab; and where every slab begins, and the end
Contacts = tuple[Ints, Ints]  # (m, 2) ellipsoids, the same twice for a collider; the rows in use


class Slabs(NamedTuple):
    nodes: Sorted
    contacts: list[Sorted]  # of each kind


@kernel
def _longest(pairs: Ints, chosen: Ints, places: Floats) -> float:
    longest = 0.0
    for k in chosen:
        span = abs(places[np.uint64(pairs[k, 0])] - places[np.uint64(pairs[k, 1])])
        longest = span if span > longest else longest  # NaN, of a still ellipsoid, is passed over
    return longest


@kernel
def _sort(ends: Ints, chosen: Ints, slabs: Ints, starts: Ints, out: Ints) -> None:
    """A counting sort by the lower slab of each row's two ends. starts: zeros, two to spare."""
    for k in chosen:
        starts[min(slabs[ends[k, 0]], slabs[ends[k, 1]]) + 2] += 1
    for slab in range(2, len(starts)):
        starts[slab] += starts[slab - 1]
    for k in chosen:
        slab = min(slabs[ends[k, 0]], slabs[ends[k, 1]]) + 1
        out[starts[slab]] = k
        starts[slab] += 1


def _sorted(ends: Ints, chosen: Ints, slabs: Ints, count: int) -> tuple[Ints, Ints]:
    starts, out = np.zeros(count + 2, np.int64), np.empty_like(chosen)
    _sort(ends, chosen, slabs, starts, out)
    return out, starts[:-1]


def twice(rows: Ints) -> Ints:
    return np.stack([rows, rows], axis=1)


def cut(tables: Tables, kinds: list[Contacts]) -> Slabs:
    total = sum(len(chosen) for _, chosen in kinds)
    if total >= _FEWEST_CONTACTS:
        return _sliced(tables, kinds, total)
    lists = np.arange(len(tables.nodes), dtype=np.int64), *(chosen for _, chosen in kinds)
    nodes, *contacts = ((rows, np.array([0, len(rows)], np.int64)) for rows in lists)
    return Slabs(nodes, contacts)


def _sliced(tables: Tables, kinds: list[Contacts], total: int) -> Slabs:
    """Bodies that stand still are in no slab."""
    node, moving = tables.ellipsoids["node"].astype(np.int64), tables.ellipsoids["moving"] > 0
    rows = np.flatnonzero(moving)  # some, as there are contacts
    sample = tables.ellipsoids["center"][rows[:: 1 + len(rows) // _SAMPLE]]
    lows, highs = np.sort(sample, axis=0)[[len(sample) // 100, -1 - len(sample) // 100]]
    axis = int(np.argmax(highs - lows))
    along = tables.nodes["position"][:, axis] - lows[axis]
    places = np.where(moving, along[node], np.nan)
    longest = max(_longest(*kind, places) for kind in kinds)
    most = max(total // _CONTACTS_A_SLAB, 1)
    extent = highs[axis] - lows[axis]
    # A little thicker than needed, for rounding.
    thickness = max(1.001 * longest, extent / most) or 1.0
    count = int(extent / thickness) + 1
    of_node = np.clip(along / thickness, 0, count - 1).astype(np.int64)
    of_row = np.where(moving, of_node[node], count - 1)
    listed = np.zeros(len(along), np.bool_)
    listed[node[rows]] = True
    every = twice(np.arange(len(along), dtype=np.int64))
    nodes = _sorted(every, np.flatnonzero(listed), of_node, count)
    return Slabs(nodes, [_sorted(*kind, of_row, count) for kind in kinds])


def warm_up() -> None:
    """Compile the kernels that only a large world calls."""
    rows = np.zeros(1, np.int64)
    _longest(twice(rows), rows, np.zeros(1))
    _sorted(twice(rows), rows, rows, 1)
