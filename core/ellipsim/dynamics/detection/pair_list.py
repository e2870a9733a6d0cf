"""The broad phase: the pairs of ellipsoids whose AABBs meet, and their warm starts."""

import copy
import functools

import numpy as np

from ...checks import Bools, Floats, Ints
from ...collision.spatial.near_pairs import NearPairs, renew
from ...geometry.shape import half_extents, support
from ...geometry.vectors import Vec, add, dot, largest, length, scale, smallest, sub
from ...jit import inline, kernel
from ...simd.access import gather
from ...simd.prefetch import fetch
from ...simd.threads import in_parallel
from ...simd.vector import WIDTH, bits
from ..solver.contact import shapes_at
from ..solver.tuning import MARGIN, SKIN
from ..solver.warm_start import hand_on, kept_listing
from ..state.records import FORCE, Record, Table, new_table, set_vec, shape_of, stacked, vec
from ..state.tables import Tables, bodies_of, renumbering

_PAIRS_A_PIECE = 8000  # less work than this does not pay for a thread
_MOST_PIECES = 16
_AHEAD = 32  # pairs between a fetch and its use

_NO_NORMALS = np.empty((0, 3))


@inline
def swept_box(ellipsoid: Record, duration: float) -> tuple[Vec, Vec]:
    """The lowest and highest corner of all that the ellipsoid may touch in this time."""
    half = add(
        half_extents(shape_of(ellipsoid)), (ellipsoid.margin, ellipsoid.margin, ellipsoid.margin)
    )
    move = scale(vec(ellipsoid.velocity), 0.5 * duration)
    half = add(half, (abs(move[0]), abs(move[1]), abs(move[2])))
    middle = add(vec(ellipsoid.center), move)
    return sub(middle, half), add(middle, half)


@kernel
def _sweep(ellipsoids: Table, duration: float, fall: float, boxes: Floats, strays: Bools) -> None:
    """Set the margins, and renew the padded AABBs."""
    for row in range(len(ellipsoids)):
        ellipsoid = ellipsoids[row]
        radii, turn = vec(ellipsoid.radii), duration * ellipsoid.spin
        swing = largest(radii) - smallest(radii) + 0.5 * turn * length(vec(ellipsoid.lever))
        ellipsoid.margin = MARGIN * smallest(radii) + min(turn, 1.0) * swing + ellipsoid.overhang
        ellipsoid.margin += duration * (
            ellipsoid.swelling + 0.5 * duration * fall * ellipsoid.dynamic
        )
        set_vec(ellipsoid.start, vec(ellipsoid.center))
        renew(boxes, row, swept_box(ellipsoid, duration), SKIN * smallest(radii), strays)


@kernel
def _sift(ellipsoids: Table, ignored: Ints, pairs: Ints) -> int:
    """Move the pairs that can collide to the front, and count them."""
    count = 0
    for k in range(len(pairs)):
        i, j = pairs[k, 0], pairs[k, 1]
        p, q = ellipsoids[i], ellipsoids[j]
        wanted = ((p.groups & q.masks) != 0) & ((q.groups & p.masks) != 0)
        wanted &= not (p.pinned & q.pinned)
        wanted &= (p.ignored_next >> min(j - i - 1, 63)) & 1 == 0
        if j - i > 63 and p.ignored[0] < p.ignored[1] and j <= ignored[p.ignored[1] - 1]:
            for at in range(p.ignored[0], p.ignored[1]):
                wanted &= ignored[at] != j
        pairs[count, 0], pairs[count, 1] = i, j
        count += wanted
    return count


def _pair_keys(pairs: Ints) -> Ints:
    return np.asarray(pairs.min(axis=1) << 32 | pairs.max(axis=1))


