"""Ellipsoids within an envelope, and which of the target points each one reaches."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...checks import Bools, Floats, Ints
from ...jit import kernel
from ..optimise.rules import Rules
from ..solid.boundary import enclosed
from .envelope import Envelope
from .frames import CENTER, REACH, WEIGHT, near_points
from .growth import grow

# A target counts as reached at this share of its reach. The rest is for what lies between them.
REACHED = 0.97

# Unknowns of a change that are held at zero.
ON_MIRROR = 0b011000001  # the first axis stays the mirror's normal, and the centre on it
UNDER_FLAT = 0b110100100  # the third axis keeps its direction and its ends
ALIGNED = 0b111000000  # the axes keep their directions
FIXED = 0b111111111
PLATE = 0b1111111111  # fixed, and never dropped

_MOST_POINTS = 1000  # that one ellipsoid is grown against
_TRIES = 6  # for a seed's place, at each of three distances
_HEAVIEST = 1e4
_NONE = np.empty(0, np.int64)


class Member(NamedTuple):
    frame: Floats
    held: int
    copies: int  # 2 if it stands for its mirror image too
    reached: Ints = _NONE
    known: int = 0  # how many targets there were when that was found


@kernel
def reached_by(frame: Floats, targets: Floats, share: float) -> Ints:
    """The rows of the targets that are within this share of their reach."""
    work, rows, count = np.empty((4, len(targets))), np.empty(len(targets), np.int64), 0
    for i in range(near_points(frame, targets, share, work, rows)):
        rows[count] = rows[i]
        count += work[3, i] <= share
    return rows[:count]


@kernel
def _put_near(frames: Floats, targets: Floats, share: float, out: Bools) -> None:
    for row in range(len(frames)):
        out[row] = len(reached_by(frames[row], targets, share)) > 0


class Cover:
    """With a mirror, it holds one half, and the targets are folded on to that."""

    def __init__(
        self,
        envelope: Envelope,
        targets: Floats,
        tolerance: float,
        rules: Rules,
        rng: np.random.Generator,
    ) -> None:
        self.envelope, self.tolerance, self.rules, self.rng = envelope, tolerance, rules, rng
        self.members: list[Member] = []
        self.targets, self.counts = np.empty((0, 5)), np.empty(0, np.int64)
        self.steps = 0  # taken so far: a measure of work that does not depend on the machine
        low, high = envelope.boxes.swapaxes(0, 1)
        reaches = np.full(len(low), tolerance)
        self._flats = np.column_stack(
            [envelope.planes, (low + high) / 2, (high - low) / 2, reaches]
        )
        self.aim_at(targets)

    @property
    def size(self) -> int:
        return sum(member.copies for member in self.members)

    @property
    def missed(self) -> Ints:
        return (self.counts == 0).nonzero()[0]

    @property
    def frames(self) -> Floats:
        """Of the members, and then of their mirror images."""
        images = [m.frame * self.rules.flip[:3] for m in self.members if m.copies == 2]
        frames = np.array([m.frame for m in self.members] + images).reshape(-1, 5, 3)
        frames[:, 1] = np.abs(frames[:, 1])
        return frames

    def aim_at(self, targets: Floats) -> None:
        """Add targets."""
        if self.rules.axis is not None:
            targets[:, self.rules.axis] = np.abs(targets[:, self.rules.axis])
        self.targets = np.concatenate([self.targets, targets])
        self.reset(self.members)

    def reset(self, members: Iterable[Member]) -> None:
        """Take these members. Only targets that are new to one are measured."""
        self.members = [self._measured(member) for member in members]
        reached = np.concatenate([_NONE, *(member.reached for member in self.members)])
        self.counts = np.bincount(reached, minlength=len(self.targets))

    def _measured(self, member: Member) -> Member:
        if member.known == len(self.targets):
            return member
        more = member.known + reached_by(member.frame, self.targets[member.known :], REACHED)
        return Member(*member[:3], np.concatenate([member.reached, more]), len(self.targets))

    def ease(self, factor: float) -> None:
        """Lengthen the reach of every target."""
        self.targets[:, REACH] *= factor
        self.reset([Member(*member[:3]) for member in self.members])

    def urge(self, factor: float) -> None:
        """Raise the weights of the missed targets."""
        rows = self.missed
        self.targets[rows, WEIGHT] = np.minimum(self.targets[rows, WEIGHT] * factor, _HEAVIEST)

    def add(self, frame: Floats, held: int, copies: int) -> None:
        self.members.append(self._measured(Member(frame, held, copies)))
        self.counts[self.members[-1].reached] += 1

    def remove(self, row: int) -> None:
        self.counts[self.members.pop(row).reached] -= 1

    def worth(self, row: int) -> float:
        """The weight of the targets that only this member reaches, for each ellipsoid it costs."""
        member = self.members[row]
        alone = member.reached[self.counts[member.reached] == 1]
        return float(self.targets[alone, WEIGHT].sum()) / member.copies

    def near(self, targets: Floats, share: float) -> Ints:
        """The members that have one of the targets within this share of its reach."""
        out = np.empty(len(self.members), np.bool_)
        _put_near(self.frames[: len(out)], targets, share, out)
        return np.flatnonzero(out)

    def thinned(self, rows: Ints) -> Floats:
        """Those targets; or a few of them, with the weight of all."""
        stride = 1 + len(rows) // _MOST_POINTS
        points = self.targets.take(
            rows[self.rng.integers(stride) :: stride] if stride > 1 else rows, axis=0
        )
        points[:, WEIGHT] *= stride
        return points

    def grown(self, frame: Floats, held: int, points: Floats, steps: int, stride: float) -> Floats:
        better, self.steps = frame.copy(), self.steps + steps
        bvh, ratio = self.envelope.limits, self.rules.max_ratio
        grow(bvh, self._flats, ratio, points, better, held, steps, stride)
        # Where buried triangles were taken out, there may be a crack.
        leaky = self.envelope.bvh is not self.envelope.closed
        return frame if leaky and not enclosed(self.envelope.closed, better[:1])[0] else better

    def improve(self, row: int, steps: int) -> None:
        """Move a member to suit the targets that no other reaches."""
        frame, held, copies, reached, _ = self.members[row]
        if held not in (FIXED, PLATE):
            missed, alone = self.missed, reached[self.counts[reached] == 1]
            points = np.concatenate([self.thinned(missed), self.thinned(alone)])
            frame = self.grown(frame, held, points, steps, 0.2)
            self.counts[reached] -= 1
            self.members[row] = self._measured(Member(frame, held, copies))
            self.counts[self.members[row].reached] += 1

    def seed(self, point: Floats, held: int, axes: Floats | None) -> Floats | None:
        """A small ellipsoid near a point, on given or random axes; or None if there is no room."""
        spreads = np.repeat([0.4, 0.1, 0.02], _TRIES)[:, None] * self.tolerance
        places = point + spreads * self.rng.normal(size=(3 * _TRIES, 3))
        axes = self.rng.normal(size=(3, 3)) if axes is None else axes.T
        if held == ON_MIRROR:
            places[:, self.rules.axis], axes[:, 0] = (
                0,
                np.arange(3, dtype=np.int64) == self.rules.axis,
            )
        room = self.envelope.clearances(places)
        if not room.any():
            return None
        radii = room.max() * self.rng.uniform(0.3, 1, 3)
        frame = np.vstack([np.zeros(3), radii, np.linalg.qr(axes)[0].T])
        frame[CENTER] = places[room.argmax()]
        return frame
