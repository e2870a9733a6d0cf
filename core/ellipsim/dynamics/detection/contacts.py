"""Finds each substep's contacts, and hands them the forces of the substep before."""

import functools
from collections.abc import Callable

import numpy as np

from ...checks import Bools, Floats, Ints
from ...geometry.solver import Rule
from ...geometry.vectors import Vec
from ...simd.threads import in_parallel
from ..solver.islands import mark_sleepers
from ..solver.warm_start import Listing, hand_on, kept_listing, scale_forces
from ..state.colliders import Colliders, MeshSet
from ..state.faces import NO_FACES
from ..state.library import Library
from ..state.records import FORCE, HIT, Table, new_table, stacked
from ..state.tables import Tables, renumbering
from .collider_queries import ROWS, Sheet, touch_mesh, touch_planes
from .encounter import Scene
from .manifolds import Manifolds
from .pair_list import PairList

_INSTANT = 1e-9  # of a step: in so short a time nothing moves

_NONE = np.empty(0, np.int64)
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
    """After `search` and `listed`, holds `hits` and `points`."""

    def __init__(self, rule: Rule, inter_center: bool) -> None:
        self._rule, self._inter_center = rule, inter_center
        self._list, self._manifolds = PairList(inter_center), Manifolds()
        self._hit_list: Listing = np.empty((0, 2), np.int64), np.empty((0, 3)), new_table(1, FORCE)
        self._gravity = 0.0, 0.0, 0.0

    def copy(self) -> "Detector":
        """One that goes on alike. It holds no contacts until its next `search`."""
        twin = Detector(self._rule, self._inter_center)
        twin._list = self._list.copy()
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

    def adopt(self, tables: Tables, gravity: Vec, exempt: Ints) -> None:
        """Call this when bodies or gravity have changed. exempt: bodies that do not collide."""
        self._gravity, self._manifolds.manifolds["stale"] = gravity, True
        self._list.adopt(tables.ellipsoids, exempt)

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
        self._close = self._list.close(tables, times, float(np.linalg.norm(self._gravity)))
        lap("broad_phase")
        with_planes = functools.partial(touch_planes, ellipsoids, colliders.planes, duration)
        found = [_all_hits(with_planes, 2 * len(self._hit_list[0]))]
        for each in meshes if not ellipsoids["compound"].all() else ():
            found += _mesh_hits(tables, each, *times)
        self.hits = stacked([*found, _SPARE_HIT])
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
            manifolds.update(scene, pairs[compound & (pairs[:, 0] < pairs[:, 1])])
            self._close = self._close[~compound]
            lap("narrow_phase")
        marks = np.zeros(len(bodies), np.bool_)
        if not bodies["awake"].all():
            mark_sleepers(nodes, ellipsoids, self._list.pairs, self._close, marks)
            mark_sleepers(nodes, ellipsoids, manifolds.ends, self._live_points(ellipsoids), marks)
            stirred = np.append(
                self.hits["ellipsoid"][self.hits["drift"].any(axis=1)],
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
        return np.flatnonzero(moving[ends[:, 0]] + moving[ends[:, 1]]) if len(ends) else _NONE

    def _list_hits(self, ellipsoids: Table) -> Ints:
        """List the hits and hand them their forces. Returns the rows of those that are awake."""
        hits, (pairs, normals, forces) = self.hits[:-1], self._hit_list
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
            self.hits = stacked([hits, new_table(len(sleeping), HIT), _SPARE_HIT])
        return np.flatnonzero(awake[new[:, 0]])

    @property
    def points(self) -> Table:
        return self._manifolds.points

    def listed(
        self, tables: Tables
    ) -> tuple[tuple[Ints, ...], tuple[Table, ...], tuple[Ints, ...]]:
        """What the last search found, by kind: the two ends, their forces, and the rows in use."""
        hit, manifolds = self._list_hits(tables.ellipsoids), self._manifolds
        pairs = self._list.pairs, self._list.forces, self._close
        points = manifolds.ends, manifolds.forces, self._live_points(tables.ellipsoids)
        ends, forces, rows = zip(pairs, pairs, (*self._hit_list[::2], hit), points, strict=True)
        return ends, forces, rows

    def effort(self, iterations: float) -> tuple[int, float]:
        """The pairs solved in the last substep and their mean iterations, given plain ones'."""
        manifolds = self._manifolds.manifolds
        solved = len(self._close) // (1 + self._inter_center)
        solved += int(manifolds["solved"].sum(dtype=np.int64))
        iterations += manifolds["iterations"].sum(dtype=np.int64)
        return solved, float(iterations) / max(solved, 1)
