"""The layout that a search starts from."""

import numpy as np

from ...checks import Floats
from ..solid.affine import FLAT, maps_of, radii_of, volumes
from ..solid.inertia import ellipsoid_of_points
from ..solid.levels import lowest_levels
from ..solid.mesh import bounds, lengths
from ..solid.occupancy import contains
from .goal import Goal
from .guarantee import room_within
from .rules import Layout, unpaired

FEWEST_POINTS = 8  # that give an ellipsoid its shape
_CUT_BIAS = (1.1, 1.05, 1.0)  # against cuts across the shorter axes, which breaks ties

# A vertex this many of an ellipsoid's longest radii from its centre belongs to something else.
_OUTLYING = 3.0


def _halves(points: Floats, whole: Floats) -> list[tuple[Floats, Floats]]:
    """The points and map of each half, for the principal plane that leaves the least volume."""
    local = points @ np.linalg.eigh(whole[0, :3, :3])[1]
    cuts = []
    for along, bias in zip(local.T, _CUT_BIAS, strict=True):
        below = np.clip((along < along.mean()).sum(), FEWEST_POINTS, len(along) - FEWEST_POINTS)
        halves = [(p, ellipsoid_of_points(p)) for p in np.split(points[along.argsort()], [below])]
        cuts.append((bias * sum(volumes(half)[0] for _, half in halves), halves))
    return min(cuts, key=lambda cut: cut[0])[1]


def _pieces(points: Floats, count: int) -> Floats:
    """Maps for the points, with the largest piece cut in two until there are enough."""
    groups, sizes = [(points, ellipsoid_of_points(points))], [1.0]
    while len(groups) < count:
        largest = int(np.argmax(sizes))
        del sizes[largest]
        for group in _halves(*groups.pop(largest)):
            groups.append(group)
            sizes.append(volumes(group[1])[0] * (len(group[0]) >= 2 * FEWEST_POINTS))
    return np.concatenate([maps for _, maps in groups])


def _roomiest(goal: Goal) -> Layout:
    """The place for a lone inner ellipsoid: the whole solid's, or that of one of its pieces."""
    maps = np.concatenate([_pieces(goal.inner, count) for count in (1, 3, 8)])
    maps = goal.rules.obeyed(*goal.rules.on_plane(maps))
    room = room_within(maps, goal.surface)[0] * contains(goal.solid, maps[:, :3, 3])
    return unpaired(maps[[np.argmax(volumes(maps) * room**3)]])


def _divided(goal: Goal, count: int) -> Layout:
    if goal.rules.axis is None:
        return unpaired(_pieces(goal.inner, count))
    folded = np.where(goal.rules.flip[:3] < 0, np.abs(goal.inner), goal.inner)
    return goal.rules.completed(_pieces(folded, (count + 1) // 2), count)


def _with_outposts(goal: Goal, layout: Layout) -> Layout:
    """Far specks have too little volume to be sampled, yet must be enclosed. This guards them."""
    count, points = len(layout.maps), goal.surface.vertices
    holders, _ = lowest_levels(layout.maps, points)
    gaps = lengths(points - layout.maps[holders, :3, 3])
    far = gaps > _OUTLYING * radii_of(layout.maps)[holders, 0]
    points, gaps, outposts = points[far], gaps[far], unpaired(layout.maps[:0])
    for _ in range(count):
        if not len(points):
            break
        near = lengths(points - points[gaps.argmax()]) <= gaps.max() / 2
        low, high = bounds(points[near])
        radius = max(lengths(high - low) / 2, FLAT * gaps.max())
        more = outposts.joined(goal.rules.completed(maps_of((low + high) / 2, radius * np.eye(3))))
        outposts = more if len(more.maps) <= 2 * count // 3 else outposts
        goal.guards = np.concatenate([goal.guards, points[near][:: 1 + near.sum() // 100]])
        points, gaps = points[~near], gaps[~near]
    taken = len(outposts.maps)
    return _divided(goal, count - taken).joined(outposts) if taken else layout


def first_layout(goal: Goal, count: int) -> Layout:
    if count == 1 and goal.side < 0:
        return _roomiest(goal)
    layout = _divided(goal, count)
    return _with_outposts(goal, layout) if goal.side > 0 else layout
