"""The pairs of parts whose boxes meet. Only parts that leave their boxes are looked up anew."""

import numpy as np

from ...checks import Bools, Floats, Ints
from ...collision.spatial.box_tree import refitted
from ...collision.spatial.broad_phase import pair_tree, tree_pairs
from ...geometry.shape import half_extents, support
from ...geometry.vectors import Vec, add, dot, largest, length, put_vec, scale, smallest, sub
from ...jit import inline, kernel
from ...simd.access import gather
from ...simd.prefetch import fetch
from ...simd.threads import in_parallel
from ...simd.vector import WIDTH, bits
from ..solver.contact import shapes_at
from ..solver.warm_start import hand_on
from ..state.records import FORCE, Record, Table, new_table, shape_of, stacked, vec
from ..state.tables import Tables

# Things this near, in smallest radii, are contacts even at rest: another contact may close the gap.
_MARGIN = 0.05

# Boxes are this much too large, in smallest radii, so that their pairs serve for many substeps.
_SKIN = 0.1

# If more than this share of the parts have left their boxes, a new list is quicker than mending.
_MENDABLE = 0.2

_PAIRS_A_PIECE = 30_000  # less work than this does not pay for a thread
_AHEAD = 32  # pairs between a fetch and its use

_NO_NORMALS = np.empty((0, 3))


@inline
def swept_box(part: Record, duration: float) -> tuple[Vec, Vec]:
    """The lowest and highest corner of all that the part may touch in this time."""
    half = add(half_extents(shape_of(part)), (part.margin, part.margin, part.margin))
    move = scale(vec(part.velocity), 0.5 * duration)
    half = add(half, (abs(move[0]), abs(move[1]), abs(move[2])))
    middle = add(vec(part.center), move)
    return sub(middle, half), add(middle, half)


@kernel
def _sweep(parts: Table, duration: float, fall: float, boxes: Floats, left: Bools) -> int:
    """Set the margins, and renew the (2, n, 3) boxes of the parts that are or have `left`."""
    lows, highs, count = boxes[0], boxes[1], 0
    for row in range(len(parts)):
        part = parts[row]
        radii, turn = vec(part.radii), duration * part.spin
        swing = largest(radii) - smallest(radii) + 0.5 * turn * length(vec(part.lever))
        part.margin = _MARGIN * smallest(radii) + min(turn, 1.0) * swing
        part.margin += duration * (part.swelling + 0.5 * duration * fall * part.dynamic)
        low, high = swept_box(part, duration)
        for k in range(3):
            left[row] |= (low[k] < lows[row, k]) | (high[k] > highs[row, k])
        if left[row]:
            skin = _SKIN * smallest(radii)
            put_vec(lows, row, sub(low, (skin, skin, skin)))
            put_vec(highs, row, add(high, (skin, skin, skin)))
            count += 1
    return count


@kernel
def _sift(parts: Table, ignored: Ints, pairs: Ints) -> int:
    """Move the pairs that can collide to the front, and count them."""
    count = 0
    for k in range(len(pairs)):
        i, j = pairs[k, 0], pairs[k, 1]
        p, q = parts[i], parts[j]
        wanted = ((p.groups & q.masks) != 0) & ((q.groups & p.masks) != 0)
        wanted &= not (p.pinned & q.pinned)
        wanted &= (p.ignored_next >> min(j - i - 1, 63)) & 1 == 0
        if j - i > 63 and p.ignored[0] < p.ignored[1] and j <= ignored[p.ignored[1] - 1]:
            for at in range(p.ignored[0], p.ignored[1]):
                wanted &= ignored[at] != j
        pairs[count, 0], pairs[count, 1] = i, j
        count += wanted
    return count


@kernel
def _set_aside(pairs: Ints, forces: Table, left: Bools) -> int:
    """Move the pairs with a part that left its box to the end. Returns how many are before them."""
    count, spare = len(pairs), len(forces) - 1
    for k in range(len(pairs) - 1, -1, -1):
        i, j = pairs[k, 0], pairs[k, 1]
        if left[np.uint64(i)] | left[np.uint64(j)]:
            count -= 1
            pairs[k, 0], pairs[k, 1] = pairs[count, 0], pairs[count, 1]
            pairs[count, 0], pairs[count, 1] = i, j
            forces[spare] = forces[k]
            forces[k] = forces[count]
            forces[count] = forces[spare]
    return count


