"""The search for a small cover: greedy at first, then a weighted local search that drops members.

A target that stays missed gains weight, until some member gives up lighter ones to reach it.
"""

from collections.abc import Callable

import numpy as np

from ...checks import Floats
from ..solid.mesh import Mesh
from .coarse import cells, leaders
from .cover import ALIGNED, FIXED, ON_MIRROR, PLATE, REACHED, Cover, reached_by
from .error import missed_points
from .frames import WEIGHT
from .targets import NO_TARGETS, as_targets

_CANDIDATES = 2
_GROWING, _ADJUSTING = 30, 7  # steps
_ANCHOR = 5.0  # the weight of the target that a candidate starts from
_URGING = 2.0  # the factor on a missed target's weight, each round
_FORGETTING = 0.7  # the power on all weights, for each member dropped
_PATIENCE = 8  # rounds
_NEAR = 3.0  # in reaches: members this near a missed target are moved
_ROUNDS_BEFORE_ADDING, _FEW = 3, 30  # if so few targets are missed
_SWEEP = 1.25  # all members are moved whenever their number has grown by this factor
_WHIM = 3.0  # the largest random factor on a member's worth, when one is picked to go

# Factors on the reach, when the cap does not allow for the tolerance.
_FAR_TOO_MANY, _TOO_MANY = 1.25, 1.05

# In reaches.
_MISSED, _SURE = REACHED + 0.005, 0.998  # the rest is room for rounding to float32
_SPECK = 0.1  # the radius of a ball for a place that nothing within the envelope reaches


