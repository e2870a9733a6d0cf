"""Finds each substep's contacts, and hands them the forces of the substep before."""

import functools
from collections.abc import Callable

import numpy as np

from ...checks import Bools, Floats, Ints
from ...geometry.solver import Rule
from ...simd.threads import in_parallel
from ..solver.colouring import colour, loaded_first
from ..solver.islands import mark_sleepers
from ..solver.slabs import cut
from ..solver.warm_start import Listing, hand_on, kept_listing, save_forces, scale_forces
from ..state.colliders import Colliders, MeshSet
from ..state.records import BATCH, CONTACTS, FORCE, HIT, Table, new_table, stacked
from ..state.tables import Tables, renumbering
from .collider_contacts import touch_colliders
from .collider_queries import ROWS, Sheet, touch_mesh, touch_planes
from .pair_contacts import touch_pairs
from .pair_list import PairList

Batches = tuple[Table, Table]  # and their contacts

_SPARE_HIT = new_table(1, HIT)
_SPARE_HIT["normal"] = 0, 0, 1


def _all_hits(search: Callable[[Table], int], capacity: int) -> Table:
    hits = np.empty(capacity, HIT)
    count = search(hits)
    if count > capacity:
        search(hits := np.empty(count, HIT))
    return hits[:count]


def _mesh_hits(tables: Tables, meshes: MeshSet, time: float, duration: float) -> list[Table]:
    sheet = Sheet(meshes.colliders, meshes.velocities, time, duration)
    search = functools.partial(touch_mesh, *tables[:3], meshes.tree, sheet)
    chunks = -(-len(tables.ellipsoids) // ROWS)
    return in_parallel(lambda k: _all_hits(functools.partial(search, k), 2 * ROWS), chunks)


class Detector:
    """After `search` and `fill`, holds `slabs`, `batches` and `contacts`.

    Each slab's batches begin at its place in `starts`: first those of pairs, then those of hits.
    """

    def __init__(self, rule: Rule, inter_center: bool) -> None:
        self._rule, self._inter_center = rule, inter_center
        self._list = PairList()
        self._hit_list: Listing = np.empty((0, 2), np.int64), np.empty((0, 3)), new_table(1, FORCE)
        self.batches = self._batch_store = new_table(0, BATCH)
        self.contacts = self._contact_store = new_table(0, CONTACTS)
        self._taken, self._fall = np.zeros(0, np.int64), 0.0
        self.solved = self.iterations = 0

    def copy(self) -> "Detector":
        """One that goes on alike. It holds no contacts until its next `fill`."""
        twin = Detector(self._rule, self._inter_center)
        twin._list, twin._taken, twin._fall = self._list.copy(), self._taken.copy(), self._fall
        twin._hit_list = *self._hit_list[:2], stacked([self._hit_list[2]])
        return twin

    def near(self, rows: Bools) -> Ints:
        """The ellipsoids whose AABBs met those of the marked ones, some of them twice."""
        pairs = self._list.pairs
        return pairs[rows[pairs[:, 0]] | rows[pairs[:, 1]]].ravel()

    def touching(self, handle: int) -> Ints:
        """The ellipsoids that have a contact with a collider."""
        pairs = self._hit_list[0]
        return pairs[pairs[:, 1] == handle, 0]

    def keep(self, rows: Bools) -> None:
        """Forget all but the marked ellipsoids. Call `adopt` next."""
        self._list.keep(rows)
        hit, colliders = self._hit_list[0].T
        pairs = np.stack([renumbering(rows)[hit], colliders], axis=1)
        self._hit_list = kept_listing(self._hit_list, rows[hit], pairs)

    def lighten(self, factors: Floats) -> None:
        """Scale down the warm starts of ellipsoids whose bodies have lost mass."""
        scale_forces(self._list.forces, factors[self._list.pairs].min(axis=1))
        scale_forces(self._hit_list[2], factors[self._hit_list[0][:, 0]])

    def adopt(self, tables: Tables, fall: float) -> None:
        """Call this when bodies or gravity have changed."""
        self._fall = fall
        self._list.adopt(tables.ellipsoids)
        self._taken = np.zeros(len(tables.nodes), np.int64)

    def search(
        self,
        tables: Tables,
        colliders: Colliders,
        meshes: list[MeshSet],
        substep: int,
        duration: float,
        lap: Callable[[str], None],
    ) -> Bools:
        """Find what may touch in a substep. Returns which sleeping bodies that disturbs."""
        bodies, nodes, ellipsoids = tables[:3]
        self._close = self._list.close(tables, duration, self._fall)
        lap("broad_phase")
        with_planes = functools.partial(touch_planes, ellipsoids, colliders.planes, duration)
        found = [_all_hits(with_planes, 2 * len(self._hit_list[0]))]
        for each in meshes:
            found += _mesh_hits(tables, each, substep * duration, duration)
        self._hits = stacked([*found, _SPARE_HIT])
        lap("colliders")
        marks = np.zeros(len(bodies), np.bool_)
        if not bodies["awake"].all():
            mark_sleepers(nodes, ellipsoids, self._list.pairs, self._close, marks)
            stirred = self._hits["ellipsoid"][self._hits["drift"].any(axis=1)]
            marks[nodes["body"][ellipsoids["node"][stirred]]] = True
        return marks

    def _list_hits(self, ellipsoids: Table) -> Ints:
        """List the hits and hand them their forces. Returns the rows of those that are awake."""
        hits, (pairs, normals, forces) = self._hits[:-1], self._hit_list
        new = np.empty((len(hits), 2), np.int64)
        new[:, 0], new[:, 1] = hits["ellipsoid"], hits["collider"]
        awake = ellipsoids["dynamic"]
        sleeping = np.flatnonzero(~awake[pairs[:, 0]] & (forces["normal_impulse"][:-1] > 0))
        self._hit_list = new, hits["normal"].copy(), new_table(len(hits) + 1, FORCE)
        hand_on((pairs, normals, forces), self._hit_list, len(ellipsoids))
        if len(sleeping):  # their forces wait until they wake
            self._hit_list = (
                np.concatenate([new, pairs[sleeping]]),
                np.concatenate([self._hit_list[1], normals[sleeping]]),
                stacked([self._hit_list[2][:-1], forces[sleeping], new_table(1, FORCE)]),
            )
            self._hits = stacked([hits, new_table(len(sleeping), HIT), _SPARE_HIT])
        return np.flatnonzero(awake[new[:, 0]])

    def fill(self, tables: Tables, colliders: Colliders, duration: float, tick: float) -> None:
        """Make contacts of what the last search found."""
        nodes, ellipsoids = tables.nodes, tables.ellipsoids
        hit = self._list_hits(ellipsoids)
        self.solved = len(self._close)
        self.slabs = cut(tables, self._list.pairs, self._close, self._hit_list[0], hit)
        self._colour(ellipsoids, self.solved + len(hit))
        of_hits = self._hit_list[2], self._hits, colliders.surfaces, duration, tick

        def touch(slab: int) -> int:
            batches, contacts = self._halves(slab)[1]
            touch_colliders(nodes, ellipsoids, batches, contacts, *of_hits)
            return self.touch_pairs(tables, slab, duration, tick)

        self.iterations = sum(in_parallel(touch, len(self._splits)))

    def touch_pairs(self, tables: Tables, slab: int, duration: float, tick: float) -> int:
        """Measure a slab's pairs as they stand. Returns the solver's iterations."""
        options = self._list.forces, self._rule, self._inter_center, duration, tick
        batches, contacts = self._halves(slab)[0]
        return touch_pairs(tables.nodes, tables.ellipsoids, batches, contacts, *options)

    def _colour(self, ellipsoids: Table, most: int) -> None:
        if len(self._batch_store) < most:
            self._batch_store = new_table(2 * most, BATCH)
        slabs, store, marks = self.slabs, self._batch_store, [0]
        for slab in range(len(slabs.pair_starts) - 1):
            for ends, forces, rows, starts, of_hits in (
                (self._list.pairs, self._list.forces, slabs.pairs, slabs.pair_starts, False),
                (self._hit_list[0], self._hit_list[2], slabs.hits, slabs.hit_starts, True),
            ):
                chosen = loaded_first(rows[starts[slab] : starts[slab + 1]], forces)
                out = store[marks[-1] :]
                marks.append(
                    marks[-1] + colour(ellipsoids, ends, chosen, of_hits, self._taken, out)
                )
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

    def save_forces(self, slab: int, tick: float) -> None:
        """Keep a slab's solved forces for the next substep."""
        of_pairs, of_hits = self._halves(slab)
        save_forces(*of_pairs, self._list.forces, tick)
        save_forces(*of_hits, self._hit_list[2], tick)