@kernel
def _close_pairs(parts: Table, pairs: Ints, begin: int, duration: float, out: Ints) -> int:
    """List the moving pairs that the plane across their line of centres does not keep apart."""
    count, ends = 0, np.empty((2, WIDTH), np.uint32)
    i, j = ends[0], ends[1]
    for start in range(begin, len(pairs), WIDTH):
        for lane in range(WIDTH):
            k = np.uint64(min(start + lane, len(pairs) - 1))
            i[lane], j[lane] = pairs[k, 0], pairs[k, 1]
            k = np.uint64(min(start + lane + _AHEAD, len(pairs) - 1))
            fetch(parts, pairs[k, 0], "center", "velocity")
            fetch(parts, pairs[k, 1], "center", "velocity")
        offset = sub(gather(parts, j, "center"), gather(parts, i, "center"))
        margin = gather(parts, i, "margin") + gather(parts, j, "margin")
        # Either may be stopped by a blow, while the other comes on.
        closing = max(dot(gather(parts, i, "velocity"), offset), 0.0)
        closing = closing - min(dot(gather(parts, j, "velocity"), offset), 0.0)
        reach = support(shapes_at(parts, i), offset) + support(shapes_at(parts, j), offset)
        # Every term is the true one times the distance, which saves a division.
        reach = reach + margin * length(offset) + duration * closing
        moving = bits(gather(parts, i, "moving") + gather(parts, j, "moving") > 0.0)
        moving &= (1 << min(len(pairs) - start, WIDTH)) - 1
        apart = bits(dot(offset, offset) > reach)
        for lane in range(WIDTH):
            out[np.uint64(count)] = start + lane
            count += (moving & ~apart) >> lane & 1
    return count


class PairList:
    """`pairs` (m, 2), and `forces` with a row for each and a spare one."""

    def __init__(self) -> None:
        self.pairs: Ints = np.empty((0, 2), np.int64)
        self.forces = new_table(1, FORCE)
        self._stores = [self.forces, new_table(1, FORCE)]  # kept, as fresh memory is slow

    def adopt(self, parts: Table) -> None:
        """Call this when there are new parts."""
        self._boxes, self._clans = np.zeros((2, len(parts), 3)), parts["clan"].astype(np.int64)
        everyone = np.bitwise_and.reduce(parts["groups"] & parts["masks"]) != 0
        self._filtered = not everyone or parts["pinned"].any() or parts["ignored"].any()
        self._mended = len(parts)

    def _found(self, tables: Tables, left: Bools | None) -> Ints:
        pairs = tree_pairs(self._tree, self._clans, left)
        return pairs[: _sift(tables.parts, tables.ignored, pairs)] if self._filtered else pairs

    def _store(self, which: int, count: int) -> Table:
        if len(self._stores[which]) < count:
            self._stores[which] = stacked([self._stores[which], new_table(count, FORCE)])
        return self._stores[which][:count]

    def _update(self, tables: Tables, duration: float, fall: float) -> None:
        rows = len(tables.parts)
        left = np.full(rows, self._mended >= rows)
        count = _sweep(tables.parts, duration, fall, self._boxes, left)
        if not count:
            return
        if count > _MENDABLE * rows:
            self._tree, self._mended = pair_tree(*self._boxes), 0
            kept, new = 0, self._found(tables, None)
        else:
            self._tree, self._mended = refitted(self._tree, *self._boxes), self._mended + count
            kept, new = _set_aside(self.pairs, self.forces, left), self._found(tables, left)
        forces = self._store(1, len(new) + 1)
        old = self.pairs[kept:], _NO_NORMALS, self.forces[kept:]
        hand_on(old, (new, _NO_NORMALS, forces), rows)
        if kept:
            self.pairs = np.concatenate([self.pairs[:kept], new])
            self.forces = self._store(0, len(self.pairs) + 1)
            self.forces[kept:].view(np.uint8)[:] = forces.view(np.uint8)
        else:
            self.pairs, self.forces = new, forces
            self._stores.reverse()
        self.forces[-1:].view(np.uint8)[:] = 0

    def close(self, tables: Tables, duration: float, fall: float) -> Ints:
        """The rows of `pairs` that may touch within `duration`."""
        self._update(tables, duration, fall)
        count = len(self.pairs)
        pieces = max(count // _PAIRS_A_PIECE, 1)

        def piece(k: int) -> Ints:
            begin, end = k * count // pieces, (k + 1) * count // pieces
            out = np.empty(end - begin + 1, np.int64)
            return out[: _close_pairs(tables.parts, self.pairs[:end], begin, duration, out)]

        return np.concatenate(in_parallel(piece, pieces))
