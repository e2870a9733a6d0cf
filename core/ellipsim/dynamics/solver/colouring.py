"""Graph colouring: contacts go into batches of eight that share no free node.

For two such contacts Jᵢ M⁻¹ Jⱼᵀ = 0, so solving them at once is still Gauss-Seidel.
"""

import numpy as np

from ...checks import Ints
from ...jit import inline, routine
from ...simd.prefetch import fetch
from ...simd.vector import WIDTH, lowest_bit
from ..state.records import Record, Table
from .system import HITS, Work

_AHEAD = 16  # pairs between a fetch and its use
_OPEN = 63  # batches being filled: one bit each in a body's mask


@inline
def _close(batch: Record, place: int, taken: Ints, spare: int) -> None:
    for lane in range(batch.count):
        taken[batch.a[lane]] &= ~(1 << place)
        taken[batch.b[lane]] &= ~(1 << place)
    for lane in range(batch.count, WIDTH):
        batch.a[lane], batch.b[lane], batch.source[lane] = 0, 0, spare
        batch.first[lane], batch.second[lane] = batch.first[0], batch.second[0]


@routine
def colour(ellipsoids: Table, pairs: Ints, chosen: Ints, kind: int, work: Work, count: int) -> int:
    """Add the chosen pairs to `count` batches, keeping near to their order. Returns the new count.

    The second of a hit is a collider, as it also is if the two are the same.
    """
    filling, taken, out, of_hits = work.filling, work.taken, work.batches, kind == HITS
    for place in range(_OPEN):
        filling[place] = -1
    for at, source in enumerate(chosen):
        coming = np.uint64(chosen[np.uint64(min(at + _AHEAD, len(chosen) - 1))])
        fetch(ellipsoids, pairs[coming, 0], "node", "node")
        fetch(ellipsoids, pairs[coming, 1], "node", "node")
        i, j = pairs[np.uint64(source), 0], pairs[np.uint64(source), 1]
        alone = of_hits | (i == j)
        p, q = ellipsoids[np.uint64(i)], ellipsoids[np.uint64(i if alone else j)]
        a, b = p.node, np.uint32(0) if alone else q.node
        place = lowest_bit(~(taken[a] | taken[b]))
        if place == _OPEN:
            place = count % _OPEN
            _close(out[filling[place]], place, taken, len(pairs))
            filling[place] = -1
        if filling[place] < 0:
            filling[place], out[count].count, out[count].kind = count, 0, kind
            count += 1
        batch = out[np.uint64(filling[place])]
        lane = np.uint64(batch.count)
        batch.a[lane], batch.b[lane], batch.source[lane] = a, b, source
        batch.first[lane], batch.second[lane] = i, j
        taken[a] |= np.int64(p.dynamic) << place
        taken[b] |= np.int64(q.dynamic and not alone) << place
        batch.count += 1
        if batch.count == WIDTH:
            _close(batch, place, taken, len(pairs))
            filling[place] = -1
    for place in range(_OPEN):
        if filling[place] >= 0:
            _close(out[filling[place]], place, taken, len(pairs))
    return count