class Search:
    """`mesh` is what must be reached. `pulse` is called often, and may raise to cancel."""

    def __init__(self, cover: Cover, mesh: Mesh, pulse: Callable[[], None]) -> None:
        self._cover, self._mesh, self._pulse = cover, mesh, pulse
        self._axes: Floats | None = None
        self.reach = cover.tolerance

    def complete(self, most: int) -> None:
        """Reach the whole mesh with at most so many; from farther off, if that is too few."""
        self._mended(_PATIENCE if self._loose() else 0)
        self._add_core(most)
        while not self._filled(most):
            self._ease(_FAR_TOO_MANY)
        self._drop_idle()

    def try_aligned(self, axes: Floats) -> None:
        """Start again from the plates, with only ellipsoids on these axes; and keep the better.

        On a can, tilted ones each reach more, but upright ones fit together and far fewer will do.
        """
        cover, best, size = self._cover, list(self._cover.members), self._cover.size
        cover.reset([member for member in best if member.held == PLATE])
        cover.targets[:, WEIGHT], self._axes = 1.0, axes
        self._add_core(size)
        if self._filled(size - 1):
            best = list(cover.members)
        cover.reset(best)
        self._axes = None

    def shrink(self, steps: int, enough: int) -> None:
        """Try for fewer members, until the cover has taken this many steps or is small enough."""
        cover, best = self._cover, list(self._cover.members)
        while cover.steps < steps and cover.size > enough and len(self._loose()) > 1:
            size, cover.steps = cover.size, cover.steps + 1
            cover.targets[:, WEIGHT] **= _FORGETTING
            cover.remove(self._least_worth())
            if self._mended(_PATIENCE) or self._filled(size):
                self._drop_idle()
                best = list(cover.members)
            else:
                cover.reset(best)

    def cap(self, most: int) -> None:
        """Drop members down to this many, and let the rest reach as far as they then must."""
        cover = self._cover
        cover.reset([m._replace(held=FIXED) if m.held == PLATE else m for m in cover.members])
        while cover.size > most:
            cover.remove(self._least_worth())
        while not self._filled(most):
            self._ease(_TOO_MANY)

    def _add_core(self, most: int) -> None:
        """As large as will fit round the deepest target."""
        cover, (held, copies) = self._cover, self._kinds()[-1]
        if cover.size < most and not self._loose():
            points = cover.thinned(np.arange(len(cover.targets), dtype=np.int64))[:, :3]
            seed = cover.seed(points[cover.envelope.clearances(points).argmax()], held, self._axes)
            if seed is not None:
                cover.add(cover.grown(seed, held, NO_TARGETS, _GROWING, 0.6), held, copies)

    def _kinds(self) -> list[tuple[int, int]]:
        """Of new members: what is held, and the copies."""
        if self._cover.rules.axis is not None:
            return [(0, 2), (ON_MIRROR, 1)]
        return [(0 if self._axes is None else ALIGNED, 1)]

    def _ease(self, factor: float) -> None:
        """Lengthen the reach; and make room for members in places that have none."""
        cover, self.reach = self._cover, self.reach * factor
        cover.ease(factor)
        cover.targets[:, WEIGHT] **= _FORGETTING
        self._sweep()
        if len(cover.missed) and cover.members:
            for _ in range(1 + int((factor - 1) / 2 * len(cover.members))):
                cover.remove(self._least_worth())

    def _loose(self) -> list[int]:
        return [row for row, member in enumerate(self._cover.members) if member.held != PLATE]

    def _least_worth(self) -> int:
        cover, rows = self._cover, self._loose() or [0]
        worths = np.array([cover.worth(row) for row in rows], np.float64)
        return rows[int((worths * cover.rng.uniform(1, _WHIM, len(rows))).argmin())]

    def _drop_idle(self) -> None:
        cover = self._cover
        for row in reversed(self._loose()):
            if not len(cover.missed) and not cover.worth(row):
                before = list(cover.members)
                cover.remove(row)
                if not self._holds():
                    cover.reset(before)

    def _filled(self, most: int) -> bool:
        """Add members until all is reached, unless that takes more than `most`."""
        cover, swept = self._cover, self._cover.size
        while not self._mended(_ROUNDS_BEFORE_ADDING if len(cover.missed) < _FEW else 0):
            if not self._added(most - cover.size):
                return self._mended(_ROUNDS_BEFORE_ADDING)
            if cover.size > _SWEEP * swept + 1:
                self._sweep()
                swept = cover.size
        return True

    def _sweep(self) -> None:
        for row in range(len(self._cover.members)):
            self._pulse()
            self._cover.improve(row, _ADJUSTING)

    def _holds(self) -> bool:
        """Whether whole triangles are reached. If not, the worst places become targets."""
        cover = self._cover
        if len(cover.missed) or not cover.members:
            return False
        self._pulse()
        found = missed_points(cover.frames, self._mesh, _MISSED * self.reach, _SURE * self.reach)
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
            cover.urge(_URGING)
            missed = cover.targets[cover.missed]
            for row in cover.rng.permutation(cover.near(missed, _NEAR)).tolist():
                if len(reached_by(cover.members[row].frame, missed, _NEAR)):
                    self._pulse()
                    cover.improve(row, _ADJUSTING)
                    missed = cover.targets[cover.missed]
        return self._holds()

    def _added(self, room: int) -> bool:
        """Add the best of a few candidates, each grown from a missed target."""
        cover, missed = self._cover, self._cover.targets[self._cover.missed]
        kinds = [(held, copies) for held, copies in self._kinds() if copies <= room]
        if not kinds:
            return False
        weights, best, most = missed[:, WEIGHT], None, 0.0
        anchors = missed[cover.rng.choice(len(missed), _CANDIDATES, p=weights / weights.sum())]
        for anchor in anchors:
            points = np.vstack([cover.thinned(cover.missed), anchor])
            points[-1, WEIGHT] *= _ANCHOR
            for held, copies in kinds:
                self._pulse()
                seed = cover.seed(anchor[:3], held, self._axes)
                if seed is None:
                    continue
                for frame in seed, cover.grown(seed, held, points, _GROWING, 0.6):
                    gain = weights[reached_by(frame, missed, REACHED)].sum() / copies
                    if gain and gain >= most:
                        best, most = (frame, held, copies), gain
        if best is None and kinds[0][0] != ON_MIRROR:
            radii = np.full(3, _SPECK * cover.tolerance)
            best = np.vstack([anchors[0, :3], radii, np.eye(3)]), FIXED, kinds[0][1]
        if best is not None:
            cover.add(*best)
        return best is not None
