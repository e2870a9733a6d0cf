"""Limits on a set of ellipsoids: a cap on the axis ratio, and mirror symmetry."""

from typing import NamedTuple

import numpy as np

from ...checks import Bools, Floats, Ints
from ..solid.affine import maps_of, radii_of, root, with_radii

# Uncapped, an ellipsoid that has nothing to do still may not collapse to a singular map.
ANY_RATIO = 1e7


class Layout(NamedTuple):
    """Ellipsoids, and the row of each one's mirror image. Without symmetry, that is its own."""

    maps: Floats
    twins: Ints

    def only(self, kept: Bools) -> "Layout":
        """Twins stay or go together."""
        kept = kept & kept[self.twins]
        return Layout(self.maps[kept], (np.cumsum(kept, dtype=np.int64) - 1)[self.twins[kept]])

    def joined(self, other: "Layout") -> "Layout":
        twins = np.concatenate([self.twins, other.twins + len(self.maps)])
        return Layout(np.concatenate([self.maps, other.maps]), twins)


def unpaired(maps: Floats) -> Layout:
    return Layout(maps, np.arange(len(maps), dtype=np.int64))


def _squares(maps: Floats) -> Floats:
    return maps[:, :3, :3] @ maps[:, :3, :3].swapaxes(1, 2)


class Rules(NamedTuple):
    max_ratio: float = ANY_RATIO
    axis: int | None = None  # the mirror's normal; its plane holds the origin

    @property
    def binding(self) -> bool:
        return self.axis is not None or self.max_ratio < ANY_RATIO

    @property
    def flip(self) -> Floats:
        """(4,) the diagonal of the mirror's matrix."""
        return np.where(np.arange(4, dtype=np.int64) == self.axis, -1.0, 1.0)

    def mirrored(self, maps: Floats) -> Floats:
        """The unit ball is mirrored too, so that an ellipsoid on the plane can be its own image."""
        return maps * np.outer(self.flip, self.flip)

    def obeyed(self, maps: Floats, twins: Ints) -> Floats:
        """The nearest maps that keep the rules, each with about the volume that it had."""
        if self.axis is not None:
            maps = (maps + self.mirrored(maps[twins])) / 2
        logs, span = np.log(radii_of(maps)), np.log(self.max_ratio)
        if (logs[:, 0] - logs[:, 2] <= span).all():
            return maps
        total = logs.sum(axis=1)
        low = np.clip((total - logs[:, 1] - span) / 2, (total - 2 * span) / 3, (total - span) / 3)
        return with_radii(maps, np.exp(np.clip(logs, low[:, None], low[:, None] + span)))

    def on_plane(self, maps: Floats) -> Layout:
        """Each as the one with the inertia of itself and its image together."""
        if self.axis is None:
            return unpaired(maps)
        squares = (_squares(maps) + _squares(self.mirrored(maps))) / 2
        squares[:, self.axis, self.axis] += 5 * maps[:, self.axis, 3] ** 2
        return unpaired(maps_of(maps[:, :3, 3] * (self.flip[:3] > 0), root(squares)))

    def completed(self, maps: Floats, room: int | None = None) -> Layout:
        """With mirror images for those off the plane; or for as many as make `room` rows."""
        if self.axis is None:
            return unpaired(maps)
        away = np.abs(maps[:, self.axis, 3]) / np.linalg.norm(maps[:, self.axis, :3], axis=1)
        pairs = int((away > 0.6).sum()) if room is None else room - len(maps)
        off, on = np.split(maps[np.argsort(-away, kind="stable")], [pairs])
        both = np.concatenate([off, self.mirrored(off)])
        return Layout(both, np.roll(np.arange(2 * pairs, dtype=np.int64), pairs)).joined(
            self.on_plane(on)
        )

    def matched(self, maps: Floats) -> Layout:
        """The same rows, each twinned with the one most like its image, which may be itself."""
        if self.axis is None:
            return unpaired(maps)
        maps = maps_of(maps[:, :3, 3], root(_squares(maps)))
        own, images = maps.reshape(-1, 16), self.mirrored(maps).reshape(-1, 16)
        norms = (own**2).sum(axis=1)
        unlike, twins = (
            norms[:, None] + norms - 2 * own @ images.T,
            np.arange(len(maps), dtype=np.int64),
        )
        for _ in range(len(maps)):
            i, j = divmod(int(unlike.argmin()), len(maps))
            if unlike[i, j] == np.inf:
                break
            twins[i], twins[j] = j, i
            unlike[[i, j]] = unlike[:, [i, j]] = np.inf
        return Layout(maps, twins)
