"""Keeps the manifolds of compounds from substep to substep."""

import numpy as np

from ...checks import Bools, Ints
from ...geometry.vectors import add_scaled, dot, square
from ...jit import kernel
from ...simd.scratch import LANES, new_scratch
from ...simd.threads import in_parallel
from ..solver.tuning import FINE_ROUNDS, MOST_COLLIDER_POINTS, STRUCK, VISIBLE
from ..state.compound_records import BRANCH, CHILD, MANIFOLD, POINT
from ..state.motion import ZERO
from ..state.records import ELLIPSOID, FORCE, Table, bump, new_table, stacked, taken, vec
from ..state.tables import renumbering
from .candidates import CANDIDATE, CAPACITY
from .encounter import Scene, Work
from .manifold_search import Found, search
from .tandem import new_fronts

_PAIRS_A_PIECE = 60  # less work than this does not pay for a thread
_MOST_PIECES = 12
_MOST_SIDES = 512  # triangles that one ellipsoid weighs against each other

_SPARE_POINT = new_table(1, POINT)
_SPARE_POINT["local_normal"], _SPARE_POINT["size"] = (0, 0, 1), 1


@kernel
def _lift(ellipsoids: Table, nodes: Table, manifolds: Table, points: Table) -> bool:
    """Move each body by just enough to end its overlaps with colliders. Says if any had one."""
    start, lifted = 0, False
    for manifold in manifolds:
        node, move = nodes[ellipsoids[manifold.first].node], ZERO
        for _ in range(FINE_ROUNDS + 1):
            for point in points[start : start + manifold.count]:
                lack = dot(move, vec(point.normal)) - point.gap - VISIBLE * point.size
                move = add_scaled(move, vec(point.normal), -max(lack, 0.0))
        bump(node.position, move, 1.0)
        start, lifted = start + manifold.count, lifted or square(move) > 0.0
    return lifted


def _work() -> Work:
    return Work(
        np.empty(CAPACITY, CANDIDATE),
        new_fronts(),
        new_scratch(),
        new_scratch(),
        np.empty((LANES, 2), np.int64),
        np.zeros(3),
        np.empty(1, ELLIPSOID),
        np.empty(1, CHILD),
        np.empty(1, BRANCH),
        np.empty((_MOST_SIDES, 4, 3)),
        np.empty(_MOST_SIDES, np.int64),
    )


