"""Jacobi sweeps over a scatter, and the ways to make room when they stall."""

from collections.abc import Callable

import numpy as np

from ...checks import Bools, Floats, Ints
from ...simd.threads import over_rows
from ..spatial.box import Box
from ..spatial.broad_phase import bvh_pairs, pair_bvh
from ..spatial.bvh import refitted
from ..spatial.images import image_pairs
from ..spatial.triangle_bvh import TriangleBVH
from .layout import GRAIN, Layout, bound_bodies, shrink, slide_bodies
from .pushes import Crowding, find_pushes, find_vacancies, new_work
from .tiles import ground_with_rim, with_rim

PINNED = np.iinfo(np.int64).max  # as a priority

_PAIRS_A_PIECE = 200
_CLEARANCE = 0.02  # of the smaller radius: the gap that a push leaves
_OVERSHOOT, _MOST_OVERSHOOT = 0.4, 0.08  # of a push, and of the smaller radius
_MOMENTUM = 0.5  # of a body's last move, while it still overlaps. It speeds up crowded places
_FAR_LARGER = 2.0  # a body with this many times the other's radius does not give way
_SHRINKING = 0.94
_REMOVING = 0.12  # of the bodies that overlap, at a time
_SLACK = 0.5  # of the smaller radius: until they stall, shorter pushes go by the bodies' outlines
_TRIES = 4000  # places, and two for each body, in one search for vacancies
_RIM = 4.0  # of the largest radius: how far past a tile's edge a body can go at once


