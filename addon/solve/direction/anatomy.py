"""Which bones of a skeleton become a ragdoll's bodies, what joins them, and how far they turn."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ...blender.bulk import Array
from ...read.direction.skeletons import Skeleton

_SMALL = 0.002  # of the volume; with less, a bone and all that it carries is part of its parent
_STUBBY = 0.02  # of the rig's size; so is a shorter bone
_LEAST_MASS = 0.015  # of the whole; a lighter limb would be flung about

# In degrees: the twist, and the swing each way.
_TRUNK, _LIMB, _TIP = (12, 22), (30, 75), (15, 35)
_HINGE, _MOST_BENT = (8, 3), 140
_RELAXED = 40
_BENT = 4  # a knee or an elbow that is bent by more at rest shows which way it goes

_MIDDLE_OF_LIMB = re.compile(
    r"shin|calf|knee|fore_?arm|elbow|lower[ _.]?(arm|leg)|(left|right)leg$", re.I
)
_FURTHER_PIECE = re.compile(r"twist|roll|\.\d{3}$", re.I)


class Anatomy(NamedTuple):
    """One value for each bone. Only a bone that is its own body has a share or a joint."""

    bodies: Array  # the bone whose body it is part of
    shares: Array  # of the mass
    bases: Array  # the body that it is joined to, or -1
    frames: Array  # (n, 4, 4) of that joint in the bone's own space, with X along the bone
    limits: Array  # (n, 3, 2) about the joint's axes
    slack: Array  # of a knee or an elbow: the bend, from rest, that it relaxes into; or NaN
    lengths: Array  # in the world
    levers: Array  # the share of the mass that the joint carries, times its reach in the world


def _carried(parents: Array, values: Array) -> Array:
    """Each bone's value plus those of all that hang from it."""
    totals = values.astype(float)
    for bone in np.flatnonzero(values).tolist():
        above = parents[bone]
        while above >= 0:
            totals[above] += values[bone]
            above = parents[above]
    return totals


def _nearest(point: Array, heads: Array, tails: Array, among: Array) -> int:
    along = tails - heads
    shares = np.einsum("ij,ij->i", point - heads, along) / ((along**2).sum(axis=1) + 1e-30)
    ways = np.linalg.norm(heads + shares.clip(0, 1)[:, None] * along - point, axis=1)
    return int(np.argmin(np.where(among, ways, np.inf)))


def _tree(parents: Array, volumes: Array, heads: Array, tails: Array) -> tuple[Array, Array]:
    """`bodies` and `bases`. Chains with no flesh above them are joined where they are near."""
    count, size = len(parents), np.ptp(heads[volumes > 0], axis=0).max()
    is_large = _carried(parents, volumes) >= _SMALL * volumes.sum()
    is_long = np.linalg.norm(tails - heads, axis=1) >= _STUBBY * size
    bodies, bases = np.full((2, count), -1, np.int64)
    for bone, parent in enumerate(parents.tolist()):
        above = bodies[parent] if parent >= 0 else -1
        is_own = volumes[bone] > 0 and is_large[bone]
        is_own &= above < 0 or is_long[bone] or volumes[bone] >= _LEAST_MASS * volumes.sum()
        bodies[bone], bases[bone] = (bone, above) if is_own else (above, -1)
    if (bodies < 0).all():
        bodies[np.argmax(volumes)] = np.argmax(volumes)
    is_body = bodies == np.arange(count, dtype=np.int64)
    roots = np.flatnonzero(is_body & (bases < 0)).tolist()
    roots.remove(main := max(roots, key=_carried(bases, volumes * is_body).__getitem__))
    while roots:
        tops = np.arange(count, dtype=np.int64)
        for _ in range(count):
            tops = np.where(bases[tops] >= 0, bases[tops], tops)
        joined = is_body & (tops == main)
        near = {root: _nearest(heads[root], heads, tails, joined) for root in roots}
        ends = np.stack([heads, tails], axis=1)
        root = min(roots, key=lambda r: np.linalg.norm(ends[near[r]] - heads[r], axis=1).min())
        bases[root] = near[root]
        roots.remove(root)
    is_above = _carried(parents, np.arange(count, dtype=np.int64) == main) > 0
    for bone in np.flatnonzero(bodies < 0).tolist():
        parent = parents[bone]
        is_tied = parent >= 0 and np.allclose(heads[bone], tails[parent], atol=1e-4 * size)
        near_by = _nearest((heads[bone] + tails[bone]) / 2, heads, tails, is_body)
        bodies[bone] = bodies[parent] if is_tied else main if is_above[bone] else near_by
    return bodies, bases