def _sifted(tables: Tables, pairs: Ints) -> Ints:
    shares = np.array_split(pairs, min(max(len(pairs) // _PAIRS_A_PIECE, 1), _MOST_PIECES))
    sift = functools.partial(_sift, tables.ellipsoids, tables.ignored)
    return np.concatenate(in_parallel(lambda k: shares[k][: sift(shares[k])], len(shares)))


@kernel
def _set_aside(pairs: Ints, forces: Table, strays: Bools) -> int:
    """Move the pairs with a stray to the end. Returns how many are before them."""
    count, spare = len(pairs), len(forces) - 1
    for k in range(len(pairs) - 1, -1, -1):
        i, j = pairs[k, 0], pairs[k, 1]
        if strays[np.uint64(i)] | strays[np.uint64(j)]:
            count -= 1
            pairs[k, 0], pairs[k, 1] = pairs[count, 0], pairs[count, 1]
            pairs[count, 0], pairs[count, 1] = i, j
            forces[spare] = forces[k]
            forces[k] = forces[count]
            forces[count] = forces[spare]
    return count


@kernel
def _close_pairs(ellipsoids: Table, pairs: Ints, begin: int, duration: float, out: Ints) -> int:
    """List the moving pairs that the plane across their line of centres does not keep apart."""
    count, ends = 0, np.empty((2, WIDTH), np.uint32)
    i, j = ends[0], ends[1]
    for start in range(begin, len(pairs), WIDTH):
        for lane in range(WIDTH):
            k = np.uint64(min(start + lane, len(pairs) - 1))
            i[lane], j[lane] = pairs[k, 0], pairs[k, 1]
            k = np.uint64(min(start + lane + _AHEAD, len(pairs) - 1))
            fetch(ellipsoids, pairs[k, 0], "center", "velocity")
            fetch(ellipsoids, pairs[k, 1], "center", "velocity")
        offset = sub(gather(ellipsoids, j, "center"), gather(ellipsoids, i, "center"))
        margin = gather(ellipsoids, i, "margin") + gather(ellipsoids, j, "margin")
        # Either may be stopped by a blow, while the other comes on.
        closing = max(dot(gather(ellipsoids, i, "velocity"), offset), 0.0)
        closing = closing - min(dot(gather(ellipsoids, j, "velocity"), offset), 0.0)
        reach = support(shapes_at(ellipsoids, i), offset) + support(
            shapes_at(ellipsoids, j), offset
        )
        # Every term is the true one times the distance, which saves a division.
        reach = reach + margin * length(offset) + duration * closing
        moving = bits(gather(ellipsoids, i, "moving") + gather(ellipsoids, j, "moving") > 0.0)
        moving &= (1 << min(len(pairs) - start, WIDTH)) - 1
        apart = bits(dot(offset, offset) > reach)
        for lane in range(WIDTH):
            out[np.uint64(count)] = start + lane
            count += (moving & ~apart) >> lane & 1
    return count


class PairList:
    """`pairs` (m, 2), and `forces` with a row for each and a spare one.

    twins: list each pair the other way round too, for its contact along the line of centres.
    """

    def __init__(self, twins: bool) -> None:
        self._twins = twins
        self.pairs: Ints = np.empty((0, 2), np.int64)
        self._near = NearPairs(self.pairs[:, 0])
        self._hold(new_table(1, FORCE))

    def copy(self) -> "PairList":
        twin = copy.copy(self)
        twin.pairs, twin._near = self.pairs.copy(), self._near.copy()
        twin._hold(stacked([self.forces]))
        return twin

    def _hold(self, forces: Table) -> None:
        self.forces = forces
        self._stores = [forces, new_table(1, FORCE)]  # kept, as fresh memory is slow

    def keep(self, rows: Bools) -> None:
        """Drop the pairs of all but the marked ellipsoids. Call `adopt` next."""
        kept, pairs = rows[self.pairs[:, 0]] & rows[self.pairs[:, 1]], renumbering(rows)[self.pairs]
        self.pairs, _, forces = kept_listing((self.pairs, _NO_NORMALS, self.forces), kept, pairs)
        self._hold(forces)

    def adopt(self, ellipsoids: Table, exempt: Ints) -> None:
        """Call this when ellipsoids have come, gone or changed. exempt: (m, 2) rows of bodies."""
        self._exempt = _pair_keys(exempt)
        self._near = NearPairs(ellipsoids["exclusion"].astype(np.int64))
        everyone = np.bitwise_and.reduce(ellipsoids["groups"] & ellipsoids["masks"]) != 0
        self._filtered = not everyone or ellipsoids["pinned"].any() or ellipsoids["ignored"].any()

    def _store(self, which: int, count: int) -> Table:
        if len(self._stores[which]) < count:
            self._stores[which] = stacked([self._stores[which], new_table(count, FORCE)])
        return self._stores[which][:count]

    def _hand_on(self, old: Ints, kept: int, rows: int) -> None:
        """To the pairs that have replaced all but the first of the old ones."""
        new = self.pairs[kept:]
        forces = self._store(1, len(new) + 1)
        hand_on((old[kept:], _NO_NORMALS, self.forces[kept:]), (new, _NO_NORMALS, forces), rows)
        if kept:
            self.forces = self._store(0, len(self.pairs) + 1)
            self.forces[kept:].view(np.uint8)[:] = forces.view(np.uint8)
        else:
            self.forces = forces
            self._stores.reverse()
        self.forces[-1:].view(np.uint8)[:] = 0

    def close(self, tables: Tables, times: tuple[float, float], fall: float) -> Ints:
        """The rows of `pairs` that may touch. times: how far the step has come, and will go."""
        ellipsoids, duration, old = tables.ellipsoids, times[1], self.pairs
        strays = self._near.new_strays()
        _sweep(ellipsoids, duration, fall, self._near.boxes, strays)
        if renewed := bool(strays.any()):
            new, whole = self._near.find(strays, rebuild=times[0] == 0)
            if self._filtered:
                new = _sifted(tables, new)
            if len(self._exempt):
                new = new[~np.isin(_pair_keys(bodies_of(tables)[new]), self._exempt)]
            if self._twins:
                new = np.concatenate([new, new[:, ::-1]])
            kept = 0 if whole else _set_aside(old, self.forces, strays)
            self.pairs = np.concatenate([old[:kept], new]) if kept else new
        count = len(self.pairs)
        pieces = min(max(count // _PAIRS_A_PIECE, 1), _MOST_PIECES)

        def piece(k: int) -> Ints:
            if k == 0 and renewed:
                self._hand_on(old, kept, len(ellipsoids))
            begin, end = max(k - 1, 0) * count // pieces, k * count // pieces
            out = np.empty(end - begin + 1, np.int64)
            return out[: _close_pairs(ellipsoids, self.pairs[:end], begin, duration, out)]

        return np.concatenate(in_parallel(piece, pieces + 1, worthwhile=count > _PAIRS_A_PIECE))
