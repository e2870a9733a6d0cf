"""Finds each substep's contacts, and hands them the forces of the substep before."""

import functools
from collections.abc import Callable

import numpy as np

from ...checks import Bools, Ints
from ...geometry.solver import Rule
from ...simd.threads import in_parallel
from ..solver.colouring import deal, loaded_first
from ..solver.islands import mark_sleepers
from ..solver.slabs import cut
from ..solver.warm_start import Listing, hand_on, remember
from ..state.colliders import MeshSet, Scenery
from ..state.records import BATCH, CONTACTS, FORCE, HIT, Table, new_table, stacked
from ..state.tables import Tables
from .collider_contacts import touch_walls
from .collider_queries import ROWS, Sheet, touch_mesh, touch_planes
from .pair_contacts import touch_pairs
from .pair_list import PairList

Batches = tuple[Table, Table]  # and their contacts

_SPARE_HIT = new_table(1, HIT)
_SPARE_HIT["normal"] = 0, 0, 1


def _all_hits(search: Callable[[Table], int], room: int) -> Table:
    hits = np.empty(room, HIT)
    count = search(hits)
    if count > room:
        search(hits := np.empty(count, HIT))
    return hits[:count]


def _mesh_hits(tables: Tables, meshes: MeshSet, time: float, duration: float) -> list[Table]:
    sheet = Sheet(meshes.colliders, meshes.velocities, time, duration)
    search = functools.partial(touch_mesh, *tables[:3], meshes.tree, sheet)
    chunks = -(-len(tables.parts) // ROWS)
    return in_parallel(lambda k: _all_hits(functools.partial(search, k), 2 * ROWS), chunks)


class Detector:
    """After `search` and `fill`, holds `slabs`, `batches` and `contacts`.

    Each slab's batches begin at its place in `starts`: first those of pairs, then those of hits.
    """

    def __init__(self, rule: Rule, inter_center: bool, fall: float) -> None:
        self._rule, self._inter_center, self._fall = rule, inter_center, fall
        self._list = PairList()
        self._walls: Listing = np.empty((0, 2), np.int64), np.empty((0, 3)), new_table(1, FORCE)
        self.batches = self._batch_store = new_table(0, BATCH)
        self.contacts = self._contact_store = new_table(0, CONTACTS)
        self.solved = self.iterations = 0

    def adopt(self, tables: Tables) -> None:
        """Call this when there are new bodies."""
        self._list.adopt(tables.parts)
        self._taken = np.zeros(len(tables.bodies), np.int64)

    def search(
        self, tables: Tables, scenery: Scenery, meshes: list[MeshSet], substep: int, duration: float
    ) -> Bools:
        """Find what may touch in a substep. Returns which sleeping owners that disturbs."""
        owners, bodies, parts = tables[:3]
        self._close = self._list.close(tables, duration, self._fall)
        with_planes = functools.partial(touch_planes, parts, scenery.planes, duration)
        found = [_all_hits(with_planes, 2 * len(self._walls[0]))]
        for each in meshes:
            found += _mesh_hits(tables, each, substep * duration, duration)
        self._hits = stacked([*found, _SPARE_HIT])
        marks = np.zeros(len(owners), np.bool_)
        if not owners["awake"].all():
            mark_sleepers(bodies, parts, self._list.pairs, self._close, marks)
            stirred = self._hits["part"][self._hits["drift"].any(axis=1)]
            marks[bodies["owner"][parts["body"][stirred]]] = True
        return marks

    def _list_walls(self, parts: Table) -> Ints:
        """List the hits and hand them their forces. Returns the rows of those that are awake."""
        hits, (pairs, normals, forces) = self._hits[:-1], self._walls
        new = np.empty((len(hits), 2), np.int64)
        new[:, 0], new[:, 1] = hits["part"], hits["collider"]
        awake = parts["dynamic"]
        sleeping = np.flatnonzero(~awake[pairs[:, 0]] & (forces["push"][:-1] > 0))
        self._walls = new, hits["normal"].copy(), new_table(len(hits) + 1, FORCE)
        hand_on((pairs, normals, forces), self._walls, len(parts))
        if len(sleeping):  # their forces wait until they wake
            self._walls = (
                np.concatenate([new, pairs[sleeping]]),
                np.concatenate([self._walls[1], normals[sleeping]]),
                stacked([self._walls[2][:-1], forces[sleeping], new_table(1, FORCE)]),
            )
            self._hits = stacked([hits, new_table(len(sleeping), HIT), _SPARE_HIT])
        return np.flatnonzero(awake[new[:, 0]])

    def fill(self, tables: Tables, scenery: Scenery, duration: float, tick: float) -> None:
        """Make contacts of what the last search found."""
        bodies, parts = tables.bodies, tables.parts
        hit = self._list_walls(parts)
        self.solved = len(self._close)
        self.slabs = cut(tables, self._list.pairs, self._close, self._walls[0], hit)
        self._deal(parts, self.solved + len(hit))
        walls = self._walls[2], self._hits, scenery.surfaces, duration, tick

        def touch(slab: int) -> int:
            batches, contacts = self._halves(slab)[1]
            touch_walls(bodies, parts, batches, contacts, *walls)
            return self.touch_pairs(tables, slab, duration, tick)

        self.iterations = sum(in_parallel(touch, len(self._splits)))

    def touch_pairs(self, tables: Tables, slab: int, duration: float, tick: float) -> int:
        """Measure a slab's pairs as they stand. Returns the solver's iterations."""
        options = self._list.forces, self._rule, self._inter_center, duration, tick
        batches, contacts = self._halves(slab)[0]
        return touch_pairs(tables.bodies, tables.parts, batches, contacts, *options)

    def _deal(self, parts: Table, most: int) -> None:
        if len(self._batch_store) < most:
            self._batch_store = new_table(2 * most, BATCH)
        slabs, store, marks = self.slabs, self._batch_store, [0]
        for slab in range(len(slabs.pair_starts) - 1):
            for ends, forces, rows, starts, walls in (
                (self._list.pairs, self._list.forces, slabs.pairs, slabs.pair_starts, False),
                (self._walls[0], self._walls[2], slabs.hits, slabs.hit_starts, True),
            ):
                chosen = loaded_first(rows[starts[slab] : starts[slab + 1]], forces)
                out = store[marks[-1] :]
                marks.append(marks[-1] + deal(parts, ends, chosen, walls, self._taken, out))
        self.starts, self._splits, count = np.array(marks[::2], np.int64), marks[1::2], marks[-1]
        if len(self._contact_store) < count:
            self._contact_store = new_table(2 * count, CONTACTS)
        self.batches, self.contacts = store[:count], self._contact_store[:count]

    def _between(self, begin: int, end: int) -> Batches:
        return self.batches[begin:end], self.contacts[begin:end]

    def _halves(self, slab: int) -> tuple[Batches, Batches]:
        begin, split, end = self.starts[slab], self._splits[slab], self.starts[slab + 1]
        return self._between(begin, split), self._between(split, end)

    def of(self, slab: int) -> Batches:
        return self._between(self.starts[slab], self.starts[slab + 1])

    def remember(self, slab: int, tick: float) -> None:
        """Keep a slab's solved forces for the next substep."""
        of_pairs, of_hits = self._halves(slab)
        remember(*of_pairs, self._list.forces, tick)
        remember(*of_hits, self._walls[2], tick)
