"""Finds each substep's contacts, and hands them the forces of the substep before."""

import functools
from collections.abc import Callable

import numpy as np

from ...checks import Bools, Floats, Ints
from ...geometry.solver import Rule
from ...geometry.vectors import Vec
from ...simd.threads import in_parallel
from ..solver.colouring import colour, loaded_first
from ..solver.islands import mark_sleepers
from ..solver.slabs import cut, twice
from ..solver.warm_start import Listing, hand_on, kept_listing, save_forces, scale_forces
from ..state.colliders import Colliders, MeshSet
from ..state.faces import NO_FACES
from ..state.library import Library
from ..state.records import BATCH, CONTACTS, FORCE, HIT, Table, new_table, stacked
from ..state.tables import Tables, renumbering
from .collider_contacts import touch_colliders
from .collider_queries import ROWS, Sheet, touch_mesh, touch_planes
from .encounter import Scene
from .manifolds import Manifolds, touch_points
from .pair_contacts import touch_pairs
from .pair_list import PairList

Batches = tuple[Table, Table]  # and their contacts

# The kinds of contact: of two ellipsoids, of one with a collider, and the points of manifolds.
_PAIRS, _HITS, _POINTS, _KINDS = range(4)

_INSTANT = 1e-9  # of a step: in so short a time nothing moves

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

    Each slab's batches begin at its place in `starts`, and follow in order of kind.
    """

    def __init__(self, rule: Rule, inter_center: bool) -> None:
        self._rule, self._inter_center = rule, inter_center
        self._list, self._manifolds = PairList(), Manifolds()
        self._hit_list: Listing = np.empty((0, 2), np.int64), np.empty((0, 3)), new_table(1, FORCE)
        self.batches = self._batch_store = new_table(0, BATCH)
        self.contacts = self._contact_store = new_table(0, CONTACTS)
        self._taken, self._gravity = np.zeros(0, np.int64), (0.0, 0.0, 0.0)
        self.plain_pairs = self.solved = self.iterations = 0

    def copy(self) -> "Detector":
        """One that goes on alike. It holds no contacts until its next `fill`."""
        twin = Detector(self._rule, self._inter_center)
        twin._list = self._list.copy()
        twin._taken = self._taken.copy()
        twin._gravity = self._gravity
        twin._hit_list = *self._hit_list[:2], stacked([self._hit_list[2]])
        twin._manifolds = self._manifolds.copy()
        return twin

    def near(self, rows: Bools) -> Ints:
        """The ellipsoids whose AABBs met those of the marked ones, some of them twice."""
        pairs = self._list.pairs
        return pairs[rows[pairs[:, 0]] | rows[pairs[:, 1]]].ravel()

    def touching(self, handle: int) -> Ints:
        """The ellipsoids that have a contact with a collider."""
        pairs = self._hit_list[0]
        rows = self._manifolds.ends[self._manifolds.points["collider"][:-1] == handle, 0]
        return np.append(pairs[pairs[:, 1] == handle, 0], rows)

    def keep(self, rows: Bools) -> None:
        """Forget all but the marked ellipsoids. Call `adopt` next."""
        self._list.keep(rows)
        self._manifolds.keep(rows)
        hit, colliders = self._hit_list[0].T
        pairs = np.stack([renumbering(rows)[hit], colliders], axis=1)
        self._hit_list = kept_listing(self._hit_list, rows[hit], pairs)

    def lighten(self, factors: Floats) -> None:
        """Scale down the warm starts of ellipsoids whose bodies have lost mass."""
        scale_forces(self._list.forces, factors[self._list.pairs].min(axis=1))
        scale_forces(self._manifolds.forces, factors[self._manifolds.ends].min(axis=1))
        scale_forces(self._hit_list[2], factors[self._hit_list[0][:, 0]])

    def adopt(self, tables: Tables, gravity: Vec) -> None:
        """Call this when bodies or gravity have changed."""
        self._gravity, self._manifolds.manifolds["stale"] = gravity, True
        self._list.adopt(tables.ellipsoids)
        self._taken = np.zeros(len(tables.nodes), np.int64)

    def search(
        self,
        tables: Tables,
        library: Library,
        colliders: Colliders,
        meshes: list[MeshSet],
        times: tuple[float, float],
        lap: Callable[[str], None],
    ) -> Bools:
        """Find what may touch in a substep. Returns which sleeping bodies that disturbs.

        times: how far the step has come, and the substep's duration.
        """
        (bodies, nodes, ellipsoids), duration = tables[:3], times[1]
        self._close = self._list.close(tables, duration, float(np.linalg.norm(self._gravity)))
        lap("broad_phase")
        with_planes = functools.partial(touch_planes, ellipsoids, colliders.planes, duration)
        found = [_all_hits(with_planes, 2 * len(self._hit_list[0]))]
        for each in meshes if not ellipsoids["compound"].all() else ():
            found += _mesh_hits(tables, each, *times)
        self._hits = stacked([*found, _SPARE_HIT])
        lap("colliders")
        manifolds = self._manifolds
        if len(tables.children):
            pairs = self._list.pairs[self._close]
            compound = ellipsoids["proxy"][pairs[:, 0]] | ellipsoids["proxy"][pairs[:, 1]]
            faces = (*(each.faces for each in meshes), NO_FACES, NO_FACES)[:2]
            held = tables.children, tables.branches, tables.copies, library.faces, library.probes
            around = colliders.planes, colliders.surfaces, faces
            options = (
                self._rule,
                self._inter_center,
                self._gravity,
                *times,
                np.zeros(len(ellipsoids)),
            )
            scene = self._scene = Scene._make([*tables[:3], *held, *around, *options])
            manifolds.update(scene, pairs[compound])
            self._close = self._close[~compound]
            lap("narrow_phase")
        marks = np.zeros(len(bodies), np.bool_)
        if not bodies["awake"].all():
            mark_sleepers(nodes, ellipsoids, self._list.pairs, self._close, marks)
            mark_sleepers(nodes, ellipsoids, manifolds.ends, self._live_points(ellipsoids), marks)
            stirred = np.append(
                self._hits["ellipsoid"][self._hits["drift"].any(axis=1)],
                manifolds.ends[manifolds.points["drift"][:-1].any(axis=1), 0],
            )
            marks[nodes["body"][ellipsoids["node"][stirred]]] = True
        return marks

    def lift(self, dt: float) -> bool:
        """After the last substep of a world with compounds: see `Manifolds.lift`."""
        last = self._scene
        now = last._replace(time=dt, duration=_INSTANT * dt, blows=np.zeros_like(last.blows))
        return self._manifolds.lift(now, last.duration)

    def _live_points(self, ellipsoids: Table) -> Ints:
        moving, ends = ellipsoids["moving"], self._manifolds.ends
        return np.flatnonzero(moving[ends[:, 0]] + moving[ends[:, 1]])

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
        hit, manifolds = self._list_hits(ellipsoids), self._manifolds
        kinds = [
            (self._list.pairs, self._close),
            (twice(self._hit_list[0][:, 0]), hit),
            (manifolds.ends, self._live_points(ellipsoids)),
        ]
        self.slabs = cut(tables, kinds)
        self._colour(ellipsoids, sum(len(chosen) for _, chosen in kinds))
        of_hits = self._hit_list[2], self._hits, colliders.surfaces, duration, tick

        def touch(slab: int) -> int:
            batches, contacts = self._kind(slab, _HITS)
            touch_colliders(nodes, ellipsoids, batches, contacts, *of_hits)
            if len(manifolds.ends):
                touch_points(*self._kind(slab, _POINTS), manifolds.forces, manifolds.points, tick)
            return self.touch_pairs(tables, slab, duration, tick)

        self.plain_pairs = len(self._close)
        self.solved = self.plain_pairs + int(manifolds.manifolds["solved"].sum(dtype=np.int64))
        self.iterations = sum(in_parallel(touch, len(self.starts) - 1))
        self.iterations += int(manifolds.manifolds["iterations"].sum(dtype=np.int64))

    def touch_pairs(self, tables: Tables, slab: int, duration: float, tick: float) -> int:
        """Measure a slab's pairs as they stand. Returns the solver's iterations."""
        options = self._list.forces, self._rule, self._inter_center, duration, tick
        batches, contacts = self._kind(slab, _PAIRS)
        return touch_pairs(tables.nodes, tables.ellipsoids, batches, contacts, *options)

    def _lists(self) -> list[tuple[Ints, Table]]:
        """The pairs of each kind, and their forces."""
        pairs, manifolds = self._list, self._manifolds
        return [
            (pairs.pairs, pairs.forces),
            self._hit_list[::2],
            (manifolds.ends, manifolds.forces),
        ]

    def _colour(self, ellipsoids: Table, most: int) -> None:
        if len(self._batch_store) < most:
            self._batch_store = new_table(2 * most, BATCH)
        store, marks, lists = self._batch_store, [0], self._lists()
        for slab in range(len(self.slabs.nodes[1]) - 1):
            for kind, (rows, starts) in enumerate(self.slabs.contacts):
                (ends, forces), out, count = lists[kind], store[marks[-1] :], 0
                if len(chosen := rows[starts[slab] : starts[slab + 1]]):
                    chosen = loaded_first(chosen, forces)
                    count = colour(ellipsoids, ends, chosen, kind == _HITS, self._taken, out)
                marks.append(marks[-1] + count)
        self.starts, self._marks, count = np.array(marks[::_KINDS], np.int64), marks, marks[-1]
        if len(self._contact_store) < count:
            self._contact_store = new_table(2 * count, CONTACTS)
        self.batches, self.contacts = store[:count], self._contact_store[:count]

    def _between(self, begin: int, end: int) -> Batches:
        return self.batches[begin:end], self.contacts[begin:end]

    def _kind(self, slab: int, kind: int) -> Batches:
        at = _KINDS * slab + kind
        return self._between(self._marks[at], self._marks[at + 1])

    def of(self, slab: int) -> Batches:
        return self._between(self.starts[slab], self.starts[slab + 1])

    def save_forces(self, slab: int, tick: float) -> None:
        """Keep a slab's solved forces for the next substep."""
        for kind, (ends, forces) in enumerate(self._lists()):
            if len(ends):
                save_forces(*self._kind(slab, kind), forces, tick)
