"""The search for a small cover: greedy at first, then a weighted local search that drops members.

A target that stays missed gains weight, until some member gives up lighter ones to reach it.
"""

from collections.abc import Callable

import numpy as np

from ...checks import Floats
from ..solid.mesh import Mesh
from .coarse import cells, leaders
from .cover import FIXED, ON_MIRROR, REACHED, Cover, reached_by
from .error import missed_points
from .frames import WEIGHT
from .targets import as_targets

_CANDIDATES = 3
_GROWING, _ADJUSTING = 20, 3  # steps
_ANCHOR = 20.0  # the weight of the target that a candidate starts from
_URGING = 1.5  # the factor on a missed target's weight, each round
_FORGETTING = 0.7  # the power on all weights, for each member dropped
_PATIENCE = 8  # rounds
_NEAR = 2.0  # in reaches: members this near a missed target are moved
_ROUNDS_BEFORE_ADDING, _FEW = 3, 30  # if so few targets are missed
_SWEEP = 1.25  # all members are moved whenever their number has grown by this factor
_WHIM = 3.0  # the largest random factor on a member's worth, when one is picked to go
_EASING = 1.2  # the factor on the tolerance, when the cap does not allow for it
_SURE = 0.998  # of the tolerance, which leaves room for rounding to float32
_SPECK = 0.1  # in tolerances: the radius of a ball for a place that nothing else can reach


class Search:
    """`mesh` is what must be reached. `pulse` is called often, and may raise to cancel."""

    def __init__(self, cover: Cover, mesh: Mesh, most: int, pulse: Callable[[], None]) -> None:
        self._cover, self._mesh, self._most, self._pulse = cover, mesh, most, pulse
        self.reach = cover.tolerance

    def complete(self) -> None:
        """Reach the whole mesh; from as near as the cap allows, if not from the tolerance."""
        cover = self._cover
        while not self._filled(self._most):
            self.reach *= _EASING
            cover.ease(_EASING)
            cover.targets[:, WEIGHT] **= _FORGETTING
            self._sweep()
            if len(cover.missed) and len(cover.members) > 1:
                cover.remove(self._least_worth())

    def shrink(self, steps: int) -> None:
        """Try for fewer members, until the cover has taken this many steps."""
        cover, best = self._cover, list(self._cover.members)
        while cover.steps < steps and sum(m.held != FIXED for m in best) > 1:
            size = cover.size
            cover.targets[:, WEIGHT] **= _FORGETTING
            cover.remove(self._least_worth())
            if self._mended(_PATIENCE) or self._filled(size):
                self._drop_idle()
                best = list(cover.members)
            else:
                cover.reset(best)

    def _least_worth(self) -> int:
        cover = self._cover
        rows = [row for row, m in enumerate(cover.members) if m.held != FIXED] or [0]
        worths = np.array([cover.worth(row) for row in rows])
        return rows[int((worths * cover.rng.uniform(1, _WHIM, len(rows))).argmin())]

    def _drop_idle(self) -> None:
        cover = self._cover
        for row in reversed(range(len(cover.members))):
            if cover.members[row].held != FIXED and not cover.worth(row):
                before = list(cover.members)
                cover.remove(row)
                if not self._holds():
                    cover.reset(before)

    def _filled(self, most: int) -> bool:
        """Add members until all is reached, unless that takes more than `most`."""
        cover, swept = self._cover, self._cover.size
        while not self._mended(_ROUNDS_BEFORE_ADDING if len(cover.missed) < _FEW else 0):
            if not self._added(most - cover.size):
                return self._mended(_PATIENCE)
            if cover.size > _SWEEP * swept + 1:
                self._sweep()
                swept = cover.size
        return True

    def _sweep(self) -> None:
        for row in range(len(self._cover.members)):
            self._pulse()
            self._cover.improve(row, 2 * _ADJUSTING)

    def _holds(self) -> bool:
        """Whether whole triangles are reached. If not, the worst places become targets."""
        cover = self._cover
        if len(cover.missed):
            return False
        found = missed_points(
            cover.frames, self._mesh, (REACHED + 0.005) * self.reach, _SURE * self.reach
        )
        if len(found):
            worst = leaders(cells(found[:, :3], self.reach / 2), found[:, 3])[0]
            cover.aim_at(as_targets(found[worst, :3], self.reach))
        return not len(found)

    def _mended(self, rounds: int) -> bool:
        """Move the members that are near missed targets, until all is reached."""
        cover = self._cover
        for _ in range(rounds):
            if self._holds():
                return True
            cover.targets[cover.missed, WEIGHT] *= _URGING
            missed = cover.targets[cover.missed]
            for row in cover.rng.permutation(len(cover.members)).tolist():
                if len(reached_by(cover.members[row].frame, missed, _NEAR)):
                    self._pulse()
                    cover.improve(row, _ADJUSTING)
                    missed = cover.targets[cover.missed]
        return self._holds()

    def _added(self, room: int) -> bool:
        """Add the best of a few candidates, each grown from a missed target."""
        cover, mirror = self._cover, self._cover.rules.axis
        kinds = [(0, 1)] if mirror is None else [(0, 2), (ON_MIRROR, 1)]
        kinds, rows = [kind for kind in kinds if kind[1] <= room], cover.missed
        if not kinds:
            return False
        missed, best, most = cover.targets[rows], None, 0.0
        weights = missed[:, WEIGHT]
        anchors = missed[cover.rng.choice(len(rows), _CANDIDATES, p=weights / weights.sum())]
        for anchor in anchors:
            for held, copies in kinds:
                self._pulse()
                frame = self._candidate(anchor, held)
                gain = (
                    0
                    if frame is None
                    else weights[reached_by(frame, missed, REACHED)].sum() / copies
                )
                if frame is not None and gain > most:
                    best, most = (frame, held, copies), gain
        if best is None and kinds[0][0] == 0:
            radii = np.full(3, _SPECK * cover.tolerance)
            best = np.vstack([anchors[0, :3], radii, np.eye(3)]), FIXED, kinds[0][1]
        if best is not None:
            cover.add(*best)
        return best is not None

    def _candidate(self, anchor: Floats, held: int) -> Floats | None:
        cover = self._cover
        seed = cover.seed(anchor[:3], held)
        if seed is None:
            return None
        points = np.vstack([cover.thinned(cover.missed), anchor * (1, 1, 1, 1, _ANCHOR)])
        return cover.grown(seed, held, points, _GROWING, 0.6)