def _hinges(names: list[str], bases: Array, is_body: Array, lengths: Array) -> Array:
    """Knees and elbows: by name, or as the second bone of a chain that ends within two more."""
    named = np.array([bool(_MIDDLE_OF_LIMB.search(n)) for n in names]) & (bases >= 0)
    is_further = np.array([bool(_FURTHER_PIECE.search(name)) for name in names])
    hinges = named & ~(is_further & named[bases])
    children, below = np.bincount(bases[bases >= 0], minlength=len(bases)), _carried(bases, is_body)
    for bone in np.flatnonzero(bases >= 0).tolist():
        upper = bases[bone]
        siblings = np.flatnonzero((bases == bases[upper]) & (bases >= 0) & (below == below[upper]))
        is_paired = (np.abs(lengths[siblings] / lengths[upper] - 1) < 0.05).sum() > 1
        is_even = 0.5 < lengths[bone] / lengths[upper] < 2
        is_plain = children[upper] == 1 and below[bone] <= 3 and not named[upper]
        hinges[bone] |= is_paired and is_even and is_plain and not named[bases == bone].any()
    return np.asarray(hinges)


def _forward(heads: Array, tails: Array, is_tip: Array) -> Array:
    """Where the feet point. Blender's own front is −Y."""
    feet = is_tip & (tails[:, 2] < tails[is_tip, 2].min() + 0.1 * np.ptp(tails[is_tip, 2]))
    ways = tails[feet] - heads[feet]
    way = ways.sum(axis=0) * (1, 1, 0)
    is_clear = np.linalg.norm(way) > 0.3 * np.linalg.norm(ways, axis=1).sum()
    return np.asarray(way / np.linalg.norm(way) if is_clear else (0.0, -1.0, 0.0))


def _bend(upper: Array, lower: Array, way: Array) -> tuple[Array, float]:
    """The axis that a knee bends about, and how far it is bent. way: where a straight one goes."""
    angle = float(np.arccos(np.clip(upper @ lower, -1, 1)))
    if angle > np.radians(_BENT):
        return np.cross(upper, lower), angle
    return np.cross(lower, way if abs(lower @ way) < 0.9 else (0, 0, 1)), 0.0


def of(skeleton: Skeleton, space: Array, volumes: Array) -> Anatomy:
    """space: the armature's matrix, which says where up is. volumes: of each bone's flesh."""
    rest, count = space @ skeleton.rest, len(volumes)
    heads, tails = rest[:, :3, 3], rest[:, :3, 3] + rest[:, :3, 1] * skeleton.lengths[:, None]
    bodies, bases = _tree(skeleton.parents, volumes, heads, tails)
    is_body = bodies == np.arange(count, dtype=np.int64)
    children = np.bincount(bases[bases >= 0], minlength=count)
    # An imported bone may point anywhere, but its one child says where it ends.
    for above in np.where(_carried(skeleton.parents, volumes) > 0, skeleton.parents, -1), bases:
        only = np.flatnonzero(
            (above >= 0) & (np.bincount(above + 1, minlength=count + 1)[above + 1] == 1)
        )
        only = only[np.linalg.norm(heads[only] - heads[above[only]], axis=1) > 0]
        tails[above[only]] = heads[only]
    lengths = np.linalg.norm(tails - heads, axis=1) + 1e-30
    ways = (tails - heads) / lengths[:, None]
    shares = np.maximum(np.bincount(bodies, volumes, count) / volumes.sum(), _LEAST_MASS) * is_body
    shares /= shares.sum()
    loads, hinges = _carried(bases, shares), _hinges(skeleton.names, bases, is_body, lengths)
    forward = _forward(heads, tails, is_body & (children == 0))
    frames, limits = np.tile(np.eye(4), (count, 1, 1)), np.zeros((count, 3, 2))
    slack = np.full(count, np.nan)
    for bone in np.flatnonzero(bases >= 0).tolist():
        is_limb = bool(hinges[bases == bone].any())
        angles = _LIMB if is_limb else _TRUNK if loads[bone] > 0.12 else _TIP
        twist, swing = np.radians(_HINGE if hinges[bone] else angles)
        limits[bone] = (-twist, twist), (-swing, swing), (-swing, swing)
        x, y = ways[bone], rest[bone, :3, 2] + 1e-3 * rest[bone, :3, 0]
        if hinges[bone]:
            is_leg = tails[bone, 2] < np.quantile(tails[is_body, 2], 0.3) and x[2] < -0.5
            y, bent = _bend(ways[bases[bone]], x, -forward if is_leg else forward)
            limits[bone, 1] = -bent, max(np.radians(_MOST_BENT) - bent, 0.1)
            slack[bone] = max(np.radians(_RELAXED) - bent, 0)
        axes = np.linalg.solve(rest[bone, :3, :3], np.transpose([x, y, np.cross(x, y)]))
        if np.isfinite(given := skeleton.limits[bone, [1, 2, 0]]).any():
            axes, slack[bone] = np.eye(3)[:, [1, 2, 0]], np.nan
            free = np.radians(_LIMB)[[0, 1, 1], None] * (-1, 1)
            limits[bone] = np.where(
                np.isfinite(given), given, free if hinges[bone] else limits[bone]
            )
        axes[:, 2] = np.cross(axes[:, 0], axes[:, 1])
        axes[:, 1] = np.cross(axes[:, 2], axes[:, 0])
        frames[bone, :3, :3] = axes / np.linalg.norm(axes, axis=0)
    return Anatomy(bodies, shares, bases, frames, limits, slack, lengths, loads * lengths)
