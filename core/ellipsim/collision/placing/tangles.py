"""Pairs of meshes that touch or cross before anything has moved.

A sweep cannot tell on which side they belong. Each pair gets a way out instead, and until it is
clear it goes no deeper along that way.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ...checks import Floats, Ints
from ..mesh.atlas import Atlas, Copies
from ..mesh.sliding import ALL_FREE, NORMAL, Slide, new_scratch, slid
from . import movers

_ZERO = (0.0, 0.0, 0.0)
_WAYS = np.array([way for way in itertools.product((0.0, 1.0, -1.0), repeat=3) if any(way)])
_WAYS /= np.linalg.norm(_WAYS, axis=1, keepdims=True)  # the first is up

# A way counts as this many times as long if it leads straight down, or ends inside a solid. That
# may be right: a closed mesh can be a room.
_UNLIKELY = 4.0

_GRAZING = 4.0  # gaps: a way this short needs no better
_SUNK = 0.03  # of its radius: a body that is not held was put this deep on purpose


@dataclass
class _Tangle:
    way: Floats  # for the second of the pair
    solid: bool
    depth: float
    kept: float  # of the depth


class Tangles:
    """By pairs of copies, the lower first. `atlas`, `copies` and `gaps` are the scene's."""

    def __init__(self) -> None:
        self._known: dict[tuple[int, int], _Tangle] = {}
        self._scratch = new_scratch()

    def use(self, atlas: Atlas, copies: Copies, gaps: Floats) -> None:
        self._atlas, self._copies, self._gaps = atlas, copies, gaps
        self._hollow = copies._replace(solid=np.zeros_like(copies.solid))

    @property
    def pairs(self) -> Ints:
        return np.array(list(self._known), np.int64).reshape(-1, 2)

    def _gap(self, pair: tuple[int, int]) -> float:
        return float(min(self._gaps[pair[0]], self._gaps[pair[1]]))

    def _depth(self, pair: tuple[int, int], way: Floats, solid: bool, limit: float) -> float:
        half, copies = self._gap(pair) / 2, self._copies if solid else self._hollow
        first, second = ((copy, copy + 1, _ZERO, (1.0, *_ZERO)) for copy in pair)
        slide = Slide(half, half, ALL_FREE, 0.0, False, _ZERO)
        x, y, z = way.tolist()
        span = 0.0, float(limit)
        return slid(self._atlas, copies, (first, second), slide, (x, y, z), span, self._scratch)[0]

    def add(self, pair: tuple[int, int], leaver: int, is_held: bool) -> None:
        """leaver: the one of the pair that is to come out."""
        sign, least = (1.0 if leaver == pair[1] else -1.0), math.inf
        best, normal = _Tangle(sign * _WAYS[0], False, 0.0, 0.0), _WAYS[0]
        for solid in False, True:
            for way in [*_WAYS, None]:
                way = normal if way is None else way
                factor = (1 + (_UNLIKELY - 1) * max(-way[2], 0)) * (1 if solid else _UNLIKELY)
                depth = self._depth(pair, sign * way, solid, least / factor)
                if depth * factor < least:
                    least, best = depth * factor, _Tangle(sign * way, solid, depth, 0.0)
                    normal = sign * self._scratch.hit[NORMAL]
                    if depth <= _GRAZING * self._gap(pair) and normal @ way > 1 - 1e-12:
                        least = 0.0
                if not least:
                    break
            if not least:
                break
        if not is_held and best.depth > _SUNK * self._copies.radii[list(pair)].min():
            best.kept = best.depth
        self._known[pair] = best

    def measure(self, travels: Floats) -> bool:
        """After a step, in which no point of a copy went further than its travel.

        False, and nothing is noted, if a pair has run into more of each other.
        """
        depths = {}
        for pair, tangle in self._known.items():
            if travel := travels[pair[0]] + travels[pair[1]]:
                limit = tangle.depth + travel + self._gap(pair)
                depths[pair] = self._depth(pair, tangle.way, tangle.solid, limit)
        if math.inf in depths.values():
            return False
        for pair, depth in depths.items():
            self._known[pair].depth = depth
            if not depth:
                del self._known[pair]
        return True

    def ways_out(self) -> Floats:
        """(m, 3) what the second of each pair has yet to move."""
        lefts = [
            tangle.way * (tangle.depth - tangle.kept)
            if tangle.depth - tangle.kept > self._gap(pair) / 4
            else _ZERO
            for pair, tangle in self._known.items()
        ]
        return np.array(lefts, np.float64).reshape(-1, 3)

    def contacts(self) -> Floats:
        pairs, found = self.pairs, np.zeros((len(self._known), movers.COLUMNS))
        if len(pairs):
            smaller = pairs[
                np.arange(len(pairs), dtype=np.int64), self._copies.radii[pairs].argmin(1)
            ]
            found[:, : movers.NORMAL] = np.tile(self._copies.frames[smaller, 4], 2)
            found[:, movers.NORMAL : movers.TARGET] = [each.way for each in self._known.values()]
            found[:, movers.GAP] = self._gaps[pairs].min(axis=1)
        return found