def _search(scene: Scene, earlier: Ints, old: Found, manifolds: Table) -> list[tuple[Table, Table]]:
    """Fill in manifolds, and return their points and forces in pieces."""
    pieces = min(max(len(manifolds) // _PAIRS_A_PIECE, 1), _MOST_PIECES)

    def piece(k: int) -> tuple[Table, Table]:
        span = slice(k * len(manifolds) // pieces, (k + 1) * len(manifolds) // pieces)
        most = MOST_COLLIDER_POINTS * (span.stop - span.start)
        new = Found(manifolds[span], np.empty(most, POINT), np.empty(most, FORCE))
        count = search(scene, earlier[span], old, new, _work())
        return new.points[:count], new.forces[:count]

    return in_parallel(piece, pieces)


def _keys(first: Ints, second: Ints) -> Ints:
    """Those with colliders come last."""
    return (first == second).astype(np.int64) << 62 | first << 31 | second


class Manifolds:
    """`points` and `forces` end in a spare row. `ends` has the two rows of each point."""

    def __init__(self) -> None:
        self._blows = np.zeros(0)  # the hardest on each ellipsoid in this step
        self._hold(np.zeros(0, MANIFOLD), _SPARE_POINT, new_table(1, FORCE))

    def _hold(self, manifolds: Table, points: Table, forces: Table) -> None:
        """manifolds: in order of their keys."""
        self.manifolds, self.points, self.forces = manifolds, points, forces
        counts = manifolds["count"]
        manifolds["start"] = np.cumsum(counts, dtype=np.int64) - counts
        rows = np.stack([manifolds["first"], manifolds["second"]], axis=1)
        self.ends: Ints = np.repeat(rows, counts, axis=0)

    def copy(self) -> "Manifolds":
        twin = Manifolds()
        twin._hold(self.manifolds.copy(), self.points, stacked([self.forces]))
        return twin

    def keep(self, rows: Bools) -> None:
        """Forget all but the marked ellipsoids."""
        manifolds = self.manifolds[rows[self.manifolds["first"]] & rows[self.manifolds["second"]]]
        for field in "first", "second":
            manifolds[field] = renumbering(rows)[manifolds[field]]
        kept = np.append(np.flatnonzero(rows[self.ends].all(axis=1)), len(self.ends))
        self._hold(manifolds, taken(self.points, kept), taken(self.forces, kept))

    def update(self, scene: Scene, pairs: Ints) -> None:
        """pairs: (m, 2) close rows, of which one moves and one is a proxy."""
        old, ellipsoids = Found(self.manifolds, self.points, self.forces), scene.ellipsoids
        copies = scene.bodies["copies"][scene.nodes["body"][ellipsoids["node"]]]
        ranks = (ellipsoids["proxy"] * np.where(copies[:, 0] < copies[:, 1], 2.0, 1.0))[pairs]
        pairs = np.where(ranks[:, :1] <= ranks[:, 1:], pairs, pairs[:, ::-1])
        first, second = old.manifolds["first"], old.manifolds["second"]
        old_keys, still = _keys(first, second), ellipsoids["moving"] == 0
        # The forces of sleepers wait until they wake.
        asleep = still[first] & still[second] & (first != second) & (old.manifolds["count"] > 0)
        alone = np.flatnonzero(ellipsoids["compound"]).astype(np.int64)
        keys = np.sort(np.concatenate([_keys(*pairs.T), old_keys[asleep], _keys(alone, alone)]))
        earlier = np.searchsorted(old_keys, keys).astype(np.int64)
        earlier[np.append(old_keys, -1)[earlier] != keys] = -1
        manifolds = np.empty(len(keys), MANIFOLD)
        manifolds["first"], manifolds["second"] = keys >> 31 & 2**31 - 1, keys & 2**31 - 1
        paired = len(keys) - len(alone)
        found = _search(scene, earlier[:paired], old, manifolds[:paired])
        struck = manifolds[:paired][manifolds["blow"][:paired] > 0]
        for rows in struck["first"], struck["second"]:
            np.maximum.at(scene.blows, rows, struck["blow"])
        found += _search(scene, earlier[paired:], old, manifolds[paired:])
        blows = scene.blows.copy()
        blows[alone] = np.maximum(blows[alone], manifolds["blow"][paired:])
        self._blows = np.maximum(blows, self._blows) if scene.time else blows
        points, forces = zip(*found, strict=True)
        self._hold(
            manifolds, stacked([*points, _SPARE_POINT]), stacked([*forces, new_table(1, FORCE)])
        )

    def lift(self, scene: Scene, duration: float) -> bool:
        """Take what this step drove into colliders out again. Says if anything moved.

        A blow that is handed on from body to body cannot be foreseen, and this pose is seen.
        """
        ellipsoids = scene.ellipsoids
        rows = np.flatnonzero(ellipsoids["compound"] & ellipsoids["dynamic"])
        node = ellipsoids["node"][rows]
        speeds = np.linalg.norm(ellipsoids["velocity"][rows], axis=1)
        speeds += ellipsoids["spin"][rows] * scene.nodes["reach"][node]
        sizes = scene.bodies["thickness"][scene.nodes["body"][node]]
        rows = rows[np.maximum(speeds * duration, self._blows[rows]) > STRUCK * sizes]
        if not len(rows):
            return False
        manifolds = np.empty(len(rows), MANIFOLD)
        manifolds["first"] = manifolds["second"] = rows
        old = Found(self.manifolds, self.points, self.forces)
        found = _search(scene, np.full(len(rows), -1, np.int64), old, manifolds)
        return _lift(ellipsoids, scene.nodes, manifolds, stacked([points for points, _ in found]))
