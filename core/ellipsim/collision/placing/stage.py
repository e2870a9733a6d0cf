"""The meshes round some held bodies, and one step of them that goes through nothing.

A step is tried, each hit on its way becomes a contact, and it is solved and tried again.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ...checks import Bools, Floats, Ints
from ..mesh.atlas import Copies, atlas_of, copies_of
from ..mesh.colliders import TriangleMesh
from ..mesh.instances import MeshInstances
from ..mesh.sliding import new_scratch
from .impact import TOUCH
from .movers import COLUMNS, HELD, TIME, Movers, carry, solve
from .sweep import sweep
from .tangles import Tangles

# Meshes rest this share of the smaller's radius apart. For float32's sake, this share of their
# distance from the origin comes on top, up to a share of the radius.
_GAP, _FAR_GAP, _WIDEST_GAP = 3e-4, 5e-6, 0.05

_TRIES = 16  # of one step, not counting those that reach a further body
_RETREATS = 4

Look = Callable[[Floats, Floats], None]


class Stage:
    """Mover 0 is all that is held, and each other body is a mover of its own."""

    def __init__(self, held: MeshInstances, pivot: Floats | None, look: Look | None) -> None:
        self._look, self._tangles, self._stack = look, Tangles(), new_scratch().stack
        self._meshes: dict[TriangleMesh, int] = {}
        self._hits = np.empty((64, 2), np.int64), np.empty((64, COLUMNS))
        self.copies = Copies(
            np.empty(0, np.int64), np.empty((0, 5, 3)), np.empty(0), np.empty(0, np.bool_)
        )
        self.owners = np.empty(0, np.int64)
        self.movers = Movers(np.empty((0, 3)), *np.empty((4, 0, 4)))
        self.moves = np.empty((0, 4, 3))  # by mover: where the world's axes and origin have gone
        self.lifts = np.empty(0)
        self.size, self._surveyed = 0.0, 0
        self.add(held, np.zeros(len(held), np.int64), np.ones(1, np.bool_))
        if pivot is not None:
            self.movers.pivots[HELD] = pivot

    def add(self, instances: MeshInstances, bodies: Ints, pushable: Bools) -> None:
        """bodies: for each copy, counted from zero."""
        used, sources = np.unique(instances.sources, return_inverse=True)
        meshes = tuple(instances.meshes[source] for source in used.tolist())
        numbers = [self._meshes.setdefault(mesh, len(self._meshes)) for mesh in meshes]
        new = copies_of(meshes, sources.astype(np.int64), instances.matrices[:, :3])[0]
        new = new._replace(sources=np.array(numbers, np.int64)[sources])
        count, middles = len(pushable), new.frames[:, 4]
        pivots, sizes = np.zeros((count, 3)), np.zeros(count)
        np.add.at(pivots, bodies, middles / np.bincount(bodies)[bodies, None])
        np.maximum.at(sizes, bodies, np.linalg.norm(middles - pivots[bodies], axis=1) + new.radii)
        self.size = self.size or float(sizes[HELD])
        twists, pulls, steps = np.zeros((3, count, 4))
        twists[:, 2] = 1 / np.maximum(sizes, self.size)  # or small ones would spin in one stride
        movers = pivots, twists, np.outer(pushable, np.ones(4)), pulls, steps
        self.owners = np.concatenate([self.owners, bodies + len(self.moves)])
        self.movers = Movers(*map(np.concatenate, zip(self.movers, movers, strict=True)))
        self.copies = Copies._make(map(np.concatenate, zip(self.copies, new, strict=True)))
        self.moves = np.concatenate([self.moves, np.tile(np.eye(4, 3), (count, 1, 1))])
        self.lifts = np.concatenate([self.lifts, np.zeros(count)])
        self._atlas = atlas_of(tuple(self._meshes))
        self.gaps = self._gaps_of(slice(None))
        self._tangles.use(self._atlas, self.copies, self.gaps)

    def _gaps_of(self, rows: Ints | slice) -> Floats:
        radii, far = self.copies.radii[rows], np.abs(self.copies.frames[rows, 3:]).max(axis=(1, 2))
        return np.minimum(_GAP * radii + _FAR_GAP * far, _WIDEST_GAP * radii)

    def _travels(self) -> tuple[Ints, Floats]:
        """The copies that the steps move, and how far at most any point of each copy goes."""
        pivots, twists, _, _, steps = self.movers
        moving = np.flatnonzero(np.abs(steps).sum(axis=1)[self.owners])
        owners, middles, radii = (
            self.owners[moving],
            self.copies.frames[moving, 4],
            self.copies.radii[moving],
        )
        shifts, arms = steps[owners, :3], middles - pivots[owners]
        twisted = np.abs(steps[owners, 3]) * np.abs(twists[owners]).sum(axis=1)
        swings = twisted * (np.sqrt((arms * arms).sum(axis=1)) + radii)
        if self._look and len(moving):
            ends, reach = np.stack([middles, middles + shifts]), (1.1 * radii + swings)[:, None]
            self._look((ends - reach).min(axis=(0, 1)), (ends + reach).max(axis=(0, 1)))
        travels = np.zeros(len(self.owners))
        travels[moving] = np.abs(shifts).sum(axis=1) + swings + 1e-300
        return moving, travels

    def _swept(self, moving: Ints, travels: Floats) -> tuple[Ints, Floats]:
        """Pairs of movers, and their contacts. What touches already becomes a tangle."""
        scene = self._atlas, self.copies, self.gaps, self.owners, self.movers, travels, moving
        while (count := sweep(*scene, self._tangles.pairs, self._stack, *self._hits)) > len(
            self._hits[0]
        ):
            self._hits = np.empty((2 * count, 2), np.int64), np.empty((2 * count, COLUMNS))
        pairs, contacts = self._hits[0][:count], self._hits[1][:count]
        touching = contacts[:, TIME] == TOUCH
        if not touching.any():
            return self.owners[pairs], contacts.copy()
        found = np.sort(pairs[touching], axis=1)
        for (i, j), leaver in zip(found.tolist(), self._leavers(found).tolist(), strict=True):
            self._tangles.add((i, j), leaver, self.owners[leaver] == HELD)
        pairs = np.concatenate([pairs[~touching], found])
        new = self._tangles.contacts()[-len(found) :]
        return self.owners[pairs], np.concatenate([contacts[~touching], new])

    def _leavers(self, pairs: Ints) -> Ints:
        """Of each pair of copies: the held one, or else a pushable one, or else the upper one."""
        owners, heights = self.owners[pairs], self.copies.frames[pairs, 4, 2]
        ranks = 4 * (owners == HELD) + 2 * self.movers.freedoms[owners].any(axis=2)
        is_second = ranks[:, 1] + (heights[:, 1] > heights[:, 0]) > ranks[:, 0]
        return np.where(is_second, pairs[:, 1], pairs[:, 0])

    def _take(self, moving: Ints, travels: Floats) -> bool:
        before = self.copies.frames[moving]
        carry(self.movers, self.owners, moving, self.copies.frames)
        if not self._tangles.measure(travels):
            self.copies.frames[moving] = before
            return False
        pivots, twists, _, _, steps = self.movers
        everyone = np.arange(len(steps), dtype=np.int64)
        carry(self.movers, everyone, np.flatnonzero(steps.any(axis=1)), self.moves)
        pivots += steps[:, :3]
        self.lifts += steps[:, 2]
        growth = 1 + twists[HELD, 3] * steps[HELD, 3]
        self.copies.radii[moving[self.owners[moving] == HELD]] *= growth
        self.size *= growth
        self.gaps[moving] = self._gaps_of(moving)
        return True

    def step(self, stride: float, *, slides: bool = True) -> bool:
        """Follow the movers' pulls, and clear them. Says whether nothing was in the way."""
        pairs, contacts = self.owners[self._tangles.pairs], self._tangles.contacts()
        tries, most, retreats, is_free = _TRIES * slides, 0, _RETREATS, not len(pairs)
        solve(self.movers, pairs, contacts, stride)
        while retreats:
            moving, travels = self._travels()
            met, new = self._swept(moving, travels)
            if not len(met) and self._take(moving, travels):
                break
            tries -= len(moving) <= most
            most, is_free = max(most, len(moving)), False
            if tries > 0 and len(met):
                pairs, contacts = np.concatenate([pairs, met]), np.concatenate([contacts, new])
                solve(self.movers, pairs, contacts, stride)
            else:
                self.movers.steps[:] *= 0.8 * new[:, TIME].min(initial=0.6)
                retreats -= 1
                self.movers.steps[:] *= bool(retreats)
        self.movers.pulls[:] = 0
        return is_free

    @property
    def held_tangles(self) -> int:
        return int((self.owners[self._tangles.pairs] == HELD).sum())

    def survey(self) -> None:
        """Find what the held bodies are in, if anything has been added."""
        if self._surveyed < len(self.owners):
            self.movers.steps[:], self.movers.steps[HELD, 0] = 0, 1e-30
            self._swept(*self._travels())
            self._surveyed = len(self.owners)

    def untangle(self, stride: float) -> bool:
        """One step out of what the bodies were in from the start. Says whether it got them on."""
        pairs, ways = self._tangles.pairs, self._tangles.ways_out()
        if not ways.any():
            return False
        leavers = self._leavers(pairs)
        signed = np.where((leavers == pairs[:, 1])[:, None], ways, -ways)
        ahead, back = np.zeros((2, len(self.moves), 3))
        np.maximum.at(ahead, self.owners[leavers], signed)
        np.minimum.at(back, self.owners[leavers], signed)
        freedoms = self.movers.freedoms[HELD].copy()
        self.movers.pulls[:, :3], self.movers.freedoms[HELD] = ahead + back, (1, 1, 1, 0)
        self.step(stride)
        self.movers.freedoms[HELD] = freedoms
        left = np.abs(self._tangles.ways_out()).sum()
        return len(self._tangles.pairs) != len(pairs) or bool(left < 0.99 * np.abs(ways).sum())

    def lower(self, stride: float) -> Iterator[None]:
        """Let pushed bodies that were lifted sink back, as far as there is room."""
        while True:
            is_lifted = self.lifts > 0.01 * self.size
            is_lifted[HELD] = False
            if not is_lifted.any():
                return
            freedoms = self.movers.freedoms.copy()
            self.movers.freedoms[:] = np.outer(is_lifted, (0, 0, 1, 0))
            self.movers.pulls[is_lifted, 2] = -np.minimum(self.lifts[is_lifted], stride)
            self.step(stride)
            self.movers.freedoms[: len(freedoms)] = freedoms
            yield
            if self.movers.steps[:, 2].min() > -0.9 * stride:
                return