class Sweeps:
    """pairs: those that overlap, each with the body that gives way second."""

    def __init__(
        self, layout: Layout, ground: TriangleBVH, priorities: Ints, margin: float, box: Box | None
    ) -> None:
        count = len(priorities)
        self._layout, self._ground, self._margin = layout, ground, margin
        self._priorities, self._free = priorities, priorities != PINNED
        self._box, self._rim = box, _RIM * layout.radii[self._free].max(initial=0) + margin
        if box:
            self._ground = ground_with_rim(box, ground, self._rim)
        numbers = np.arange(count, dtype=np.int64)
        self._groups = np.where(self._free, numbers, -1)
        self._ranks = np.argsort(np.lexsort((-numbers, layout.radii, priorities)))
        self.scales, self.present = np.ones(count), np.ones(count, np.bool_)
        self._boxes, self._last = np.empty((2, count, 3)), np.zeros((count, 3))
        bound_bodies(layout, numbers, margin, self._boxes)
        self._bvh, self.pairs = pair_bvh(*self._boxes), np.empty((0, 2), np.int64)
        self._pushes, self._slack = np.empty((0, 3)), _SLACK
        self._measure(np.ones(count, np.bool_))

    def _in_pieces(
        self, kernel: Callable[..., None], count: int, grain: int, *given: object
    ) -> Floats:
        out = np.empty((count, 3))
        over_rows(lambda *span: kernel(self._layout, *given, new_work(), out, *span), count, grain)
        return out

    def _near(self, changed: Bools) -> tuple[Ints, Floats]:
        """Pairs whose AABBs meet, and the move of each second to its periodic image."""
        lows, highs = self._boxes
        if not self._box:
            self._bvh = refitted(self._bvh, lows, highs)
            pairs = bvh_pairs(self._bvh, self._groups, changed)
            return pairs, np.zeros((len(pairs), 3))
        found = image_pairs(self._box, lows, highs, self._groups, changed)
        found = found[found[:, 0] != found[:, 1]]
        return found[:, :2], np.einsum("ni,ij->nj", found[:, 2:], self._box.edges)

    def _measure(self, changed: Bools) -> None:
        bound_bodies(self._layout, np.flatnonzero(changed), self._margin, self._boxes)
        pairs, images = self._near(changed)
        both = self.present[pairs[:, 0]] & self.present[pairs[:, 1]]
        pairs, images = pairs.compress(both, axis=0), images.compress(both, axis=0)
        swapped = self._ranks[pairs[:, 0]] < self._ranks[pairs[:, 1]]
        pairs[swapped], images[swapped] = pairs[swapped, ::-1], -images[swapped]
        pushes = self._in_pieces(
            find_pushes, len(pairs), _PAIRS_A_PIECE, pairs, images, self._margin, self._slack
        )
        kept, found = ~changed[self.pairs].any(axis=1), pushes.any(axis=1)
        self.pairs = np.concatenate([self.pairs[kept], pairs[found]])
        self._pushes = np.concatenate([self._pushes[kept], pushes[found]])

    def _slide(self, bodies: Ints, moves: Floats) -> None:
        over_rows(slide_bodies, len(bodies), GRAIN, self._layout, self._ground, bodies, moves)
        if self._box:
            self._layout.feet[bodies] = self._box.wrapped(self._layout.feet[bodies])
        self._measure(self._mask(bodies))

    def _mask(self, bodies: Ints) -> Bools:
        mask = np.zeros(len(self.present), np.bool_)
        mask[bodies] = True
        return mask

    @property
    def strain(self) -> float:
        """The overlaps, with the deep ones counting for more."""
        depths = np.linalg.norm(self._pushes, axis=1) / self._layout.radii[self.pairs[:, 1]]
        return float((np.minimum(depths, 1.0) + _CLEARANCE).sum())

    def sweep(self) -> None:
        (a, b), radii = self.pairs.T, self._layout.radii
        depths, small = np.linalg.norm(self._pushes, axis=1), np.minimum(radii[a], radii[b])
        more = np.minimum(_OVERSHOOT * depths, _MOST_OVERSHOOT * small) + _CLEARANCE * small
        pushes = self._pushes * (1 + more / depths)[:, None]
        is_firm = (self._priorities[a] > self._priorities[b]) | (radii[a] > _FAR_LARGER * radii[b])
        shares = np.where(is_firm, 0.0, 1 / (1 + (radii[a] / radii[b]) ** 3))
        pushed = np.concatenate([a[~is_firm], b])
        parts = np.concatenate(
            [-(shares[:, None] * pushes)[~is_firm], (1 - shares)[:, None] * pushes]
        )
        bodies, places = np.unique(pushed, return_inverse=True)
        moves = np.stack([np.bincount(places, column) for column in parts.T], axis=1, dtype=float)
        # Pushes that agree must not add up: in a heap they would fling a body far out.
        longest = np.zeros(len(bodies))
        np.maximum.at(longest, places, np.linalg.norm(parts, axis=1))
        moves *= np.minimum(1.5 * longest / np.linalg.norm(moves, axis=1).clip(1e-300), 1)[:, None]
        last = self._last[bodies]
        moves += _MOMENTUM * last * (np.einsum("ij,ij->i", last, moves) > 0)[:, None]
        self._last[:] = 0
        self._last[bodies] = moves
        self._slide(bodies, moves)

    def _yielding(self) -> Ints:
        """The bodies that give way to one that itself stays."""
        a, b = self.pairs.T
        return np.unique(b[~self._mask(b)[a]])

    def hop(self, most_tries: int, turn: float) -> None:
        """Bodies that are caught between others go to a free place near by, if there is one."""
        bodies, self._slack = self._yielding(), 0.0
        tries = min((_TRIES + 2 * len(self.present)) // len(bodies), most_tries)
        lows, highs = self._boxes
        rows, images = with_rim(self._box, lows, highs, 2 * self._rim)
        bvh = pair_bvh(lows[rows] + images, highs[rows] + images) if self._box else self._bvh
        others = Crowding(bvh, rows, images)
        given = self._ground, others, self.present, bodies, tries, turn, self._margin
        moves = self._in_pieces(find_vacancies, len(bodies), 4, *given)
        found = moves.any(axis=1)
        self._last[bodies] = 0
        self._slide(bodies[found], moves[found])

    def shrink(self, least: float) -> bool:
        """The one that gives way shrinks; or at its limit, its equal. Says whether any could."""
        a, b = self.pairs.T
        can = self._free & (self.scales > least)
        is_equal = self._priorities[a] == self._priorities[b]
        chosen = self._mask(np.concatenate([b, a[~can[b] & is_equal]])) & can
        scales = np.where(chosen, np.maximum(_SHRINKING * self.scales, least), self.scales)
        shrink(self._layout, scales / self.scales)
        self.scales = scales
        self._measure(chosen)
        return bool(chosen.any())

    def remove(self, *, all_at_once: bool = False) -> None:
        """Some of the least important of those that overlap; or enough that none does."""
        while len(self.pairs):
            if all_at_once:
                gone = self._yielding()
            else:
                bodies = np.unique(self.pairs[:, 1])
                gone = bodies[np.argsort(self._ranks[bodies])[: int(_REMOVING * len(bodies)) + 1]]
            self.present[gone] = False
            self._measure(self._mask(gone))
            if not all_at_once:
                return
